//! The cryptographic steps of EN 13757-7, on keys and bytes alone. Vendor formats, LoRaWAN payloads
//! and KEM files use its AES-CBC too.

use aes::{Aes128, Aes128Dec, Aes128Enc};
use cbc::cipher::consts::{U4, U8, U12, U13, U16};
use cbc::cipher::inout::InOutBuf;
use cbc::cipher::{BlockModeDecrypt, KeyInit, KeyIvInit, StreamCipher};
use ccm::{AeadInOut, Ccm, TagSize};
use cmac::{Cmac, Mac};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

pub const AES_BLOCK_BYTES: usize = 16;
pub(crate) const DES_BLOCK_BYTES: usize = 8;

pub(crate) type AesKey = [u8; 16];

/// Decrypts the whole blocks of `data` in place.
pub fn aes_cbc_decrypt(key: &AesKey, iv: &[u8; 16], data: &mut [u8]) {
    let (blocks, _) = InOutBuf::from(data).into_chunks();
    cbc::Decryptor::<Aes128Dec>::new(key.into(), iv.into()).decrypt_blocks_inout(blocks);
}

/// Decrypts the whole blocks of `data` in place, with an IV of zeros.
pub(crate) fn des_cbc_decrypt(key: &[u8; 8], data: &mut [u8]) {
    let (blocks, _) = InOutBuf::from(data).into_chunks();
    cbc::Decryptor::<des::Des>::new(key.into(), &[0; 8].into()).decrypt_blocks_inout(blocks);
}

pub(crate) fn aes_ctr_decrypt(key: &AesKey, first_counter: &[u8; 16], data: &mut [u8]) {
    ctr::Ctr128BE::<Aes128Enc>::new(key.into(), first_counter.into()).apply_keystream(data);
}

/// Decrypts `data` in place, and says whether `tag` is right. The comparison takes constant time.
pub(crate) fn aes_ccm_open(
    key: &AesKey,
    nonce: &[u8; 13],
    associated: &[u8],
    data: &mut [u8],
    tag: &[u8],
) -> bool {
    let open = match tag.len() {
        4 => aes_ccm_open_sized::<U4>,
        8 => aes_ccm_open_sized::<U8>,
        12 => aes_ccm_open_sized::<U12>,
        _ => aes_ccm_open_sized::<U16>,
    };
    open(key, nonce, associated, data, tag)
}

fn aes_ccm_open_sized<T: TagSize + cbc::cipher::array::ArraySize>(
    key: &AesKey,
    nonce: &[u8; 13],
    associated: &[u8],
    data: &mut [u8],
    tag: &[u8],
) -> bool {
    let cipher = Ccm::<Aes128, T, U13>::new(key.into());
    tag.try_into().is_ok_and(|tag| {
        cipher.decrypt_inout_detached(nonce.into(), associated, data.into(), tag).is_ok()
    })
}

fn cmac(key: &AesKey, parts: &[&[u8]]) -> Zeroizing<[u8; 16]> {
    let mut cmac = <Cmac<Aes128> as KeyInit>::new(key.into());
    parts.iter().for_each(|part| cmac.update(part));
    Zeroizing::new(cmac.finalize().into_bytes().into())
}

/// Whether `mac` is the start of the AES-CMAC of `parts`. The comparison takes constant time.
pub(crate) fn cmac_matches(key: &AesKey, parts: &[&[u8]], mac: &[u8]) -> bool {
    !mac.is_empty() && cmac(key, parts).get(..mac.len()).is_some_and(|ours| ours.ct_eq(mac).into())
}

/// What a derived key is for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Encryption = 0,
    Mac = 1,
}

/// The inputs of KDF-A, which gives every message keys of its own.
#[derive(Clone, Copy)]
pub(crate) struct Derivation {
    pub to_meter: bool,
    pub counter: u32,
    /// In the order sent.
    pub meter_id: [u8; 4],
}

impl Derivation {
    pub fn derive(self, master: &AesKey, purpose: Purpose) -> Zeroizing<AesKey> {
        let constant = u8::from(self.to_meter) << 4 | purpose as u8;
        cmac(master, &[&[constant], &self.counter.to_le_bytes(), &self.meter_id, &[7; 7]])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cmac_gives_the_value_of_rfc_4493_at_any_length_but_none() {
        let key = 0x2b7e151628aed2a6abf7158809cf4f3c_u128.to_be_bytes();
        let message = 0x6bc1bee22e409f96e93d7e117393172a_u128.to_be_bytes();
        let mac = 0x070a16b46b4d4144f79bdd9dd04a287c_u128.to_be_bytes();
        let parts = [&message[..5], &message[5..]];
        assert!(cmac_matches(&key, &parts, &mac));
        assert!(cmac_matches(&key, &parts, &mac[..8]));
        assert!(!cmac_matches(&key, &parts, &mac[1..9]));
        assert!(!cmac_matches(&key, &parts, &[]));
    }
}
