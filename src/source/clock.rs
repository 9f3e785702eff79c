//! From positions in a stream to times of day.

use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use jiff::{SignedDuration, Timestamp};
use wmbus_dsp::Config;

use crate::pipeline::Delivery;

/// A pipe counts as live once this much air has taken about as long to arrive.
const PACE_WINDOW_S: f64 = 0.5;
const PACE_TOLERANCE: f64 = 0.25;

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
    liveness: Liveness,
}

enum Liveness {
    Live,
    /// A pipe that may be fed by a radio or by a file, and the reads being timed to find out.
    Unknown(Option<Window>),
}

struct Window {
    began: Instant,
    bytes: u64,
    reads: u64,
}

impl Arrivals {
    /// For samples that are known to be fresh.
    pub fn live(clock: &Clock, config: Config) -> Self {
        let sample_bytes = config.sample_format.bytes_per_sample() as u64;
        Self { clock: clock.clone(), sample_bytes, position: 0, liveness: Liveness::Live }
    }

    /// For a pipe, which sets the clock only if it turns out to run in real time.
    pub fn if_in_real_time(clock: &Clock, config: Config) -> Self {
        Self { liveness: Liveness::Unknown(None), ..Self::live(clock, config) }
    }

    pub fn note(&mut self, delivery: Delivery) {
        match delivery {
            Delivery::Bytes(bytes) => {
                self.position += bytes as u64;
                self.time_read(bytes as u64, Instant::now());
                if matches!(self.liveness, Liveness::Live) {
                    let sample = self.position / self.sample_bytes;
                    let anchors = self.clock.anchors.lock();
                    let mut anchors = anchors.unwrap_or_else(PoisonError::into_inner);
                    anchors.clear();
                    anchors.push(Anchor { sample, time: Timestamp::now() });
                }
            }
            Delivery::Gap { samples } => {
                let position = (self.position / self.sample_bytes).saturating_add(samples);
                self.position = position.saturating_mul(self.sample_bytes).min(u64::MAX / 2);
            }
            Delivery::Nothing | Delivery::End => {}
        }
    }

    fn time_read(&mut self, bytes: u64, now: Instant) {
        let Liveness::Unknown(window) = &mut self.liveness else { return };
        let Some(open) = window else {
            *window = Some(Window { began: now, bytes: 0, reads: 0 });
            return;
        };
        open.bytes += bytes;
        open.reads += 1;
        let air_s = (open.bytes / self.sample_bytes) as f64 / self.clock.sample_rate_hz;
        if air_s >= PACE_WINDOW_S {
            let pace = (now - open.began).as_secs_f64() / air_s;
            let is_live = (pace - 1.0).abs() <= PACE_TOLERANCE
                && open.bytes / open.reads >= SMALLEST_RADIO_BUFFER;
            self.liveness = if is_live { Liveness::Live } else { Liveness::Unknown(None) };
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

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

    fn is_taken_for_live(read_bytes: u64, speed: f64) -> bool {
        let config = Config::new(1e6, 868.95e6, SampleFormat::Cu8);
        let mut arrivals = Arrivals::if_in_real_time(&Clock::new(1e6, Vec::new()), config);
        let began = Instant::now();
        for read in 0..4_000_000 / read_bytes {
            let elapsed = Duration::from_secs_f64((read * read_bytes) as f64 / 2e6 / speed);
            arrivals.time_read(read_bytes, began + elapsed);
        }
        matches!(arrivals.liveness, Liveness::Live)
    }

    #[test]
    fn only_a_pipe_that_runs_like_a_radio_is_live() {
        assert!(is_taken_for_live(65_536, 1.0));
        assert!(!is_taken_for_live(65_536, 3.0));
        assert!(!is_taken_for_live(65_536, 0.3));
        assert!(!is_taken_for_live(7, 1.0));
    }
}
