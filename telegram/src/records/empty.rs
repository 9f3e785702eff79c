//! Registers that hold nothing yet.

use super::{Qualifier, Record, Value};

/// Makes the present registers of all ones invalid. `records` were parsed from `data`.
///
/// The standard reads them as minus one (type B), but they are erased memory: only a register of
/// import minus export can run below zero. A stored register needs no mark, as no negative one
/// becomes a reading.
pub(crate) fn mark_empty_registers(records: &mut [Record], data: &[u8]) {
    for record in records {
        let is_negative = record.value.number().is_some_and(|number| number.is_sign_negative());
        if is_negative
            && record.storage == 0
            && record.quantity.is_register()
            && !record.qualifiers.contains(Qualifier::Net)
            && record.value_bytes(data).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0xFF))
        {
            record.value = Value::Invalid;
        }
    }
}
