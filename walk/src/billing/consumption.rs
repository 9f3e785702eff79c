//! The one place where a value is subtracted from another.

use std::borrow::Cow;

use rust_decimal::Decimal;

use super::doubt::Doubt;
use super::log::{Counting, RegisterLog};
use super::mark::{Mark, Source, When};
use crate::amount::Amount;

/// One meter taken out and another put in its place.
#[derive(Clone, Debug, PartialEq)]
pub struct Changeover {
    /// The old meter's final reading.
    pub last: Mark,
    /// The new meter's first.
    pub first: Mark,
}

/// What is known of the time between two marks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Between<'a> {
    /// One for each meter, with its other values, its roll-over and its resets. A meter without
    /// one is taken to count onward.
    pub logs: &'a [&'a RegisterLog],
    /// The exchanges, of which those that lead from the first mark's meter to the last's are used.
    pub exchanges: &'a [Changeover],
    /// Whether a value may be below an earlier one, as on a net register.
    pub may_fall: bool,
}

/// What was used between two marks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Consumption {
    /// In the unit of the marks.
    pub amount: Amount,
    /// Whether an allocator was reset on the way.
    pub crosses_reset: bool,
    /// Whether a register went back to zero on the way.
    pub crosses_roll_over: bool,
}

/// What was used from one mark to a later one, if nothing unknown lies between them.
pub fn consumption(from: &Mark, to: &Mark, between: &Between) -> Result<Consumption, Doubt> {
    let mut legs = Vec::new();
    let mut start = from;
    while start.meter != to.meter {
        let mut exchanges =
            between.exchanges.iter().take_while(|_| legs.len() < between.exchanges.len());
        let exchange =
            exchanges.find(|it| it.last.meter == start.meter).ok_or(Doubt::OtherRegister)?;
        legs.push((start, &exchange.last));
        start = &exchange.first;
    }
    legs.push((start, to));

    let amounts = legs.iter().flat_map(|(start, end)| [&start.amount, &end.amount]);
    let named = amounts.clone().rfind(|amount| amount.unit.is_some()).unwrap_or(&to.amount);
    if let Some(other) = amounts.into_iter().find(|amount| !amount.is_comparable(named)) {
        return Err(Doubt::UnitDiffers { one: other.clone(), other: named.clone() });
    }
    let amount = Amount { value: Decimal::ZERO, unit: named.unit.clone() };
    let mut sum = Consumption { amount, crosses_reset: false, crosses_roll_over: false };
    for (start, end) in legs {
        if start.register != from.register || end.register != from.register {
            return Err(Doubt::OtherRegister);
        }
        let log = between.logs.iter().find(|log| log.holds(start));
        let counting = log.map_or(&Counting::Onward, |log| &log.counting);
        let start = &*in_order(start, end, counting)?;
        let (used, crosses_zero) = counted(start, end, counting)?;
        if !between.may_fall {
            check_rising(start, (end, used), log.map_or(&[], |log| log.values()), counting)?;
        }
        sum.amount.value = sum.amount.value.saturating_add(used).normalize();
        match counting {
            Counting::Yearly(_) => sum.crosses_reset |= crosses_zero,
            _ => sum.crosses_roll_over |= crosses_zero,
        }
    }
    Ok(sum)
}

/// The first of two marks, if it is the earlier. What a person reads is dated by the day on which it
/// is typed, which may be later. That matters only to an allocator.
fn in_order<'a>(start: &'a Mark, end: &Mark, counting: &Counting) -> Result<Cow<'a, Mark>, Doubt> {
    match (start.when, start.when.date().zip(end.when.date())) {
        _ if !end.when.is_before(start.when) => Ok(Cow::Borrowed(start)),
        (When::During(_), _) if !start.source.is_radio() && *counting == Counting::Onward => {
            Ok(Cow::Owned(Mark { when: When::Unknown, ..start.clone() }))
        }
        (_, Some((start, end))) => Err(Doubt::EndsBeforeStart { start, end }),
        (_, None) => Ok(Cow::Borrowed(start)),
    }
}

/// What one meter counted between two of its values, and whether it went through zero.
fn counted(from: &Mark, to: &Mark, counting: &Counting) -> Result<(Decimal, bool), Doubt> {
    let difference = to.amount.value.saturating_sub(from.amount.value);
    match counting {
        Counting::Yearly(resets) => resets.counted(from, to),
        Counting::RolledOver(at) if difference < Decimal::ZERO => {
            Ok((difference.saturating_add(*at), true))
        }
        _ => Ok((difference, false)),
    }
}

/// Fails if the meter's values fall anywhere after `from`. A fall after `to` counts too, as either
/// of its two values may be the wrong one.
fn check_rising(
    from: &Mark,
    (to, used): (&Mark, Decimal),
    values: &[Mark],
    counting: &Counting,
) -> Result<(), Doubt> {
    let backwards = |earlier: &Mark, later: &Mark| {
        Err(Doubt::Backwards { earlier: earlier.amount.clone(), later: later.amount.clone() })
    };
    if used < Decimal::ZERO {
        return backwards(from, to);
    }
    let is_later = |one: &Mark, other: &Mark| match (one.when, other.when) {
        // Nothing comes after a meter's final reading.
        _ if one == other || other == to && to.source == Source::Exchange => false,
        _ if one == to && to.source == Source::Exchange => true,
        (When::Unknown, other) => other != When::Unknown,
        (one, other) => other.is_before(one),
    };
    let is_relevant = |mark: &&Mark| {
        // Meters fill the months before they were put in with zeros.
        let is_filler =
            mark.amount.value.is_zero() && mark.source != Source::Total && mark.source.is_radio();
        let is_after_start = from.when == When::Unknown || is_later(mark, from);
        is_after_start && !is_filler && mark.amount.is_comparable(&to.amount)
    };
    let others = values.iter().filter(is_relevant);
    let others = others.filter_map(|mark| Some((mark, counted(from, mark, counting).ok()?.0)));
    let mut known: Vec<_> = others.chain([(to, used)]).collect();
    match from.when {
        // Without a date, only its size tells which values came after it.
        When::Unknown if matches!(counting, Counting::RolledOver(_)) => return Ok(()),
        When::Unknown => known.retain(|(mark, used)| *used >= Decimal::ZERO || is_later(mark, to)),
        _ => known.push((from, Decimal::ZERO)),
    }
    for (earlier, before) in &known {
        for (later, after) in known.iter().filter(|(_, after)| after < before) {
            if is_later(later, earlier)
                && before.saturating_sub(*after) >= tolerance(earlier, later)
            {
                return backwards(earlier, later);
            }
        }
    }
    Ok(())
}

/// A display or a list may have fewer decimals than the radio, or more.
fn tolerance(one: &Mark, other: &Mark) -> Decimal {
    match one.source.is_radio() && other.source.is_radio() {
        true => Decimal::ZERO,
        false => Decimal::new(1, one.amount.value.scale().min(other.amount.value.scale())),
    }
}
