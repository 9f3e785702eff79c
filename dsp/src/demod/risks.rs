//! Signs that a frame has errors which the [`Verifier`](super::verify::Verifier)'s costs, made for
//! noise, know nothing of.
//!
//! A line code exposes most such errors, so frames without one have more rules.

use std::ops::Range;

use super::plan::FramingPlan;
use super::tracker::Tracker;
use super::word::{Detector, Word};
use crate::link::FrameFormat;

/// Noise seldom moves the tracked timing further, and a slip bends it by half a chip or more.
const JITTER_CHIPS: f64 = 0.3;

/// Mode C allows 100 ppm, and the radio's crystal adds its own error.
const CRYSTAL_TOLERANCE: f64 = 300e-6;

/// In steady noise, no two stretches of so many words differ in power by this factor.
const STRETCH_WORDS: usize = 12;
const UNEVEN_NOISE: f32 = 4.0;

/// At 10.5 dB, noise hardly ever turns a chip.
const FLAWLESS_CHIP_SNR: f32 = 11.2;

/// A word is overpowered below this signal-to-noise ratio in a chip, if its frame has [`UNEVEN_NOISE`]
/// times as much elsewhere.
const OVERPOWERED_CHIP_SNR: f32 = 2.0;

#[derive(Clone, Copy, Default)]
pub(super) struct ErrorRisks {
    /// The tracker may have gained or lost a chip. A run of equal bits has no edge to keep time by,
    /// and only the transmitter's crystal carries the tracker across it.
    pub slip: bool,
    /// Noise is not what would cause an error. Another transmitter's bits look as certain as right
    /// ones, and the errors of tone strengths depend on the chips around them.
    pub disturbance: bool,
}

impl ErrorRisks {
    pub fn of(framing: &FramingPlan, Tracker { words, detector, .. }: &Tracker) -> Self {
        if framing.is_balanced {
            return Self::default();
        }
        Self {
            slip: has_unsteady_clock(framing, words),
            disturbance: *detector == Detector::Tones || !is_noise_limited(framing, words),
        }
    }

    pub fn allows_repair(self) -> bool {
        !(self.slip || self.disturbance)
    }
}

/// Whether two words in a row of the `block` of bytes lie under something about as strong as the frame.
/// They may then be that one's words, in any line code.
pub(super) fn is_overpowered(framing: &FramingPlan, words: &[Word], block: Range<usize>) -> bool {
    let chip_snr = |word: &Word| framing.chip_samples * word.amplitude.powi(2) / word.noise;
    let is_low = |pair: &[Word]| pair.iter().all(|word| chip_snr(word) < OVERPOWERED_CHIP_SNR);
    let clear = |word: &&Word| chip_snr(word) > UNEVEN_NOISE * OVERPOWERED_CHIP_SNR;
    words[2 * block.start..2 * block.end].windows(2).any(is_low)
        && 2 * words.iter().filter(clear).count() > words.len()
}

fn has_unsteady_clock(framing: &FramingPlan, words: &[Word]) -> bool {
    let [first, .., last] = words else { return false };
    let chips_to = |word: &Word| (word.position - first.position) / f64::from(framing.chip_samples);
    let (steps, tracked) = ((words.len() - 1) as f64, chips_to(last));
    let nominal = steps * framing.word_chips.len() as f64;
    let is_bent = (0_u16..)
        .zip(words)
        .any(|(n, word)| (chips_to(word) - tracked * f64::from(n) / steps).abs() > JITTER_CHIPS);
    is_bent || (tracked - nominal).abs() > JITTER_CHIPS + CRYSTAL_TOLERANCE * nominal
}

/// Whether noise accounts for the frame's errors.
fn is_noise_limited(framing: &FramingPlan, words: &[Word]) -> bool {
    let chip_snr = |stretch: &[Word]| {
        let power: f32 = stretch.iter().map(|word| word.amplitude.powi(2)).sum();
        let noise: f32 = stretch.iter().map(|word| word.noise).sum();
        framing.chip_samples * power / noise
    };
    // Counting from both ends leaves no word out.
    let stretches = words.chunks_exact(STRETCH_WORDS).chain(words.rchunks_exact(STRETCH_WORDS));
    let snrs = stretches.map(chip_snr);
    let (worst, best) = (snrs.clone().fold(f32::MAX, f32::min), snrs.fold(0.0, f32::max));
    // In format B one wrong bit is enough: a repair 151 bits away from it passes the CRC.
    let is_fragile = framing.framing.format == FrameFormat::B;
    best < UNEVEN_NOISE * worst && !(is_fragile && best > FLAWLESS_CHIP_SNR)
}
