//! Compact profiles (EN 13757-3, annex F): many values of one register in a single record.

use jiff::civil::DateTime;
use jiff::{SignedDuration, Span};

use super::coding::{self, CodedValue};
use super::combinable::ProfileOrder;
use super::vif::{Meaning, ValueType};
use super::{Moment, Qualifier, Qualifiers, Record, Value};

/// A compact profile as sent: control byte, spacing byte, elements.
pub(super) struct CompactProfile<'a> {
    /// The place of its record.
    pub index: usize,
    pub series: ProfileOrder,
    pub meaning: Meaning,
    pub bytes: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum IncrementMode {
    Absolute,
    Increments,
    Decrements,
    Differences,
}

/// Replaces each profile's record by its elements. One that makes no sense stays as bytes.
pub(super) fn expand(records: &mut Vec<Record>, profiles: &[CompactProfile<'_>]) {
    let expanded: Vec<_> = profiles.iter().map(|profile| elements(records, profile)).collect();
    for (profile, elements) in profiles.iter().zip(expanded).rev() {
        if let Some(elements) = elements.filter(|elements| !elements.is_empty()) {
            records.splice(profile.index..=profile.index, elements);
        }
    }
}

fn elements(records: &[Record], profile: &CompactProfile<'_>) -> Option<Vec<Record>> {
    let template = Record { value: Value::Invalid, ..records[profile.index].clone() };
    let ([control, spacing], packed) = profile.bytes.split_first_chunk()?;
    let mode = [
        IncrementMode::Absolute,
        IncrementMode::Increments,
        IncrementMode::Decrements,
        IncrementMode::Differences,
    ][usize::from(control >> 6)];
    let element_coding = control & 0x0F;
    let (_, width) = CodedValue::read(element_coding, packed).ok()?;
    if element_coding == coding::VARIABLE || width == 0 || packed.len() % width != 0 {
        return None;
    }
    let mut meaning = profile.meaning.clone();
    match mode {
        IncrementMode::Increments | IncrementMode::Decrements => meaning.kind = ValueType::Unsigned,
        IncrementMode::Differences => meaning.kind = ValueType::Signed,
        IncrementMode::Absolute => {}
    }

    let direction = if profile.series == ProfileOrder::Backward { -1 } else { 1 };
    let adds = (mode == IncrementMode::Decrements) == (profile.series == ProfileOrder::Backward);
    let base_time = base_time(records, &template);
    let base_value = base_value(records, &template);
    let mut running = base_value.and_then(Value::number);
    let mut elements = Vec::with_capacity(packed.len() / width);
    for (step, bytes) in (1..).zip(packed.chunks_exact(width)) {
        let mut element = template.clone();
        element.value = CodedValue::read(element_coding, bytes).ok()?.0.value(&meaning, false);
        element.date =
            base_time.and_then(|base| shift(base, control >> 4 & 3, *spacing, direction * step));
        if profile.series == ProfileOrder::Registers {
            element.storage += step.unsigned_abs();
        }
        if mode == IncrementMode::Absolute {
            // Meters fill the months before their installation with FF, which is no register's value.
            if template.quantity.is_register() && bytes.iter().all(|&byte| byte == 0xFF) {
                element.value = Value::Invalid;
            }
        } else if base_value.is_none() {
            element.qualifiers.insert(Qualifier::Difference);
        } else {
            running = running.zip(element.value.number()).and_then(|(sum, difference)| {
                if adds { sum.checked_add(difference) } else { sum.checked_sub(difference) }
            });
            element.value = running.map_or(Value::Invalid, |sum| Value::Number(sum.normalize()));
        }
        elements.push(element);
    }
    Some(elements)
}

fn base_value<'a>(records: &'a [Record], profile: &Record) -> Option<&'a Value> {
    let qualifiers = profile.qualifiers.without(Qualifiers::of(&[Qualifier::Profile]));
    let is_base = |record: &&Record| {
        record.register() == profile.register()
            && record.qualifiers == qualifiers
            && record.unit == profile.unit
    };
    records.iter().find(is_base).map(|record| &record.value)
}

fn base_time(records: &[Record], profile: &Record) -> Option<Moment> {
    records
        .iter()
        .find(|record| record.storage == profile.storage && record.is_time_stamp())?
        .value
        .moment()
}

/// The time `steps` spacings after `base`. A plain array (spacing 0) has no times.
fn shift(base: Moment, unit: u8, spacing: u8, steps: i64) -> Option<Moment> {
    const DAYS: u8 = 3;
    let start = base.date_time()?;
    let shifted = match (spacing, unit) {
        (1..=250, _) => {
            let unit_s = [1, 60, 3600, 86_400][usize::from(unit)];
            add_seconds(start, steps * i64::from(spacing) * unit_s)?
        }
        (253, DAYS) => add_half_months(start, steps)?,
        (254, 1..=DAYS) => add_months(start, steps * [6, 3, 1][usize::from(unit - 1)])?,
        _ => return None,
    };
    base.moved_to(shifted, unit == DAYS || spacing > 250)
}

pub(crate) fn add_seconds(start: DateTime, seconds: i64) -> Option<DateTime> {
    start.checked_add(SignedDuration::from_secs(seconds)).ok()
}

/// Steps from a month's last day stay on last days.
pub(crate) fn add_months(start: DateTime, months: i64) -> Option<DateTime> {
    let shifted = start.checked_add(Span::new().try_months(months).ok()?).ok()?;
    Some(if start.day() == start.days_in_month() { shifted.last_of_month() } else { shifted })
}

/// Half months run between the 1st and the 16th, or between the 15th and the month's last day.
fn add_half_months(start: DateTime, steps: i64) -> Option<DateTime> {
    let (days, half) = match start.day() {
        1 => ([1, 16], 0),
        16 => ([1, 16], 1),
        15 => ([15, 31], 0),
        day if day == start.days_in_month() => ([15, 31], 1),
        _ => return None,
    };
    let month = add_months(start.first_of_month(), (half + steps).div_euclid(2))?;
    let day = days[(half + steps).rem_euclid(2) as usize].min(month.days_in_month());
    month.with().day(day).build().ok()
}
