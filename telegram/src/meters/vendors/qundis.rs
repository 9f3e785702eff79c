//! Qundis and Siemens walk-by telegrams, whose values stand in one manufacturer-specific record.
//! Offsets count from the start of that block.

use std::ops::Range;

use jiff::civil::Date;

use super::{BILLING, BlockKeys, Outcome, date, mode_5_iv, month_end};
use crate::cipher::aes_cbc_decrypt;
use crate::meters::{Interpretation, KeySource, PayloadError};
use crate::records::{
    Address, FILLER, Function, Meaning, Qualifier, Quantity, Record, Value, bcd, decode_date,
    signed,
};

/// DIF, VIF and LVAR of the blocks.
const QUNDIS_HEADER: [u8; 4] = [0x0D, 0xFF, 0x5F, QUNDIS_BYTES as u8];
const SIEMENS_HEADER: [u8; 4] = [0x0D, 0xFF, 0x5F, SIEMENS_BYTES as u8];
/// A radio module names its meter in this record.
const ADDRESS_HEADER: [u8; 2] = [0x07, 0x79];
/// Where the same meters' standard telegrams have the last month's end.
const MONTH_END: u64 = 17;

const QUNDIS_BYTES: usize = 53;
const SIEMENS_BYTES: usize = 47;
type Block = [u8; QUNDIS_BYTES];

const ACCESS_NUMBER: usize = 2;
const STATUS: usize = 3;
const ENCRYPTION: usize = 4;
const CIPHERTEXT: Range<usize> = 5..QUNDIS_BYTES;
const TOTAL: Range<usize> = 12..16;

/// Where a block has the fields that both makes send.
struct BlockLayout {
    /// The kind of meter, which the VIF of the values and the date of an error follow.
    kind: usize,
    /// Each is a date, which a register follows.
    billing: usize,
    month_end: usize,
    register_bytes: usize,
    /// Twelve monthly differences, oldest first.
    differences: Range<usize>,
}

const QUNDIS: BlockLayout =
    BlockLayout { kind: 8, billing: 16, month_end: 22, register_bytes: 4, differences: 28..52 };
const SIEMENS: BlockLayout =
    BlockLayout { kind: 7, billing: 11, month_end: 17, register_bytes: 3, differences: 23..47 };

pub(super) fn read(
    address: &Address,
    data: &[u8],
    keys: BlockKeys<'_>,
    meaning: &mut Interpretation,
) -> Outcome {
    let value_of = |header: &[u8]| {
        let mut ranges = meaning.records.iter().map(|record| record.bytes.clone());
        ranges.find_map(|bytes| Some((data[bytes.clone()].strip_prefix(header)?, bytes)))
    };
    let Some((block, bytes)) = value_of(&QUNDIS_HEADER).or_else(|| value_of(&SIEMENS_HEADER))
    else {
        return Ok(());
    };
    let named = value_of(&ADDRESS_HEADER).and_then(|(address, _)| address.try_into().ok());
    meaning.address = named.map(Address::from_long_header_order);

    let outcome = match block.try_into() {
        Ok(block) => read_qundis(block, address, keys, meaning),
        Err(_) => read_siemens(block, meaning),
    };
    for record in meaning.records.iter_mut().filter(|record| record.dif.is_empty()) {
        record.bytes = bytes.clone();
    }
    outcome
}

/// The WHE542 allocator, whose present value is an ordinary record.
fn read_siemens(block: &[u8], meaning: &mut Interpretation) -> Outcome {
    let scale = Scale::of(block, &SIEMENS).filter(|scale| scale.vif.quantity == Quantity::Hca);
    meaning.records.extend(scale.ok_or(PayloadError::UnknownLayout)?.stored(block, &SIEMENS));
    Ok(())
}

fn read_qundis(
    block: &Block,
    address: &Address,
    keys: BlockKeys<'_>,
    meaning: &mut Interpretation,
) -> Outcome {
    let is_encrypted = match (block[1], block[ENCRYPTION]) {
        (0x82, 0x00) => false,
        (0x82, 0x35) => true,
        _ => return Err(PayloadError::UnknownLayout),
    };
    if block[STATUS] != 0 {
        let flags = Value::scaled(block[STATUS], 0);
        meaning.records.push(Record::new(Quantity::ErrorFlags, flags, None));
    }
    if !is_encrypted {
        meaning.records.extend(qundis_records(block).ok_or(PayloadError::UnknownLayout)?);
        return Ok(());
    }

    let mut addresses = vec![keys.link, *address];
    addresses.extend(meaning.address);
    addresses.dedup();
    let mut candidates = decrypt(block, &addresses, keys)?;
    // Behind a radio module, nothing says whose address is in the IV. The device type falls on the
    // last two digits of the total, where the wrong one often gives digits that are none.
    let has_total = |records: &Vec<Record>| records[0].value.number().is_some();
    if candidates.iter().any(has_total) {
        candidates.retain(has_total);
    }
    let is_certain = |record: &&Record| candidates.iter().all(|other| other.contains(record));
    let is_total_certain = is_certain(&&candidates[0][0]);
    // Anyone can add a clear register or billing date, which must not pass for one that was encrypted.
    meaning.records.retain(|record| !record.quantity.is_register() && record.storage == 0);
    meaning.records.extend(candidates[0].iter().filter(is_certain).cloned());
    meaning.decrypted_with = Some(KeySource::User);
    if is_total_certain { Ok(()) } else { Err(PayloadError::AmbiguousTotal) }
}

/// The block's records under each of `addresses` for which the key check holds; at least one.
fn decrypt(
    block: &Block,
    addresses: &[Address],
    keys: BlockKeys<'_>,
) -> Result<Vec<Vec<Record>>, PayloadError> {
    let mut failure = PayloadError::NoKey;
    let keys = addresses.iter().flat_map(|address| keys.store.candidates(address.id));
    for key in keys {
        failure = PayloadError::WrongKey;
        let Ok(key) = key.as_bytes().try_into() else { continue };
        let under = |address: &Address| {
            let mut plain = *block;
            aes_cbc_decrypt(key, &mode_5_iv(address, block[ACCESS_NUMBER]), &mut plain[CIPHERTEXT]);
            // With the kind, the VIF and the closing filler, this makes a key check of 26 bits.
            qundis_records(&plain).filter(|_| plain[7] == 0x07)
        };
        let candidates: Vec<_> = addresses.iter().filter_map(under).collect();
        if !candidates.is_empty() {
            return Ok(candidates);
        }
    }
    Err(failure)
}

/// The total comes first.
fn qundis_records(block: &Block) -> Option<Vec<Record>> {
    let scale = Scale::of(block, &QUNDIS).filter(|_| block.ends_with(&[FILLER]))?;
    let mut records = vec![scale.record(bcd(&block[TOTAL]), 0)];
    records.extend(scale.stored(block, &QUNDIS));
    Some(records)
}

/// What the counts of a block mean.
struct Scale {
    vif: Meaning,
    /// A water meter's monthly differences are in ten times the VIF's unit.
    difference_exponent: i32,
}

impl Scale {
    /// `None` unless the kind of meter and the VIF agree.
    fn of(block: &[u8], layout: &BlockLayout) -> Option<Self> {
        let (kind, code) = (block[layout.kind], block[layout.kind + 1]);
        let vif = Meaning::standard(&[code]);
        let difference_exponent = match (kind, vif.quantity) {
            _ if code & 0x80 != 0 => return None,
            (0xB0, Quantity::Hca) | (0xC0, Quantity::Energy) => 0,
            (0xC1, Quantity::Volume) => 1,
            _ => return None,
        };
        Some(Self { vif, difference_exponent })
    }

    fn record(&self, count: Option<i128>, exponent: i32) -> Record {
        let exponent = exponent + i32::from(self.vif.exponent);
        let value = count.map_or(Value::Invalid, |count| Value::scaled(count, exponent));
        Record::new(self.vif.quantity, value, self.vif.unit.clone())
    }

    /// Everything but the total.
    fn stored(&self, block: &[u8], layout: &BlockLayout) -> Vec<Record> {
        let day = |at: usize| -> Option<Date> { decode_date([block[at], block[at + 1]]) };
        let mut records = Vec::new();
        for (at, storage) in [(layout.billing, BILLING), (layout.month_end, MONTH_END)] {
            let register = self.record(bcd(&block[at + 2..][..layout.register_bytes]), 0);
            records.extend([register.stored(storage), date(day(at)).stored(storage)]);
        }
        records.push(Record { function: Function::Error, ..date(day(layout.kind + 2)) });
        for (index, difference) in (0..).zip(block[layout.differences.clone()].rchunks(2)) {
            let used = self.record(signed(difference), self.difference_exponent);
            let end = day(layout.month_end).and_then(|last| month_end(last, index));
            records.push(used.qualified(Qualifier::Difference).past(index, end));
        }
        records
    }
}
