//! Apator AT-WMBUS-08 and -17-2 (CI A0), which count thirds. Offsets count from the byte after the CI.
//!
//! Both have one layout, and nothing in it tells the unit. So only known versions are read.

use crate::records::{Address, Quantity, Record, Unit, Value, little_endian};

/// Three counts to each unit of an eight-digit dial.
const DIAL_COUNTS: i128 = 300_000_000;

pub(super) fn read(address: &Address, message: &[u8]) -> Option<Vec<Record>> {
    let millilitres_per_3_counts = match (address.version, address.device_type.0) {
        (0x03, 0x03) | (0x0F, 0x0F) => 1_000,
        (0x04, 0x11) => 1_000_000,
        _ => return None,
    };
    let data = message.strip_prefix(&[0xA0])?;
    let count = Some(little_endian(data.get(..4)?)).filter(|&count| count < DIAL_COUNTS)?;
    // Bytes 14 to 17 are an earlier count of unknown date, and byte 12 is FF in every telegram at
    // hand. Either will do, since a backflow can put the earlier count ahead.
    let is_confirmed =
        data.get(14..18).is_none_or(|earlier| little_endian(earlier) <= count || data[12] == 0xFF);
    // No decimal is exactly a third, so this is the nearest millilitre.
    let volume = Value::scaled((count * millilitres_per_3_counts + 1) / 3, -6);
    is_confirmed.then(|| vec![Record::new(Quantity::Volume, volume, Some(Unit::M3))])
}
