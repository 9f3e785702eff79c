//! Heat cost allocators, which start again from zero on their billing date each year.
//!
//! The billing value is then what the closed year has counted, and the total what has been counted
//! since. Which year a previous reading belongs to can be told only by its date.

use jiff::ToSpan;
use jiff::civil::Date;
use rust_decimal::Decimal;

use super::Flag;
use super::consumption::{Gap, Mark, Span};
use crate::amount::Amount;
use crate::dates::{is_same_turn, local_date};
use crate::result::SenderResult;

/// A billing value that is older than this is not one that the allocator stores every month.
const LONGEST_MONTH_DAYS: i32 = 32;

pub(super) fn is_in_units(amount: &Amount) -> bool {
    amount.unit.as_deref() == Some("HCA")
}

/// The year that an allocator has closed last.
struct ClosedYear {
    units: Decimal,
    end: Option<Date>,
    /// Some allocators store each month's end as their billing value, and count on.
    is_surely_reset: bool,
}

impl ClosedYear {
    fn of(reading: &SenderResult) -> Option<Self> {
        let units = reading.billing.as_ref().filter(|it| is_in_units(&it.amount))?.amount.value;
        let (end, sent) = (reading.billing_day(), reading.date());
        let sent = sent.unwrap_or_else(|| local_date(reading.rank.recorded()));
        let has_fallen = reading.total.as_ref().is_some_and(|total| total.value < units);
        let is_long_ago =
            end.is_some_and(|end| end.saturating_add(LONGEST_MONTH_DAYS.days()) < sent);
        Some(Self { units, end, is_surely_reset: has_fallen || is_long_ago })
    }

    fn ends_at(&self, mark: &Mark) -> bool {
        self.end.zip(mark.date).is_some_and(|(end, date)| is_same_turn(end, date))
            && mark.amount.value == self.units
    }
}

/// What was used up to `end` where that closes a year, which needs no previous reading.
pub(super) fn whole_period(end: &Mark, reading: Option<&SenderResult>) -> Option<Decimal> {
    let year = ClosedYear::of(reading?)?;
    (year.is_surely_reset && year.ends_at(end)).then_some(year.units)
}

/// What was counted between two values. `None` if no reset lies between them.
pub(super) fn span(from: &Mark, to: &Mark, reading: &SenderResult) -> Option<Result<Span, Gap>> {
    let year = ClosedYear::of(reading)?;
    let (start, units) = (from.amount.value, to.amount.value);
    let counted = |used| Some(Ok(Span { used, crosses_reset: true }));
    let unknown = |reason| Some(Err(Gap { flag: Flag::Reset, reason: Some(reason) }));
    let undated =
        "the allocator was reset, and the previous reading has no date to tell its year by";
    let unsure = "the allocator may or may not have been reset on its billing date";
    let is_surely_reset = year.is_surely_reset || units < start;

    let (Some(start_date), Some(end)) = (from.date, year.end) else {
        return match year.ends_at(to) {
            // Allocators are billed by the year, so the previous reading is taken for last year's.
            true if is_surely_reset => counted(units),
            true => unknown(unsure),
            false if start == year.units && !start.is_zero() && is_surely_reset => counted(units),
            false if units < start && start <= year.units => unknown(undated),
            false => None,
        };
    };
    let year_before = end.saturating_sub(1.year());
    let is_in_new_year = !year.ends_at(to) && to.date.is_none_or(|date| date >= end);
    // A reading on the very day was taken before the reset if it is nearer to the year's units.
    let is_after_reset = if is_same_turn(start_date, end) {
        start.saturating_mul(2.into()) < year.units
    } else {
        start_date > end
    };
    let up_to_end = if is_in_new_year { year.units.saturating_add(units) } else { units };
    if is_after_reset {
        None
    } else if start_date < year_before && !is_same_turn(start_date, year_before) {
        unknown("the allocator was reset, and no longer has the year of the previous reading")
    } else if !is_same_turn(start_date, year_before) && !is_in_new_year {
        None
    } else if !is_surely_reset {
        unknown(unsure)
    } else if is_same_turn(start_date, year_before) {
        counted(up_to_end)
    } else {
        counted(up_to_end.saturating_sub(start))
    }
}

/// [`span`] for an allocator that was only typed in, and so has not told its billing date.
/// `is_stored` says that `to` is what its display gives for such a date.
pub(super) fn typed_span(from: &Mark, to: &Mark, is_stored: bool) -> Option<Result<Span, Gap>> {
    let end = to.date?;
    let is_last_years = |start| is_same_turn(start, end.saturating_sub(1.year()));
    if is_stored && from.date.is_none_or(is_last_years) {
        return Some(Ok(Span { used: to.amount.value, crosses_reset: true }));
    }
    let reason = "the allocator was typed in, and may have been reset since the previous reading";
    let crosses_new_year = from.date?.year() < end.year() && !from.amount.value.is_zero();
    crosses_new_year.then_some(Err(Gap { flag: Flag::Reset, reason: Some(reason) }))
}
