//! Apator E-ITN 30 allocators (CI A0), also when a repeater has put its own header (CI B6) first.

use jiff::civil::Date;

use super::{BILLING, Outcome, allocator_units, date};
use crate::meters::Problem;
use crate::records::{Qualifier, Quantity, Record, Unit, Value};

pub(super) fn read(message: &[u8], records: &mut Vec<Record>) -> Outcome {
    let message = match message {
        [0xB6, length, rest @ ..] => rest.get(usize::from(*length)..).unwrap_or_default(),
        _ => message,
    };
    let data = message.strip_prefix(&[0xA0]).and_then(|data| <&[u8; 15]>::try_from(data).ok());
    let data = data.ok_or(Problem::UnknownLayout)?;
    let word = |offset: usize| u16::from_le_bytes([data[offset], data[offset + 1]]);
    let mean_room_temperature = |offset: usize| {
        // In 1/256 °C, which is 0.00390625.
        let value = Value::scaled(i64::from(word(offset)) * 390_625, -8);
        Record::new(Quantity::ExternalTemperature, value, Some(Unit::CELSIUS))
            .qualified(Qualifier::Average)
    };
    let day = Date::new(
        2000 + (word(9) >> 9 & 31) as i16,
        (word(9) >> 5 & 15) as i8,
        (word(9) & 31) as i8,
    );
    records.extend([
        allocator_units(word(7)),
        date(day.ok()),
        mean_room_temperature(13),
        allocator_units(word(3)).stored(BILLING),
        mean_room_temperature(11).stored(BILLING),
    ]);
    Ok(())
}
