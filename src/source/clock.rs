//! From positions in a stream to times of day.

use std::ops::Range;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use wmbus_dsp::Config;

use crate::pipeline::Delivery;

/// A pipe counts as live once this much air has taken about as long to arrive.
const PACE_WINDOW_S: f64 = 0.5;
const PACE_TOLERANCE: f64 = 0.25;

/// No radio gets further ahead of the clock than by its buffers and the error of its crystal.
const LONGEST_BACKLOG_S: f64 = 5.0;
const FASTEST_RADIO: f64 = 1.01;

/// The time between the reads of a stream in real time. With a radio's own 20 ms, a frame is still
/// printed within 100 ms. They may take this share of the room, and come this much faster than the clock.
const BATCH: Duration = Duration::from_millis(55);
const BATCH_SHARE: f64 = 0.7;
const MOST_BATCHED_SPEED: f64 = 1.5;

/// A sender that delivers less often than this makes batches of its own.
const LONGEST_DELIVERY: Duration = Duration::from_millis(30);

/// Radios deliver whole buffers. Smaller reads can be slow by their number alone.
const SMALLEST_RADIO_BUFFER: u64 = 4096;

/// When a stream begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StartTime {
    At(Timestamp),
    /// The samples are fresh when they arrive.
    Now,
}

impl FromStr for StartTime {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("now") {
            return Ok(Self::Now);
        }
        let advice = "write `now`, or a time with its zone such as 2026-01-05T09:30:00Z";
        text.parse().map(Self::At).map_err(|_| advice)
    }
}

/// A position whose time is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Anchor {
    pub sample: u64,
    pub time: Timestamp,
}

/// Tells when a sample was on the air. Clones see the same arrivals.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    sample_rate_hz: f64,
    /// In the order of their positions.
    anchors: Arc<Mutex<Vec<Anchor>>>,
}

impl Clock {
    pub(super) fn new(sample_rate_hz: f64, anchors: Vec<Anchor>) -> Self {
        Self { sample_rate_hz, anchors: Arc::new(Mutex::new(anchors)) }
    }

    /// `None` if the stream does not say when it was recorded.
    pub fn time_of(&self, sample: u64) -> Option<Timestamp> {
        let anchors = self.anchors.lock().unwrap_or_else(PoisonError::into_inner);
        let passed = anchors.partition_point(|anchor| anchor.sample <= sample);
        let anchor = anchors.get(passed.saturating_sub(1))?;
        let later_s = (sample as f64 - anchor.sample as f64) / self.sample_rate_hz;
        anchor.time.checked_add(SignedDuration::try_from_secs_f64(later_s).ok()?).ok()
    }
}

/// Sets a [`Clock`] as live samples arrive. Doing so at every read, on the reader's thread, keeps
/// times true through slow outputs, the radio's clock error and steps of the system clock.
pub(super) struct Arrivals {
    clock: Clock,
    sample_bytes: u64,
    /// The position in the stream, in bytes.
    position: u64,
    opened: Instant,
    liveness: Liveness,
    /// When the last read ended, and how many bytes it gave if they came as a radio's small buffers do.
    last_read: (Instant, Option<usize>),
}

enum Liveness {
    Live,
    /// A pipe that may be fed by a radio or by a file, and the reads being timed to find out.
    Unknown(Option<Window>),
    /// A pipe that has run like a radio.
    Likely,
    /// A pipe that has outrun the clock.
    Recorded,
}

struct Window {
    began: Instant,
    bytes: u64,
    reads: u64,
    /// The time spent waiting for samples.
    waited: Duration,
}

impl Arrivals {
    /// For samples that are known to be fresh.
    pub fn live(clock: &Clock, config: Config) -> Self {
        let sample_bytes = config.sample_format.bytes_per_sample() as u64;
        let (clock, opened) = (clock.clone(), Instant::now());
        Self {
            clock,
            sample_bytes,
            position: 0,
            opened,
            liveness: Liveness::Live,
            last_read: (opened, None),
        }
    }

    /// For a pipe, which sets the clock only if it turns out to run in real time.
    pub fn if_in_real_time(clock: &Clock, config: Config) -> Self {
        Self { liveness: Liveness::Unknown(None), ..Self::live(clock, config) }
    }

    /// Takes what a read gave that lasted for the time `read`.
    pub fn note(&mut self, delivery: Delivery, read: Range<Instant>) {
        let period = read.end - self.last_read.0;
        let is_soon = period
            <= LONGEST_DELIVERY + if self.last_read.1.is_some() { BATCH } else { Duration::ZERO };
        let most_s = period.as_secs_f64() * MOST_BATCHED_SPEED;
        self.last_read = match delivery {
            Delivery::Bytes(bytes) if is_soon && self.air_s(bytes) <= most_s => {
                (read.end, Some(bytes))
            }
            _ => (read.end, None),
        };
        match delivery {
            Delivery::Bytes(bytes) => {
                self.position += bytes as u64;
                let was_live = self.is_live();
                self.time_read(bytes as u64, read);
                if was_live || self.is_live() {
                    let (sample, time) = (self.position / self.sample_bytes, Timestamp::now());
                    let anchors = self.clock.anchors.lock();
                    let mut anchors = anchors.unwrap_or_else(PoisonError::into_inner);
                    anchors.clear();
                    anchors.extend(self.is_live().then_some(Anchor { sample, time }));
                }
            }
            Delivery::Gap { samples } => {
                let position = (self.position / self.sample_bytes).saturating_add(samples);
                self.position = position.saturating_mul(self.sample_bytes).min(u64::MAX / 2);
            }
            Delivery::Nothing | Delivery::End => {}
        }
    }

    /// When to read next, if `room_bytes` can wait and then be taken at once. Each read wakes a thread
    /// with cold caches, which costs more than the work on its samples, so a stream in real time is left
    /// to pile up for a while. One that is faster, or behind, is read at once.
    pub fn next_read(&self, room_bytes: usize) -> Option<Instant> {
        let (ended, bytes) = self.last_read;
        let pause = BATCH.min(Duration::from_secs_f64(BATCH_SHARE * self.air_s(room_bytes)));
        bytes.is_some_and(|bytes| bytes < room_bytes).then(|| ended + pause)
    }

    fn air_s(&self, bytes: usize) -> f64 {
        (bytes as u64 / self.sample_bytes) as f64 / self.clock.sample_rate_hz
    }

    fn is_live(&self) -> bool {
        matches!(self.liveness, Liveness::Live | Liveness::Likely)
    }

    /// A recording must not get today's date because a busy computer held it to about real time.
    /// Its samples are there whenever they are asked for, while a radio's have to be waited for.
    fn time_read(&mut self, bytes: u64, read: Range<Instant>) {
        let air_s = |bytes: u64| (bytes / self.sample_bytes) as f64 / self.clock.sample_rate_hz;
        let most_s = (read.end - self.opened).as_secs_f64() * FASTEST_RADIO + LONGEST_BACKLOG_S;
        if !matches!(self.liveness, Liveness::Live) && air_s(self.position) > most_s {
            self.liveness = Liveness::Recorded;
        }
        let Liveness::Unknown(window) = &mut self.liveness else { return };
        let Some(open) = window else {
            *window = Some(Window { began: read.end, bytes: 0, reads: 0, waited: Duration::ZERO });
            return;
        };
        open.bytes += bytes;
        open.reads += 1;
        open.waited += read.end - read.start;
        if air_s(open.bytes) >= PACE_WINDOW_S {
            let elapsed = read.end - open.began;
            let is_live = (elapsed.as_secs_f64() / air_s(open.bytes) - 1.0).abs() <= PACE_TOLERANCE
                && open.waited >= elapsed / 2
                && open.bytes / open.reads >= SMALLEST_RADIO_BUFFER;
            self.liveness = if is_live { Liveness::Likely } else { Liveness::Unknown(None) };
        }
    }
}

#[cfg(test)]
mod tests {
    use wmbus_dsp::SampleFormat;

    use super::*;

    #[test]
    fn a_sample_is_timed_from_the_last_anchor_before_it() {
        let anchor = |sample, time: &str| Anchor { sample, time: time.parse().unwrap() };
        let anchors =
            vec![anchor(1000, "2026-01-05T09:30:00Z"), anchor(5000, "2026-01-05T10:00:00Z")];
        let clock = Clock::new(1000.0, anchors);
        let time = |sample| clock.time_of(sample).unwrap().to_string();
        assert_eq!(time(500), "2026-01-05T09:29:59.5Z");
        assert_eq!(time(3000), "2026-01-05T09:30:02Z");
        assert_eq!(time(5250), "2026-01-05T10:00:00.25Z");
        assert_eq!(clock.time_of(u64::MAX), None);
        assert_eq!(Clock::new(1000.0, Vec::new()).time_of(0), None);
    }

    /// Feeds a pipe stretches of ten seconds of air, each at its speed.
    fn gets_a_time(read_bytes: usize, waiting_share: f64, speeds: &[f64]) -> bool {
        let config = Config::new(1e6, 868.95e6, SampleFormat::Cu8);
        let clock = Clock::new(1e6, Vec::new());
        let mut arrivals = Arrivals::if_in_real_time(&clock, config);
        let mut now = arrivals.opened;
        for speed in speeds {
            let period = Duration::from_secs_f64(read_bytes as f64 / 2e6 / speed);
            for _ in 0..20_000_000 / read_bytes {
                now += period;
                let read = now - period.mul_f64(waiting_share)..now;
                arrivals.note(Delivery::Bytes(read_bytes), read);
            }
        }
        clock.time_of(0).is_some()
    }

    #[test]
    fn only_a_stream_in_real_time_with_room_to_wait_is_read_in_batches() {
        let pause = |bytes: usize, period_ms: u64, room_bytes: usize| {
            let config = Config::new(1e6, 868.95e6, SampleFormat::Cu8);
            let mut arrivals = Arrivals::live(&Clock::new(1e6, Vec::new()), config);
            let read = arrivals.opened..arrivals.opened + Duration::from_millis(period_ms);
            arrivals.note(Delivery::Bytes(bytes), read.clone());
            arrivals.next_read(room_bytes).map(|next| (next - read.end).as_millis())
        };
        assert_eq!(pause(40_000, 20, 262_144), Some(55));
        assert_eq!(pause(40_000, 20, 101_000), Some(35));
        assert_eq!(pause(40_000, 2, 262_144), None, "from a file");
        assert_eq!(pause(40_000, 20, 40_000), None, "with more waiting");
        assert_eq!(pause(65_536, 82, 262_144), None, "in large buffers");
        assert_eq!(pause(40_000, 20, 0), None, "with no room");
    }

    #[test]
    fn only_a_pipe_that_runs_like_a_radio_is_live() {
        assert!(gets_a_time(65_536, 0.9, &[1.0]));
        assert!(!gets_a_time(65_536, 0.9, &[3.0]));
        assert!(!gets_a_time(65_536, 0.9, &[0.3]));
        assert!(!gets_a_time(512, 0.9, &[1.0]));
    }

    #[test]
    fn a_recording_that_is_held_to_real_time_gets_no_time() {
        assert!(!gets_a_time(65_536, 0.1, &[1.0]), "by a slow computer");
        assert!(!gets_a_time(65_536, 0.9, &[50.0, 1.0]), "after it has outrun the clock");
        assert!(!gets_a_time(65_536, 0.9, &[1.0, 50.0]), "before it does");
    }
}
