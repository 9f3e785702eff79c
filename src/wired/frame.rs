//! The frames that a master sends, and the framing of what comes back.

use std::fmt;

use super::address::{BROADCAST_WITH_REPLY, SELECTED, SecondaryAddress, Target};
use wmbus_telegram::oms::wired::{
    ACKNOWLEDGE, LONG_OVERHEAD_BYTES, LONG_START, LongFrame, SHORT_START, STOP, checksum,
};

pub(super) const MAX_FRAME_BYTES: usize = LONG_OVERHEAD_BYTES + 255;

const SND_NKE: u8 = 0x40;
const SND_UD: u8 = 0x53;
const REQ_UD2: u8 = 0x5B;
const RSP_UD: u8 = 0x08;
/// The frame count bit: a meter takes a request whose bit has not changed for a repeat.
const FCB: u8 = 0x20;
/// In a reply, these bits say that an alarm is waiting or that the meter is busy.
const REPLY_FLAGS: u8 = 0x30;

const CI_APPLICATION_RESET: u8 = 0x50;
const CI_DATA: u8 = 0x51;
const CI_SELECT: u8 = 0x52;
const CI_LONG_HEADER: u8 = 0x72;
const CI_LONG_HEADER_BIG_ENDIAN: u8 = 0x76;

/// What an SND_UD carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Command {
    pub(super) ci: u8,
    /// At most 252 bytes, which the commands of this module never reach.
    pub(super) data: Vec<u8>,
}

impl Command {
    pub(super) fn application_reset(subcode: u8) -> Self {
        Self { ci: CI_APPLICATION_RESET, data: vec![subcode] }
    }

    pub(super) fn records(parts: &[&[u8]]) -> Self {
        Self { ci: CI_DATA, data: parts.concat() }
    }
}

/// A frame from the master.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Request {
    pub(super) name: &'static str,
    pub(super) bytes: Vec<u8>,
    pub(super) address: u8,
    pub(super) wants_data: bool,
}

impl Request {
    /// The first request to a meter, which resets its frame count.
    pub(super) fn addressing(target: Target) -> Self {
        match target {
            Target::Primary(address) => Self::reset(address),
            Target::Secondary(address) => Self::select(address),
        }
    }

    /// Resets a meter's frame count. To the selected meter, it also ends the selection.
    pub(super) fn reset(address: u8) -> Self {
        Self::short("SND_NKE", SND_NKE, address)
    }

    pub(super) fn data(address: u8, fcb: bool) -> Self {
        Self { wants_data: true, ..Self::short("REQ_UD2", with_fcb(REQ_UD2, fcb), address) }
    }

    pub(super) fn command(address: u8, fcb: bool, command: &Command) -> Self {
        let body = [&[with_fcb(SND_UD, fcb), address, command.ci], &command.data[..]].concat();
        let length = body.len() as u8;
        let bytes =
            [&[LONG_START, length, length, LONG_START], &body[..], &[checksum(&body), STOP]];
        Self { name: "SND_UD", bytes: bytes.concat(), address, wants_data: false }
    }

    /// Selects the matching meters, which resets their frame count, and deselects all others.
    pub(super) fn select(address: SecondaryAddress) -> Self {
        let command = Command { ci: CI_SELECT, data: address.0.to_vec() };
        Self { name: "selection", ..Self::command(SELECTED, false, &command) }
    }

    fn short(name: &'static str, control: u8, address: u8) -> Self {
        let bytes = vec![SHORT_START, control, address, checksum(&[control, address]), STOP];
        Self { name, bytes, address, wants_data: false }
    }

    /// Checks that `bytes` are a whole answer to this request. A bare acknowledgement gives `None`.
    pub(super) fn check_answer(&self, bytes: &[u8]) -> Result<Option<Reply>, Damage> {
        if bytes == [ACKNOWLEDGE] {
            return Ok(None);
        }
        if !self.wants_data {
            return Err(Damage("not an acknowledgement".into()));
        }
        let frame = LongFrame::parse(bytes).map_err(|error| Damage(error.to_string()))?;
        if frame.control & !REPLY_FLAGS != RSP_UD {
            return Err(Damage(format!("C-field {:02X} is not a reply", frame.control)));
        }
        // Otherwise a slow meter's reply could pass for that of the next one asked.
        if ![frame.address, SELECTED, BROADCAST_WITH_REPLY].contains(&self.address) {
            return Err(Damage(format!("it came from address {}", frame.address)));
        }
        let header = match (frame.ci, frame.data.first_chunk()) {
            (CI_LONG_HEADER, header) => header.copied(),
            (CI_LONG_HEADER_BIG_ENDIAN, Some(&[i3, i2, i1, i0, m1, m0, version, medium])) => {
                Some([i0, i1, i2, i3, m0, m1, version, medium])
            }
            _ => None,
        };
        Ok(Some(Reply {
            primary_address: frame.address,
            secondary_address: header.map(SecondaryAddress),
            bytes: bytes.to_vec(),
        }))
    }
}

/// The name, then the bytes in hex.
impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:9}", self.name)?;
        self.bytes.iter().try_for_each(|byte| write!(f, " {byte:02X}"))
    }
}

fn with_fcb(control: u8, fcb: bool) -> u8 {
    if fcb { control | FCB } else { control }
}

/// A meter's RSP_UD, with a good checksum.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reply {
    pub(crate) primary_address: u8,
    /// Old meters that send the fixed data structure have none.
    pub(crate) secondary_address: Option<SecondaryAddress>,
    pub(crate) bytes: Vec<u8>,
}

/// What is wrong with an answer.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Damage(pub(super) String);

/// Whether `bytes` are as long as their start announces. Noise announces nothing: only a pause ends it.
pub(super) fn is_complete(bytes: &[u8]) -> bool {
    match bytes {
        [ACKNOWLEDGE] => true,
        [LONG_START, length, ..] => bytes.len() == LONG_OVERHEAD_BYTES + usize::from(*length),
        _ => false,
    }
}
