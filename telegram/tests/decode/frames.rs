//! Builds secured frames, as a meter does. The benchmarks share this file.

use cbc::cipher::consts::{U8, U13};
use cbc::cipher::inout::InOutBuf;
use cbc::cipher::{BlockModeEncrypt, KeyInit, KeyIvInit, StreamCipher};
use ccm::AeadInOut;
use cmac::Mac;
use wmbus_link::crc16;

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
    mode_5_plaintext(address, key, access_number, [&[0x2F, 0x2F], records].concat())
}

/// [`mode_5`] for `data` that has its key check.
pub fn mode_5_plaintext(
    address: [u8; 8],
    key: &[u8; 16],
    access_number: u8,
    mut data: Vec<u8>,
) -> Vec<u8> {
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

/// A whole frame with `message` under the ELL's cipher.
pub fn ell_frame(id: u32, key: &[u8; 16], message: &[u8]) -> Vec<u8> {
    let counter = [&address(id)[..], &bytes("20 01020320 000000")].concat();
    let mut payload = [&crc16(message).to_le_bytes(), message].concat();
    ctr::Ctr128BE::<aes::Aes128>::new_from_slices(key, &counter)
        .unwrap()
        .apply_keystream(&mut payload);
    frame(address(id), &[bytes("8D 20 07 01020320"), payload].concat())
}

fn cmac(key: &[u8], data: &[u8]) -> [u8; 16] {
    let cmac = <cmac::Cmac<aes::Aes128> as KeyInit>::new_from_slice(key).unwrap();
    cmac.chain_update(data).finalize().into_bytes().into()
}

/// KDF-A. The purpose is 0 for encryption, and 1 for the MAC.
fn derived(id: u32, key: &[u8; 16], purpose: u8, counter: u32) -> [u8; 16] {
    cmac(key, &[&[purpose][..], &counter.to_le_bytes(), &id.to_le_bytes(), &[7; 7]].concat())
}

pub fn mode_7_ciphertext(id: u32, key: &[u8; 16], counter: u32, records: &[u8]) -> Vec<u8> {
    // Mode 5 with an address and an access number of zero has mode 7's IV.
    mode_5([0; 8], &derived(id, key, 0, counter), 0, records).split_off(4)
}

/// A whole frame with `message` behind an AFL that has its MAC.
pub fn mac_frame(id: u32, key: &[u8; 16], counter: u32, message: &[u8]) -> Vec<u8> {
    let fields = [&[0x25][..], &counter.to_le_bytes()].concat();
    let mac = cmac(&derived(id, key, 1, counter), &[&fields, message].concat());
    frame(address(id), &[&bytes("90 0F 002C"), &fields, &mac[..8], message].concat())
}

/// A whole mode 7 frame under a MAC.
pub fn mode_7_frame(id: u32, key: &[u8; 16], counter: u32, records: &[u8]) -> Vec<u8> {
    let data = mode_7_ciphertext(id, key, counter, records);
    mac_frame(id, key, counter, &[&[0x7A, 1, 0, data.len() as u8, 7, 0x10], &data[..]].concat())
}

/// A whole mode 10 frame with a tag of 8 bytes.
pub fn mode_10_frame(id: u32, key: &[u8; 16], counter: u32, records: &[u8]) -> Vec<u8> {
    let header = bytes("7A 01 00 FF2A 1001");
    let nonce: [u8; 13] =
        [&address(id)[..], &[0], &counter.to_be_bytes()].concat().try_into().unwrap();
    let cipher = ccm::Ccm::<aes::Aes128, U8, U13>::new(&derived(id, key, 0, counter).into());
    let mut data = records.to_vec();
    let tag =
        cipher.encrypt_inout_detached(&nonce.into(), &header, (&mut data[..]).into()).unwrap();
    frame(address(id), &[&header[..], &counter.to_le_bytes(), &data, &tag].concat())
}
