//! Apator AT-WMBUS-NA-1 (CI A0 or A1): an access number, a flag byte and one block as in mode 5.

use super::{BILLING, FILLER, Outcome, litres, mode_5_iv, try_keys};
use crate::cipher::aes_cbc_decrypt;
use crate::meters::{Interpretation, PayloadError};
use crate::records::{Address, Quantity, Record, Unit, Value, little_endian};

/// Apator's radio modules are often left with this key.
pub(super) const FACTORY_KEY: [u8; 16] = [0; 16];

pub(super) fn read(
    address: &Address,
    message: &[u8],
    keys: &[&[u8]],
    meaning: &mut Interpretation,
) -> Outcome {
    let [0xA0 | 0xA1, access_number, _, block @ ..] = message else {
        return Err(PayloadError::UnknownLayout);
    };
    let block: [u8; 16] = block.try_into().map_err(|_| PayloadError::UnknownLayout)?;
    let (records, source) = try_keys(keys, &[FACTORY_KEY], |key| {
        let mut plain = block;
        aes_cbc_decrypt(key, &mode_5_iv(address, *access_number), &mut plain);
        registers(&plain)
    })?;
    meaning.records.extend(records?);
    meaning.decrypted_with = Some(source);
    Ok(())
}

/// `None` if the key was wrong. One filler byte is too weak a check, so the values must agree too.
fn registers(plain: &[u8; 16]) -> Option<Result<[Record; 3], PayloadError>> {
    let total = little_endian(&plain[2..5]) << 4 | i128::from(plain[1] & 0x0F);
    let used_since = little_endian(&plain[11..15]) << 2 | i128::from(plain[10] & 3);
    let hours_since = i32::from(plain[10] >> 2) << 8 | i32::from(plain[9]);
    if plain[0] != FILLER || used_since > total || total >= 100_000_000 {
        return None;
    }
    // These bits are thought to scale the volume, but have only been seen as zero.
    if plain[1] & 0x30 != 0 {
        return Some(Err(PayloadError::UnknownLayout));
    }
    let age =
        Record::new(Quantity::ActualityDuration, Value::scaled(hours_since, 0), Some(Unit::HOUR));
    Some(Ok([litres(total), litres(total - used_since).stored(BILLING), age.stored(BILLING)]))
}
