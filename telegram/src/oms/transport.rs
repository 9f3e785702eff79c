//! The transport header (EN 13757-7): the meter's address, its status, and how the data is secured.

use std::ops::Range;

use super::ci::{Ci, Header};
use super::error::LayerError;
use super::reader::{Reader, decimal, flags, is_set};
use super::{link, plausibility};
use crate::cipher::{AES_BLOCK_BYTES, DES_BLOCK_BYTES};
use crate::records::Address;

/// How much of the data is encrypted. Clear records may follow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Extent {
    Bytes(usize),
    All,
}

/// Where the keys of one message come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Keying {
    /// KDF-A, and not the stored key itself.
    pub derived: bool,
    /// The header's own message counter, which goes before the AFL's.
    pub counter: Option<u32>,
}

/// The security mode, with its parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Security {
    /// Mode 0.
    None,
    /// Mode 2.
    Des { extent: Extent },
    /// Mode 5.
    Cbc { extent: Extent },
    /// Mode 7.
    DerivedCbc { extent: Extent, keying: Keying, padded: bool },
    /// Mode 10.
    Ccm { extent: Extent, keying: Keying, tag_bytes: usize },
    /// A mode that is not implemented, for want of a test vector or a definition.
    Other(u8),
}

#[derive(Debug)]
pub(super) struct Transport<'a> {
    pub ci: Ci,
    pub is_wired: bool,
    /// Header and data, from the CI on.
    pub message: &'a [u8],
    /// From a long header.
    pub address: Option<Address>,
    pub access_number: Option<u8>,
    /// The meter's status byte, or 0 where there is none.
    pub status: u8,
    pub security: Security,
    /// The hop bit, which only the configuration words of modes 0 and 5 have.
    pub is_repeated: bool,
    /// The header from the access number up to the counter, which mode 10 authenticates.
    pub authenticated: &'a [u8],
    /// Everything after the header.
    pub data: &'a [u8],
}

/// Reads the CI and the header it announces.
pub(super) fn read<'a>(
    reader: &mut Reader<'a, '_>,
    wired: bool,
) -> Result<Transport<'a>, LayerError> {
    reader.notes.heading("Transport layer");
    let describe = |code| Ci::from_code(code, wired).map_or("reserved".to_owned(), Ci::describe);
    let code = reader.u8("CI-field", describe)?;
    let ci = Ci::from_code(code, wired)
        .ok_or_else(|| LayerError::unsupported(format!("The CI-field {code:02X} is not known.")))?;
    let mut transport = read_header(reader, ci, wired)?;
    if wired && is_old_signature(&transport) {
        transport.security = Security::None;
    }
    Ok(transport)
}

/// Before it was the configuration word, wired meters were free to fill the field with anything.
fn is_old_signature(transport: &Transport) -> bool {
    let is_reserved = matches!(transport.security, Security::Other(6 | 11 | 12 | 14 | 16..));
    is_reserved && plausibility::scores(transport.data, plausibility::AGAINST_HEADER)
}

/// Reads the header that `ci` announces. `reader` stands just after the CI-field.
pub(super) fn read_header<'a>(
    reader: &mut Reader<'a, '_>,
    ci: Ci,
    is_wired: bool,
) -> Result<Transport<'a>, LayerError> {
    reader.is_big_endian = ci.is_big_endian();
    let mut transport = Transport {
        ci,
        is_wired,
        message: &reader.all()[reader.offset().saturating_sub(1)..],
        address: None,
        access_number: None,
        status: 0,
        security: Security::None,
        is_repeated: false,
        authenticated: &[],
        data: &[],
    };
    if ci.header == Header::Long {
        transport.address = Some(link::read_long_header_address(reader)?);
    }
    if ci.header != Header::None {
        let start = reader.offset();
        transport.access_number = Some(reader.u8("access number", decimal)?);
        if ci.to_meter {
            reader.bytes(1, "gateway's reception level")?;
        } else {
            transport.status = reader.u8("status", describe_status)?;
        }
        let word = reader.u16("configuration word", describe_configuration)?;
        transport.security = read_security(reader, word)?;
        transport.is_repeated = !is_wired && matches!(mode(word), 0 | 5) && is_set(word, 0);
        transport.authenticated = reader.since(start);
        if let Security::DerivedCbc { keying, .. } | Security::Ccm { keying, .. } =
            &mut transport.security
            && is_set(word, 13)
        {
            keying.counter = Some(reader.u32("message counter", decimal)?);
        }
    }
    transport.data = reader.rest();
    Ok(transport)
}

/// Bits 12 to 8 of the configuration word.
fn mode(word: u16) -> u8 {
    (word >> 8 & 31) as u8
}

/// Modes 5 and 7 count blocks in bits 7 to 4, and modes 2 and 10 bytes in bits 7 to 0.
fn extent(word: u16) -> Extent {
    match (mode(word), word & 0xFF) {
        (5 | 7, 0xF0..) | (10, 0xFF) => Extent::All,
        (5 | 7, low) => Extent::Bytes(usize::from(low >> 4) * AES_BLOCK_BYTES),
        (_, low) => Extent::Bytes(low.into()),
    }
}

fn read_security(reader: &mut Reader, word: u16) -> Result<Security, LayerError> {
    let extent = extent(word);
    Ok(match mode(word) {
        0 => Security::None,
        2 => Security::Des { extent },
        5 => Security::Cbc { extent },
        7 => {
            let extension =
                reader.u8("configuration extension", |e| describe_extension(e.into()))?;
            let keying = read_keying(reader, extension.into())?;
            Security::DerivedCbc { extent, keying, padded: is_set(word, 3) }
        }
        10 => {
            let extension = reader.u16("configuration extension", describe_extension)?;
            let tag_bytes = 4 * usize::from(1 + (extension >> 8 & 3));
            Security::Ccm { extent, keying: read_keying(reader, extension)?, tag_bytes }
        }
        other => Security::Other(other),
    })
}

/// Bit 6 of the configuration extension announces a key version, and bits 5 and 4 are the KDF.
fn read_keying(reader: &mut Reader, extension: u16) -> Result<Keying, LayerError> {
    if is_set(extension, 6) {
        reader.u8("key version", decimal)?;
    }
    match extension >> 4 & 3 {
        function @ (0 | 1) => Ok(Keying { derived: function == 1, counter: None }),
        other => Err(LayerError::unsupported(format!("Key derivation {other} is not supported."))),
    }
}

impl Security {
    /// Whether the header of a CBC mode counts no encrypted blocks. Some meters mean none by that,
    /// and others all.
    pub fn announces_no_blocks(self) -> bool {
        matches!(
            self,
            Self::Des { extent } | Self::Cbc { extent } | Self::DerivedCbc { extent, .. }
                if extent == Extent::Bytes(0)
        )
    }

    pub fn block_bytes(self) -> usize {
        match self {
            Self::Des { .. } => DES_BLOCK_BYTES,
            _ => AES_BLOCK_BYTES,
        }
    }
}

impl Extent {
    /// Where the ciphertext lies in `available` bytes, for a cipher with blocks of `block_bytes`.
    pub fn within(self, available: usize, block_bytes: usize) -> Result<Range<usize>, LayerError> {
        match self {
            Self::All => Ok(0..available - available % block_bytes),
            Self::Bytes(bytes) if bytes <= available && bytes % block_bytes == 0 => Ok(0..bytes),
            Self::Bytes(bytes) => Err(LayerError::malformed(format!(
                "The header announces {bytes} encrypted bytes, which do not fit the {available} that follow."
            ))),
        }
    }
}

fn describe_status(status: u8) -> String {
    let state = ["no application error", "busy", "application error", "alarm"];
    let names = [(2, "low power"), (3, "permanent error"), (4, "temporary error")];
    let own = status >> 5;
    format!(
        "{}; {}; manufacturer's bits {own:03b}",
        state[usize::from(status & 3)],
        flags(status, &names)
    )
}

fn describe_configuration(word: u16) -> String {
    let cipher = match mode(word) {
        0 => return "security mode 0, not encrypted".to_owned(),
        2 => "DES-CBC",
        5 | 7 => "AES-128-CBC",
        10 => "AES-128-CCM",
        other => return format!("security mode {other}"),
    };
    let extent = match extent(word) {
        Extent::Bytes(bytes) => format!("{bytes} bytes"),
        Extent::All => "all data".to_owned(),
    };
    format!("security mode {}, {cipher} over {extent}", mode(word))
}

fn describe_extension(extension: u16) -> String {
    let usage = ["used as it is", "through KDF-A"].get(usize::from(extension >> 4 & 3));
    format!("key {}, {}", extension & 15, usage.unwrap_or(&"through a reserved function"))
}
