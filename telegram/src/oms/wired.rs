//! The long frame of wired M-Bus (EN 13757-2): `68 L L 68 C A CI data checksum 16`.

use super::error::LayerError;
use super::link::{self, FragmentSource, LinkHeader};
use super::reader::{Notes, Reader, decimal};

pub const ACKNOWLEDGE: u8 = 0xE5;
pub const SHORT_START: u8 = 0x10;
pub const LONG_START: u8 = 0x68;
pub const STOP: u8 = 0x16;
/// Start, two L-fields and start.
const LEAD_BYTES: usize = 4;
/// The lead, checksum and stop.
pub const LONG_OVERHEAD_BYTES: usize = LEAD_BYTES + 2;

/// The sum that closes short and long frames.
pub fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

/// Why bytes are no long frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("it is an acknowledgement or a short frame, which carry no data")]
    NoData,
    #[error("it does not start with 68, the same length twice and 68")]
    Start,
    #[error("it has {found} bytes where its L-field calls for {expected}")]
    Length { expected: usize, found: usize },
    #[error("its L-field leaves no room for the C-, A- and CI-fields")]
    Empty,
    #[error("its checksum is {found:02X} where {expected:02X} is due")]
    Checksum { expected: u8, found: u8 },
    #[error("it does not end with 16")]
    Stop,
}

impl From<FrameError> for LayerError {
    fn from(error: FrameError) -> Self {
        let detail = format!("The wired frame cannot be read: {error}.");
        if error == FrameError::NoData {
            Self::unsupported(detail)
        } else {
            Self::malformed(detail)
        }
    }
}

/// A long frame whose length and checksum hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongFrame<'a> {
    pub control: u8,
    pub address: u8,
    pub ci: u8,
    pub data: &'a [u8],
}

impl<'a> LongFrame<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, FrameError> {
        if carries_no_data(bytes) {
            return Err(FrameError::NoData);
        }
        let length = stated_length(bytes).ok_or(FrameError::Start)?;
        if bytes.len() != length {
            return Err(FrameError::Length { expected: length, found: bytes.len() });
        }
        let [control, address, ci, ref data @ .., found, stop] = bytes[LEAD_BYTES..] else {
            return Err(FrameError::Empty);
        };
        let expected = checksum(&bytes[LEAD_BYTES..length - 2]);
        if found != expected {
            return Err(FrameError::Checksum { expected, found });
        }
        if stop == STOP { Ok(Self { control, address, ci, data }) } else { Err(FrameError::Stop) }
    }
}

/// The length of the whole long frame that starts with `bytes`, if they start like one.
pub(crate) fn stated_length(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [LONG_START, length, again, LONG_START, ..] if length == again => {
            Some(usize::from(length) + LONG_OVERHEAD_BYTES)
        }
        _ => None,
    }
}

fn carries_no_data(bytes: &[u8]) -> bool {
    matches!(bytes, [ACKNOWLEDGE] | [SHORT_START, _, _, _, STOP])
}

/// Whether `bytes` came from a cable. A wireless frame of 105 bytes may start the same way.
pub(super) fn looks_wired(bytes: &[u8]) -> bool {
    let may_be_wireless = link::check_length(bytes).is_ok();
    carries_no_data(bytes)
        || stated_length(bytes).is_some_and(|length| length == bytes.len() || !may_be_wireless)
}

/// Reads up to the CI. The payload ends where the checksum should be.
pub(super) fn read_header(frame: &[u8], notes: &mut Notes) -> Result<LinkHeader, LayerError> {
    notes.heading("Wired link layer");
    let length = stated_length(frame).ok_or(FrameError::Start)?;
    let reader = &mut Reader::new(frame, 0, notes);
    reader
        .array("long frame", |[_, length, _, _]| format!("{length} bytes from the C-field on"))?;
    let is_to_meter = link::is_to_meter(link::read_control(reader)?);
    let source = FragmentSource::Bus(reader.u8("primary address", decimal)?);
    let payload = reader.offset()..frame.len().min(length - 2);
    Ok(LinkHeader { source, address: None, is_reply: true, is_to_meter, payload })
}

pub(super) fn note_trailer(frame: &[u8], start: usize, notes: &mut Notes) {
    notes.heading("End of the wired frame");
    Reader::new(frame, start, notes).note_rest("checksum and stop");
}
