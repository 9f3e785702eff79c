//! Tells whether the tracker may have gained or lost a chip.
//!
//! Without a line code, a run of equal bits has no edge to keep time by, and only the transmitter's
//! crystal carries the tracker across it. A slip shifts all later bits, which the costs of the
//! [`Verifier`](super::verify::Verifier) know nothing of.

use super::plan::FramingPlan;
use super::tracker::Word;

/// Noise seldom moves the tracked timing further, and a slip bends it by half a chip or more.
const JITTER_CHIPS: f64 = 0.3;

/// Mode C allows 100 ppm, and the radio's crystal adds its own error.
const CRYSTAL_TOLERANCE: f64 = 300e-6;

/// Whether `words` have no line code, and were not timed as a crystal would time them.
pub(super) fn is_possible(framing: &FramingPlan, words: &[Word]) -> bool {
    let ([first, .., last], false) = (words, framing.is_balanced) else { return false };
    let chips_to = |word: &Word| (word.position - first.position) / f64::from(framing.chip_samples);
    let (steps, tracked) = ((words.len() - 1) as f64, chips_to(last));
    let nominal = steps * framing.word_chips.len() as f64;
    let is_bent = (0_u16..)
        .zip(words)
        .any(|(n, word)| (chips_to(word) - tracked * f64::from(n) / steps).abs() > JITTER_CHIPS);
    is_bent || (tracked - nominal).abs() > JITTER_CHIPS + CRYSTAL_TOLERANCE * nominal
}
