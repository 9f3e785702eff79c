//! Diehl, Hydrometer and Sappel: IZAR (PRIOS) frames, and ordinary records under the same cipher.
//! Offsets count from the L field of the frame as sent.

use super::{BILLING, CI, Outcome, date, litres, set_flags, try_keys};
use crate::meters::{Interpretation, PayloadError};
use crate::records::{
    self, Address, DeviceType, Qualifier, Quantity, Record, SappelLabel, Unit, Value, decode_date,
};

const DEFAULT_KEYS: [[u8; 8]; 2] =
    [0x39BC_8A10_E66D_83F8_u64.to_be_bytes(), 0x5172_8910_E66D_83F8_u64.to_be_bytes()];
/// The offset of the first scrambled byte.
const DATA: usize = 15;

pub(super) fn is_maker(address: &Address) -> bool {
    matches!(&address.manufacturer.letters(), b"DME" | b"EWT" | b"HYD" | b"SAP" | b"SPL")
}

fn is_prios(message: &[u8]) -> bool {
    matches!(message, [0xA0..=0xA7, ..])
}

/// A short transport header with a security mode from 16 on.
fn has_scrambled_records(message: &[u8]) -> bool {
    matches!(message, [0x7A, _, _, _, configuration, ..] if configuration & 0x10 != 0)
}

/// These frames have version and device type before the id, and Sappel's have neither.
pub(super) fn address(sent: Address, message: &[u8]) -> Option<Address> {
    if !(is_maker(&sent) && (is_prios(message) || has_scrambled_records(message))) {
        return None;
    }
    if sent.manufacturer.letters() == *b"SAP" && is_prios(message) {
        return Some(Address { version: 0, device_type: DeviceType(0x07), ..sent });
    }
    let mut bytes = sent.to_link_order();
    bytes[2..].rotate_left(2);
    Some(Address::from_link_order(bytes))
}

pub(super) fn factory_key(address: &Address) -> Option<[u8; 16]> {
    is_maker(address).then(|| std::array::from_fn(|index| DEFAULT_KEYS[1][index % 8]))
}

pub(super) fn read(
    frame: &[u8],
    message: &[u8],
    keys: &[&[u8]],
    meaning: &mut Interpretation,
) -> Outcome {
    // The cipher is seeded from fixed offsets, so there is no room for another layer.
    let is_whole = frame.len() == CI + message.len();
    let (header, scrambled) = frame
        .split_first_chunk::<DATA>()
        .filter(|_| is_whole)
        .ok_or(PayloadError::UnknownLayout)?;
    let plaintext = |key: &[u8; 8]| descramble(header, scrambled, key);

    if has_scrambled_records(message) {
        match try_keys(keys, &DEFAULT_KEYS, |key| checked_records(header, &plaintext(key))) {
            Ok((records, source)) => {
                (meaning.records, meaning.decrypted_with) = (records, Some(source));
            }
            // Logs hold these frames descrambled as well.
            Err(failure) => meaning.records = checked_records(header, scrambled).ok_or(failure)?,
        }
        return Ok(());
    }
    if !is_prios(message) || scrambled.len() < 5 {
        return Err(PayloadError::UnknownLayout);
    }
    read_status(header, meaning);
    meaning.records.extend(printed_label(header));
    // Byte 14 may be a VIF, but decoders disagree on what any other than that for litres means.
    if header[14] != 0x13 {
        return Err(PayloadError::UnknownLayout);
    }
    let (registers, source) =
        try_keys(keys, &DEFAULT_KEYS, |key| prios_registers(&plaintext(key)))?;
    meaning.decrypted_with = Some(source);
    meaning.records.splice(..0, registers);
    Ok(())
}

/// Sappel prints another number on the meter than its radio id.
fn printed_label(header: &[u8; DATA]) -> Option<Record> {
    let sent: [u8; 8] = *header[2..].first_chunk()?;
    let is_sappel = Address::from_link_order(sent).manufacturer.letters() == *b"SAP";
    let label = SappelLabel::from_address_field(*sent.last_chunk()?).filter(|_| is_sappel)?;
    Some(Record::new(Quantity::FabricationNumber, Value::Text(label.to_string()), None))
}

fn descramble(header: &[u8; DATA], data: &[u8], key: &[u8; 8]) -> Vec<u8> {
    let words = key.as_chunks().0.iter().chain(header[2..14].as_chunks().0);
    let mut state = words.fold(0, |seed, word| seed ^ u32::from_be_bytes(*word));
    let unmask = |byte: &u8| {
        for _ in 0..8 {
            state = state << 1 | (state >> 1 ^ state >> 2 ^ state >> 11 ^ state >> 31) & 1;
        }
        byte ^ state as u8
    };
    data.iter().map(unmask).collect()
}

/// One wrong key in 128 passes the checksum, so the records must also look like a meter's.
fn checked_records(header: &[u8; DATA], plain: &[u8]) -> Option<Vec<Record>> {
    let sum = plain.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
    if (sum ^ header[14]) & 0xEF != 0 {
        return None;
    }
    let mut parsed = records::parse(plain);
    let first = parsed.records.first()?;
    let is_known = |it: &Record| {
        it.quantity != Quantity::Unknown && !it.qualifiers.contains(Qualifier::Unknown)
    };
    let is_credible = parsed.error.is_none()
        && matches!(first.quantity, Quantity::Volume | Quantity::Energy)
        && first.value.number().is_some()
        && parsed.records.iter().all(is_known);
    records::mark_empty_registers(&mut parsed.records, plain);
    for Record { bytes, .. } in &mut parsed.records {
        *bytes = bytes.start + DATA - CI..bytes.end + DATA - CI;
    }
    is_credible.then_some(parsed.records)
}

/// One wrong key in 256 gives the check byte, so the registers must also fit the meter's dial.
fn prios_registers(plain: &[u8]) -> Option<Vec<Record>> {
    const DIAL_LITRES: u32 = 100_000_000;
    let register = |bytes: &[u8]| {
        Some(u32::from_le_bytes(*bytes.first_chunk()?)).filter(|&count| count < DIAL_LITRES)
    };
    let [0x4B, rest @ ..] = plain else { return None };
    let mut records = vec![litres(register(rest)?)];
    if let [_, _, _, _, _, _, _, _, low, high, ..] = *rest
        && rest[4..8] != [0xFF; 4]
    {
        records.push(litres(register(&rest[4..])?).stored(BILLING));
        records.push(date(decode_date([low, high])).stored(BILLING));
    }
    Some(records)
}

fn read_status(header: &[u8; DATA], meaning: &mut Interpretation) {
    const BYTE_12: [(u8, &str); 3] = [(0x80, "leak"), (0x40, "earlier_leak"), (0x20, "blocked")];
    const BYTE_13: [(u8, &str); 8] = [
        (0x80, "backflow"),
        (0x40, "underflow"),
        (0x20, "overflow"),
        (0x10, "submerged"),
        (0x08, "sensor_fraud"),
        (0x04, "earlier_sensor_fraud"),
        (0x02, "mechanical_fraud"),
        (0x01, "earlier_mechanical_fraud"),
    ];
    meaning.alarms.extend(set_flags(header[11], &[(0x80, "alarm")]));
    meaning.alarms.extend(set_flags(header[12], &BYTE_12).chain(set_flags(header[13], &BYTE_13)));
    let (period_s, half_years) = (4 << (header[11] & 0x0F), i32::from(header[12] & 0x1F));
    meaning.records.extend([
        Record::new(
            Quantity::BatteryRemaining,
            Value::scaled(5 * half_years, -1),
            Some(Unit::YEAR),
        ),
        Record::new(Quantity::TransmitPeriod, Value::scaled(period_s, 0), Some(Unit::SECOND)),
    ]);
}
