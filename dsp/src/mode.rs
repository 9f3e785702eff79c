//! The modes of EN 13757-4, as rows of a table that one demodulator serves.

pub use wmbus_link::Mode;

use crate::link::FrameFormat;

/// A frequency, and what is sent on it.
#[derive(Debug)]
pub(crate) struct Channel {
    pub frequency_hz: f64,
    /// The modes on it, for messages.
    pub name: &'static str,
    pub waveform: &'static Waveform,
}

impl Channel {
    /// The channel of a mode in the 868 MHz band.
    pub fn of(mode: Mode) -> &'static Self {
        let serves = |channel: &&Self| channel.waveform.framings.iter().any(|row| row.mode == mode);
        CHANNELS.iter().find(serves).expect("every mode has a row in the table")
    }
}

pub(crate) static CHANNELS: [Channel; 3] = [
    Channel { frequency_hz: Mode::T1.frequency_hz(), name: "T1 and C1", waveform: &FAST },
    Channel { frequency_hz: Mode::S1.frequency_hz(), name: "S1", waveform: &SLOW },
    Channel { frequency_hz: 434.475e6, name: "T1 and C1", waveform: &FAST },
];

/// What modes have in common when their preambles look alike.
#[derive(Debug)]
pub(crate) struct Waveform {
    pub chip_rate_hz: f32,
    /// How far a meter's chip rate may be off, as a share of it.
    pub chip_rate_tolerance: f32,
    pub deviation_hz: (f32, f32),
    /// The standard's shortest preamble, and the longest that meters send.
    pub preamble_chips: (usize, usize),
    /// The sync word of the first is how those of the others begin.
    pub framings: &'static [Framing],
}

/// What follows a preamble.
#[derive(Debug)]
pub(crate) struct Framing {
    pub mode: Mode,
    pub format: FrameFormat,
    /// The chips between the last `01` of the preamble and the L-field.
    pub sync: &'static str,
    pub code: LineCode,
    /// How fast the chip rate wanders: the deviation that its relative error gains in one chip.
    /// Mode C asks for a crystal; in the others a cheap oscillator is allowed, and used.
    pub clock_wander: f32,
}

pub(crate) static FAST: Waveform = Waveform {
    chip_rate_hz: 100e3,
    chip_rate_tolerance: 0.12,
    deviation_hz: (33.75e3, 80e3),
    preamble_chips: (32, 80),
    framings: &[
        Framing {
            mode: Mode::T1,
            format: FrameFormat::A,
            sync: "0000111101",
            code: THREE_OF_SIX,
            clock_wander: 5e-4,
        },
        Framing {
            mode: Mode::C1,
            format: FrameFormat::A,
            sync: "00001111010101010011001101",
            code: NRZ,
            clock_wander: 5e-5,
        },
        Framing {
            mode: Mode::C1,
            format: FrameFormat::B,
            sync: "00001111010101010000111101",
            code: NRZ,
            clock_wander: 5e-5,
        },
    ],
};

pub(crate) static SLOW: Waveform = Waveform {
    chip_rate_hz: 32_768.0,
    chip_rate_tolerance: 0.02,
    deviation_hz: (40e3, 80e3),
    preamble_chips: (30, 600),
    framings: &[Framing {
        mode: Mode::S1,
        format: FrameFormat::A,
        sync: "000111011010010110",
        code: MANCHESTER,
        clock_wander: 4e-4,
    }],
};

impl Framing {
    /// The sync word as chip levels.
    pub fn sync_chips(&self) -> impl Iterator<Item = i8> + Clone + use<> {
        self.sync.bytes().map(|chip| if chip == b'1' { 1 } else { -1 })
    }
}

/// The preamble as chip levels, ending in `01`.
pub(crate) fn preamble_chips(pairs: usize) -> impl Iterator<Item = i8> + Clone {
    std::iter::repeat_n([-1, 1], pairs).flatten()
}

/// The preamble pairs that radio chips count as part of the sync word: 543D in T and C, 547696 in S.
pub(crate) const SYNC_PAIRS: usize = 3;

/// How a preamble leads into those pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Opening {
    /// As EN 13757-4 has it: `…0101 010101`.
    Standard,
    /// `…1010 010101`, from radios whose own preamble ends in 0, such as TI's CC1101.
    ExtraZero,
}

impl Opening {
    pub const ALL: [Self; 2] = [Self::Standard, Self::ExtraZero];

    /// The chip levels of a preamble of `pairs` in all.
    pub fn chips(self, pairs: usize) -> impl Iterator<Item = i8> + Clone {
        let extra = (self == Self::ExtraZero).then_some(-1);
        preamble_chips(pairs - SYNC_PAIRS).chain(extra).chain(preamble_chips(SYNC_PAIRS))
    }
}

/// The chips for each value of a nibble, called its word. Seen this way the three line codes differ
/// only in their tables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LineCode {
    pub chips_per_word: usize,
    /// The first chip is the most significant bit.
    words: [u8; 16],
}

const THREE_OF_SIX: LineCode = LineCode {
    chips_per_word: 6,
    words: [
        0b010110, 0b001101, 0b001110, 0b001011, 0b011100, 0b011001, 0b011010, 0b010011, 0b101100,
        0b100101, 0b100110, 0b100011, 0b110100, 0b110001, 0b110010, 0b101001,
    ],
};

const NRZ: LineCode =
    LineCode { chips_per_word: 4, words: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15] };

/// Bit 1 is sent as `01`, and bit 0 as `10`.
const MANCHESTER: LineCode = LineCode {
    chips_per_word: 8,
    words: [
        0xAA, 0xA9, 0xA6, 0xA5, 0x9A, 0x99, 0x96, 0x95, 0x6A, 0x69, 0x66, 0x65, 0x5A, 0x59, 0x56,
        0x55,
    ],
};

impl LineCode {
    /// The chip levels of a nibble: +1 for the upper tone, −1 for the lower.
    pub fn word(self, nibble: u8) -> impl Iterator<Item = i8> + Clone {
        let word = self.words[usize::from(nibble)];
        (0..self.chips_per_word).rev().map(move |bit| if word >> bit & 1 == 1 { 1 } else { -1 })
    }

    /// The chip levels of bytes, high nibble first.
    pub fn encode(self, bytes: &[u8]) -> impl Iterator<Item = i8> {
        bytes
            .iter()
            .flat_map(|byte| [byte >> 4, byte & 15])
            .flat_map(move |nibble| self.word(nibble))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(code: LineCode, byte: u8) -> String {
        code.encode(&[byte]).map(|chip| if chip > 0 { '1' } else { '0' }).collect()
    }

    #[test]
    fn line_codes_give_the_standard_chips() {
        assert_eq!(text(THREE_OF_SIX, 0x4F), "011100101001");
        assert_eq!(text(MANCHESTER, 0x4F), "1001101001010101");
        assert_eq!(text(NRZ, 0x4F), "01001111");
    }

    #[test]
    fn coded_words_are_balanced() {
        for code in [THREE_OF_SIX, MANCHESTER] {
            assert!((0..16).all(|nibble| code.word(nibble).sum::<i8>() == 0));
        }
    }
}
