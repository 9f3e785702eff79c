//! The ways files store samples, and the conversion of those that the receiver does not take.

use wmbus_dsp::SampleFormat;

/// The kind of number that I or Q is stored as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An integer around the middle of its range.
    Unsigned,
    /// An integer in two's complement.
    Signed,
    /// An IEEE 754 float.
    Float,
}

/// How I or Q is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Encoding {
    pub kind: Kind,
    /// 1 to 4 for integers, and 4 or 8 for floats.
    pub rail_bytes: usize,
    pub big_endian: bool,
}

/// Each format with its own name, then other programs' names and extensions for it.
const FORMATS: [(SampleFormat, &[&str]); 4] = [
    (SampleFormat::Cu8, &["cu8", "u8", "data", "complex16u"]),
    (SampleFormat::Cs8, &["cs8", "ci8", "sc8", "s8", "complex16s"]),
    (SampleFormat::Cs16, &["cs16", "ci16", "sc16", "s16", "complex32s"]),
    (SampleFormat::Cf32, &["cf32", "fc32", "cfile", "complex"]),
];

/// The format that a name or file extension stands for.
pub(crate) fn format_named(name: &str) -> Option<SampleFormat> {
    let is_named = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    FORMATS.iter().find(|(_, names)| is_named(names)).map(|(format, _)| *format)
}

/// The name that `--sample-format` takes.
pub(crate) fn format_name(format: SampleFormat) -> &'static str {
    FORMATS.iter().find(|(known, _)| *known == format).map_or("?", |(_, names)| names[0])
}

impl From<SampleFormat> for Encoding {
    fn from(format: SampleFormat) -> Self {
        let kind = match format {
            SampleFormat::Cu8 => Kind::Unsigned,
            SampleFormat::Cf32 => Kind::Float,
            _ => Kind::Signed,
        };
        Self { kind, rail_bytes: format.bytes_per_sample() / 2, big_endian: false }
    }
}

impl Encoding {
    pub fn bytes_per_sample(self) -> usize {
        2 * self.rail_bytes
    }

    /// The format to receive in: this very one if possible, and otherwise floats.
    pub fn format(self) -> SampleFormat {
        let mut formats = FORMATS.iter().map(|(format, _)| *format);
        formats.find(|format| Self::from(*format) == self).unwrap_or(SampleFormat::Cf32)
    }

    pub fn needs_conversion(self) -> bool {
        Self::from(self.format()) != self
    }

    /// Converts as many whole values as both slices hold to little-endian floats.
    pub fn convert(self, stored: &[u8], floats: &mut [u8]) {
        for (rail, float) in stored.chunks_exact(self.rail_bytes).zip(floats.as_chunks_mut().0) {
            *float = self.value(rail).to_le_bytes();
        }
    }

    /// One stored I or Q, on a full scale of ±1.
    fn value(self, rail: &[u8]) -> f32 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = match self.big_endian {
            true => rail.iter().fold(0, append),
            false => rail.iter().rev().fold(0, append),
        };
        let (left_aligned, full_scale) = (bits << (64 - 8 * self.rail_bytes), i64::MAX as f32);
        match self.kind {
            Kind::Float if self.rail_bytes == 4 => f32::from_bits(bits as u32),
            Kind::Float => f64::from_bits(bits) as f32,
            Kind::Signed => left_aligned.cast_signed() as f32 / full_scale,
            Kind::Unsigned => (left_aligned ^ 1 << 63).cast_signed() as f32 / full_scale,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_receivers_own_formats_are_not_converted() {
        for (format, _) in FORMATS {
            let encoding = Encoding::from(format);
            assert_eq!((encoding.format(), encoding.needs_conversion()), (format, false));
        }
    }

    #[test]
    fn other_encodings_become_floats_on_the_same_scale() {
        let cases: [(Kind, bool, &[u8]); 5] = [
            (Kind::Signed, false, &[0, 0, 0xC0]),
            (Kind::Signed, true, &[0xC0, 0]),
            (Kind::Unsigned, false, &[0, 0x40]),
            (Kind::Float, true, &(-0.5_f32).to_be_bytes()),
            (Kind::Float, false, &(-0.5_f64).to_le_bytes()),
        ];
        for (kind, big_endian, stored) in cases {
            let encoding = Encoding { kind, rail_bytes: stored.len(), big_endian };
            let mut float = [0; 4];
            encoding.convert(stored, &mut float);
            assert!(encoding.needs_conversion());
            assert_eq!(f32::from_le_bytes(float), -0.5, "{encoding:?}");
        }
    }
}
