//! What the tests of this folder share.

use std::path::Path;

use assert_cmd::Command;
use serde_json::Value;
use wmbus_rx::{Decoder, Key, KeyStore, Profiles};

pub const KEY: [u8; 16] = *b"sixteen byte key";
/// A water meter with 12.345 m3 now, and 1 m3 stored.
pub const WATER: &str = "1a4409077856341201077a010000000413393000004413e8030000";

/// A decoder that tries these keys on every meter.
pub fn decoder(keys: &[&[u8]]) -> Decoder {
    let mut store = KeyStore::new();
    keys.iter().for_each(|key| store.insert_default(Key::from_bytes(key).unwrap()));
    Decoder::new(store, Profiles::built_in())
}

pub fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

/// A frame from the Kamstrup heat meter 12345678, with `message` in hex.
pub fn sent(message: &str) -> Vec<u8> {
    let body = bytes(&format!("44 2D2C 78563412 13 04 {message}"));
    [&[body.len() as u8], &body[..]].concat()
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
