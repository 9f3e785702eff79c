//! Apator E-ITN 30 and 40 allocators (CI A0), also behind a header of Apator's own (CI B6). Length
//! and date tell the two apart. Offsets count from the byte after CI A0.

use super::{BILLING, allocator_units, date, packed_date};
use crate::records::{Qualifier, Quantity, Record, Unit, Value};

pub(super) fn read(message: &[u8]) -> Option<Vec<Record>> {
    let message = match message {
        [0xB6, length, rest @ ..] => rest.get(usize::from(*length)..)?,
        _ => message,
    };
    let data = message.strip_prefix(&[0xA0])?;
    // Some logs leave two CRC bytes on.
    match data.len() {
        15 | 17 => model_30(data),
        54 | 56 => model_40(data),
        _ => None,
    }
}

fn model_30(data: &[u8]) -> Option<Vec<Record>> {
    /// No room is this warm over a heating season. The unit is 1/256 °C, which is 0.00390625.
    const WARMEST: u16 = 45 * 256;
    /// The year has five bits here.
    const DATE_BITS: u16 = 0x3FFF;
    let mean_room_temperature = |offset: usize| {
        let count = Some(word(data, offset)).filter(|&count| count < WARMEST)?;
        let value = Value::scaled(i64::from(count) * 390_625, -8);
        let record = Record::new(Quantity::ExternalTemperature, value, Some(Unit::CELSIUS));
        Some(record.qualified(Qualifier::Average))
    };
    Some(vec![
        allocator_units(word(data, 7)),
        date(Some(packed_date(word(data, 9) & DATE_BITS)?)),
        mean_room_temperature(13)?,
        allocator_units(word(data, 3)).stored(BILLING),
        mean_room_temperature(11)?.stored(BILLING),
    ])
}

fn model_40(data: &[u8]) -> Option<Vec<Record>> {
    /// More than an allocator counts in a month.
    const SMALL: u16 = 1 << 12;
    // Most of the frame is 16-bit counts whose dates are not known. One date is too weak a check,
    // but noise is seldom made of small numbers.
    let words = data.as_chunks::<2>().0;
    let small = words.iter().filter(|&&word| u16::from_le_bytes(word) < SMALL).count();
    let today = packed_date(word(data, 48)).filter(|_| 3 * small >= words.len())?;
    Some(vec![
        allocator_units(word(data, 40)),
        date(Some(today)),
        allocator_units(word(data, 42)).stored(BILLING),
    ])
}

fn word(data: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes([data[offset], data[offset + 1]])
}
