//! Finds the frame in bytes that may still hold CRCs, or what a receiver added.

use wmbus_link::FrameFormat;
use wmbus_link::{crc16, strip_crcs};

use super::Pasted;
use crate::oms::link::HEADER_BYTES;
use crate::oms::wired;
use crate::telegram::Link;

/// Receivers add levels, a time stamp or a checksum. More than this means that L is wrong.
const MAX_TRAILING_BYTES: usize = 8;
const CRC_BYTES: usize = 2;
const FORMAT_A_BLOCK_BYTES: usize = 16;

impl Pasted {
    pub(super) fn from_bytes(mut bytes: Vec<u8>) -> Self {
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
            let (frame, unstripped) = match stripped {
                Some((frame, _)) => (frame, (length == stated_length(&own)).then_some(own)),
                None => (own, None),
            };
            if !another_follows {
                return Self { frame, earlier, unstripped, ..Self::default() };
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

/// Where the first bad block starts, in bytes that show by a good block that they are format A.
fn damaged_block(bytes: &[u8]) -> Option<usize> {
    let length = stated_length(bytes);
    let later_blocks = length.checked_sub(HEADER_BYTES)?.div_ceil(FORMAT_A_BLOCK_BYTES);
    let air = &bytes[..bytes.len().min(length + CRC_BYTES * (1 + later_blocks))];
    let (header, rest) = air.split_at_checked(HEADER_BYTES + CRC_BYTES)?;
    let blocks = || std::iter::once(header).chain(rest.chunks(FORMAT_A_BLOCK_BYTES + CRC_BYTES));
    let holds = |block: &&[u8]| {
        let parts = block.split_last_chunk().filter(|(data, _)| !data.is_empty());
        parts.is_some_and(|(data, crc)| crc16(data) == u16::from_be_bytes(*crc))
    };
    // Bytes of the very length that L states are most likely free of CRCs, and one may hold by chance.
    let is_format_a = match bytes.len() == length {
        true => blocks().take(2).take_while(holds).count() == 2,
        false => blocks().any(|block| holds(&block)),
    };
    is_format_a.then(|| blocks().take_while(holds).map(<[u8]>::len).sum())
}
