//! Judges each value of a register by the ones before it.
//!
//! Home Assistant takes a total that falls for a new meter, and books all of the next one as
//! consumption. One wrong or stale value therefore spoils its statistics for good.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::sample::{Counting, Sample, float};
use crate::meters::Reading;
use crate::records::{DeviceType, Quantity, Unit, Value};
use crate::telegram::Telegram;

/// Added to the time between two values, for clocks that are coarse or go to summer time.
const SLACK_H: f64 = 2.0;
/// Some meters update their total once a day, so one that has stood still may catch up this much.
const UPDATE_PERIOD_H: f64 = 24.0;
/// What is assumed where the time between two values is unknown.
const UNKNOWN_TIME_H: f64 = 14.0 * 24.0;
/// No meter sends this often. Such frames come from a backlog, and their times are those of arrival.
const RUSH: SignedDuration = SignedDuration::from_secs(2);
/// A clock that is behind by more than this has not merely been corrected.
const CLOCK_CORRECTION: SignedDuration = SignedDuration::from_hours(25);

/// A register is followed from a new value with this many telegrams that go on from it.
const TELEGRAMS_TO_FOLLOW: u8 = 8;
/// A lower message counter alone is followed only if the meter has sent no other for this long.
const COUNTER_RESTART: SignedDuration = SignedDuration::from_hours(24);

/// Displays roll over at a power of ten, and none is known to do so below this one.
const MIN_DISPLAY_CAPACITY: f64 = 1e5;
/// A roll-over is recognised between values that are this near to each other across the limit.
const ROLL_OVER_SHARE: f64 = 0.05;

/// What is remembered of one register.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Register {
    /// The value that counts.
    pub last: Sample,
    /// The earliest time at which it can have changed to that value, if that is known.
    changed: Option<Timestamp>,
    /// Whether it follows from an earlier telegram's.
    is_corroborated: bool,
    is_net: bool,
    /// A small computer's clock may go on from where it stopped, so the time since then is unknown.
    #[serde(skip, default = "always")]
    is_from_earlier_run: bool,
    #[serde(skip)]
    successor: Option<Box<Successor>>,
}

fn always() -> bool {
    true
}

/// Values that do not follow from the one that counts, but do from each other.
#[derive(Clone, Debug, PartialEq)]
struct Successor {
    first: Sample,
    register: Register,
    telegrams: u8,
}

/// What a register makes of a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Follows,
    /// It does not follow from the last value, but counts from now on.
    Restarts,
    Implausible,
}

impl Register {
    pub fn new(first: Sample, counting: &Counting) -> Self {
        Self {
            last: first,
            changed: None,
            is_corroborated: false,
            is_net: counting.is_net,
            is_from_earlier_run: false,
            successor: None,
        }
    }

    pub fn offer(&mut self, next: Sample, counting: &Counting) -> Step {
        // A forged value must not pin a meter that has a key.
        if next.protection > self.last.protection {
            *self = Self::new(next, counting);
            return Step::Follows;
        }
        if self.is_followed_by(&next, counting) {
            self.advance(next, counting);
            return Step::Follows;
        }
        let is_vouched_for = next.counter > self.last.counter && !self.is_error_value(&next);
        if is_vouched_for || self.note_successor(&next, counting).is_some() {
            self.restart(next, counting);
            return Step::Restarts;
        }
        Step::Implausible
    }

    /// [`offer`](Self::offer) for a value under an authenticated counter that is lower than the last.
    /// Anyone can replay a series of those, so something has to show that they are new.
    pub fn offer_with_old_counter(&mut self, next: Sample, counting: &Counting) -> bool {
        let only_rises = !(counting.is_allocator || self.is_net);
        let is_newer = only_rises && next.value > self.last.value
            || self.last.clock.is_some() && next.clock > self.last.clock;
        let Some(first) = self.note_successor(&next, counting) else { return false };
        let has_lasted = elapsed(first.time, next.time).is_some_and(|it| it >= COUNTER_RESTART);
        if is_newer || has_lasted {
            self.restart(next, counting);
        }
        is_newer || has_lasted
    }

    /// The latest value, if it is held back and nothing shows that the one that counts is the right one.
    pub fn rival(&self) -> Option<Decimal> {
        let rival = &self.successor.as_ref()?.register.last;
        let is_settled =
            self.is_corroborated || self.is_older(rival) || rival.counter < self.last.counter;
        (!is_settled).then_some(rival.value)
    }

    fn advance(&mut self, next: Sample, counting: &Counting) {
        if next.value != self.last.value {
            let is_rush = elapsed(self.last.time, next.time).is_none_or(|time| time < RUSH);
            self.changed = self.last.time.filter(|_| !is_rush);
        }
        self.is_corroborated |= is_next_telegram(&self.last, &next);
        self.is_net |= counting.is_net;
        // A meter that takes turns among layouts has its billing value in only some of them.
        let billing = next.billing.or(self.last.billing.filter(|_| next.value >= self.last.value));
        (self.last, self.is_from_earlier_run, self.successor) =
            (Sample { billing, ..next }, false, None);
    }

    fn restart(&mut self, next: Sample, counting: &Counting) {
        *self = Self { is_corroborated: true, ..Self::new(next, counting) };
    }

    /// Returns the first of the values that `next` goes on from, once there are enough of them.
    fn note_successor(&mut self, next: &Sample, counting: &Counting) -> Option<Sample> {
        let is_error_value = self.is_error_value(next) && self.is_corroborated;
        let goes_on = |it: &&mut Box<Successor>| it.register.is_followed_by(next, counting);
        let Some(successor) = self.successor.as_mut().filter(goes_on) else {
            let register = Self::new(next.clone(), counting);
            self.successor =
                Some(Box::new(Successor { first: next.clone(), register, telegrams: 1 }));
            return None;
        };
        if !is_next_telegram(&successor.register.last, next) {
            return None;
        }
        successor.telegrams = successor.telegrams.saturating_add(1);
        successor.register.advance(next.clone(), counting);
        // One value and one clock under ever new access numbers may be a single old telegram.
        let first = &successor.first;
        let has_same_clock =
            next.clock.is_some() && next.clock == first.clock && !counting.is_stored;
        let stands_still = next.value == first.value && (is_error_value || has_same_clock);
        (successor.telegrams >= TELEGRAMS_TO_FOLLOW && !stands_still).then(|| first.clone())
    }

    /// Whether the meter reports a fault along with this value, as one does that cannot measure.
    fn is_error_value(&self, next: &Sample) -> bool {
        next.has_alarms && (next.value.is_zero() || !self.last.has_alarms)
    }

    fn is_followed_by(&self, next: &Sample, counting: &Counting) -> bool {
        let (from, to) = (float(self.last.value), float(next.value));
        let max_step = counting.max_step(from, self.hours_until(next));
        let is_net = self.is_net || counting.is_net;
        if next.unit != self.last.unit {
            false
        } else if next.value == self.last.value {
            true
        } else if counting.is_stored {
            next.clock != self.last.clock
        } else if self.is_older(next) && (to < from || is_net || counting.is_allocator) {
            // A higher value of any other register is newer, whatever has happened to the clock.
            false
        } else if to > from {
            to - from <= max_step
        } else if counting.is_allocator && self.is_billing_date_passed(next) {
            (0.0..=max_step).contains(&to)
        } else if next.value.is_zero() && (is_net || self.is_error_value(next)) {
            false
        } else {
            is_net && from - to <= max_step || rolls_over(from, to, max_step, counting)
        }
    }

    /// Whether the meter's clock or its billing date has gone back.
    pub fn is_older(&self, next: &Sample) -> bool {
        let billing_date = |sample: &Sample| sample.billing?.1;
        let dates = [(self.last.clock, next.clock), (billing_date(&self.last), billing_date(next))];
        let mut behind =
            dates.into_iter().filter_map(|(last, next)| Some(last?.duration_since(next?)));
        behind.any(|behind| behind > CLOCK_CORRECTION)
    }

    /// The longest time for which the meter may have counted since the last value.
    fn hours_until(&self, next: &Sample) -> f64 {
        let hours = |time: SignedDuration| time.as_secs_f64() / 3600.0;
        let on_air = elapsed(self.last.time, next.time).filter(|time| *time >= RUSH).map(hours);
        let by_clock =
            self.last.clock.zip(next.clock).map(|(last, next)| next.duration_since(last));
        let by_clock = by_clock.filter(|time| time.is_positive()).map(hours);
        let between = match (on_air, by_clock) {
            (Some(on_air), _) if self.is_from_earlier_run => on_air.max(UNKNOWN_TIME_H),
            // Frames from a backlog may have the time of their arrival.
            (Some(on_air), by_clock) => on_air.max(by_clock.unwrap_or(0.0).min(UNKNOWN_TIME_H)),
            (None, by_clock) => by_clock.unwrap_or(UNKNOWN_TIME_H),
        };
        let stood_still = elapsed(self.changed, self.last.time).map_or(UPDATE_PERIOD_H, hours);
        between + stood_still.min(UPDATE_PERIOD_H) + SLACK_H
    }

    fn is_billing_date_passed(&self, next: &Sample) -> bool {
        match (self.last.billing, next.billing) {
            (Some((_, Some(last))), Some((_, Some(next)))) => next > last,
            // The count up to the billing date has become the billing value.
            (last, Some((stored, _))) if last.map(|it| it.0) != Some(stored) => {
                stored >= self.last.value
            }
            (_, Some(_)) => false,
            (_, None) => {
                let utc = |time: Option<Timestamp>| time.map(|it| TimeZone::UTC.to_datetime(it));
                let on_air = utc(self.last.time).zip(utc(next.time));
                self.last.clock.zip(next.clock).or(on_air).is_some_and(spans_end_of_month)
            }
        }
    }
}

/// Whether a meter's total may go from one value to a later one, where nothing else is known of their
/// telegrams. Each comes with the time at which it was sent.
pub fn is_plausible_step(
    medium: DeviceType,
    unit: Unit,
    values: [(Decimal, Option<Timestamp>); 2],
) -> bool {
    let quantity = match unit.as_str() {
        "m3" => Quantity::Volume,
        "HCA" => Quantity::Hca,
        _ => Quantity::Energy,
    };
    let (unit, value) = (Some(unit), Value::Number(values[1].0));
    let reading = Reading { value, unit: unit.clone(), date: None, quantity, is_history: false };
    let counting =
        Counting::of("total", &reading, &Telegram { medium: Some(medium), ..Telegram::default() });
    let [from, to] =
        values.map(|(value, time)| Sample { value, time, unit: unit.clone(), ..Sample::default() });
    Register::new(from, &counting).is_followed_by(&to, &counting)
}

fn elapsed(from: Option<Timestamp>, to: Option<Timestamp>) -> Option<SignedDuration> {
    Some(to?.duration_since(from?)).filter(|time| !time.is_negative())
}

/// Whether `next` is another telegram than `last`, and a later one.
fn is_next_telegram(last: &Sample, next: &Sample) -> bool {
    let steps =
        last.access_number.zip(next.access_number).map(|(last, next)| next.wrapping_sub(last));
    next.value > last.value
        || next.counter > last.counter
        || last.clock.is_some() && next.clock > last.clock
        || steps.is_some_and(|steps| (1..128).contains(&steps))
}

/// A day is added on each side, for time zones and for meters that store the value a day late.
fn spans_end_of_month((from, to): (DateTime, DateTime)) -> bool {
    let month = |day: Result<DateTime, _>| day.ok().map(|day| (day.year(), day.month()));
    month(from.yesterday()) < month(to.tomorrow())
}

fn rolls_over(from: f64, to: f64, max_step: f64, counting: &Counting) -> bool {
    let display = Some(10_f64.powf(from.log10().floor() + 1.0));
    let display = display.filter(|capacity| *capacity >= MIN_DISPLAY_CAPACITY);
    [counting.capacity, display].into_iter().flatten().any(|capacity| {
        to >= 0.0
            && (0.0..=max_step.min(ROLL_OVER_SHARE * capacity)).contains(&(capacity - from + to))
    })
}
