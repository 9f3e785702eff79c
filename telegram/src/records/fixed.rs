//! The fixed data structure of old wired meters (EN 1434-3, CI 73 and 77).

use super::coding::CodedValue;
use super::vif::{Meaning, ValueType, unknown};
use super::{Address, DeviceType, Manufacturer, MeterId, Quantity, Record, Unit, Value};

/// A fixed data structure.
pub(crate) struct FixedStructure {
    /// The structure names no manufacturer or version, so both are zero.
    pub address: Address,
    pub access_number: u8,
    /// The status bits that mean the same as in a transport header.
    pub status: u8,
    pub records: Vec<Record>,
}

const BINARY_COUNTERS: u8 = 0x01;
const STORED_COUNTERS: u8 = 0x02;
/// As the second counter's unit: the first counter's quantity at an earlier time.
const SAME_BUT_HISTORIC: u8 = 0x3E;

/// Reads the 16 bytes after CI 73, or after CI 77 if `big_endian`. `None` for another length.
pub(crate) fn parse_fixed(data: &[u8], big_endian: bool) -> Option<FixedStructure> {
    let data: &[u8; 16] = data.try_into().ok()?;
    let [access_number, status, first, second] = [data[4], data[5], data[6], data[7]];
    let medium = first >> 6 | second >> 6 << 2;
    let (device_type, big_endian) = match medium {
        0x00..=0x08 => (medium, big_endian),
        0x0A..=0x0E => ([0x03, 0x04, 0x06, 0x07, 0x08][usize::from(medium - 0x0A)], true),
        _ => (0x0F, big_endian),
    };
    let word = |offset: usize| -> [u8; 4] {
        std::array::from_fn(|index| data[offset + if big_endian { 3 - index } else { index }])
    };
    let counter = |offset: usize, unit_code: u8, historic: bool| {
        let (meaning, bytes) = (counter_meaning(unit_code), word(offset));
        let field = if status & BINARY_COUNTERS != 0 {
            CodedValue::Integer(&bytes)
        } else {
            CodedValue::Bcd(&bytes)
        };
        let value = if bytes == [0xFF; 4] { Value::Invalid } else { field.value(&meaning, false) };
        let mut record = Record::new(meaning.quantity, value, meaning.unit);
        record.storage = u64::from(historic || status & STORED_COUNTERS != 0);
        record.bytes = offset..offset + 4;
        record
    };
    let historic = second & 0x3F == SAME_BUT_HISTORIC;
    let second_unit = if historic { first } else { second };
    Some(FixedStructure {
        address: Address {
            manufacturer: Manufacturer(0),
            id: MeterId(u32::from_le_bytes(word(0))),
            version: 0,
            device_type: DeviceType(device_type),
        },
        access_number,
        status: status & !(BINARY_COUNTERS | STORED_COUNTERS),
        records: vec![counter(8, first & 0x3F, false), counter(12, second_unit & 0x3F, historic)],
    })
}

/// Units come in runs of nine codes, each ten times the one before.
fn counter_meaning(code: u8) -> Meaning {
    let (quantity, unit, first_code, first_exponent) = match code {
        0x02..=0x0A => (Quantity::Energy, Unit::KWH, 0x02, -3),
        0x0B..=0x13 => (Quantity::Energy, Unit::MJ, 0x0B, -3),
        0x14..=0x1C => (Quantity::Power, Unit::KW, 0x14, -3),
        0x1D..=0x25 => (Quantity::Power, Unit::MJ_PER_H, 0x1D, -3),
        0x26..=0x2E => (Quantity::Volume, Unit::M3, 0x26, -6),
        0x2F..=0x37 => (Quantity::VolumeFlow, Unit::M3_PER_H, 0x2F, -6),
        0x38 => (Quantity::ExternalTemperature, Unit::CELSIUS, 0x38, -3),
        0x39 => (Quantity::Hca, Unit::HCA, 0x39, 0),
        0x3F => return Meaning::bare(Quantity::Dimensionless, ValueType::Signed),
        _ => return unknown(),
    };
    let exponent = first_exponent + (code - first_code) as i8;
    Meaning { unit: Some(unit), exponent, ..Meaning::bare(quantity, ValueType::Signed) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(hex: &str, big_endian: bool) -> String {
        let fixed = parse_fixed(&hex::decode(hex).unwrap(), big_endian).unwrap();
        let values = fixed.records.iter().map(|record| {
            format!(", {} {} @{}", record.value, record.unit.clone().unwrap(), record.storage)
        });
        format!("{} {}{}", fixed.address.id, fixed.address.device_type, values.collect::<String>())
    }

    #[test]
    fn counters_are_read_in_both_byte_orders_and_codings() {
        let water = "87654321 water, 0.002 m3 @0, 0.246 m3 @1";
        assert_eq!(described("214365870700E97E0200000046020000", false), water);
        assert_eq!(described("876543210700E97E0000000200000246", true), water);
        assert_eq!(described("214365870701E97E02000000F6000000", false), water);
        let heat = "87654321 heat, 12 kWh @1, 3.4 m3 @1";
        assert_eq!(described("214365870702056B1200000034000000", false), heat);
    }

    #[test]
    fn other_lengths_are_refused() {
        assert!(parse_fixed(&[0; 15], false).is_none() && parse_fixed(&[0; 17], false).is_none());
    }
}
