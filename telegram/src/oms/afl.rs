//! The authentication and fragmentation layer (EN 13757-7).

use super::error::LayerError;
use super::reader::{Reader, decimal, flags, is_set};
use crate::cipher::{self, AesKey};

pub(super) const CI: u8 = 0x90;

// Bits of the fragmentation control field, AFL.FCL.
const MORE_FRAGMENTS: u8 = 14;
const HAS_CONTROL: u8 = 13;
const HAS_LENGTH: u8 = 12;
const HAS_COUNTER: u8 = 11;
const HAS_MAC: u8 = 10;
const HAS_KEY_INFORMATION: u8 = 9;

/// The AFL of one frame.
#[derive(Debug, Default)]
pub(super) struct Afl {
    /// Counted from 1, or 0 for a whole message.
    pub fragment: u8,
    pub more_fragments: bool,
    pub message: MessageFields,
}

/// The fields that concern a whole message. Its fragments bring them one by one.
#[derive(Debug, Default)]
pub(super) struct MessageFields {
    /// AFL.MCL, whose low four bits are the MAC type.
    control: Option<u8>,
    /// AFL.KI.
    pub key_information: Option<u16>,
    /// AFL.MCR.
    pub counter: Option<u32>,
    /// AFL.ML.
    length: Option<u16>,
    mac: Option<Vec<u8>>,
}

/// Reads the layer, from its CI on.
pub(super) fn read(reader: &mut Reader) -> Result<Afl, LayerError> {
    reader.notes.heading("Authentication and fragmentation layer");
    reader.u8("CI-field", |_| "AFL".to_owned())?;
    let length = reader.u8("AFL length", decimal)?;
    let end = reader.offset() + usize::from(length);
    let control = reader.u16("fragmentation control", describe_fragmentation)?;
    let has = |bit| is_set(control, bit);

    let mut message = MessageFields::default();
    if has(HAS_CONTROL) {
        message.control = Some(reader.u8("message control", |c| format!("MAC type {}", c & 15))?);
    }
    if has(HAS_KEY_INFORMATION) {
        let describe = |bits: u16| format!("key {}, version {}", bits & 15, bits >> 8);
        message.key_information = Some(reader.u16("key information", describe)?);
    }
    if has(HAS_COUNTER) {
        message.counter = Some(reader.u32("message counter", decimal)?);
    }
    if has(HAS_MAC) {
        // The field that gives the MAC's size may be in another fragment, so it is what is left.
        let size = end.saturating_sub(reader.offset() + if has(HAS_LENGTH) { 2 } else { 0 });
        message.mac = Some(reader.bytes(size, "MAC")?.to_vec());
    }
    if has(HAS_LENGTH) {
        message.length = Some(reader.u16("message length", decimal)?);
    }
    if reader.offset() != end {
        return Err(LayerError::malformed(format!(
            "The AFL should end at byte {end}, but its fields end at byte {}.",
            reader.offset()
        )));
    }
    Ok(Afl { fragment: control as u8, more_fragments: has(MORE_FRAGMENTS), message })
}

fn describe_fragmentation(control: u16) -> String {
    let names = [
        (MORE_FRAGMENTS, "more follow"),
        (HAS_CONTROL, "has control"),
        (HAS_KEY_INFORMATION, "has key information"),
        (HAS_COUNTER, "has counter"),
        (HAS_MAC, "has MAC"),
        (HAS_LENGTH, "has length"),
    ];
    match control as u8 {
        0 => format!("whole message; {}", flags(control, &names)),
        number => format!("fragment {number}; {}", flags(control, &names)),
    }
}

impl MessageFields {
    /// Adds the fields of a later fragment.
    pub fn merge(&mut self, later: Self) {
        self.control = self.control.or(later.control);
        self.key_information = self.key_information.or(later.key_information);
        self.counter = self.counter.or(later.counter);
        self.length = self.length.or(later.length);
        self.mac = later.mac.or(self.mac.take());
    }

    /// Checks that the fields agree with each other, and with the whole `message`.
    pub fn check(&self, message: &[u8]) -> Result<(), LayerError> {
        if let Some(length) = self.length.filter(|&length| usize::from(length) != message.len()) {
            return Err(LayerError::malformed(format!(
                "The AFL announces a message of {length} bytes, but {} came.",
                message.len()
            )));
        }
        let announced = match self.control.unwrap_or(0) & 15 {
            0 => 0,
            3 => 2,
            cmac @ 4..=7 => 4 * usize::from(cmac - 3),
            other => {
                return Err(LayerError::unsupported(format!("MAC type {other} is not supported.")));
            }
        };
        let sent = self.mac.as_ref().map_or(0, Vec::len);
        if sent != announced {
            return Err(LayerError::malformed(format!(
                "The AFL announces a MAC of {announced} bytes, but holds {sent}."
            )));
        }
        Ok(())
    }

    pub fn has_length(&self) -> bool {
        self.length.is_some()
    }

    pub fn has_mac(&self) -> bool {
        self.mac.as_ref().is_some_and(|mac| !mac.is_empty())
    }

    /// Whether sending frames until one passes would find a MAC of this length: 65,536 of them take
    /// minutes, where those for four bytes take most of a year.
    pub fn has_guessable_mac(&self) -> bool {
        self.mac.as_ref().is_some_and(|mac| mac.len() < 4)
    }

    /// Whether the MAC is that of `message`, which starts at its CI and is still encrypted.
    pub fn mac_matches(&self, key: &AesKey, message: &[u8]) -> bool {
        let mut covered = Vec::from_iter(self.control);
        covered.extend(self.key_information.into_iter().flat_map(u16::to_le_bytes));
        covered.extend(self.counter.into_iter().flat_map(u32::to_le_bytes));
        covered.extend(self.length.into_iter().flat_map(u16::to_le_bytes));
        self.mac.as_ref().is_some_and(|mac| cipher::cmac_matches(key, &[&covered, message], mac))
    }
}
