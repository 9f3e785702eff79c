//! What the tests of this folder share.

use wmbus_telegram::{
    Decoder, FrameFormat, Key, KeyStore, MeterId, Mode, Pasted, Profiles, Reception, Telegram,
};

use crate::frames::{address, bytes, frame};

pub const ID: u32 = 0x1234_5678;
pub const KEY: [u8; 16] = *b"sixteen byte key";
/// A water meter with 12.345 m3 now, and 1 m3 stored.
pub const WATER: &str = "1a4409077856341201077a010000000413393000004413e8030000";

/// A decoder that tries these keys on every meter.
pub fn decoder(keys: &[&[u8]]) -> Decoder {
    let mut store = KeyStore::new();
    for key in keys {
        store.insert_default(Key::from_bytes(key).unwrap());
    }
    Decoder::new(store, Profiles::built_in())
}

/// A frame from the meter [`ID`], with `message` in hex.
pub fn sent(message: &str) -> Vec<u8> {
    frame(address(ID), &bytes(message))
}

pub fn paste(decoder: &mut Decoder, line: &str) -> Telegram {
    decoder.decode_pasted(&Pasted::parse(line).unwrap().unwrap())
}

/// The value of every record, with its unit.
pub fn values(telegram: &Telegram) -> Vec<String> {
    let with_unit = |record: &wmbus_telegram::Record| match &record.unit {
        Some(unit) => format!("{} {unit}", record.value),
        None => record.value.to_string(),
    };
    telegram.records.iter().map(with_unit).collect()
}

pub fn has_values(telegram: &Telegram) -> bool {
    !telegram.records.is_empty() || !telegram.readings.is_empty()
}

/// A decoder that has [`KEY`] as the own key of the meter [`ID`].
pub fn owner() -> Decoder {
    let mut decoder = decoder(&[]);
    decoder.keys_mut().insert(MeterId(ID), Key::from_bytes(&KEY).unwrap());
    decoder
}

/// What a radio makes of `frame`.
pub fn hear(decoder: &mut Decoder, frame: &[u8]) -> Telegram {
    decoder.receive(frame, Reception::new(Mode::T1, FrameFormat::A)).telegram
}

pub fn total(telegram: &Telegram) -> Option<String> {
    telegram.readings.total().map(|total| total.value.to_string())
}
