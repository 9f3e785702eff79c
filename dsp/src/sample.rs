//! The ways IQ samples are stored as bytes.

use num_complex::Complex32;

/// How one IQ sample is stored: I then Q, little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SampleFormat {
    /// Unsigned 8-bit integers around 127.5, as an RTL-SDR delivers them.
    Cu8,
    /// Signed 8-bit integers.
    Cs8,
    /// Signed 16-bit integers.
    Cs16,
    /// 32-bit floats with a full scale of ±1. Values that are not finite count as 0.
    Cf32,
}

/// Some programs write floats on the scale of 16- or 24-bit integers. Anything beyond is damage, and
/// limiting it keeps every sum of squares finite.
pub(crate) const MAX_FLOAT: f32 = 16_777_216.0;

impl SampleFormat {
    /// Bytes for I and Q together.
    pub const fn bytes_per_sample(self) -> usize {
        match self {
            Self::Cu8 | Self::Cs8 => 2,
            Self::Cs16 => 4,
            Self::Cf32 => 8,
        }
    }

    /// The whole samples in `bytes`, on a full scale of ±1.
    pub fn decode(self, bytes: &[u8]) -> impl Iterator<Item = Complex32> {
        bytes.chunks_exact(self.bytes_per_sample()).map(move |sample| {
            let (i, q) = sample.split_at(sample.len() / 2);
            Complex32::new(self.decode_rail(i), self.decode_rail(q))
        })
    }

    fn decode_rail(self, bytes: &[u8]) -> f32 {
        match self {
            Self::Cu8 => (f32::from(bytes[0]) - 127.5) / 128.0,
            Self::Cs8 => f32::from(bytes[0].cast_signed()) / 128.0,
            Self::Cs16 => f32::from(i16::from_le_bytes([bytes[0], bytes[1]])) / 32768.0,
            Self::Cf32 => {
                let value = f32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
                if value.abs() <= MAX_FLOAT { value } else { 0.0 }
            }
        }
    }

    /// Appends one sample. Integer formats clip at full scale, as a converter does.
    pub(crate) fn encode(self, sample: Complex32, bytes: &mut Vec<u8>) {
        for rail in [sample.re, sample.im] {
            match self {
                Self::Cu8 => bytes.push((rail * 128.0 + 128.0) as u8),
                Self::Cs8 => bytes.push(((rail * 128.0).round() as i8).cast_unsigned()),
                Self::Cs16 => bytes.extend(((rail * 32768.0).round() as i16).to_le_bytes()),
                Self::Cf32 => bytes.extend(rail.to_le_bytes()),
            }
        }
    }
}
