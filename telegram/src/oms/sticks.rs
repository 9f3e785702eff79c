//! The binary messages between a USB stick and its host. Not part of the stable interface.

use super::link;

/// SLIP's end of a message, its escape, and what follows the escape in the place of each.
const END: u8 = 0xC0;
const ESCAPE: u8 = 0xDB;
const ESCAPED: [(u8, u8); 2] = [(END, 0xDC), (ESCAPE, 0xDD)];
/// The longest frame with its header, if every byte is escaped.
const MAX_SLIP_BYTES: usize = 600;

const IM871A_START: u8 = 0xA5;
const HAS_TIME: u8 = 0x20;
const HAS_LEVEL: u8 = 0x40;
const HAS_CRC: u8 = 0x80;

const AMBER_START: u8 = 0xFF;
const AMBER_FRAME: u8 = 0x03;
/// No frame with data is shorter.
const MIN_L_FIELD: u8 = 10;

/// How a stick wraps its messages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    /// SLIP, with a CRC.
    Iu891a,
    /// A start byte, a length and a CRC.
    Im871a,
    /// A start byte, a length and an XOR sum. A frame may also come bare.
    Amber,
}

/// One message from a stick.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// The endpoint, which is 0 for Amber, and the message's id.
    pub kind: (u8, u8),
    /// Without header and checksum.
    pub payload: Vec<u8>,
    /// The level byte that an iM871A attaches.
    level: Option<u8>,
    is_checked: bool,
}

/// A frame that a stick has received.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// From the L-field on, without CRCs.
    pub bytes: Vec<u8>,
    /// Its power at the antenna.
    pub rssi_dbm: Option<f32>,
    /// Whether a checksum covered its way from the stick.
    pub is_checked: bool,
}

/// What some bytes from a stick start with.
#[derive(Debug, PartialEq)]
pub enum Start<T> {
    /// A message of this many bytes.
    Message(T, usize),
    /// Perhaps a message, of which more is to come.
    Incomplete,
    /// A byte that starts no message.
    Noise,
}

impl Protocol {
    /// The bytes to send for a request.
    pub fn request(self, (endpoint, id): (u8, u8), payload: &[u8]) -> Vec<u8> {
        match self {
            Self::Iu891a => {
                let body = [&[endpoint, id], payload].concat();
                let escaped = body.iter().copied().chain(crc_x25(&body)).flat_map(|byte| {
                    let code = ESCAPED.iter().find(|(plain, _)| *plain == byte);
                    code.map_or(vec![byte], |(_, code)| vec![ESCAPE, *code])
                });
                [END].into_iter().chain(escaped).chain([END]).collect()
            }
            Self::Im871a => [&[IM871A_START, endpoint, id, payload.len() as u8], payload].concat(),
            Self::Amber => {
                let body = [&[AMBER_START, id, payload.len() as u8], payload].concat();
                [&body[..], &[xor(&body)]].concat()
            }
        }
    }

    /// Looks for a message at the start of `bytes`.
    pub fn scan(self, bytes: &[u8]) -> Start<Message> {
        let found = match self {
            Self::Iu891a => scan_iu891a(bytes),
            Self::Im871a => scan_im871a(bytes),
            Self::Amber => scan_amber(bytes),
        };
        found.unwrap_or(Start::Incomplete)
    }

    /// The frame in a message, if it is one. An Amber stick appends a level only if it is set to.
    pub fn frame(self, message: &Message, appends_level: bool) -> Option<Frame> {
        let with_length = |data: &[u8]| [&[data.len() as u8], data].concat();
        let (bytes, rssi_dbm) = match (self, message.kind, &message.payload[..]) {
            (Self::Iu891a, (0x09, 0x20), [_, _, _, _, _, _, _, level, frame @ ..]) => {
                (frame.to_vec(), Some(f32::from(*level as i8)))
            }
            (Self::Im871a, (2, 3), data) => {
                // Zero comes with good frames too, and so stands for no level.
                let level = message.level.filter(|level| *level > 0);
                (with_length(data), level.map(|level| (f32::from(level) / 2.0 - 122.5).min(0.0)))
            }
            (Self::Amber, (0, AMBER_FRAME), [data @ .., level]) if appends_level => {
                (with_length(data), Some(cc1101_dbm(*level)))
            }
            (Self::Amber, (0, AMBER_FRAME), data) => (with_length(data), None),
            _ => return None,
        };
        (bytes.len() >= link::HEADER_BYTES).then_some(Frame {
            bytes,
            rssi_dbm,
            is_checked: message.is_checked,
        })
    }
}

/// The frame in `bytes`, if they are one message of any stick and its checksum holds.
pub(super) fn frame_in(bytes: &[u8]) -> Option<Frame> {
    let (protocol, start) = match *bytes.first()? {
        END => (Protocol::Iu891a, bytes.iter().position(|byte| *byte != END)?),
        IM871A_START => (Protocol::Im871a, 0),
        AMBER_START => (Protocol::Amber, 0),
        _ => return None,
    };
    let Start::Message(message, length) = protocol.scan(&bytes[start..]) else { return None };
    protocol
        .frame(&message, false)
        .filter(|frame| frame.is_checked && start + length == bytes.len())
}

/// The level byte of the CC1101, which is the radio in CUL and Amber sticks.
pub(super) fn cc1101_dbm(level: u8) -> f32 {
    f32::from(level as i8) / 2.0 - 74.0
}

fn checked(kind: (u8, u8), payload: &[u8]) -> Message {
    Message { kind, payload: payload.to_vec(), level: None, is_checked: true }
}

/// In these three, `None` stands for [`Start::Incomplete`].
fn scan_iu891a(bytes: &[u8]) -> Option<Start<Message>> {
    let Some(end) = bytes.iter().take(MAX_SLIP_BYTES).position(|byte| *byte == END) else {
        return (bytes.len() >= MAX_SLIP_BYTES).then_some(Start::Noise);
    };
    let (mut sent, mut body) = (bytes[..end].iter().copied(), Vec::with_capacity(end));
    while let Some(byte) = sent.next() {
        let code = if byte == ESCAPE { sent.next() } else { None };
        body.push(ESCAPED.iter().find(|it| Some(it.1) == code).map_or(byte, |it| it.0));
    }
    Some(match body.split_last_chunk() {
        Some((data @ [endpoint @ (0x01 | 0x09), id, payload @ ..], crc))
            if crc_x25(data) == *crc =>
        {
            Start::Message(checked((*endpoint, *id), payload), end + 1)
        }
        _ => Start::Noise,
    })
}

fn scan_im871a(bytes: &[u8]) -> Option<Start<Message>> {
    if *bytes.first()? != IM871A_START {
        return Some(Start::Noise);
    }
    let &[_, control, id, length] = bytes.first_chunk()?;
    // Nothing is escaped, so the start byte occurs in data too.
    let kind = (control & 0x1F, id);
    if !matches!(kind, (1, _) | (2, 3)) {
        return Some(Start::Noise);
    }
    let attached = |flag: u8, bytes: usize| if control & flag != 0 { bytes } else { 0 };
    let payload_end = 4 + usize::from(length);
    let crc_start = payload_end + attached(HAS_TIME, 4) + attached(HAS_LEVEL, 1);
    let whole = bytes.get(..crc_start + attached(HAS_CRC, 2))?;
    let is_checked = control & HAS_CRC != 0;
    let is_good = match is_checked {
        true => whole[crc_start..] == crc_x25(&whole[1..crc_start]),
        false if kind.0 == 1 => matches!(id, 0x04 | 0x10) && length <= 8,
        false => link::has_usual_header(&whole[3..]),
    };
    let level = (control & HAS_LEVEL != 0).then(|| whole[crc_start - 1]);
    let message = Message { level, is_checked, ..checked(kind, &whole[4..payload_end]) };
    Some(if is_good { Start::Message(message, whole.len()) } else { Start::Noise })
}

fn scan_amber(bytes: &[u8]) -> Option<Start<Message>> {
    let &[first, id, length] = bytes.first_chunk()?;
    let is_wrapped = first == AMBER_START && matches!(id, AMBER_FRAME | 0x84 | 0x8A);
    let l_field_at = if is_wrapped { 2 } else { 0 };
    // An XOR sum is a weak check and a bare frame has none, so its header has to be a meter's.
    if (!is_wrapped || id == AMBER_FRAME)
        && (bytes[l_field_at] < MIN_L_FIELD
            || !link::has_usual_header(bytes.get(l_field_at..l_field_at + link::HEADER_BYTES)?))
    {
        return Some(Start::Noise);
    }
    if !is_wrapped {
        let frame = bytes.get(..=usize::from(first))?;
        let message = Message { is_checked: false, ..checked((0, AMBER_FRAME), &frame[1..]) };
        return Some(Start::Message(message, frame.len()));
    }
    let whole = bytes.get(..usize::from(length) + 4)?;
    let message = checked((0, id), &whole[3..whole.len() - 1]);
    Some(if xor(whole) == 0 { Start::Message(message, whole.len()) } else { Start::Noise })
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// CRC-16/X-25, with its low byte first.
fn crc_x25(bytes: &[u8]) -> [u8; 2] {
    let step = |crc: u16, _| (crc >> 1) ^ if crc & 1 == 1 { 0x8408 } else { 0 };
    (!bytes.iter().fold(u16::MAX, |crc, byte| (0..8).fold(crc ^ u16::from(*byte), step)))
        .to_le_bytes()
}
