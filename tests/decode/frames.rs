//! Builds mode 5 frames, as a meter does. The benchmark shares this file.

use cbc::cipher::inout::InOutBuf;
use cbc::cipher::{BlockModeEncrypt, KeyIvInit};

pub fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

/// The link address of a Kamstrup heat meter.
pub fn address(id: u32) -> [u8; 8] {
    [&[0x2D, 0x2C], &id.to_le_bytes()[..], &[0x13, 0x04]].concat().try_into().unwrap()
}

/// A frame from `address` that carries `message`, which starts at a CI.
pub fn frame(address: [u8; 8], message: &[u8]) -> Vec<u8> {
    [&[9 + message.len() as u8, 0x44], &address[..], message].concat()
}

/// A short transport header without its CI, and `records` encrypted in mode 5.
pub fn mode_5(address: [u8; 8], key: &[u8; 16], access_number: u8, records: &[u8]) -> Vec<u8> {
    let mut data = [&[0x2F, 0x2F], records].concat();
    data.resize(data.len().next_multiple_of(16), 0x2F);
    let mut iv = [access_number; 16];
    iv[..8].copy_from_slice(&address);
    let (blocks, _) = InOutBuf::from(&mut data[..]).into_chunks();
    cbc::Encryptor::<aes::Aes128>::new(key.into(), &iv.into()).encrypt_blocks_inout(blocks);
    [&[access_number, 0, data.len() as u8, 5], &data[..]].concat()
}

/// A whole mode 5 frame from the meter with this id.
pub fn mode_5_frame(id: u32, key: &[u8; 16], access_number: u8, records: &[u8]) -> Vec<u8> {
    frame(address(id), &[&[0x7A], &mode_5(address(id), key, access_number, records)[..]].concat())
}
