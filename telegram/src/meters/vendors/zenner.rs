//! Zenner water meters of version 0B, which send nothing but manufacturer data: three registers in
//! 1/256 litre, oldest first. When the stored ones were taken is not sent.

use super::{BILLING, FILLER};
use crate::meters::Interpretation;
use crate::records::{Quantity, Record, Unit, Value};

pub(super) fn read(meaning: &mut Interpretation) {
    let (&[oldest, stored, present], &[last]) = meaning.manufacturer_data.as_chunks() else {
        return;
    };
    let counts = [oldest, stored, present].map(u32::from_le_bytes);
    // Three numbers are in order one time in six. So the last byte must be empty as well, or the
    // counts whole half litres; both hold in the telegrams at hand.
    let is_confirmed = matches!(last, 0 | FILLER) || counts.iter().all(|count| count % 128 == 0);
    if meaning.records.is_empty() && counts.is_sorted() && counts[2] != u32::MAX && is_confirmed {
        let volume = |count: u32| {
            let value = Value::scaled(i64::from(count) * 390_625, -11);
            Record::new(Quantity::Volume, value, Some(Unit::M3))
        };
        meaning.records = vec![volume(counts[2]), volume(counts[1]).stored(BILLING)];
    }
}
