//! What the tests of this folder share.

use std::path::Path;

use assert_cmd::Command;
use serde_json::Value;
use wmbus_rx::{Decoder, KeyStore, Pasted, Profiles, Telegram};

use crate::frames::{address, bytes, frame};

pub const ID: u32 = 0x1234_5678;
pub const KEY: [u8; 16] = *b"sixteen byte key";
/// A water meter with 12.345 m3 now, and 1 m3 stored.
pub const WATER: &str = "1a4409077856341201077a010000000413393000004413e8030000";

/// A decoder that tries these keys on every meter.
pub fn decoder(keys: &[&[u8]]) -> Decoder {
    let mut store = KeyStore::new();
    for key in keys {
        store.insert_default(wmbus_rx::Key::from_bytes(key).unwrap());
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
    let with_unit = |record: &wmbus_rx::Record| match &record.unit {
        Some(unit) => format!("{} {unit}", record.value),
        None => record.value.to_string(),
    };
    telegram.records.iter().map(with_unit).collect()
}

pub fn has_values(telegram: &Telegram) -> bool {
    !telegram.records.is_empty() || !telegram.readings.is_empty()
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn json(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// Runs `decode` with a state folder of its own.
pub fn decode(arguments: &[&str], stdin: impl Into<Vec<u8>>) -> Outcome {
    decode_with_state(tempfile::tempdir().unwrap().path(), arguments, stdin)
}

pub fn decode_with_state(state: &Path, arguments: &[&str], stdin: impl Into<Vec<u8>>) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wmbus-rx"));
    command.arg("decode").args(arguments).env("WMBUS_RX_STATE_DIR", state).write_stdin(stdin);
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}
