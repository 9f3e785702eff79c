//! Tells application data from noise.
//!
//! Modes 2 and 5 check a key by two bytes, and the ELL by a 16-bit CRC, so one wrong key in 65,536
//! passes. What it yields is noise, and noise often parses as records. Real data differs from it: it
//! is full of zeros and fillers, and uses few of the possible record headers. Each such trait scores
//! roughly the bits by which it is likelier in real data, and enough of them make the data plausible.

use std::ops::Range;

use super::FILLER;
use crate::records::{self, Function, Quantity, Record, Value};

/// The score needed after a key gave the leading `2F 2F`.
pub(super) const AFTER_KEY_CHECK: i32 = 13;
/// The score needed after a payload CRC held and a CI made sense, which is 8 bits more.
pub(super) const AFTER_CRC_AND_CI: i32 = 6;
/// The score needed to believe that data is in the clear although its header says otherwise.
pub(super) const AGAINST_HEADER: i32 = 20;
/// The same, where not even `2F 2F` speaks for it.
pub(super) const AGAINST_HEADER_UNMARKED: i32 = AGAINST_HEADER + 16;

/// Whether `data` scores at least `needed`, or is the manufacturer's own and so yields no records.
pub(super) fn holds(data: &[u8], needed: i32) -> bool {
    matches!(data, [] | [0x0F | 0x1F, ..]) || scores(data, needed)
}

/// Whether some start of `data` scores at least `needed`. What follows may well be noise, such as a
/// manufacturer's encrypted block.
pub(super) fn scores(data: &[u8], needed: i32) -> bool {
    let closing_fillers = data.iter().rev().take_while(|&&byte| byte == FILLER).take(8).count();
    let head_start = 8 * closing_fillers as i32;
    let needed = needed - head_start;
    let data = &data[..data.len() - closing_fillers];
    // Counting in halves lets an ordinary byte cost less than a bit.
    let halves = data.iter().map(|&byte| 2 * byte_score(byte) - 1);
    needed <= 0 || reaches(halves, 2 * needed + 4) || {
        let parsed = records::parse(data);
        let ends_well = parsed.error.is_none() && parsed.manufacturer_data.is_none();
        let scores = sent(&parsed.records).map(|record| record_score(record, data));
        reaches(scores.chain(ends_well.then_some(2)), needed)
    }
}

fn reaches(scores: impl Iterator<Item = i32>, needed: i32) -> bool {
    let mut sum = 0;
    scores.into_iter().any(|score| {
        sum += score;
        sum >= needed
    })
}

/// The records as they were sent, without the further ones that compact profiles expand to.
fn sent(records: &[Record]) -> impl Iterator<Item = &Record> {
    let mut end = 0;
    records.iter().filter(move |record| {
        let is_new = record.bytes.start >= end && !record.dif.is_empty();
        end = end.max(record.bytes.end);
        is_new
    })
}

fn byte_score(byte: u8) -> i32 {
    match byte {
        0x00 | FILLER => 5,
        0xFF => 3,
        _ => 0,
    }
}

fn record_score(record: &Record, data: &[u8]) -> i32 {
    let bytes = data.get(record.bytes.clone()).unwrap_or_default();
    let value = bytes.get(record.dif.len() + record.vif.len()..).unwrap_or_default();
    let is_bcd = record.dif.first().is_some_and(|dif| matches!(dif & 15, 0x9..=0xC | 0xE));
    let well_formed = match &record.value {
        Value::Text(text) if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) => value.len(),
        Value::Number(_) if is_bcd => value.len(),
        Value::Moment(_) => 1,
        _ => 0,
    };
    let bytes_score: i32 = value.iter().map(|&byte| byte_score(byte)).sum();
    header_score(record) + well_formed as i32 + bytes_score - value.len() as i32 / 4
}

fn header_score(record: &Record) -> i32 {
    if is_odd(record) {
        return -4;
    }
    let dif = match *record.dif {
        [0x02 | 0x04 | 0x0C | 0x42 | 0x44 | 0x4C] => 4,
        [_] if record.function == Function::Instantaneous => 2,
        [0x82 | 0x84 | 0x8C | 0xC2 | 0xC4 | 0xCC, 0x00..=0x10 | 0x20 | 0x40] => 5,
        [_] | [_, 0x00..=0x10 | 0x20 | 0x40] => 0,
        _ => -2,
    };
    let vif = match *record.vif {
        [0x03..=0x06 | 0x0E | 0x13..=0x15 | 0x2B | 0x3B | 0x6C..=0x6E] | [0xFD, 0x17] => 4,
        [0x59..=0x5F | 0x61 | 0x65 | 0x78] | [0xFB | 0xFD | 0xFF, _] | [_, 0x3B | 0x3C] => 2,
        [_] => 0,
        _ => -2,
    };
    dif + vif
}

/// A header that is legal to parse, but that a meter has no reason to send.
fn is_odd(record: &Record) -> bool {
    record.dif.first().is_some_and(|dif| dif & 7 == 0) || record.quantity == Quantity::Unknown
}

/// The part of mode 5's first block that the access number enters, through the IV.
const UNDER_ACCESS_NUMBER: Range<usize> = 8..16;
/// How much better the data must read under another access number, given 255 tries at it.
const GARBLED_MARGIN: i32 = 16;

/// Whether mode 5 plaintext was encrypted under another access number than its header gives.
///
/// The key check still passes then, and bytes 8 to 15 are off by one and the same XOR. That shows
/// when undoing such an XOR makes the records far more plausible. Which XOR is right remains a guess,
/// so this only ever withholds values.
pub(super) fn is_garbled(plain: &[u8], records: &[Record], parse_failed: bool) -> bool {
    let Some(suspect) = plain.get(UNDER_ACCESS_NUMBER) else { return false };
    // Zeros and fillers come in runs, which the XOR turns into runs of something else.
    let run = suspect.windows(2).find(|pair| pair[0] == pair[1] && byte_score(pair[0]) == 0);
    let differences: Vec<u8> = match run {
        _ if parse_failed || sent(records).take(8).any(is_odd) => (1..=u8::MAX).collect(),
        Some(&[byte, _]) => vec![byte, byte ^ FILLER],
        _ => return false,
    };
    // The first blocks decide; reading on would only cost time.
    let start = &plain[..plain.len().min(48)];
    let score = |difference: u8| {
        let mut data = start.to_vec();
        data[UNDER_ACCESS_NUMBER].iter_mut().for_each(|byte| *byte ^= difference);
        let parsed = records::parse(&data);
        let headers: i32 = sent(&parsed.records).map(header_score).sum();
        let bytes: i32 = data[UNDER_ACCESS_NUMBER].iter().map(|&byte| byte_score(byte)).sum();
        (headers, headers + bytes, sent(&parsed.records).any(is_odd))
    };
    let (headers, total, _) = score(0);
    differences.into_iter().map(score).any(|(other_headers, other_total, odd)| {
        !odd && other_headers > headers && other_total >= total + GARBLED_MARGIN
    })
}
