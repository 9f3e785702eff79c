//! Telegrams with values that are stored for dates.

use jiff::civil::Date;

use crate::synthetic::Meter;

const LITRES: u8 = 0x13;
const ALLOCATOR_UNITS: u8 = 0x6E;

/// The records of a total and of stored values, the first of which is the billing value.
fn records(vif: u8, total: u32, stored: &[(&str, u32)]) -> Vec<u8> {
    let mut records = [&[0x04, vif], &total.to_le_bytes()[..]].concat();
    for (storage, (date, value)) in (1_u8..).zip(stored) {
        let header = |coding: u8| match storage {
            1 => vec![0x40 | coding],
            _ => vec![0x80 | (storage & 1) << 6 | coding, storage >> 1],
        };
        let date: Date = date.parse().unwrap();
        let (year, month, day) = ((date.year() - 2000) as u8, date.month() as u8, date.day() as u8);
        records.extend([header(4), vec![vif], value.to_le_bytes().into()].concat());
        records.extend([header(2), vec![0x6C, year << 5 | day, year >> 3 << 4 | month]].concat());
    }
    records
}

pub fn water(id: u32, key: Option<[u8; 16]>, litres: u32, stored: &[(&str, u32)]) -> Vec<u8> {
    Meter { key, ..Meter::new(id, 0) }.frame_with(1, records(LITRES, litres, stored))
}

pub fn allocator(id: u32, units: u32, stored: &[(&str, u32)]) -> Vec<u8> {
    let meter = Meter { device_type: 0x08, ..Meter::new(id, 0) };
    meter.frame_with(1, records(ALLOCATOR_UNITS, units, stored))
}
