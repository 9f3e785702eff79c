//! How old readings are, and which are too old.

use jiff::{SignedDuration, Timestamp};

use crate::dates::local_date;
use crate::meter::Meter;
use crate::wording::duration;

/// The ways in which a reading can be old. None depends on the day of the export, so a round
/// gives the same flags whenever the office gets to it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Freshness {
    /// It was sent before this: too long before the round's newest reading.
    pub timed_since: Option<Timestamp>,
    /// The same for one without a time of its own, which counts as sent when it was recorded. It
    /// may be far older, so it makes no timed reading old.
    pub untimed_since: Option<Timestamp>,
    /// It reached the round before this: too long before the round was last taken up again.
    pub recorded_since: Option<Timestamp>,
}

impl Freshness {
    pub fn is_old(self, meter: &Meter) -> bool {
        times(meter).is_some_and(|Times { sent, recorded }| {
            let sent_since =
                if meter.time().is_some() { self.timed_since } else { self.untimed_since };
            Some(sent) < sent_since || Some(recorded) < self.recorded_since
        })
    }
}

struct Times {
    sent: Timestamp,
    recorded: Timestamp,
}

fn times(meter: &Meter) -> Option<Times> {
    match meter.counting_reading().map(|reading| reading.rank) {
        Some(rank) => {
            Some(Times { sent: rank.time().unwrap_or(rank.recorded()), recorded: rank.recorded() })
        }
        None => meter.typed_total().map(|(_, time)| Times { sent: time, recorded: time }),
    }
}

/// Such as `the readings are 2 hours to 31 days old (2026-01-05 to 2026-02-05)`.
pub(crate) fn describe_ages<'a>(meters: impl Iterator<Item = &'a Meter>) -> Option<String> {
    let sent = meters.filter_map(times).map(|times| (times.sent, times.sent));
    let (oldest, newest) = sent.reduce(|all, one| (all.0.min(one.0), all.1.max(one.1)))?;
    let age = |time| duration(Timestamp::now().duration_since(time).max(SignedDuration::ZERO));
    let range =
        |from: String, to: String| if from == to { from } else { format!("{from} to {to}") };
    let days = range(local_date(oldest).to_string(), local_date(newest).to_string());
    Some(format!("the readings are {} old ({days})", range(age(newest), age(oldest))))
}
