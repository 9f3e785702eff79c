//! Qundis walk-by telegrams, whose values stand in one manufacturer-specific record.

use super::{BILLING, Outcome, date, month_end};
use crate::meters::{Interpretation, Problem};
use crate::records::{
    Address, Function, Meaning, Qualifier, Quantity, Record, Value, bcd, decode_date, signed,
};

/// DIF, VIF and LVAR of the block.
const BLOCK_HEADER: [u8; 4] = [0x0D, 0xFF, 0x5F, 0x35];
/// A radio module names its meter in this record.
const ADDRESS_HEADER: [u8; 2] = [0x07, 0x79];
/// Where the same meters' standard telegrams have the last month's end.
const MONTH_END: u64 = 17;

pub(super) fn read(data: &[u8], meaning: &mut Interpretation) -> Outcome {
    let value_of = |header: &[u8]| {
        meaning
            .records
            .iter()
            .find_map(|it| Some((data[it.bytes.clone()].strip_prefix(header)?, it.bytes.clone())))
    };
    let Some((block, bytes)) = value_of(&BLOCK_HEADER) else { return Ok(()) };
    let address = value_of(&ADDRESS_HEADER).and_then(|(address, _)| address.try_into().ok());
    meaning.address = address.map(Address::from_long_header_order);
    let records = block_records(block.try_into().map_err(|_| Problem::UnknownLayout)?)?;
    meaning
        .records
        .extend(records.into_iter().map(|record| Record { bytes: bytes.clone(), ..record }));
    Ok(())
}

fn block_records(block: &[u8; 53]) -> Result<Vec<Record>, Problem> {
    if block[3..5] != [0, 0] {
        return Err(Problem::EncryptedBlock);
    }
    let vif = Meaning::standard(&block[9..10]);
    // A water meter's monthly differences are in ten times the VIF's unit.
    let difference_exponent = match (block[1], block[8], vif.quantity) {
        _ if block[9] & 0x80 != 0 => return Err(Problem::UnknownLayout),
        (0x82, 0xB0, Quantity::Hca) | (0x82, 0xC0, Quantity::Energy) => 0,
        (0x82, 0xC1, Quantity::Volume) => 1,
        _ => return Err(Problem::UnknownLayout),
    };
    let scaled = |count: Option<i128>, exponent: i32| {
        let exponent = exponent + i32::from(vif.exponent);
        let value = count.map_or(Value::Invalid, |count| Value::scaled(count, exponent));
        Record::new(vif.quantity, value, vif.unit.clone())
    };
    let register = |offset: usize| scaled(bcd(&block[offset..offset + 4]), 0);
    let day = |offset: usize| decode_date([block[offset], block[offset + 1]]);

    let mut records = vec![
        register(12),
        register(18).stored(BILLING),
        date(day(16)).stored(BILLING),
        register(24).stored(MONTH_END),
        date(day(22)).stored(MONTH_END),
        Record { function: Function::Error, ..date(day(10)) },
    ];
    for (index, difference) in (0..).zip(block[28..52].rchunks(2)) {
        let used = scaled(signed(difference), difference_exponent).qualified(Qualifier::Difference);
        records.push(used.past(index, day(22).and_then(|last| month_end(last, index))));
    }
    Ok(records)
}
