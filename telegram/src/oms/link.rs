//! The link header of a wireless frame (EN 13757-4).

use super::problem::Problem;
use super::reader::{Reader, decimal};
use crate::records::{Address, DeviceType, Manufacturer, MeterId};

/// L, C, manufacturer and address.
pub(super) const HEADER_BYTES: usize = 10;

/// Whose fragments belong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sender {
    Radio([u8; 8]),
    /// A primary address.
    Bus(u8),
}

/// Reads the header, and gives manufacturer and address as sent.
pub(super) fn read(reader: &mut Reader) -> Result<[u8; 8], Problem> {
    reader.notes.heading("Link layer");
    read_length(reader)?;
    read_control(reader)?;
    let [m0, m1] = read_manufacturer(reader)?;
    let [i0, i1, i2, i3] = read_id(reader)?;
    let [version, device_type] = read_kind(reader)?;
    Ok([m0, m1, i0, i1, i2, i3, version, device_type])
}

/// Reads the address that opens a long transport header, where the id comes first.
pub(super) fn read_long_header_address(reader: &mut Reader) -> Result<Address, Problem> {
    let [i0, i1, i2, i3] = read_id(reader)?;
    let [m0, m1] = read_manufacturer(reader)?;
    let [version, device_type] = read_kind(reader)?;
    Ok(Address::from_link_order([m0, m1, i0, i1, i2, i3, version, device_type]))
}

pub(super) fn check_length(frame: &[u8]) -> Result<(), Problem> {
    match frame {
        [l_field, rest @ ..] if usize::from(*l_field) != rest.len() => Err(Problem::malformed(
            format!("The L-field announces {l_field} more bytes, but {} follow.", rest.len()),
        )),
        _ => Ok(()),
    }
}

fn read_length(reader: &mut Reader) -> Result<u8, Problem> {
    reader.u8("L-field", |length| format!("{length} bytes follow"))
}

pub(super) fn read_control(reader: &mut Reader) -> Result<u8, Problem> {
    reader.u8("C-field", |control| control_name(control).to_owned())
}

fn read_manufacturer(reader: &mut Reader) -> Result<[u8; 2], Problem> {
    reader.array("manufacturer", |code| Manufacturer(u16::from_le_bytes(code)).to_string())
}

fn read_id(reader: &mut Reader) -> Result<[u8; 4], Problem> {
    reader.array("id", |id| MeterId(u32::from_le_bytes(id)).to_string())
}

fn read_kind(reader: &mut Reader) -> Result<[u8; 2], Problem> {
    let version = reader.u8("version", decimal)?;
    Ok([version, reader.u8("device type", |code| DeviceType(code).to_string())?])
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
