//! Block CRCs of the two frame formats (EN 13757-4).
//!
//! Programs exchange frames without CRCs, with the L-field counting the bytes after it. This
//! module converts between that form and the bytes on air.

use std::fmt;
use std::ops::Range;

/// The link header: L, C, manufacturer and address.
pub const HEADER_BYTES: usize = 10;
/// The CRC at the end of each block.
pub const CRC_BYTES: usize = 2;
const FORMAT_A_BLOCK_BYTES: usize = 16;
const FORMAT_B_BLOCK_BYTES: usize = 126;

/// Sixteen bytes a step, which is a whole block of format A.
static CRC: crc::Crc<u16, crc::Table<16>> =
    crc::Crc::<u16, crc::Table<16>>::new(&crc::CRC_16_EN_13757);

/// The CRC of link blocks, ELL payloads and compact frames.
pub fn crc16(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

/// How a frame is cut into blocks, each followed by its CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameFormat {
    /// The header, then blocks of 16 bytes. L does not count the CRCs.
    A,
    /// Blocks of up to 126 bytes. L counts the CRCs.
    B,
}

impl fmt::Display for FrameFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl FrameFormat {
    /// The bytes on air of a frame with this L-field, or `None` if no frame has it.
    pub fn air_bytes(self, l_field: u8) -> Option<usize> {
        let counted = usize::from(l_field) + 1;
        match self {
            Self::A => {
                let blocks = 1 + counted.checked_sub(HEADER_BYTES)?.div_ceil(FORMAT_A_BLOCK_BYTES);
                Some(counted + blocks * CRC_BYTES)
            }
            Self::B => (counted >= HEADER_BYTES + CRC_BYTES && l_field != 128 && l_field != 129)
                .then_some(counted),
        }
    }

    /// Where the blocks lie in a frame of `air_bytes`, CRCs included.
    pub fn blocks(self, air_bytes: usize) -> impl Iterator<Item = Range<usize>> {
        let (first, later) = self.block_bytes();
        let starts =
            std::iter::once(0).chain((first + CRC_BYTES..air_bytes).step_by(later + CRC_BYTES));
        starts.map(move |start| {
            start..air_bytes.min(start + CRC_BYTES + if start == 0 { first } else { later })
        })
    }

    /// Data bytes in the first block, and in each later one.
    fn block_bytes(self) -> (usize, usize) {
        match self {
            Self::A => (HEADER_BYTES, FORMAT_A_BLOCK_BYTES),
            Self::B => (FORMAT_B_BLOCK_BYTES, FORMAT_B_BLOCK_BYTES),
        }
    }
}

/// Zero if a block's CRC holds, else the bits in which it differs.
pub fn syndrome(block: &[u8]) -> u16 {
    match block.split_last_chunk() {
        Some((data, crc)) => crc16(data) ^ u16::from_be_bytes(*crc),
        None => u16::MAX,
    }
}

/// The bytes on air for `frame`, whose L-field is set from its length.
///
/// `None` if the format cannot carry it: A takes 10 to 256 bytes, and B 10 to 252.
pub fn add_crcs(frame: &[u8], format: FrameFormat) -> Option<Vec<u8>> {
    let (first, later) = format.block_bytes();
    let counted = match format {
        FrameFormat::A => frame.len(),
        FrameFormat::B => frame.len() + CRC_BYTES * frame.len().div_ceil(first),
    };
    let mut frame = frame.to_vec();
    *frame.first_mut()? = u8::try_from(counted.checked_sub(1)?).ok()?;
    let mut air = Vec::with_capacity(format.air_bytes(frame[0])?);
    let (head, rest) = frame.split_at(first.min(frame.len()));
    for block in std::iter::once(head).chain(rest.chunks(later)) {
        air.extend(block);
        air.extend(crc16(block).to_be_bytes());
    }
    Some(air)
}

/// The frame at the start of `air` with its CRCs removed and L corrected, and the bytes it took up.
///
/// `None` if `air` is shorter than its L-field says or a CRC fails.
pub fn strip_crcs(air: &[u8], format: FrameFormat) -> Option<(Vec<u8>, usize)> {
    let air = air.get(..format.air_bytes(*air.first()?)?)?;
    let mut frame = Vec::with_capacity(air.len());
    for block in format.blocks(air.len()) {
        if syndrome(&air[block.clone()]) != 0 {
            return None;
        }
        frame.extend(&air[block.start..block.end - CRC_BYTES]);
    }
    frame[0] = u8::try_from(frame.len() - 1).ok()?;
    Some((frame, air.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crc_has_its_check_value() {
        assert_eq!(crc16(b"123456789"), 0xC2B7);
    }

    #[test]
    fn every_legal_length_survives_and_every_byte_is_guarded() {
        for (format, longest) in [(FrameFormat::A, 256), (FrameFormat::B, 252)] {
            for length in 0..=260_usize {
                let frame: Vec<u8> = (0..length).rev().map(|n| n as u8).collect();
                let Some(mut air) = add_crcs(&frame, format) else {
                    assert!(!(10..=longest).contains(&length), "{format} refuses {length}");
                    continue;
                };
                assert!((10..=longest).contains(&length));
                assert_eq!(strip_crcs(&air, format), Some((frame, air.len())));
                let damaged = length * 7 % air.len();
                air[damaged] ^= 0x10;
                assert_eq!(strip_crcs(&air, format), None);
            }
        }
    }

    #[test]
    fn lengths_on_air_follow_the_standard() {
        assert_eq!(FrameFormat::A.air_bytes(9), Some(12));
        assert_eq!(FrameFormat::A.air_bytes(255), Some(290));
        assert_eq!(FrameFormat::B.air_bytes(128), None);
        assert_eq!(FrameFormat::B.blocks(131).collect::<Vec<_>>(), [0..128, 128..131]);
    }
}
