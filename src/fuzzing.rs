//! Entry points for the targets in `fuzz/`, and for the seeded tests that stand in for them.
//!
//! Each takes arbitrary bytes, and panics only where the program would or breaks a promise.

mod files;
mod receiver;
mod sources;
mod telegrams;
#[cfg(test)]
mod tests;

pub use crate::mqtt::fuzzing::mqtt_packets;
pub use crate::web::fuzzing::{gpsd_reports, web_requests};
pub use files::{configurations, formats, keys, names, profiles, routes, sigmf, wav, workbooks};
pub use receiver::{air, samples};
pub use sources::{bridge_messages, sticks};
pub use telegrams::{
    frames, lorawan_payloads, lorawan_uplinks, mqtt_payloads, pasted, records, vendors, wired,
};

use wmbus_files::inert::terminal_text;
use wmbus_telegram::keys::{Key, KeyStore};
use wmbus_telegram::meters::Profiles;
use wmbus_telegram::oms::Decoder;
use wmbus_telegram::telegram::{Report, Status};
use wmbus_telegram::to_json;

use crate::output::{Format, Printer};

/// Splits `data` into pieces that each follow a byte with their length. The last may be shorter.
fn pieces(mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = usize::from(*data.split_off_first()?);
        data.split_off(..length.min(data.len()))
    })
}

/// `key` for AES, and its first half for DES and PRIOS, to be tried on every meter.
fn store_of(key: &[u8; 16]) -> KeyStore {
    let mut keys = KeyStore::new();
    for bytes in [key, &key[..8]] {
        keys.insert_default(Key::from_bytes(bytes).expect("both lengths are a key's"));
    }
    keys
}

/// A decoder with the key that the seeds are encrypted with, unless they bring their own.
fn decoder() -> Decoder {
    Decoder::new(store_of(&std::array::from_fn(|index| index as u8)), Profiles::built_in())
}

/// What holds for every result, in every output format.
fn check(report: &Report) {
    let telegram = &report.telegram;
    assert!(telegram.status == Status::Ok || telegram.detail.is_some(), "no reason is given");
    let mut names = std::collections::HashSet::new();
    assert!(telegram.readings.iter().all(|(name, _)| names.insert(name)), "a reading comes twice");
    serde_json::from_str::<serde_json::Value>(&to_json(report)).expect("the JSON is valid");
    for format in [Format::Table, Format::Csv, Format::Rtlwmbus] {
        let mut bytes = Vec::new();
        Printer::new(format, &mut bytes).print(report).expect("a vector takes any bytes");
        check_inert(&bytes);
    }
}

/// Text from a meter must not steer a terminal.
fn check_inert(output: &[u8]) {
    for line in str::from_utf8(output).expect("output is UTF-8").lines() {
        assert_eq!(terminal_text(line), line);
    }
}
