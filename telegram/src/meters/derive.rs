//! Derives a telegram's readings from its records.

use std::cmp::Reverse;

use rust_decimal::Decimal;

use super::names::{Memory, Part, ReadingName, Stem, history_labels};
use super::naming::{self, MeterKind};
use super::profile::{Naming, Profile};
use super::storage_dates::{certain_date, is_placeholder, time_stamp};
use super::{Reading, Readings};
use crate::records::{DeviceType, Function, Label, Moment, Qualifier, Quantity, Record, Value};

const TOTAL: ReadingName = ReadingName {
    memory: Memory::Present,
    function: Function::Instantaneous,
    stem: Stem::Total,
    part: Part::Whole,
};

/// How much of what the meter has to say is in the records.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    Whole,
    /// Some could not be read, or come with the next telegram.
    Part,
    /// The frame lost its end on the way, so its other frames have more records.
    CutShort,
}

pub(super) fn readings(
    records: &[Record],
    coverage: Coverage,
    medium: DeviceType,
    profile: &Profile,
) -> Readings {
    let is_cut = coverage == Coverage::CutShort;
    let kind = MeterKind::of(medium, records);
    let mut readings = Readings(Vec::with_capacity(records.len() + 2));
    let mut named = Vec::with_capacity(records.len());
    for record in records.iter().filter(|record| !record.has_no_data()) {
        match profile.naming(record) {
            Naming::General => named.extend(naming::name(record, kind, profile).zip(Some(record))),
            Naming::As(label) => readings.insert(label.clone(), Reading::of(record, None, false)),
            Naming::Never => {}
        }
    }
    named.retain(|(name, record)| is_usable(name, record));

    // A register that only stands in for the total must not, where the lost end may have had the total.
    let is_certain = |stem: &Stem| {
        MeterKind::of(medium, &[]) != MeterKind::Unknown
            && (kind.headlines()[0] == *stem || *stem == Stem::Energy)
    };
    let headline = headline(&named, kind).filter(|stem| !is_cut || is_certain(stem));
    let mut history = Vec::new();
    // Records of one storage number nearly always stand together.
    let mut last_stamp = (0, None);
    for &(name, record) in &named {
        let is_stamped =
            record.storage != 0 && name.memory != Memory::Present && !record.is_of_series();
        if is_stamped && record.storage != last_stamp.0 {
            last_stamp = (record.storage, time_stamp(records, record.storage));
        }
        let stamp = last_stamp.1.filter(|_| is_stamped);
        let date = match name.function {
            Function::Instantaneous => None,
            _ => date_of_extreme(records, record),
        };
        let date = date.or(record.date).or(stamp.and_then(certain_date));
        // Until its first billing date, a meter sends a placeholder and a value of no meaning.
        if stamp.is_some_and(|stamp| is_placeholder(stamp, record.storage, records)) {
            continue;
        }

        let is_headline = Some(name.stem) == headline;
        let is_history = !matches!(name.memory, Memory::Present | Memory::Billing);
        if is_headline && is_history && name.part == Part::Whole && record.value.number().is_some()
        {
            history.extend(date.and_then(Moment::date_time).map(|time| (time, date, record)));
        }
        if name.memory == Memory::Other {
            continue;
        }
        if is_headline {
            let total = ReadingName { stem: Stem::Total, ..name };
            readings.insert(total.label(), Reading::of(record, date, is_history));
        }
        if !(is_headline && matches!(name.stem, Stem::Energy | Stem::Volume | Stem::AllocatorUnits))
        {
            readings.insert(name.label(), Reading::of(record, date, is_history));
        }
    }

    let is_summed = kind == MeterKind::Electricity && coverage == Coverage::Whole;
    let tariffs = profile.total_tariffs.or_else(|| is_summed.then(|| tariffs_sent(records))?);
    if let Some(total) = tariffs.and_then(|tariffs| sum_of_tariffs(&readings, tariffs)) {
        readings.insert(TOTAL.label(), total);
    }
    readings.move_to_front("billing_total");
    readings.move_to_front("total");
    history.sort_by_key(|(time, ..)| Reverse(*time));
    history.dedup_by_key(|(time, ..)| *time);
    for (label, (_, date, record)) in history_labels().zip(history) {
        readings.insert(label, Reading::of(record, date, true));
    }
    readings
}

fn is_usable(name: &ReadingName, record: &Record) -> bool {
    match (name.memory, name.stem) {
        (Memory::Present, Stem::ErrorSince) => certain_date(&record.value).is_some(),
        (Memory::Present, stem) if stem.is_register() => {
            matches!(record.value, Value::Number(_) | Value::Invalid)
        }
        (Memory::Present, _) => true,
        // Meters fill an empty memory with FF bytes, which read as minus one.
        (_, stem) if stem.is_register() => match record.value {
            Value::Number(number) => !number.is_sign_negative(),
            ref other => *other == Value::Invalid,
        },
        (Memory::Billing | Memory::Other, _) | (_, Stem::MeterTime | Stem::ErrorSince) => false,
        _ => true,
    }
}

/// The register that is `total`. Its tariffs and stored values take the name too.
fn headline(named: &[(ReadingName, &Record)], kind: MeterKind) -> Option<Stem> {
    let best = |is_wanted: fn(&ReadingName) -> bool| {
        let is_sent =
            |stem: &Stem| named.iter().any(|(name, _)| name.stem == *stem && is_wanted(name));
        kind.headlines().iter().copied().find(is_sent)
    };
    best(|name| name.memory == Memory::Present && name.part == Part::Whole)
        .or_else(|| best(|name| name.part == Part::Whole))
        .or_else(|| best(|_| true))
}

fn date_of_extreme(records: &[Record], extreme: &Record) -> Option<Moment> {
    let is_its_date = |it: &&Record| {
        it.qualifiers.contains(Qualifier::DateOf) && it.register() == extreme.register()
    };
    records.iter().find(is_its_date)?.value.moment()
}

/// An electricity meter counts in one tariff at a time, so its tariffs add up to its total. A single
/// one does not show that there is no other. Those of a heat meter overlap.
fn tariffs_sent(records: &[Record]) -> Option<u8> {
    let highest =
        records.iter().filter(|it| it.quantity == Quantity::Energy).map(|it| it.tariff).max();
    highest?.try_into().ok().filter(|tariffs| (2..=4).contains(tariffs))
}

/// The total of a meter that has this many `tariffs`, if all of them are here.
fn sum_of_tariffs(readings: &Readings, tariffs: u8) -> Option<Reading> {
    let parts = Part::ALL.get(1..=usize::from(tariffs))?;
    let tariff = |&part: &Part| readings.get(&ReadingName { part, ..TOTAL }.label());
    let first = tariff(parts.first()?)?;
    let sum = parts.iter().try_fold(Decimal::ZERO, |sum, part| {
        sum.checked_add(tariff(part).filter(|it| it.unit == first.unit)?.value.number()?)
    })?;
    Some(Reading { value: Value::Number(sum.normalize()), ..first.clone() })
}

impl Reading {
    #[inline(always)]
    fn of(record: &Record, date: Option<Moment>, is_history: bool) -> Self {
        let (value, unit) = (record.value.clone(), record.unit.clone());
        Self { value, unit, date, quantity: record.quantity, is_history }
    }
}

impl Readings {
    /// Where a meter sends a register twice, the first is the main one.
    #[inline(always)]
    pub(super) fn insert(&mut self, name: Label, reading: Reading) {
        if self.get(&name).is_none() {
            self.0.push((name, reading));
        }
    }

    fn move_to_front(&mut self, name: &str) {
        if let Some(index) = self.0.iter().position(|(its_name, _)| *its_name == name) {
            self.0[..=index].rotate_right(1);
        }
    }
}
