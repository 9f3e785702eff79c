//! BFW 240 Radio allocators: big-endian fields in place of records.

use super::{BILLING, FILLER, allocator_units, bcd_date, date, month_end};
use crate::records::Record;

/// Byte 1 of every telegram at hand. With the length and the date, it keeps the ordinary records of
/// another version from passing for this layout.
const MARK: u8 = 0x1F;

pub(super) fn read(data: &[u8], is_known_version: bool) -> Option<Vec<Record>> {
    let data: &[u8; 38] = data.strip_prefix(&[FILLER; 2]).unwrap_or(data).try_into().ok()?;
    let word = |offset: usize| u16::from_be_bytes([data[offset], data[offset + 1]]);
    let today =
        bcd_date([data[37], data[36], data[35]]).filter(|_| is_known_version || data[1] == MARK)?;
    let mut records =
        vec![allocator_units(word(4)), date(Some(today)), allocator_units(word(2)).stored(BILLING)];

    // Eighteen month ends, oldest first. Two share a byte for their top four bits.
    let month_ends = data[8..35].as_chunks().0.iter().rev().flat_map(|&[older, tops, newer]| {
        [u16::from_be_bytes([tops & 0x0F, newer]), u16::from_be_bytes([tops >> 4, older])]
    });
    // They have twelve bits, and what becomes of a larger value is not known.
    if word(2).max(word(4)) < 1 << 12 {
        let dated =
            |(index, units)| allocator_units(units).past(index, month_end(today, index + 1));
        records.extend((0..).zip(month_ends).map(dated));
    }
    Some(records)
}
