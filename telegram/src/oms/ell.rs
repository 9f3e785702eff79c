//! The extended link layer (EN 13757-4), with its AES-CTR encryption.

use std::borrow::Cow;

use wmbus_link::crc16;

use super::error::LayerError;
use super::key_trial::{KeyKind, KeyTrial};
use super::plausibility;
use super::reader::{Reader, decimal, flags, is_set};
use crate::cipher::{self, AesKey};
use crate::records::Address;
use crate::telegram::Protection;

const CRC_BYTES: usize = 2;

const CONTROL_FLAGS: [(u8, &str); 8] = [
    (7, "two-way"),
    (6, "fast reply"),
    (5, "synchronous"),
    (4, "relayed by a repeater"),
    (3, "priority"),
    (2, "accessible"),
    (1, "repeated access"),
    (0, "extended delay"),
];
/// The control bits that a repeater changes, and that the cipher therefore leaves out.
const REPEATER_BITS: u8 = 1 << 4 | 1 << 1;

// The optional fields, as the extended control field of CI 86 flags them.
const RECEIVER: u8 = 1 << 0;
const SESSION: u8 = 1 << 1;
const DELAY: u8 = 3 << 2;
const LEVEL: u8 = 1 << 4;
const PAYLOAD_CRC: u8 = 1 << 7;

pub(super) fn is_ci(ci: u8) -> bool {
    matches!(ci, 0x86 | 0x8C..=0x8F)
}

#[derive(Debug)]
pub(super) struct Ell {
    control: u8,
    pub access_number: u8,
    /// Zero if there is none, which also stands for no cipher.
    session: u32,
    /// Whether the bytes after the header start with their CRC.
    pub has_payload_crc: bool,
}

/// Reads the header, from its CI up to the payload CRC.
pub(super) fn read(reader: &mut Reader) -> Result<Ell, LayerError> {
    reader.notes.heading("Extended link layer");
    let ci = reader.u8("CI-field", |_| "ELL".to_owned())?;
    let control = reader.u8("communication control", |bits| flags(bits, &CONTROL_FLAGS))?;
    let access_number = reader.u8("access number", decimal)?;
    let fields = match ci {
        0x8C => 0,
        0x8D => SESSION | PAYLOAD_CRC,
        0x8E => RECEIVER,
        0x8F => RECEIVER | SESSION | PAYLOAD_CRC,
        _ => reader.u8("extended control", |_| "which fields follow".to_owned())?,
    };
    if fields & RECEIVER != 0 {
        reader.array("receiver's address", |bytes| {
            let receiver = Address::from_link_order(bytes);
            format!("{} {}", receiver.manufacturer, receiver.id)
        })?;
    }
    let session =
        if fields & SESSION != 0 { reader.u32("session number", describe_session)? } else { 0 };
    if fields & DELAY != 0 {
        reader.bytes(2, "run-time delay")?;
    }
    if fields & LEVEL != 0 {
        reader.bytes(1, "reception level")?;
    }
    let ell = Ell { control, access_number, session, has_payload_crc: is_set(fields, 7) };
    match session >> 29 {
        0 => Ok(ell),
        1 if ell.has_payload_crc => Ok(ell),
        1 => Err(LayerError::unsupported(
            "The ELL is encrypted, with no CRC to check a key against.",
        )),
        other => Err(LayerError::unsupported(format!("ELL cipher {other} is not supported."))),
    }
}

fn describe_session(session: u32) -> String {
    let cipher = ["not encrypted", "AES-128-CTR"].get(session as usize >> 29);
    let (minute, number) = (session >> 4 & 0x1FF_FFFF, session & 15);
    format!("{}, minute {minute}, session {number}", cipher.unwrap_or(&"reserved cipher"))
}

/// The payload after the ELL, in the clear.
pub(super) struct Opened<'a> {
    /// The frame, with plaintext in the place of any ciphertext.
    pub frame: Cow<'a, [u8]>,
    /// Where the next layer starts.
    pub start: usize,
    pub protection: Protection,
}

impl Ell {
    /// Decrypts the payload, at which `reader` stands, and checks its CRC.
    pub fn open<'a>(
        &self,
        reader: &mut Reader<'a, '_>,
        link_address: &[u8; 8],
        keys: KeyTrial,
    ) -> Result<Opened<'a>, LayerError> {
        let (header, payload) = (reader.since(0), reader.rest());
        let (mut frame, mut protection) = (Cow::Borrowed(reader.all()), Protection::None);
        if !self.has_payload_crc {
            return Ok(Opened { frame, start: header.len(), protection });
        }
        if !self.is_encrypted() || payload.len() < CRC_BYTES {
            if !crc_holds(payload) {
                reader.note_rest("payload CRC, which fails, and payload");
                return Err(LayerError::malformed("The payload CRC of the ELL does not match."));
            }
        } else if let Some((plain, kind)) = keys.keys().find_map(|(key, kind)| {
            let plain = self.decrypt(key.try_into().ok()?, link_address, payload);
            is_plaintext(&plain, kind).then_some((plain, kind))
        }) {
            reader.notes.heading("Decrypted");
            (frame, protection) = ([header, &plain].concat().into(), keys.protection(kind, false));
        } else if keys.admits_plain_data(false) && is_plaintext(payload, KeyKind::Shared) {
            reader.notes.heading("Already decrypted");
        } else {
            reader.note_rest("encrypted payload");
            return Err(keys.failure("the payload CRC does not match"));
        }
        Reader::new(&frame, header.len(), reader.notes)
            .bytes(CRC_BYTES, "payload CRC, which holds")?;
        Ok(Opened { frame, start: header.len() + CRC_BYTES, protection })
    }

    /// The hop bit.
    pub fn is_repeated(&self) -> bool {
        is_set(self.control, 4)
    }

    fn is_encrypted(&self) -> bool {
        self.session >> 29 != 0
    }

    /// The first counter block is address, control and session number, then zeros for the frame
    /// number and the block counter.
    fn decrypt(&self, key: &AesKey, link_address: &[u8; 8], payload: &[u8]) -> Vec<u8> {
        let mut counter = [0; 16];
        counter[..8].copy_from_slice(link_address);
        counter[8] = self.control & !REPEATER_BITS;
        counter[9..13].copy_from_slice(&self.session.to_le_bytes());
        let mut plain = payload.to_vec();
        cipher::aes_ctr_decrypt(key, &counter, &mut plain);
        plain
    }
}

/// Whether `payload` starts with the CRC of its remainder.
fn crc_holds(payload: &[u8]) -> bool {
    payload.split_first_chunk().is_some_and(|(crc, rest)| u16::from_le_bytes(*crc) == crc16(rest))
}

/// Noise passes the CRC once in 65,536 times. Bare records have no further header to stop it, which
/// matters for a key that is tried on many meters.
fn is_plaintext(payload: &[u8], key: KeyKind) -> bool {
    crc_holds(payload)
        && match payload {
            [_, _, 0x78, data @ ..] if key != KeyKind::Own => {
                plausibility::holds(data, plausibility::AFTER_CRC_AND_CI)
            }
            _ => true,
        }
}
