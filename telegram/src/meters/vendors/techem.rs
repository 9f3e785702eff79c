//! Techem allocators, water meters, heat meters and smoke detectors (CI A0 to A2, not encrypted).
//! Offsets count from the byte after the CI.

use std::ops::Range;

use jiff::civil::Date;

use super::{BILLING, Outcome, allocator_units, date, litres, month_end};
use crate::meters::{Interpretation, Problem};
use crate::records::{
    Address, DeviceType, Qualifier, Quantity, Record, Unit, Value, little_endian,
};

/// Techem has device types of its own.
pub(super) fn address(sent: Address, message: &[u8]) -> Option<Address> {
    let is_techem = sent.manufacturer.letters() == *b"TCH" && matches!(message, [0xA0..=0xA2, ..]);
    is_techem.then(|| Address { device_type: standard_type(sent.device_type), ..sent })
}

fn standard_type(own: DeviceType) -> DeviceType {
    DeviceType(match own.0 {
        0x80 => 0x08,
        0x62 => 0x06,
        0x72 => 0x16,
        0x43 | 0xC3 => 0x04,
        0xF0 => 0x1A,
        other => other,
    })
}

pub(super) fn read(address: &Address, message: &[u8], meaning: &mut Interpretation) -> Outcome {
    let [0xA0..=0xA2, data @ ..] = message else { return Err(Problem::UnknownLayout) };
    let records = match (standard_type(address.device_type).0, address.version) {
        (0x08, 0x61 | 0x64) => allocator(data, None),
        (0x08, 0x69) => allocator(data, Some(9)),
        (0x08, 0x94) => allocator(data, Some(10)),
        (0x06 | 0x16, 0x70 | 0x74 | 0x95) => water(data),
        (0x06 | 0x16, 0x50) => water_with_months(data),
        (0x04, 0x22 | 0x39 | 0x45) => heat(data, Unit::KWH),
        // Two bytes are known for each value. Whether the next one continues it is not.
        (0x04, 0x27) if matches!(data, [_, _, _, _, _, 0, _, _, _, 0, ..]) => heat(data, Unit::MJ),
        (0x1A, 0x76) => smoke(data, meaning),
        _ => None,
    };
    meaning.records = records.ok_or(Problem::UnknownLayout)?;
    Ok(())
}

/// An allocator starts again from zero on each billing date.
fn allocator(data: &[u8], temperatures: Option<usize>) -> Option<Vec<Record>> {
    let mut records = vec![
        allocator_units(number(data, 7..9)?),
        date(current_date(data)),
        allocator_units(number(data, 3..5)?).stored(BILLING),
        date(full_date(data, 1)).stored(BILLING),
    ];
    if let Some(room) = temperatures {
        for (quantity, at) in
            [(Quantity::ExternalTemperature, room), (Quantity::FlowTemperature, room + 2)]
        {
            let hundredths = number(data, at..at + 2)? as i16;
            records.push(Record::new(quantity, Value::scaled(hundredths, -2), Some(Unit::CELSIUS)));
        }
    }
    Some(records)
}

fn water(data: &[u8]) -> Option<Vec<Record>> {
    let mut records = billed_and_since(data, number(data, 3..5)?, number(data, 7..9)?, |tenths| {
        litres(100 * tenths)
    });
    records.push(date(current_date(data)));
    Some(records)
}

fn heat(data: &[u8], unit: Unit) -> Option<Vec<Record>> {
    let energy = |count| Record::new(Quantity::Energy, Value::scaled(count, 0), Some(unit.clone()));
    Some(billed_and_since(data, number(data, 3..6)?, number(data, 7..10)?, energy))
}

/// Water and heat meters send the register at the billing date and what was used since.
fn billed_and_since(
    data: &[u8],
    billed: i128,
    since: i128,
    record: impl Fn(i128) -> Record,
) -> Vec<Record> {
    vec![
        record(billed + since),
        record(billed).stored(BILLING),
        date(full_date(data, 1)).stored(BILLING),
        record(since).qualified(Qualifier::SinceBilling),
    ]
}

/// A date, the register in 0.1 m³, and from that month backwards the use in each half month.
fn water_with_months(data: &[u8]) -> Option<Vec<Record>> {
    let day = full_date(data, 2);
    let mut records = vec![litres(100 * number(data, 4..7)?), date(day)];
    // What a month's first byte holds when it is not zero is not known.
    let months = data[7..].as_chunks().0.iter().take(12).take_while(|[first, _, _]| *first == 0);
    for (index, &[_, one_half, other_half]) in (0..).zip(months) {
        let used = litres(100 * (i128::from(one_half) + i128::from(other_half)));
        records.push(
            used.qualified(Qualifier::Difference)
                .past(index, day.and_then(|day| month_end(day, index))),
        );
    }
    Some(records)
}

fn smoke(data: &[u8], meaning: &mut Interpretation) -> Option<Vec<Record>> {
    let mut records = vec![date(full_date(data, 1)).stored(BILLING)];
    match *data.first()? {
        0 => {}
        1 => meaning.alarms.push("smoke".into()),
        other => records.push(Record::new(Quantity::ErrorFlags, Value::scaled(other, 0), None)),
    }
    Some(records)
}

fn number(data: &[u8], range: Range<usize>) -> Option<i128> {
    data.get(range).map(little_endian)
}

fn full_date(data: &[u8], offset: usize) -> Option<Date> {
    let bits = number(data, offset..offset + 2)?;
    Date::new(2000 + (bits >> 9 & 63) as i16, (bits >> 5 & 15) as i8, (bits & 31) as i8).ok()
}

/// It has no year, but lies within a year after the billing date.
fn current_date(data: &[u8]) -> Option<Date> {
    let (billed, bits) = (full_date(data, 1)?, number(data, 5..7)?);
    let (month, day) = ((bits >> 9 & 15) as i8, (bits >> 4 & 31) as i8);
    let is_same_year = (month, day) > (billed.month(), billed.day());
    Date::new(billed.year() + i16::from(!is_same_year), month, day).ok()
}
