//! Forward-backward detector: decides the words again with the whole frame in view.
//!
//! Evidence lengthens the reference for the phase, and phase noise shortens it. A pass in each direction
//! gives every word a reference from both sides, which completes the soft decisions.

use std::array::from_fn;

use num_complex::Complex32;

use crate::math::{magnitude, position_of_max};
use crate::model::{
    Alternative, Detection, FramingPlan, MAX_CHIP_SNR, MAX_LLR_NATS, SoftDecisions, Word,
};

/// The variances that the phase may gain in a chip, in square radians: line widths of 50 Hz to 2 kHz in
/// modes T and C. Each frame gets the one that suits it best.
const CHIP_PHASE_NOISES: [f32; 4] = [0.003, 0.009, 0.03, 0.12];

/// An alternative must gain this much, which rounding errors do not give it.
const MIN_GAIN_NATS: f32 = 0.01;

/// Alternatives up to this many words apart change each other's references too much to be taken together.
const INTERACTION_WORDS: usize = 2;

/// Deciding words on the same samples makes the noise look this much smaller than it is.
const NOISE_BIAS: f32 = 0.92;

/// The frame's noise is a mean in which no word counts for more than this multiple of it.
const MAX_NOISE_RATIO: f32 = 3.0;

/// The noise that a word is weighed with is at least these shares of the noise in the words within reach,
/// and of its own. Steady noise seldom gets there, and an interferer does.
const NEARBY_WORDS: usize = 2;
const NEARBY_NOISE_SHARE: f32 = 0.75;
const OWN_NOISE_SHARE: f32 = 0.4;

/// Logarithms are taken of products over this many words, which an `f64` holds.
const WORDS_PER_LOGARITHM: usize = 32;

/// Sets each word's weight. Noise is taken from the whole frame, except where a word or its neighbours
/// show clearly more.
pub(super) fn weigh(words: &mut [Word], samples_per_chip: usize) {
    let mean_below = |limit: f32| {
        words.iter().map(|word| word.noise.min(limit)).sum::<f32>() / words.len() as f32
    };
    let usual = mean_below(MAX_NOISE_RATIO * mean_below(MAX_NOISE_RATIO * mean_below(f32::MAX)));
    for n in 0..words.len() {
        let near = &words[n.saturating_sub(NEARBY_WORDS)..words.len().min(n + NEARBY_WORDS + 1)];
        let nearby = near.iter().map(|word| word.noise).sum::<f32>() / near.len() as f32;
        let word = &mut words[n];
        let min_noise = word.amplitude.powi(2) * (samples_per_chip as f32 / MAX_CHIP_SNR);
        let local = (NEARBY_NOISE_SHARE * nearby).max(OWN_NOISE_SHARE * word.noise);
        word.weight = NOISE_BIAS * 2.0 * word.amplitude / usual.max(local).max(min_noise);
    }
}

#[derive(Default)]
pub(super) struct ForwardBackward {
    improvements: Vec<Alternative>,
}

impl ForwardBackward {
    /// Improves the nibbles of weighed words, and sets their references. `start` is the one that the sync
    /// word gives. Returns the variance that the phase gains in a chip, or `None` if all words are so
    /// certain that they have no alternatives and need no references.
    pub fn refine(
        &mut self,
        (framing, detection): (&FramingPlan, Detection),
        words: &mut [Word],
        start: Complex32,
    ) -> Option<f32> {
        if words.iter().all(|word| word.is_certain(MAX_LLR_NATS)) {
            return None;
        }
        let chip_phase_noise = chip_phase_noise(framing, words, start);
        let word_phase_noise = chip_phase_noise * framing.word_chips.len() as f32;
        spread_references(words, start, word_phase_noise);
        let soft = SoftDecisions { framing, detection, words, word_phase_noise };
        self.improvements.clear();
        for n in 0..words.len() {
            soft.alternatives(n, -MIN_GAIN_NATS, |better| self.improvements.push(better));
        }
        if !self.improvements.is_empty() {
            self.take_improvements(words);
            spread_references(words, start, word_phase_noise);
        }
        Some(chip_phase_noise)
    }

    /// Applies the improvements, but of those that affect each other only the best.
    fn take_improvements(&self, words: &mut [Word]) {
        let mut improvements = self.improvements.iter().peekable();
        while let Some(mut best) = improvements.next() {
            while let Some(near) =
                improvements.next_if(|it| it.word <= best.word + INTERACTION_WORDS)
            {
                best = if near.llr_nats < best.llr_nats { near } else { best };
            }
            for (word, flips) in words[best.word..].iter_mut().zip(best.flips) {
                (word.nibble, word.lead) = (word.nibble ^ flips, 0.0);
            }
        }
    }
}

/// The likeliest of the variances that the phase of weighed words may gain in a chip.
pub(super) fn chip_phase_noise(framing: &FramingPlan, words: &[Word], start: Complex32) -> f32 {
    // ln I₀(x) is about x − ½·ln(x + 1/2π), apart from a constant.
    const OFFSET: f32 = 1.0 / std::f32::consts::TAU;
    let noises = CHIP_PHASE_NOISES.map(|per_chip| per_chip * framing.word_chips.len() as f32);
    // The reference under each hypothesis, with I, Q and length apart so that the four go side by side.
    let (mut re, mut im, mut was) = ([start.re; 4], [start.im; 4], [magnitude(start); 4]);
    let mut likelihoods = [0.0; 4];
    for words in words.chunks(WORDS_PER_LOGARITHM) {
        let mut growth = [1.0_f64; 4];
        for word in words {
            let evidence = word.correlations.get(word.nibble) * word.weight;
            let advance = word.advances.get(word.nibble);
            let joined = (re.map(|re| re + evidence.re), im.map(|im| im + evidence.im));
            let is: [f32; 4] = from_fn(|n| (joined.0[n].powi(2) + joined.1[n].powi(2)).sqrt());
            let kept: [f32; 4] = from_fn(|n| 1.0 / (1.0 + noises[n] * is[n]));
            likelihoods = from_fn(|n| likelihoods[n] + (is[n] - was[n]));
            growth = from_fn(|n| growth[n] * f64::from((is[n] + OFFSET) / (was[n] + OFFSET)));
            re = from_fn(|n| (joined.0[n] * advance.re - joined.1[n] * advance.im) * kept[n]);
            im = from_fn(|n| (joined.0[n] * advance.im + joined.1[n] * advance.re) * kept[n]);
            was = from_fn(|n| is[n] * kept[n]);
        }
        likelihoods = from_fn(|n| likelihoods[n] - 0.5 * growth[n].ln() as f32);
    }
    CHIP_PHASE_NOISES[position_of_max(likelihoods)]
}

/// Both passes in one loop, as each step has to wait for the one before it.
fn spread_references(words: &mut [Word], start: Complex32, word_phase_noise: f32) {
    let (mut before, mut after) = (start, Complex32::ZERO);
    for (early, late) in (0..words.len()).zip((0..words.len()).rev()) {
        (words[early].before, words[late].after) = (before, after);
        before = words[early].next_reference(words[early].nibble, word_phase_noise).0;
        let word = &words[late];
        let joined = after * word.advances.get(word.nibble).conj()
            + word.correlations.get(word.nibble) * word.weight;
        after = joined / (1.0 + word_phase_noise * magnitude(joined));
    }
}
