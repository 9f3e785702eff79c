//! When a meter counts as silent.

use std::ops::Range;
use std::time::Duration;

use jiff::civil::{DateTime, Weekday};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use wmbus_telegram::trust::Signals;

/// Lost frames lengthen the mean interval as it is heard. Even with half of them lost, a gap of
/// eight means has a chance of 1 in 30,000.
const MEAN_INTERVALS: f64 = 8.0;
/// A meter that sends in bursts has a short mean interval, and must outlast the gaps between them.
const LONGEST_INTERVALS: f64 = 2.0;
const MIN_SILENCE_S: f64 = 3600.0;
/// Until an interval is known. It covers a meter that sends once a day.
const FIRST_SILENCE_S: f64 = 26.0 * 3600.0;

/// Meters that save their batteries for a reader's visit send at least in these hours, and never in
/// the others.
const OFFICE_HOURS: Range<i8> = 9..16;
const WAKING_HOURS: Range<i8> = 4..22;
const STEP: SignedDuration = SignedDuration::from_mins(15);
/// Longer gaps are an outage of ours, or a clock being set.
const MAX_STEPS: usize = 32 * 96;

/// When a meter sends.
#[derive(Default)]
pub(super) struct Habits {
    /// On the clock of the table of meters.
    last_heard_s: f64,
    sends_at_night: bool,
    sends_at_weekends: bool,
    /// The latest gaps, counted in the hours in which it sends.
    gaps_s: Vec<f64>,
    has_been_heard: bool,
}

impl Habits {
    pub fn note(&mut self, signals: &Signals) {
        if let Some(signal) = signals.last() {
            self.note_at(TimeZone::system().to_datetime(signal.time), signal.at_s);
        }
    }

    fn note_at(&mut self, time: DateTime, at_s: f64) {
        const KEPT_GAPS: usize = 64;
        self.sends_at_night |= !WAKING_HOURS.contains(&time.hour());
        self.sends_at_weekends |= is_weekend(time);
        // Telegrams closer than a second are one transmission in several layouts.
        let gap_s = self.sending_time_s(time, at_s - self.last_heard_s);
        if self.has_been_heard && gap_s >= 1.0 {
            self.gaps_s.drain(..self.gaps_s.len().saturating_sub(KEPT_GAPS - 1));
            self.gaps_s.push(gap_s);
        }
        (self.last_heard_s, self.has_been_heard) = (at_s, true);
    }

    /// A `limit` that the user has given counts day and night.
    pub fn is_silent(&self, limit: Option<Duration>, now: Timestamp, now_s: f64) -> bool {
        let silence_s = now_s - self.last_heard_s;
        match limit {
            _ if !self.has_been_heard => false,
            Some(limit) => silence_s > limit.as_secs_f64(),
            None => {
                silence_s > MIN_SILENCE_S
                    && self.has_missed_its_turn(TimeZone::system().to_datetime(now), silence_s)
            }
        }
    }

    fn has_missed_its_turn(&self, now: DateTime, silence_s: f64) -> bool {
        let longest_s = self.gaps_s.iter().copied().reduce(f64::max);
        let mean_s = self.gaps_s.iter().sum::<f64>() / self.gaps_s.len() as f64;
        let usual_s =
            longest_s.map(|longest_s| (LONGEST_INTERVALS * longest_s).max(MEAN_INTERVALS * mean_s));
        let limit_s = usual_s.unwrap_or(FIRST_SILENCE_S).max(MIN_SILENCE_S);
        silence_s > limit_s && self.sending_time_s(now, silence_s) > limit_s
    }

    /// How much of the time before `end` lies in the hours in which the meter is known to send.
    fn sending_time_s(&self, end: DateTime, length_s: f64) -> f64 {
        let is_sending = |time: DateTime| {
            (self.sends_at_night || OFFICE_HOURS.contains(&time.hour()))
                && (self.sends_at_weekends || !is_weekend(time))
        };
        let steps = (length_s / STEP.as_secs_f64()) as usize;
        let times = std::iter::successors(Some(end), |time| time.checked_sub(STEP).ok());
        let idle_steps = times.take(steps.min(MAX_STEPS)).filter(|&time| !is_sending(time)).count();
        length_s - idle_steps as f64 * STEP.as_secs_f64()
    }
}

fn is_weekend(time: DateTime) -> bool {
    matches!(time.weekday(), Weekday::Saturday | Weekday::Sunday)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The hours since Monday at 8:00, over two weeks, at which a meter that sends when `sends` says is
    /// taken for silent.
    fn silent_hours(mut sends: impl FnMut(DateTime, i64) -> bool) -> Vec<i64> {
        let start = jiff::civil::date(2026, 1, 5).at(8, 0, 0, 0);
        let (mut habits, mut hours) = (Habits::default(), Vec::new());
        for minute in (0..14 * 24 * 60).step_by(4) {
            let (time, at_s) = (start + SignedDuration::from_mins(minute), 60.0 * minute as f64);
            if sends(time, minute / 60) {
                habits.note_at(time, at_s);
            } else if habits.has_been_heard
                && habits.has_missed_its_turn(time, at_s - habits.last_heard_s)
            {
                hours.push(minute / 60);
            }
        }
        hours
    }

    #[test]
    fn neither_office_hours_nor_lost_frames_are_silence() {
        let mut rng = fastrand::Rng::with_seed(1);
        assert_eq!(
            silent_hours(|time, _| (8..18).contains(&time.hour()) && !is_weekend(time)),
            [0; 0]
        );
        assert_eq!(silent_hours(|_, _| rng.bool()), [0; 0]);
        assert_eq!(silent_hours(|time, _| (time.hour(), time.minute()) == (12, 0)), [0; 0]);
    }

    #[test]
    fn a_meter_that_stops_is_silent_within_its_own_hours() {
        assert_eq!(silent_hours(|_, hour| hour < 40)[0], 41);
        let office = |time: DateTime, hour| (8..18).contains(&time.hour()) && hour < 40;
        assert_eq!(silent_hours(office)[0], 49, "an hour into Wednesday's office hours");
    }
}
