//! Tells application data from noise.
//!
//! Modes 2 and 5 check a key by two bytes, and the ELL by a 16-bit CRC, so one wrong key in 65,536
//! passes. What it yields is noise, and noise often parses as records. Real data differs from it: it
//! is full of zeros and fillers, and uses few of the possible record headers. Each such trait scores
//! roughly the bits by which it is likelier in real data, and enough of them make the data plausible.

use std::ops::Range;

use crate::records::{self, FILLER, Function, Quantity, Record, Value};

/// The score needed after a key gave the leading `2F 2F`.
pub(super) const AFTER_KEY_CHECK: i32 = 13;
/// The score needed after a payload CRC held and a CI made sense, which is 8 bits more.
pub(super) const AFTER_CRC_AND_CI: i32 = 6;
/// The score needed to believe that data is in the clear although its header says otherwise.
pub(super) const AGAINST_HEADER: i32 = 20;
/// The same, where not even `2F 2F` speaks for it.
pub(super) const AGAINST_HEADER_UNMARKED: i32 = AGAINST_HEADER + 16;

/// How much more it takes where the records are not faultless, as those in noise seldom are.
const FAULT_ALLOWANCE: i32 = 10;

/// Whether `data` scores at least `needed`, or is the manufacturer's own and so yields no records.
pub(super) fn holds(data: &[u8], needed: i32) -> bool {
    matches!(data, [] | [0x0F | 0x1F, ..]) || scores(data, needed)
}

/// Whether `data` scores at least `needed` as faultless records, or some start of it scores well
/// above that. What follows such a start may be noise, as a manufacturer's encrypted block is.
pub(super) fn scores(data: &[u8], needed: i32) -> bool {
    let closing_fillers = data.iter().rev().take_while(|&&byte| byte == FILLER).take(8).count();
    let needed = needed - 8 * closing_fillers as i32;
    let beyond_doubt = needed + FAULT_ALLOWANCE;
    // Counting in halves lets an ordinary byte cost less than a bit.
    let halves = data[..data.len() - closing_fillers].iter().map(|&byte| 2 * byte_score(byte) - 1);
    if beyond_doubt <= 0 || reaches(halves, 2 * beyond_doubt) {
        return true;
    }
    let parsed = records::parse(data);
    let scores = || sent(&parsed.records).map(|record| record_score(record, data));
    let ends_with_a_record = parsed.manufacturer_data.is_none();
    let faultless = parsed.error.is_none() && !sent(&parsed.records).any(is_odd);
    faultless && scores().sum::<i32>() + 2 * i32::from(ends_with_a_record) >= needed
        || reaches(scores(), beyond_doubt)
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
        // Energy and volume in two bytes, which noise all but never hits.
        [0x83..=0x87 | 0x8E | 0x8F | 0x92..=0x96, 0x3A..=0x3C | 0x3E]
        | [0xFB, 0x00 | 0x01 | 0x08 | 0x09 | 0x0C..=0x0F] => 7,
        [0x03..=0x07 | 0x0E | 0x0F | 0x12..=0x16 | 0x2B | 0x3B | 0x6C..=0x6E] | [0xFD, 0x17] => 4,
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
/// How much better the data must read under another access number.
const GARBLED_MARGIN: i32 = 16;

/// Whether mode 5 plaintext was encrypted under another access number than its header gives.
///
/// The key check still passes then, and bytes 8 to 15 are off by one and the same XOR. That shows
/// when undoing such an XOR makes the records far more plausible. Which XOR is right remains a guess,
/// so this only ever withholds values.
pub(super) fn is_garbled(plain: &[u8], records: &[Record], parse_failed: bool) -> bool {
    let Some(suspect) = plain.get(UNDER_ACCESS_NUMBER) else { return false };
    // Zeros and fillers come in runs, which the XOR turns into runs of something else.
    let has_run = suspect.windows(2).any(|pair| pair[0] == pair[1] && byte_score(pair[0]) == 0);
    if !(has_run || parse_failed || sent(records).take(8).any(is_odd)) {
        return false;
    }
    // Only an XOR that restores a zero or a filler can gain the margin.
    let mut differences: Vec<u8> = suspect.iter().flat_map(|&byte| [byte, byte ^ FILLER]).collect();
    differences.sort_unstable();
    differences.dedup();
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

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(text: &str) -> Vec<u8> {
        hex::decode(text.replace(' ', "")).unwrap()
    }

    /// The share of noise that would give records.
    fn share_of_noise_passing(length: usize, needed: i32, tries: u32) -> f64 {
        let mut random = fastrand::Rng::with_seed(1);
        let mut noise = vec![0; length];
        let passed = (0..tries).filter(|_| {
            random.fill(&mut noise);
            holds(&noise, needed) && !records::parse(&noise).records.is_empty()
        });
        passed.count() as f64 / f64::from(tries)
    }

    #[test]
    fn noise_seldom_passes() {
        for length in [14, 78] {
            assert!(share_of_noise_passing(length, AFTER_KEY_CHECK, 20_000) < 0.0005);
        }
    }

    #[test]
    fn a_single_block_with_no_zero_or_filler_passes() {
        for data in [
            "0413 78563412 4413 11223344 2F2F",
            "0413 78563412 426C BF2C 023B 9911",
            "0C14 27148512 046D 32371F15 2F2F",
            "0B6E 341211 426C FE14 4B6E 563412",
            "0403 78563412 04833C 11223344 2F",
            "0703 8877665544332211 022B 3412",
            "0DFD10 0A 31323334353637383941",
            "0265 3409 02FB1A 9901 02FD46 110E",
            "0516 A1B2C342 053E 11223341 2F2F",
            "0E03 907856341211 0C2B 78563412",
            "04863B 4A6CC104 44863B 3B94B102",
            "04933A 3F593E34 44933A 94CF3704",
            "04FB00 64AD893D 44FB00 48559018",
            "0412 51D81117 066D 061F070B2911",
            "040F 77940C10 066D 013317F82311",
        ] {
            assert!(holds(&bytes(data), AFTER_KEY_CHECK), "{data}");
        }
    }

    fn garbled(plain: &[u8]) -> bool {
        let parsed = records::parse(plain);
        is_garbled(plain, &parsed.records, parsed.error.is_some())
    }

    #[test]
    fn honest_runs_and_oddities_are_not_taken_for_garbling() {
        for data in [
            "2F2F 0413 39300000 4413 14141414 2F2F",
            "2F2F 0C13 11111111 4C13 99999999 2F2F",
            "2F2F 0413 39300000 003B 0259 A50A 2F2F",
            "2F2F 0413 39300000 046F 01020304 2F2F",
            "2F2F 0413 39300000 0406 01020304 0413",
        ] {
            assert!(!garbled(&bytes(data)), "{data}");
        }
    }
}
