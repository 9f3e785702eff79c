//! How long a meter may be silent before its sensors turn unavailable.

use wmbus_telegram::telegram::Reception;

/// Lost frames lengthen the mean interval as it is heard. Even with half of them lost, a gap of
/// eight means has a chance of 1 in 30,000.
const MEAN_INTERVALS: f64 = 8.0;

/// The mean is over about this many intervals, so that a burst of alarms does not shrink it.
const AVERAGED_INTERVALS: u32 = 64;

/// A meter that sends in bursts has a short mean interval, and must outlast the gaps between them.
const LONGEST_INTERVALS: f64 = 2.0;
/// What is left of the longest interval after each shorter one.
const LONGEST_DECAY: f64 = 0.98;

/// Telegrams closer than this are one transmission in several layouts.
const SAME_TRANSMISSION_S: f64 = 1.0;

const SHORTEST_S: f64 = 60.0;

/// Until an interval is known. It covers a meter that sends once a day.
const FIRST_S: u32 = 26 * 3600;

/// A longer gap is a clock being set.
const LONGEST_INTERVAL_S: f64 = 32.0 * 86_400.0;

/// Each change has to be announced for every sensor, so small ones are passed over.
const TOLERATED_CHANGE: std::ops::RangeInclusive<f64> = 0.7..=1.25;

#[derive(Debug)]
pub(super) struct Expiry {
    /// When the last telegram came: by its time, or else by its offset in the stream.
    last_s: Option<f64>,
    intervals: u32,
    mean_interval_s: f64,
    longest_interval_s: f64,
    after_s: u32,
}

impl Default for Expiry {
    fn default() -> Self {
        Self {
            last_s: None,
            intervals: 0,
            mean_interval_s: 0.0,
            longest_interval_s: 0.0,
            after_s: FIRST_S,
        }
    }
}

impl Expiry {
    pub(super) fn after_s(&self) -> u32 {
        self.after_s
    }

    pub(super) fn note(&mut self, reception: &Reception) {
        let at_s = reception.time.map_or(reception.offset_s, |it| it.as_duration().as_secs_f64());
        let interval_s = self.last_s.replace(at_s).map_or(0.0, |last_s| at_s - last_s);
        if !(SAME_TRANSMISSION_S..=LONGEST_INTERVAL_S).contains(&interval_s) {
            return;
        }
        self.intervals = AVERAGED_INTERVALS.min(self.intervals + 1);
        self.mean_interval_s += (interval_s - self.mean_interval_s) / f64::from(self.intervals);
        self.longest_interval_s = interval_s.max(LONGEST_DECAY * self.longest_interval_s);
        let wanted_s = SHORTEST_S
            .max(MEAN_INTERVALS * self.mean_interval_s)
            .max(LONGEST_INTERVALS * self.longest_interval_s);
        if !TOLERATED_CHANGE.contains(&(wanted_s / f64::from(self.after_s))) {
            self.after_s = wanted_s.round() as u32;
        }
    }
}

#[cfg(test)]
mod tests {
    use wmbus_dsp::{FrameFormat, Mode};

    use super::*;

    /// The expiry after each telegram.
    fn expiries(offsets_s: impl IntoIterator<Item = u32>) -> Vec<u32> {
        let (mut expiry, mut reception) =
            (Expiry::default(), Reception::new(Mode::T1, FrameFormat::A));
        let after = |offset_s: u32| {
            reception.offset_s = offset_s.into();
            expiry.note(&reception);
            expiry.after_s()
        };
        offsets_s.into_iter().map(after).collect()
    }

    #[test]
    fn each_meter_expires_by_its_own_interval() {
        assert_eq!(expiries([0, 16, 33, 48]), [FIRST_S, 128, 128, 128]);
        assert_eq!(expiries([0, 900, 900, 5]), [FIRST_S, 7200, 7200, 7200]);
        assert_eq!(expiries([0, 1, 2]), [FIRST_S, 60, 60]);
        assert_eq!(expiries([0, 2, 3600, 3602])[3], 9605, "layouts sent in pairs");
    }

    #[test]
    fn a_meter_that_sends_in_bursts_outlasts_their_gaps() {
        let bursts = (0..5).flat_map(|hour| (0..10).map(move |frame| 3600 * hour + 2 * frame));
        assert!(expiries(bursts)[10..].iter().all(|&after_s| after_s > 3600));
    }

    #[test]
    fn a_meter_that_is_heard_half_the_time_stays_available() {
        let mut rng = fastrand::Rng::with_seed(1);
        let a_day: Vec<_> = (0..86_400).step_by(16).filter(|_| rng.bool()).collect();
        let expiries = expiries(a_day.iter().copied());
        let gaps = a_day.windows(2).map(|pair| pair[1] - pair[0]);
        assert!(gaps.zip(&expiries).filter(|(gap_s, after_s)| gap_s > *after_s).count() <= 1);
        assert!(expiries.windows(2).filter(|pair| pair[0] != pair[1]).count() < 20);
    }
}
