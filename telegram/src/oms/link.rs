//! The link header of a wireless frame (EN 13757-4).

use std::ops::Range;

use super::error::LayerError;
use super::reader::{Notes, Reader, decimal};
use crate::meters;
use crate::records::{Address, DeviceType, Manufacturer, MeterId};

/// L, C, manufacturer and address.
pub(super) const HEADER_BYTES: usize = 10;
/// The C-field of nearly every frame of a meter.
const SND_NR: u8 = 0x44;

/// Whose fragments belong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum FragmentSource {
    /// Manufacturer and address as sent.
    Radio([u8; 8]),
    /// A primary address.
    Bus(u8),
}

/// What the link layer of a wireless or a wired frame says.
#[derive(Debug)]
pub(super) struct LinkHeader {
    pub source: FragmentSource,
    /// A wired frame has none.
    pub address: Option<Address>,
    /// Whether the frame answers a request.
    pub is_reply: bool,
    /// Whether its C-field is one that only a gateway or a bus master sends.
    pub is_to_meter: bool,
    /// Where the next layer lies in the frame.
    pub payload: Range<usize>,
}

pub(super) fn read_header(frame: &[u8], notes: &mut Notes) -> Result<LinkHeader, LayerError> {
    notes.heading("Link layer");
    let reader = &mut Reader::new(frame, 0, notes);
    read_length(reader)?;
    let control = read_control(reader)?;
    let [m0, m1] = read_manufacturer(reader)?;
    let [i0, i1, i2, i3] = read_id(reader)?;
    let [version, device_type] = read_kind(reader)?;
    Ok(LinkHeader {
        source: FragmentSource::Radio([m0, m1, i0, i1, i2, i3, version, device_type]),
        address: meters::link_address(frame),
        is_reply: matches!(control, 0x08 | 0x18 | 0x28 | 0x38),
        is_to_meter: is_to_meter(control),
        payload: HEADER_BYTES..frame.len(),
    })
}

/// Reads the address that opens a long transport header, where the id comes first.
pub(super) fn read_long_header_address(reader: &mut Reader) -> Result<Address, LayerError> {
    let [i0, i1, i2, i3] = read_id(reader)?;
    let [m0, m1] = read_manufacturer(reader)?;
    let [version, device_type] = read_kind(reader)?;
    Ok(Address::from_link_order([m0, m1, i0, i1, i2, i3, version, device_type]))
}

pub(super) fn check_length(frame: &[u8]) -> Result<(), LayerError> {
    match frame {
        [l_field, rest @ ..] if usize::from(*l_field) != rest.len() => Err(LayerError::malformed(
            format!("The L-field announces {l_field} more bytes, but {} follow.", rest.len()),
        )),
        _ => Ok(()),
    }
}

/// Whether a frame starts as those of meters do, and as about one in 300 random ones does.
pub(super) fn has_usual_header(frame: &[u8]) -> bool {
    let Some(&[_, control, m0, m1]) = frame.first_chunk() else { return false };
    // Some makes send ids that are not decimal.
    Manufacturer(u16::from_le_bytes([m0, m1])).letters().iter().all(u8::is_ascii_uppercase)
        && (control == SND_NR || control_name(control) != "reserved" && has_decimal_id(frame))
}

/// Whether bytes that give no values are so like a frame that their address is believed.
pub(super) fn may_name_meter(frame: &[u8]) -> bool {
    match check_length(frame) {
        Ok(()) => has_usual_header(frame) || frame.get(1) == Some(&SND_NR),
        Err(_) => has_usual_header(frame) && frame[1] == SND_NR && has_decimal_id(frame),
    }
}

fn has_decimal_id(frame: &[u8]) -> bool {
    frame.get(4..8).is_some_and(|id| id.iter().all(|byte| byte >> 4 < 10 && byte & 15 < 10))
}

fn read_length(reader: &mut Reader) -> Result<u8, LayerError> {
    reader.u8("L-field", |length| format!("{length} bytes follow"))
}

pub(super) fn read_control(reader: &mut Reader) -> Result<u8, LayerError> {
    reader.u8("C-field", |control| control_name(control).to_owned())
}

fn read_manufacturer(reader: &mut Reader) -> Result<[u8; 2], LayerError> {
    reader.u16("manufacturer", |code| Manufacturer(code).to_string()).map(u16::to_le_bytes)
}

fn read_id(reader: &mut Reader) -> Result<[u8; 4], LayerError> {
    reader.u32("id", |id| MeterId(id).to_string()).map(u32::to_le_bytes)
}

fn read_kind(reader: &mut Reader) -> Result<[u8; 2], LayerError> {
    let version = reader.u8("version", decimal)?;
    Ok([version, reader.u8("device type", |code| DeviceType(code).to_string())?])
}

/// CNF-IR, SND-NKE, SND-UD and the requests. An ACK may go either way, and only its CI-field tells.
pub(super) fn is_to_meter(control: u8) -> bool {
    matches!(control, 0x06 | 0x40 | 0x43 | 0x45 | 0x53 | 0x73 | 0x5A | 0x7A | 0x5B | 0x7B)
}

fn control_name(control: u8) -> &'static str {
    match control {
        0x00 => "ACK",
        0x01 => "NACK",
        0x06 => "CNF-IR, installation confirmed",
        0x08 | 0x18 | 0x28 | 0x38 => "RSP-UD, a reply with data",
        0x40 => "SND-NKE, link reset",
        0x43 | 0x45 | 0x53 | 0x73 => "SND-UD, a command",
        0x44 => "SND-NR, readings sent unasked",
        0x46 => "SND-IR, installation request",
        0x47 => "ACC-NR, offer of access",
        0x48 => "ACC-DMD, demand for access",
        0x5A | 0x7A => "REQ-UD1, request for alarms",
        0x5B | 0x7B => "REQ-UD2, request for data",
        _ => "reserved",
    }
}
