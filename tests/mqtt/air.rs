//! Synthetic telegrams, and the samples that carry them.

use aes::cipher::inout::InOutBuf;
use aes::cipher::{BlockModeEncrypt, KeyIvInit};

use crate::support::Sandbox;

pub const REPLAY: &str = "replay - --rate 400k --center 868.95M --sample-format cu8";
pub const KEY: &str = "000102030405060708090a0b0c0d0e0f";

/// An unencrypted telegram of the manufacturer TST.
pub fn plain(id: u32, device_type: u8, records: &str) -> String {
    telegram(id, device_type, 0, &hex::decode(records.replace(' ', "")).unwrap())
}

/// A water meter in security mode 5 that has counted as many m³ as its id says.
pub fn water(id: u32) -> String {
    let mut block = [0x2F; 16];
    block[2..4].copy_from_slice(&[0x04, 0x16]);
    block[4..8].copy_from_slice(&id.to_le_bytes());
    let iv = [&address(id, 7)[..], &[1; 8]].concat();
    let cipher = cbc::Encryptor::<aes::Aes128>::new_from_slices(&hex::decode(KEY).unwrap(), &iv);
    cipher.unwrap().encrypt_blocks_inout(InOutBuf::from(&mut block[..]).into_chunks().0);
    telegram(id, 7, 0x0510, &block)
}

fn address(id: u32, device_type: u8) -> Vec<u8> {
    let digits = u32::from_str_radix(&id.to_string(), 16).unwrap();
    [&[0x74, 0x52], &digits.to_le_bytes()[..], &[1, device_type]].concat()
}

fn telegram(id: u32, device_type: u8, configuration: u16, data: &[u8]) -> String {
    let (link, transport) = ([14 + data.len() as u8, 0x44], [0x7A, 1, 0]);
    let header = [&link, &address(id, device_type)[..], &transport, &configuration.to_le_bytes()];
    hex::encode([&header.concat(), data].concat())
}

/// Samples for [`REPLAY`].
pub fn samples(telegrams: impl IntoIterator<Item = String>, level_db: u8) -> Vec<u8> {
    let telegrams = telegrams.into_iter().collect::<Vec<_>>().join(" ");
    let folder = Sandbox::new();
    folder
        .run(&format!("synth {telegrams} -o air.cu8 --rate 400k --gap 0.1 --level {level_db}"))
        .succeeded();
    folder.read("air.cu8")
}
