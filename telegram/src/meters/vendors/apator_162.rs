//! Apator AT-WMBUS-16-2: a lead byte, seven status bytes and tagged fields in place of records.

use super::{FILLER, Outcome, litres};
use crate::meters::Problem;
use crate::records::{Record, little_endian};

const TOTAL: u8 = 0x10;

/// `None` if `data` does not start as this format does.
pub(super) fn read(data: &[u8], records: &mut Vec<Record>) -> Option<Outcome> {
    let [0x0F | 0x80, rest @ ..] = data.strip_prefix(&[FILLER; 2]).unwrap_or(data) else {
        return None;
    };
    let mut fields = rest.get(7..).unwrap_or_default();
    let (mut total, mut past) = (None, Vec::new());
    while let [tag, rest @ ..] = fields
        && let Some((value, rest)) = length(*tag).and_then(|length| rest.split_at_checked(length))
    {
        match *tag {
            TOTAL if total.is_none() => total = Some(litres(little_endian(value))),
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
    let outcome = if total.is_some() { Ok(()) } else { Err(Problem::UnknownLayout) };
    records.extend(total.into_iter().chain(past));
    Some(outcome)
}

/// `None` for the filling FF and for unknown tags, past which nothing can be read.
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
