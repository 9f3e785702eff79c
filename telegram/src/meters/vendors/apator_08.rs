//! Apator AT-WMBUS-08 and -17-2 (CI A0), which count thirds.

use super::Outcome;
use crate::meters::Problem;
use crate::records::{Address, Quantity, Record, Unit, Value, little_endian};

pub(super) fn read(address: &Address, message: &[u8], records: &mut Vec<Record>) -> Outcome {
    let millilitres_per_3_counts = match (address.version, address.device_type.0) {
        (0x03, 0x03) | (0x0F, 0x0F) => 1_000,
        (0x04, 0x11) => 1_000_000,
        _ => return Err(Problem::UnknownLayout),
    };
    let count = message
        .strip_prefix(&[0xA0])
        .and_then(|data| data.get(..4))
        .ok_or(Problem::UnknownLayout)?;
    // No decimal is exactly a third, so this is the nearest millilitre.
    let millilitres = (little_endian(count) * millilitres_per_3_counts + 1) / 3;
    records.push(Record::new(Quantity::Volume, Value::scaled(millilitres, -6), Some(Unit::M3)));
    Ok(())
}
