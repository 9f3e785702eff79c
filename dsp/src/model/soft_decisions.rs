//! Soft decisions: a table with a row for each word, from which any other value of the word gets its
//! log-likelihood ratio (LLR). Both detectors fill it, so that all frames face the same verification.
//!
//! What is known about the carrier phase is held as a phasor, called a reference: its angle is the
//! estimate, and its length the confidence (a von Mises density). The length of reference plus
//! correlation is the log-likelihood of a value.

use num_complex::Complex32;

use super::plan::FramingPlan;
use crate::kernels::{self, Lanes};
use crate::math::magnitude;

/// No transmitter follows a model better than this signal-to-noise ratio in a chip (20 dB).
pub(crate) const MAX_CHIP_SNR: f32 = 100.0;

/// The table knows the alternatives up to this LLR. All others are ruled out.
pub(crate) const MAX_LLR_NATS: f32 = 23.0;

/// The second word of a pair can win back this much of the LLR of the first.
const PAIR_RECOVERY_NATS: f32 = 7.0;

/// The advances of words that leave the phase where it was.
pub(crate) const NO_ADVANCE: Lanes = Lanes { re: [1.0; 16], im: [0.0; 16] };

/// How the words were told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detection {
    /// Against the phase of a transmitter that holds its carrier and its level.
    Coherent,
    /// By the strengths of the two tones, and by their phases only as far as those prove steady.
    NonCoherent,
}

/// The chips of one nibble: a row of the table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Word {
    /// Of the samples with each value's waveform, against the lock's oscillator.
    pub correlations: Lanes,
    /// How far each value turns the phase for the words after it.
    pub advances: Lanes,
    /// The likeliest value.
    pub nibble: u8,
    /// How far its correlation was ahead of the next best, or 0 if that is not known.
    pub lead: f32,
    /// What turns a correlation into nats.
    pub weight: f32,
    /// The reference at its start from all words before it, and at its end from all after it.
    pub before: Complex32,
    pub after: Complex32,
    pub amplitude: f32,
    /// The power in a sample that the likeliest waveform leaves unexplained.
    pub noise: f32,
    /// Where it starts in the baseband.
    pub position: f64,
    /// Turns in each sample.
    pub carrier_step: f32,
}

/// Another value of one word, or of two in a row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Alternative {
    pub word: usize,
    /// The bits that differ in this word and in the next.
    pub flips: [u8; 2],
    /// How much less likely it makes the frame.
    pub llr_nats: f32,
}

/// The words of a frame from its L-field on, as far as they were read.
#[derive(Clone, Copy)]
pub(crate) struct SoftDecisions<'a> {
    pub framing: &'a FramingPlan,
    pub detection: Detection,
    pub words: &'a [Word],
    /// The variance that the phase gains in a word, in square radians.
    pub word_phase_noise: f32,
}

impl Word {
    /// Whether its lead is so large that no reference can bring an alternative within `max_llr_nats`.
    pub fn is_certain(&self, max_llr_nats: f32) -> bool {
        self.lead * self.weight > 2.0 * max_llr_nats.max(PAIR_RECOVERY_NATS)
    }

    /// The reference for the next word if this one was `nibble`, and the log-likelihood that the phase
    /// noise took out of it.
    pub fn next_reference(&self, nibble: u8, word_phase_noise: f32) -> (Complex32, f32) {
        let joined = self.before + self.correlations.get(nibble) * self.weight;
        let length = magnitude(joined);
        let kept = 1.0 / (1.0 + word_phase_noise * length);
        (joined * self.advances.get(nibble) * kept, length * (1.0 - kept))
    }

    /// The log-likelihood of each value between two references.
    fn likelihoods(&self, before: Complex32, after: Complex32) -> [f32; 16] {
        kernels::magnitudes(before, self.weight, &self.correlations, after, &self.advances)
    }
}

impl SoftDecisions<'_> {
    /// The hard decisions: the likeliest bytes.
    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        self.words.as_chunks().0.iter().map(|[high, low]| high.nibble << 4 | low.nibble)
    }

    /// Passes on the alternatives that begin at word `n` and have an LLR below `max_llr_nats`.
    pub fn alternatives(&self, n: usize, max_llr_nats: f32, mut found: impl FnMut(Alternative)) {
        let word = &self.words[n];
        if word.is_certain(max_llr_nats) {
            return;
        }
        let alone = word.likelihoods(word.before, word.after);
        let decided = alone[usize::from(word.nibble)];
        for (flips, llr_nats) in close_values(&alone, word.nibble, decided, max_llr_nats) {
            found(Alternative { word: n, flips: [flips, 0], llr_nats });
        }

        // In NRZ a wrong chip shifts the phase of all that follows, which makes it unlikely, unless
        // another wrong chip in the next word shifts it back.
        let Some(next) = self.words.get(n + 1).filter(|_| !self.framing.is_balanced) else {
            return;
        };
        let both = |nibble| {
            let (reference, lost) = word.next_reference(nibble, self.word_phase_noise);
            next.likelihoods(reference, next.after).map(|likelihood| likelihood + lost)
        };
        let so_far = word.likelihoods(word.before, Complex32::ZERO);
        let (first, mut decided) = (so_far[usize::from(word.nibble)], None);
        let max_first_nats = max_llr_nats.max(PAIR_RECOVERY_NATS);
        for (flips, _) in close_values(&so_far, word.nibble, first, max_first_nats) {
            let decided =
                *decided.get_or_insert_with(|| both(word.nibble)[usize::from(next.nibble)]);
            let pairs = both(word.nibble ^ flips);
            for (next_flips, llr_nats) in close_values(&pairs, next.nibble, decided, max_llr_nats) {
                found(Alternative { word: n, flips: [flips, next_flips], llr_nats });
            }
        }
    }
}

/// The flips and the LLR of each value but `nibble` whose likelihood is within `limit` of `decided`.
fn close_values(
    likelihoods: &[f32; 16],
    nibble: u8,
    decided: f32,
    limit: f32,
) -> impl Iterator<Item = (u8, f32)> {
    let is_close = |other: usize| u16::from(likelihoods[other] > decided - limit) << other;
    let mut close = (0..16).fold(0, |close, other| close | is_close(other)) & !(1 << nibble);
    std::iter::from_fn(move || {
        let other = close.trailing_zeros() as usize;
        close &= close.wrapping_sub(1);
        likelihoods.get(other).map(|likelihood| (other as u8 ^ nibble, decided - likelihood))
    })
}
