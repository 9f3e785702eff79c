//! Finds the frame in bytes that may still hold CRCs, or what a receiver added.

use wmbus_link::{CRC_BYTES, FrameFormat, crc16, strip_crcs};

use super::Pasted;
use super::facts::Facts;
use crate::oms::link::{self, HEADER_BYTES};
use crate::oms::sticks;
use crate::oms::wired;
use crate::telegram::Link;

/// Receivers add levels, a time stamp or a checksum. More than this means that L is wrong.
const MAX_TRAILING_BYTES: usize = 8;
const FORMAT_A_BLOCK_BYTES: usize = 16;

impl Pasted {
    /// Reads a frame that came as bytes, with or without CRCs, or in the message of a stick.
    pub fn from_bytes(mut bytes: Vec<u8>) -> Self {
        if let Some(sticks::Frame { bytes, rssi_dbm, .. }) = sticks::frame_in(&bytes) {
            let facts = Facts { rssi_dbm, ..Facts::default() };
            return Self { frame: bytes, facts, ..Self::default() };
        }
        if has_last_crc_beyond_short_length(&bytes) {
            return Self::from_rtl_433(bytes);
        }
        if wired::looks_wired(&bytes) {
            bytes.truncate(wired::stated_length(&bytes).unwrap_or(bytes.len()));
            return Self { link: Link::Wired, frame: bytes, ..Self::default() };
        }
        let (mut bytes, mut earlier) = (&bytes[..], Vec::new());
        loop {
            let stripped =
                strip_crcs(bytes, FrameFormat::A).or_else(|| strip_crcs(bytes, FrameFormat::B));
            if stripped.is_none()
                && let Some(offset) = damaged_block(bytes)
            {
                return Self {
                    frame: bytes.into(),
                    damaged_at: Some(offset),
                    earlier,
                    ..Self::default()
                };
            }
            let length = stripped.as_ref().map_or(stated_length(bytes), |(_, length)| *length);
            let rest = bytes.get(length..).unwrap_or_default();
            // Only the same sender's header tells a further frame from a wrong L-field.
            let another_follows =
                rest.len() >= HEADER_BYTES && rest[2..HEADER_BYTES] == bytes[2..HEADER_BYTES];
            if !another_follows && rest.len() > MAX_TRAILING_BYTES && stripped.is_none() {
                return Self { frame: bytes.into(), earlier, ..Self::default() };
            }
            let own = bytes[..bytes.len() - rest.len()].to_vec();
            let whole_line =
                if stripped.is_none() && !rest.is_empty() { bytes.into() } else { Vec::new() };
            let (frame, unstripped) = match stripped {
                Some((frame, _)) => (frame, (length == stated_length(&own)).then_some(own)),
                None => (own, None),
            };
            if !another_follows {
                return Self { frame, earlier, unstripped, whole_line, ..Self::default() };
            }
            earlier.push(frame);
            bytes = rest;
        }
    }

    /// For format A, rtl_433 prints an L-field that is two short, and leaves the last CRC in place.
    pub(super) fn from_rtl_433(mut bytes: Vec<u8>) -> Self {
        if bytes.len() == stated_length(&bytes) + 2 * CRC_BYTES
            && let Some(l_field) = bytes[0].checked_add(CRC_BYTES as u8)
        {
            bytes[0] = l_field;
            bytes.truncate(bytes.len() - CRC_BYTES);
        }
        Self::from_bytes(bytes)
    }

    /// Some receivers remove the one or two CRCs of format B, but leave them counted in L.
    pub(super) fn with_format_b_length_corrected(mut self) -> Self {
        let missing = stated_length(&self.frame).saturating_sub(self.frame.len());
        let crcs = if self.frame.len() > 126 { 2 } else { 1 };
        if self.link == Link::Wireless && self.frame.len() > 1 && missing == crcs * CRC_BYTES {
            self.frame[0] -= missing as u8;
        }
        self
    }

    /// How many of the bytes of a stream belong to the frame that they start with.
    #[doc(hidden)]
    pub fn length_in_stream(bytes: &[u8]) -> usize {
        match bytes.get(..HEADER_BYTES + CRC_BYTES).is_some_and(holds) {
            true => format_a_length(bytes),
            false => stated_length(bytes),
        }
    }

    /// Whether this is a wireless frame that starts as those of meters do.
    #[doc(hidden)]
    pub fn has_usual_header(&self) -> bool {
        self.link == Link::Wireless && link::has_usual_header(&self.frame)
    }

    /// Whether fewer bytes came than the L-field announces.
    #[doc(hidden)]
    pub fn is_cut_short(&self) -> bool {
        let has_crcs = self.damaged_at.is_some();
        self.frame.len()
            < if has_crcs { format_a_length(&self.frame) } else { stated_length(&self.frame) }
    }

    /// Whether the frame is as long as its L-field says.
    pub(super) fn is_whole(&self) -> bool {
        match self.link {
            Link::Wired => wired::stated_length(&self.frame) == Some(self.frame.len()),
            _ => self.frame.len() >= HEADER_BYTES && self.frame.len() == stated_length(&self.frame),
        }
    }
}

fn stated_length(bytes: &[u8]) -> usize {
    bytes.first().map_or(1, |&l_field| usize::from(l_field) + 1)
}

fn format_a_length(bytes: &[u8]) -> usize {
    with_crcs(stated_length(bytes))
}

/// How long this many bytes are in format A.
pub(in crate::oms) fn with_crcs(bytes: usize) -> usize {
    bytes + CRC_BYTES * (1 + bytes.saturating_sub(HEADER_BYTES).div_ceil(FORMAT_A_BLOCK_BYTES))
}

/// Whether a block ends in its CRC.
fn holds(block: &[u8]) -> bool {
    let parts = block.split_last_chunk().filter(|(data, _)| !data.is_empty());
    parts.is_some_and(|(data, crc)| crc16(data) == u16::from_be_bytes(*crc))
}

/// The blocks of format A, with their CRCs, as far as `bytes` go.
fn blocks(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let air = &bytes[..bytes.len().min(format_a_length(bytes))];
    let parts = air.split_at_checked(HEADER_BYTES + CRC_BYTES).into_iter();
    parts.flat_map(|(header, rest)| {
        std::iter::once(header).chain(rest.chunks(FORMAT_A_BLOCK_BYTES + CRC_BYTES))
    })
}

/// The whole blocks, without their CRCs, that a frame of format A starts with if it is cut short.
pub(in crate::oms) fn first_blocks(bytes: &[u8]) -> Option<Vec<u8>> {
    let is_whole = |block: &&[u8]| {
        [HEADER_BYTES, FORMAT_A_BLOCK_BYTES].contains(&(block.len().saturating_sub(CRC_BYTES)))
    };
    let good: Vec<_> = blocks(bytes).take_while(|block| is_whole(block) && holds(block)).collect();
    let data = good.iter().flat_map(|block| &block[..block.len() - CRC_BYTES]).copied();
    (good.len() >= 2 && bytes.len() < format_a_length(bytes)).then(|| data.collect())
}

/// The form of [`Pasted::from_rtl_433`], as the CRC shows it where nothing else does.
fn has_last_crc_beyond_short_length(bytes: &[u8]) -> bool {
    let data_bytes = stated_length(bytes) + CRC_BYTES;
    bytes.len() == data_bytes + CRC_BYTES && data_bytes > HEADER_BYTES && bytes[0] < 254 && {
        let last_block_bytes = (data_bytes - HEADER_BYTES - 1) % FORMAT_A_BLOCK_BYTES + 1;
        holds(&bytes[data_bytes - last_block_bytes..])
            && strip_crcs(bytes, FrameFormat::A).is_none()
    }
}

/// Where the first bad block starts, in bytes that show by a good block that they are format A.
fn damaged_block(bytes: &[u8]) -> Option<usize> {
    let length = Some(stated_length(bytes)).filter(|length| *length >= HEADER_BYTES)?;
    let (blocks, holds) = (|| blocks(bytes), |block: &&[u8]| holds(block));
    // Bytes of the very length that L states are most likely free of CRCs, and one may hold by chance.
    let is_format_a = match bytes.len() == length {
        true => blocks().take(2).take_while(holds).count() == 2,
        false => blocks().any(|block| holds(&block)),
    };
    is_format_a.then(|| blocks().take_while(holds).map(<[u8]>::len).sum())
}
