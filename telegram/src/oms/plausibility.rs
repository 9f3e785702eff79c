//! Tells application data from noise.
//!
//! Modes 2 and 5 check a key by two bytes, and the ELL by a 16-bit CRC, so one wrong key in 65,536
//! passes. What it yields is noise, and noise often parses as records. Real data differs from it: it
//! is full of zeros and fillers, and uses few of the possible record headers. Each such trait scores
//! roughly the bits by which it is likelier in real data, and enough of them make the data plausible.

use std::ops::Range;

use crate::records::{self, FILLER, Function, Quantity, Record, RecordError, Value};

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

// The weights of traits. Noise has a given byte once in 256, which is 8 bits; a trait gets less by
// as many bits as it is rare in real data too.

/// Each filler at the very end, which is how CBC plaintext is padded.
const CLOSING_FILLER: i32 = 8;
/// More of them than this add nothing, as the verdict is then certain.
const MAX_CLOSING_FILLERS: usize = 8;
/// A zero or a filler elsewhere: about one byte in eight of real data.
const ZERO_OR_FILLER: i32 = 5;
/// FF, which marks what is unset: about one in 32.
const ALL_ONES: i32 = 3;
/// The last record ends with the data. One in four does so in noise, as records have about 4 bytes.
const EXACT_END: i32 = 2;
/// DIF 0F or 1F, two codes of 256, follows records with usual headers. After any others it is how
/// noise most often comes to parse.
const VENDOR_DATA_MARK: i32 = 6;
/// Every so many bytes of a value cost a bit, as real values seldom go on without a zero.
const VALUE_BYTES_PER_BIT: i32 = 4;
/// Each byte of valid BCD or of printable text. Noise has either in about 4 of 10.
const WELL_FORMED_BYTE: i32 = 1;
/// A date that exists.
const VALID_DATE: i32 = 1;

/// One of the six DIFs, or of the 20 VIFs, that most real records have.
const USUAL_CODE: i32 = 4;
/// A usual DIF with a usual DIFE.
const USUAL_DIF_PAIR: i32 = 5;
/// Energy or volume named in two bytes, which noise all but never hits.
const USUAL_VIF_PAIR: i32 = 7;
/// A code that is no surprise.
const FAMILIAR_CODE: i32 = 2;
/// A chain of extension bytes. Half of all random bytes announce one, and few real ones do.
const RARE_EXTENSION: i32 = -2;
/// A header that a meter has no reason to send.
const ODD_HEADER: i32 = -4;

/// Whether `data` scores at least `needed`, or is the manufacturer's own and so yields no records.
pub(super) fn holds(data: &[u8], needed: i32) -> bool {
    matches!(data, [] | [0x0F | 0x1F, ..]) || scores(data, needed)
}

/// The test for a meter's own key, which has no need to be unlike noise: `data` is faultless
/// records, or starts with a record of the usual kind. Its values count for nothing.
pub(super) fn could_be_records(data: &[u8]) -> bool {
    let parsed = records::parse(data);
    is_faultless(&parsed.records, parsed.error)
        || sent(&parsed.records).next().is_some_and(has_usual_header)
}

fn has_usual_header(record: &Record) -> bool {
    header_score(record) >= USUAL_CODE + FAMILIAR_CODE
}

/// Whether `data` scores at least `needed` as faultless records, or some start of it scores well
/// above that. What follows such a start may be noise, as a manufacturer's encrypted block is.
pub(super) fn scores(data: &[u8], needed: i32) -> bool {
    let closing_fillers = data.iter().rev().take_while(|&&byte| byte == FILLER);
    let closing_fillers = closing_fillers.take(MAX_CLOSING_FILLERS).count();
    let needed = needed - CLOSING_FILLER * closing_fillers as i32;
    let beyond_doubt = needed + FAULT_ALLOWANCE;
    // Counting in halves lets an ordinary byte cost less than a bit.
    let halves = data[..data.len() - closing_fillers].iter().map(|&byte| 2 * byte_score(byte) - 1);
    if beyond_doubt <= 0 || reaches(halves, 2 * beyond_doubt) {
        return true;
    }
    let parsed = records::parse(data);
    let scores = || sent(&parsed.records).map(|record| record_score(record, data));
    let is_very_usual = |record| header_score(record) >= 2 * USUAL_CODE;
    let ending = match parsed.manufacturer_data {
        None => EXACT_END,
        Some(_) if sent(&parsed.records).all(is_very_usual) => VENDOR_DATA_MARK,
        Some(_) => 0,
    };
    is_faultless(&parsed.records, parsed.error) && scores().sum::<i32>() + ending >= needed
        || reaches(scores(), beyond_doubt)
}

fn is_faultless(records: &[Record], error: Option<RecordError>) -> bool {
    error.is_none() && !sent(records).any(is_odd)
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
        0x00 | FILLER => ZERO_OR_FILLER,
        0xFF => ALL_ONES,
        _ => 0,
    }
}

fn record_score(record: &Record, data: &[u8]) -> i32 {
    let bytes = data.get(record.bytes.clone()).unwrap_or_default();
    let value = bytes.get(record.dif.len() + record.vif.len()..).unwrap_or_default();
    let is_bcd = record.dif.first().is_some_and(|dif| matches!(dif & 15, 0x9..=0xC | 0xE));
    let is_printable = |text: &str| text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    let length = value.len() as i32;
    let well_formed = match &record.value {
        Value::Text(text) if is_printable(text) => WELL_FORMED_BYTE * length,
        Value::Number(_) if is_bcd => WELL_FORMED_BYTE * length,
        Value::Moment(_) => VALID_DATE,
        _ => 0,
    };
    let bytes_score: i32 = value.iter().map(|&byte| byte_score(byte)).sum();
    header_score(record) + well_formed + bytes_score - length / VALUE_BYTES_PER_BIT
}

fn header_score(record: &Record) -> i32 {
    if is_odd(record) {
        return ODD_HEADER;
    }
    let dif = match *record.dif {
        // 16 or 32 bits or 8 digits, present or stored.
        [0x02 | 0x04 | 0x0C | 0x42 | 0x44 | 0x4C] => USUAL_CODE,
        [_] if record.function == Function::Instantaneous => FAMILIAR_CODE,
        [0x82 | 0x84 | 0x8C | 0xC2 | 0xC4 | 0xCC, 0x00..=0x10 | 0x20 | 0x40] => USUAL_DIF_PAIR,
        [_] | [_, 0x00..=0x10 | 0x20 | 0x40] => 0,
        _ => RARE_EXTENSION,
    };
    let vif = match *record.vif {
        [0x83..=0x87 | 0x8E | 0x8F | 0x92..=0x96, 0x3A..=0x3C | 0x3E]
        | [0xFB, 0x00 | 0x01 | 0x08 | 0x09 | 0x0C..=0x0F] => USUAL_VIF_PAIR,
        // Energy, volume, power, flow, dates, allocator units and error flags.
        [0x03..=0x07 | 0x0E | 0x0F | 0x12..=0x16 | 0x2B | 0x3B | 0x6C..=0x6E] | [0xFD, 0x17] => {
            USUAL_CODE
        }
        // Temperatures, the fabrication number, the extension tables, and directions of flow.
        [0x59..=0x5F | 0x61 | 0x65 | 0x78] | [0xFB | 0xFD | 0xFF, _] | [_, 0x3B | 0x3C] => {
            FAMILIAR_CODE
        }
        [_] => 0,
        _ => RARE_EXTENSION,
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
/// The first three blocks decide; reading on would only cost time.
const GARBLED_TEST_BYTES: usize = 48;
/// As many records as can start within or just after the garbled bytes.
const GARBLED_TEST_RECORDS: usize = 8;

/// Whether mode 5 plaintext was encrypted under another access number than its header gives.
///
/// The key check still passes then, and bytes 8 to 15 are off by one and the same XOR. That shows
/// when undoing such an XOR makes the records far more plausible. Which XOR is right remains a guess,
/// so this only ever withholds values.
pub(super) fn is_garbled(plain: &[u8], records: &[Record], parse_failed: bool) -> bool {
    let Some(suspect) = plain.get(UNDER_ACCESS_NUMBER) else { return false };
    // Zeros and fillers come in runs, which the XOR turns into runs of something else.
    let has_run = suspect.windows(2).any(|pair| pair[0] == pair[1] && byte_score(pair[0]) == 0);
    if !(has_run || parse_failed || sent(records).take(GARBLED_TEST_RECORDS).any(is_odd)) {
        return false;
    }
    // Only an XOR that restores a zero or a filler can gain the margin.
    let mut differences: Vec<u8> = suspect.iter().flat_map(|&byte| [byte, byte ^ FILLER]).collect();
    differences.sort_unstable();
    differences.dedup();
    let start = &plain[..plain.len().min(GARBLED_TEST_BYTES)];
    let score = |difference: u8| {
        let mut data = start.to_vec();
        data[UNDER_ACCESS_NUMBER].iter_mut().for_each(|byte| *byte ^= difference);
        let parsed = records::parse(&data);
        // Noise after good records scores badly, and would seem mended by whatever cuts it off. So
        // only the headers that speak for the data are counted.
        let headers: i32 = sent(&parsed.records).map(|record| header_score(record).max(0)).sum();
        let bytes: i32 = data[UNDER_ACCESS_NUMBER].iter().map(|&byte| byte_score(byte)).sum();
        (headers, headers + bytes, sent(&parsed.records).any(is_odd))
    };
    let (headers, total, _) = score(0);
    // Where the vendor's bytes start right here, no value is read from them, and they may be random.
    let last_end = sent(records).last().map(|record| record.bytes.end);
    let is_vendors =
        last_end == Some(UNDER_ACCESS_NUMBER.start) && matches!(suspect[0], 0x0F | 0x1F);
    let margin = if is_vendors { GARBLED_MARGIN + FAULT_ALLOWANCE } else { GARBLED_MARGIN };
    differences.into_iter().map(score).any(|(other_headers, other_total, odd)| {
        !odd && other_headers > headers && other_total >= total + margin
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
