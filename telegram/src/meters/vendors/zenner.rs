//! Zenner water meters of version 0B, which send nothing but manufacturer data: three registers in
//! 1/256 litre. The last is the present one; when the one before it was stored is not sent.

use super::BILLING;
use crate::meters::Interpretation;
use crate::records::{Quantity, Record, Unit, Value, little_endian};

pub(super) fn read(meaning: &mut Interpretation) {
    let data = &meaning.manufacturer_data;
    if !meaning.records.is_empty() || data.len() != 13 {
        return;
    }
    let volume = |offset: usize| {
        let value = Value::scaled(little_endian(&data[offset..offset + 4]) * 390_625, -11);
        Record::new(Quantity::Volume, value, Some(Unit::M3))
    };
    meaning.records = vec![volume(8), volume(4).stored(BILLING)];
}
