//! Apator AT-WMBUS-16-2: a lead byte, seven status bytes and tagged fields in place of records.

use super::{FILLER, litres};
use crate::records::{Record, little_endian};

const TOTAL: u8 = 0x10;
const FILLING: u8 = 0xFF;
/// The largest meters that take the module count to 999,999 m³.
const DIAL_LITRES: i128 = 1_000_000_000;

/// What follows the lead byte, if `data` starts as this format does.
pub(super) fn body(data: &[u8]) -> Option<&[u8]> {
    match data.strip_prefix(&[FILLER; 2]).unwrap_or(data) {
        [0x0F | 0x80, body @ ..] => Some(body),
        _ => None,
    }
}

/// A known version may have unknown tags after its total. From any other, the fields must lead
/// exactly to the filling or to the closing checksum.
pub(super) fn read(body: &[u8], is_known_version: bool) -> Option<Vec<Record>> {
    let mut fields = body.get(7..)?;
    let (mut total, mut past) = (None, Vec::new());
    while let [tag, rest @ ..] = fields
        && let Some((value, rest)) = length(*tag).and_then(|length| rest.split_at_checked(length))
    {
        match *tag {
            TOTAL if total.is_none() => total = Some(little_endian(value)),
            // The values' dates depend on settings that the telegram does not show.
            0x71..=0x7C if past.is_empty() => {
                let values = (0..).zip(value[1..].chunks(4));
                past.extend(
                    values.map(|(index, bytes)| litres(little_endian(bytes)).past(index, None)),
                );
            }
            _ => {}
        }
        fields = rest;
    }
    let is_whole = fields.len() <= 2 || fields.starts_with(&[FILLING; 2]);
    let total = total.filter(|&total| total < DIAL_LITRES && (is_known_version || is_whole))?;
    Some([litres(total)].into_iter().chain(past).collect())
}

/// `None` for the filling and for unknown tags, past which nothing can be read.
fn length(tag: u8) -> Option<usize> {
    Some(match tag {
        0xA2 | 0xA5 | 0xA9 | 0xAF => 1,
        0x11 | 0x41 | 0x43 | 0xA7 | 0xA8 | 0xAA..=0xAD | 0xB4 => 2,
        0x01 | 0x44 | 0xA6 | 0xB6..=0xC7 | 0xD0 | 0xD3 => 3,
        0x00 | TOTAL | 0x42 | 0xA0 | 0xA1 | 0xA4 | 0xF0 => 4,
        0xB0 => 5,
        0x40 | 0x8B | 0x8C => 6,
        0x8E | 0xA3 => 7,
        0xB1 | 0xB3 => 8,
        0x8A => 9,
        0x80..=0x84 | 0x86 | 0x87 => 10,
        0x85 | 0x88 | 0x8F => 11,
        0xB2 | 0xB5 => 16,
        0x71..=0x7C => 1 + 4 * usize::from(tag - 0x6F),
        _ => return None,
    })
}
