//! Keeps a radio running: notices stalls and losses, and opens it again with back-off.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use super::link::{DRIVER_BUFFER_BYTES, Link, RadioError};
use crate::pipeline::{Delivery, Pace, Source};
use crate::source::Notifier;

/// The longest that a read waits, so that a stop is noticed before the pipeline gives up on it.
const READ_TIMEOUT: Duration = Duration::from_millis(25);

/// Short reads are joined for this long, because each one takes up a block of the pipeline.
const GATHER: Duration = Duration::from_millis(10);

/// How long a radio may take over its first samples. Some dongles need 3 s.
const START_TIMEOUT: Duration = Duration::from_secs(8);

/// How long it may pause after that. A USB failure shows as nothing but silence.
const STALL_TIMEOUT: Duration = Duration::from_secs(3);

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(30);

/// A radio that has run for this long is healthy, and its next loss is retried at once.
const HEALTHY_AFTER: Duration = Duration::from_secs(10);

/// Enough for a program to be killed and its bias tee turned off.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(3);

static OPEN_RADIOS: AtomicUsize = AtomicUsize::new(0);
static IS_SHUTTING_DOWN: AtomicBool = AtomicBool::new(false);

/// Closes the radio, if one is open, and waits a while for that. The thread that reads it is never
/// joined, so the end of the program would otherwise overtake it.
pub(crate) fn shut_down() {
    IS_SHUTTING_DOWN.store(true, Relaxed);
    let deadline = Instant::now() + CLOSE_TIMEOUT;
    while OPEN_RADIOS.load(Relaxed) > 0 && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(5));
    }
}

/// What has happened to a radio, for other threads to read.
#[derive(Debug, Default)]
pub(crate) struct Health {
    overflows: AtomicU64,
    outages: AtomicU64,
    is_lost: AtomicBool,
}

impl Health {
    /// How often the driver dropped samples because they were not fetched in time.
    pub fn overflows(&self) -> u64 {
        self.overflows.load(Relaxed)
    }

    /// How often the radio was lost.
    pub fn outages(&self) -> u64 {
        self.outages.load(Relaxed)
    }

    pub fn is_lost(&self) -> bool {
        self.is_lost.load(Relaxed)
    }
}

type Reopen = Box<dyn FnMut() -> Result<Box<dyn Link>, RadioError> + Send>;

pub(super) struct Supervisor {
    link: Option<Box<dyn Link>>,
    reopen: Reopen,
    sample_rate_hz: f64,
    notifier: Notifier,
    health: Arc<Health>,
    /// When the link was opened or, without one, when to try again.
    opening: Instant,
    /// The time up to which the stream is accounted for, by samples or by a gap.
    streamed_until: Instant,
    /// Whether this link has delivered samples, and whether any has.
    is_running: bool,
    has_ever_run: bool,
    retry_delay: Duration,
    /// The reason last given for the present outage, which is not repeated.
    outage: Option<String>,
    /// What a link returned while earlier bytes were still to be delivered.
    postponed: Option<Result<Delivery, RadioError>>,
}

impl Supervisor {
    pub fn new(
        link: Box<dyn Link>,
        reopen: Reopen,
        sample_rate_hz: f64,
        notifier: Notifier,
    ) -> Self {
        OPEN_RADIOS.fetch_add(1, Relaxed);
        Self {
            link: Some(link),
            reopen,
            sample_rate_hz,
            notifier,
            health: Arc::default(),
            opening: Instant::now(),
            streamed_until: Instant::now(),
            is_running: false,
            has_ever_run: false,
            retry_delay: FIRST_RETRY,
            outage: None,
            postponed: None,
        }
    }

    pub fn health(&self) -> Arc<Health> {
        Arc::clone(&self.health)
    }

    /// Reads until a driver's buffer has come or the gathering time is over.
    fn gather(&mut self, buffer: &mut [u8]) -> Option<Result<Delivery, RadioError>> {
        let link = self.link.as_mut()?;
        let first = self.postponed.take().unwrap_or_else(|| link.read(buffer, READ_TIMEOUT));
        let Ok(Delivery::Bytes(mut filled)) = first else { return Some(first) };
        let began = Instant::now();
        while filled < DRIVER_BUFFER_BYTES.min(buffer.len())
            && began.elapsed() < GATHER
            && self.postponed.is_none()
        {
            match link.read(&mut buffer[filled..], GATHER) {
                Ok(Delivery::Bytes(read)) => filled += read,
                other => self.postponed = Some(other),
            }
        }
        Some(Ok(Delivery::Bytes(filled)))
    }

    fn note_samples(&mut self) {
        self.streamed_until = Instant::now();
        (self.is_running, self.has_ever_run) = (true, true);
        if self.outage.take().is_some() {
            self.health.is_lost.store(false, Relaxed);
            self.notifier.tell("radio is back");
        }
    }

    fn check_for_stall(&mut self) -> Delivery {
        let timeout = if self.is_running { STALL_TIMEOUT } else { START_TIMEOUT };
        if self.streamed_until.elapsed() <= timeout {
            return Delivery::Nothing;
        }
        let seconds = timeout.as_secs();
        self.close(&format!("no samples for {seconds} s; check its cable and power"))
    }

    /// Returns a gap, which also makes the receiver give up the frames it still holds.
    fn close(&mut self, reason: &str) -> Delivery {
        if self.is_running && self.opening.elapsed() > HEALTHY_AFTER {
            self.retry_delay = FIRST_RETRY;
        }
        if self.outage.is_none() {
            self.health.outages.fetch_add(1, Relaxed);
            self.health.is_lost.store(true, Relaxed);
            self.notifier.tell(format!("radio lost, retrying: {reason}"));
        } else if self.outage.as_deref() != Some(reason) {
            self.notifier.tell(format!("still retrying: {reason}"));
        }
        self.outage = Some(reason.to_owned());
        (self.link, self.is_running) = (None, false);
        self.opening = Instant::now() + self.retry_delay;
        self.retry_delay = SLOWEST_RETRY.min(2 * self.retry_delay);
        self.gap_until_now()
    }

    fn gap_until_now(&mut self) -> Delivery {
        let missed = self.streamed_until.elapsed();
        self.streamed_until += missed;
        Delivery::Gap { samples: (missed.as_secs_f64() * self.sample_rate_hz) as u64 }
    }

    fn wait_or_reopen(&mut self) -> Delivery {
        if let Some(wait) = self.opening.checked_duration_since(Instant::now()) {
            thread::sleep(wait.min(READ_TIMEOUT));
            return Delivery::Nothing;
        }
        match (self.reopen)() {
            Ok(link) => {
                (self.link, self.opening) = (Some(link), Instant::now());
                self.gap_until_now()
            }
            Err(error) => self.close(&error.to_string()),
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.link = None;
        OPEN_RADIOS.fetch_sub(1, Relaxed);
    }
}

impl Source for Supervisor {
    fn pace(&self) -> Pace {
        Pace::Radio
    }

    fn backlog_bytes(&self) -> usize {
        self.link.as_ref().map_or(0, |link| link.backlog_bytes())
    }

    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery> {
        if IS_SHUTTING_DOWN.load(Relaxed) {
            return Ok(Delivery::End);
        }
        Ok(match self.gather(buffer) {
            None => self.wait_or_reopen(),
            Some(Ok(bytes @ Delivery::Bytes(_))) => {
                self.note_samples();
                bytes
            }
            Some(Ok(gap @ Delivery::Gap { .. })) => {
                self.health.overflows.fetch_add(1, Relaxed);
                gap
            }
            Some(Ok(Delivery::Nothing | Delivery::End)) => self.check_for_stall(),
            // A child process tells only now that it could not open the radio in the first place.
            Some(Err(error @ RadioError::Unavailable(_))) if !self.has_ever_run => Err(error)?,
            Some(Err(error)) => self.close(&error.to_string()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Silent;

    impl Link for Silent {
        fn read(&mut self, _: &mut [u8], _: Duration) -> Result<Delivery, RadioError> {
            Ok(Delivery::Nothing)
        }
    }

    fn unplugged() -> (Supervisor, crossbeam_channel::Receiver<String>) {
        let (notifier, notices) = Notifier::new();
        let reopen = Box::new(|| Err(RadioError::Unavailable("unplugged".to_owned())));
        (Supervisor::new(Box::new(Silent), reopen, 1e6, notifier), notices)
    }

    #[test]
    fn a_slow_start_is_not_a_stall() {
        let (mut radio, _) = unplugged();
        radio.streamed_until -= Duration::from_secs(4);
        assert_eq!(radio.read(&mut [0; 8]).unwrap(), Delivery::Nothing);
        radio.is_running = true;
        assert!(matches!(radio.read(&mut [0; 8]), Ok(Delivery::Gap { samples: 4_000_000.. })));
        assert!(radio.health.is_lost());
    }

    #[test]
    fn retries_slow_down_and_each_reason_is_told_once() {
        let (mut radio, notices) = unplugged();
        radio.close("stalled");
        let mut delays_ms = Vec::new();
        for _ in 0..8 {
            delays_ms.push(radio.retry_delay.as_millis());
            radio.opening = Instant::now() - Duration::from_millis(1);
            radio.read(&mut [0; 8]).unwrap();
        }
        assert_eq!(delays_ms, [500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]);
        let told: Vec<_> = notices.try_iter().collect();
        assert_eq!(told, ["radio lost, retrying: stalled", "still retrying: unplugged"]);
        assert_eq!(radio.health.outages(), 1);
    }
}
