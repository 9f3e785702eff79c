//! Heat cost allocators, which start again from zero once a year.
//!
//! What one has counted between two values is known only if the end of its year is, and the units
//! of every year that closed between them.

use jiff::ToSpan;
use jiff::civil::Date;
use rust_decimal::Decimal;

use super::doubt::Doubt;
use super::mark::{Mark, Source, When};
use super::year_end::YearEnd;
use crate::amount::Amount;
use crate::dates::{is_month_turn, is_same_turn};

/// Values that are further apart than this are not those of two months in a row.
const LONGEST_MONTH_DAYS: i32 = 32;

/// An allocator's `billing_total`. On most it is the last closed year, but some store each month's
/// end there and count on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DueValue {
    /// Its value.
    pub units: Decimal,
    /// The day that the allocator gives it, if it gives one.
    pub date: Option<Date>,
    /// The day on which it was heard.
    pub heard: Option<Date>,
    /// Whether its date was sent as one that recurs each year.
    pub is_yearly: bool,
}

/// What is known of an allocator's resets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Resets {
    year_end: Option<YearEnd>,
    /// The last day and the units of closed years. Of two for one day, the first counts.
    closed: Vec<(Date, Decimal)>,
    /// The units of the last closed year, even if its day is not known.
    last_closed: Option<Decimal>,
}

/// A value within one of an allocator's years, which is named by the calendar year that it ends in.
struct Place {
    year: i16,
    units: Decimal,
}

impl Resets {
    /// Works them out from an allocator's values, of which the latest comes last. `given` is the
    /// office's word. Where it and the values name different days, no year end is known.
    pub fn infer(values: &[Mark], due: Option<DueValue>, given: Option<YearEnd>) -> Self {
        let total = values.iter().rfind(|it| it.source == Source::Total);
        let has_fallen = |due: &DueValue| total.is_some_and(|it| it.amount.value < due.units);
        // A total that has stayed at the billing value was not reset.
        let has_stayed = |due: &DueValue| {
            !due.units.is_zero() && total.is_some_and(|it| it.amount.value == due.units)
        };
        let is_yearly = |due: &DueValue| due.is_yearly || is_kept_for_long(due, values);
        let due = due.filter(|due| has_fallen(due) || is_yearly(due) && !has_stayed(due));
        let shown = due.and_then(|due| due.date).into_iter().chain(falls(values));
        let mut ends = shown.map(YearEnd::of).chain(given);
        let year_end = ends.next().filter(|first| ends.all(|other| other == *first));
        let last_closed = due.map(|due| due.units);
        let Some(end) = year_end else { return Self { last_closed, ..Self::default() } };

        let is_year_end = |day: &Date| YearEnd::of(*day) == end;
        let end_of = |day: Date| end.next_from(day.yesterday().unwrap_or(day));
        let of_due = due.and_then(|due| {
            // Heard on the day itself, it could be of either year.
            let before = |day: Date| end.in_year(end.next_from(day).year() - 1);
            let day = due.date.map(end_of).or(due.heard.filter(|it| !is_year_end(it)).map(before));
            Some((day?, due.units))
        });
        let of_value = |mark: &Mark| match mark.when {
            // A history may hold the zero after the reset.
            _ if mark.source == Source::History && mark.amount.value.is_zero() => None,
            When::On(day) if is_year_end(&day) => Some((end_of(day), mark.amount.value)),
            When::EndOf(day) if day == end.in_year(day.year()) => Some((day, mark.amount.value)),
            _ => None,
        };
        let closed = of_due.into_iter().chain(values.iter().filter_map(of_value)).collect();
        Self { year_end, closed, last_closed }
    }

    /// The last day of its year, if that is known.
    pub fn year_end(&self) -> Option<YearEnd> {
        self.year_end
    }

    /// The last day and the units of the closed year that ends at `day`.
    pub(crate) fn year_ending_at(&self, day: Date) -> Option<(Date, Decimal)> {
        self.closed.iter().copied().find(|(end, _)| is_same_turn(*end, day))
    }

    /// What was counted from one value to a later one, and whether a reset lies between them.
    pub(super) fn counted(&self, from: &Mark, to: &Mark) -> Result<(Decimal, bool), Doubt> {
        let (start, units) = (from.amount.value, to.amount.value);
        let Some(first_day) = from.when.date() else {
            // A previous reading that is the closed year to the unit was taken at its end.
            let is_after = |day: Date| self.closed.iter().all(|(end, _)| day > *end);
            let is_in_new_year = to.when.date().is_none_or(is_after) && to.source == Source::Total;
            let is_dated_by_meter = self.last_closed == Some(start) && is_in_new_year;
            return if is_dated_by_meter {
                Ok((units, true))
            } else {
                Err(Doubt::UndatedAllocator)
            };
        };
        let Some(end) = self.year_end else {
            // Years end with a month, and a reset of nothing changes nothing.
            let from_day = match from.when {
                When::During(day) => day,
                _ if !is_month_turn(first_day) => first_day,
                _ if start.is_zero() => first_day.tomorrow().unwrap_or(first_day),
                _ if from.when == to.when => first_day,
                _ => return Err(Doubt::UnknownYearEnd),
            };
            let is_one_month = to.when.date().is_some_and(|day| day <= from_day.last_of_month());
            return if is_one_month {
                Ok((units.saturating_sub(start), false))
            } else {
                Err(Doubt::UnknownYearEnd)
            };
        };
        if from.when == to.when && start == units {
            return Ok((Decimal::ZERO, false));
        }
        let (first, last) = (self.place(from, end, true)?, self.place(to, end, false)?);
        if first.year > last.year {
            return Err(Doubt::Backwards {
                earlier: from.amount.clone(),
                later: to.amount.clone(),
            });
        }
        let mut used = last.units.saturating_sub(first.units);
        for day in (first.year..last.year).map(|year| end.in_year(year)) {
            let (_, closed) =
                self.year_ending_at(day).ok_or(Doubt::UnknownClosedYear { date: day })?;
            if day.year() == first.year && closed < first.units {
                let later = Amount { value: closed, ..to.amount.clone() };
                return Err(Doubt::Backwards { earlier: from.amount.clone(), later });
            }
            used = used.saturating_add(closed);
        }
        Ok((used, first.year != last.year || first.units != start))
    }

    fn place(&self, mark: &Mark, end: YearEnd, is_start: bool) -> Result<Place, Doubt> {
        let units = mark.amount.value;
        let Some(day) = mark.when.date() else {
            // A total comes after every year that its meter has closed.
            let last = self.closed.iter().map(|(day, _)| day.year()).max();
            let year =
                last.filter(|_| mark.source == Source::Total).ok_or(Doubt::UndatedAllocator)?;
            return Ok(Place { year: year + 1, units });
        };
        if YearEnd::of(day) != end || matches!(mark.when, When::EndOf(day) if day.day() == 1) {
            return Ok(Place { year: end.next_from(day).year(), units });
        }
        let last_day = end.next_from(day.yesterday().unwrap_or(day));
        let (year, is_day_after) = (last_day.year(), day > last_day);
        let (before, after) = (Place { year, units }, Place { year: year + 1, units });
        let is_bare = !matches!(mark.when, When::During(_));
        let Some((_, closed)) = self.year_ending_at(last_day) else {
            return match (is_bare, is_start) {
                (true, true) => Ok(Place { year: year + 1, units: Decimal::ZERO }),
                (true, false) if units.is_zero() => {
                    Err(Doubt::UnknownClosedYear { date: last_day })
                }
                _ => Ok(if is_day_after && !is_bare { after } else { before }),
            };
        };
        // At the turn of the year, the day and the size of the value must say the same.
        let is_far_from_closed = units > closed || units < closed.saturating_sub(units);
        match is_day_after {
            _ if is_bare && units == closed => Ok(before),
            _ if units.is_zero() && (is_bare || closed.is_zero()) => Ok(after),
            true if is_far_from_closed => Ok(after),
            false if !is_far_from_closed => Ok(before),
            _ => Err(Doubt::AtReset { value: mark.amount.clone(), date: day }),
        }
    }
}

fn is_within_a_month(one: Date, later: Date) -> bool {
    later <= one.saturating_add(LONGEST_MONTH_DAYS.days())
}

/// Whether a billing value has outlasted a month, and the allocator was not seen to count on from it.
fn is_kept_for_long(due: &DueValue, values: &[Mark]) -> bool {
    let Some((date, heard)) = due.date.zip(due.heard) else { return false };
    let counts_on = |mark: &Mark| {
        When::On(date).is_before(mark.when)
            && mark.when.date().is_some_and(|day| is_within_a_month(date, day))
            && mark.amount.value >= due.units
    };
    !is_within_a_month(date, heard) && (due.units.is_zero() || !values.iter().any(counts_on))
}

/// The month ends after which the allocator's own values fall.
fn falls(values: &[Mark]) -> impl Iterator<Item = Date> {
    let sent = values.iter().filter(|mark| mark.source.is_radio());
    sent.clone().zip(sent.skip(1)).filter_map(|(one, next)| {
        let (day, next_day) = (one.when.date()?, next.when.date()?);
        let is_next_turn = is_month_turn(next_day) && !is_same_turn(day, next_day);
        // A zero at the next month's end may be the one after a reset on that day.
        let is_certain = !(next.amount.value.is_zero() && is_next_turn);
        let is_stored = !matches!(one.when, When::During(_));
        let is_month_end = is_month_turn(day) && (is_stored || day.day() > 1);
        let falls = next.amount.value < one.amount.value && is_within_a_month(day, next_day);
        (falls && is_month_end && is_certain).then_some(day)
    })
}
