//! Finds the likeliest words with the whole frame in view, and prices every other reading.
//!
//! What is known about the carrier phase is held as a phasor: its angle is the estimate, and its
//! length the confidence (a von Mises density). Evidence adds to it, and phase noise shortens it.
//! Run forwards and backwards, this gives each word a reference from both sides, and the length of
//! reference plus correlation is the log-likelihood of a word.

use num_complex::Complex32;

use super::word::{BEST_CHIP_SNR, Word};
use crate::kernels;
use crate::math::{magnitude, position_of_max};

/// The variance that the phase may gain in a chip. Each frame gets the one that suits it best.
const PHASE_NOISES: [f32; 4] = [0.003, 0.009, 0.03, 0.12];

/// No change that costs more than this, in nats, is ever asked for.
pub(super) const LARGEST_COST: f32 = 23.0;

/// Rounds of taking the changes that make the frame likelier.
const ROUNDS: usize = 4;

/// The second word of a pair can win back this much of what the first one costs.
const LEAST_PAIR_LIMIT: f32 = 7.0;

/// Deciding words on the same samples makes the noise look a little smaller than it is.
const NOISE_BIAS: f32 = 0.92;

/// Another reading of one word, or of two in a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub word: usize,
    /// The bits that differ in this word and in the next.
    pub flips: [u8; 2],
    /// How much less likely it makes the frame, in nats.
    pub cost: f32,
}

#[derive(Default)]
pub(super) struct Sequencer {
    shape: WordShape,
    /// The variance that the phase gains in a word.
    phase_noise: f32,
    improvements: Vec<Change>,
    /// What turns each word's correlation into a log-likelihood.
    weights: Vec<f32>,
    /// The reference at the start of each word from all before it, and at its end from all after it.
    before: Vec<Complex32>,
    after: Vec<Complex32>,
}

impl Sequencer {
    /// Improves the nibbles of the words just weighed. `start` is the reference that the sync word gives.
    pub fn refine(&mut self, words: &mut [Word], start: Complex32) {
        // Words that are all plainly right have no changes to offer, and so need no references.
        if (0..words.len()).all(|n| self.is_plain(words, n, LARGEST_COST)) {
            return;
        }
        self.phase_noise = self.chip_phase_noise(words, start) * self.shape.chips as f32;
        self.spread_references(words, start);
        for _ in 0..ROUNDS {
            let mut improvements = std::mem::take(&mut self.improvements);
            improvements.clear();
            (0..words.len())
                .for_each(|n| self.changes(words, n, -0.01, |change| improvements.push(change)));
            self.improvements = improvements;
            if self.improvements.is_empty() {
                break;
            }
            self.take_improvements(words);
            self.spread_references(words, start);
        }
    }

    /// The variance that the phase of the words just weighed gains in a chip.
    pub fn chip_phase_noise(&self, words: &[Word], start: Complex32) -> f32 {
        let per_word = PHASE_NOISES.map(|per_chip| per_chip * self.shape.chips as f32);
        PHASE_NOISES[position_of_max(self.evidence(words, start, per_word))]
    }

    /// Whether a word's lead is so large that seeing the later words cannot bring a change within `limit`.
    fn is_plain(&self, words: &[Word], n: usize, limit: f32) -> bool {
        words[n].lead * self.weights[n] > 2.0 * limit.max(LEAST_PAIR_LIMIT)
    }

    /// Passes on the changes that begin at word `n` and cost less than `limit`.
    pub fn changes(&self, words: &[Word], n: usize, limit: f32, mut found: impl FnMut(Change)) {
        if self.is_plain(words, n, limit) {
            return;
        }
        let likelihoods = |n: usize, before, after| {
            kernels::magnitudes(
                before,
                self.weights[n],
                &words[n].correlations,
                after,
                &words[n].advances,
            )
        };
        let word = &words[n];
        let alone = likelihoods(n, self.before[n], self.after[n]);
        for (flips, cost) in cheaper(&alone, word.nibble, alone[usize::from(word.nibble)], limit) {
            found(Change { word: n, flips: [flips, 0], cost });
        }

        // In an unbalanced code a wrong chip shifts the phase of all that follows, which makes it
        // expensive, unless another wrong chip in the next word shifts it back.
        let Some(next) = words.get(n + 1).filter(|_| !self.shape.is_balanced) else { return };
        let both = |nibble| {
            let (reference, faded) = self.pass(words, n, nibble);
            likelihoods(n + 1, reference, self.after[n + 1]).map(|likelihood| likelihood + faded)
        };
        let so_far = likelihoods(n, self.before[n], Complex32::ZERO);
        let mut as_read = None;
        for (flips, _) in cheaper(
            &so_far,
            word.nibble,
            so_far[usize::from(word.nibble)],
            limit.max(LEAST_PAIR_LIMIT),
        ) {
            let as_read =
                *as_read.get_or_insert_with(|| both(word.nibble)[usize::from(next.nibble)]);
            for (next_flips, cost) in
                cheaper(&both(word.nibble ^ flips), next.nibble, as_read, limit)
            {
                found(Change { word: n, flips: [flips, next_flips], cost });
            }
        }
    }

    /// Noise is taken from the whole frame, except where a word or its neighbours show clearly more.
    /// Returns what turns each word's correlations into log-likelihoods.
    pub fn weigh(&mut self, words: &[Word], shape: WordShape) -> &[f32] {
        self.shape = shape;
        let mean_below = |limit: f32| {
            words.iter().map(|word| word.noise.min(limit)).sum::<f32>() / words.len() as f32
        };
        let usual = mean_below(3.0 * mean_below(3.0 * mean_below(f32::MAX)));
        self.weights.clear();
        self.weights.extend(words.iter().enumerate().map(|(n, word)| {
            let near = &words[n.saturating_sub(2)..words.len().min(n + 3)];
            let nearby = near.iter().map(|word| word.noise).sum::<f32>() / near.len() as f32;
            let least = word.amplitude.powi(2) * shape.samples_per_chip as f32 / BEST_CHIP_SNR;
            NOISE_BIAS * 2.0 * word.amplitude
                / usual.max(0.75 * nearby).max(0.4 * word.noise).max(least)
        }));
        &self.weights
    }

    /// The log-likelihood of the frame for each amount of phase noise.
    fn evidence(&self, words: &[Word], start: Complex32, phase_noises: [f32; 4]) -> [f32; 4] {
        let mut references = [start; 4];
        let mut evidence = [0.0; 4];
        let mut spread = [1.0_f64; 4];
        for (n, (word, weight)) in words.iter().zip(&self.weights).enumerate() {
            for trial in 0..4 {
                let joined = references[trial] + word.correlations.get(word.nibble) * weight;
                let (was, is) = (magnitude(references[trial]), magnitude(joined));
                // ln I₀(x) is about x − ½·ln(1 + 2πx); the logarithms are taken in batches.
                evidence[trial] += is - was;
                spread[trial] *= f64::from((is + 0.16) / (was + 0.16));
                references[trial] =
                    joined * word.advances.get(word.nibble) / (1.0 + phase_noises[trial] * is);
                if n % 32 == 31 || n + 1 == words.len() {
                    evidence[trial] -= 0.5 * std::mem::replace(&mut spread[trial], 1.0).ln() as f32;
                }
            }
        }
        evidence
    }

    fn spread_references(&mut self, words: &[Word], start: Complex32) {
        self.before.resize(words.len(), Complex32::ZERO);
        self.after.resize(words.len(), Complex32::ZERO);
        let (mut before, mut after) = (start, Complex32::ZERO);
        for (early, late) in (0..words.len()).zip((0..words.len()).rev()) {
            (self.before[early], self.after[late]) = (before, after);
            before = self.pass(words, early, words[early].nibble).0;
            let word = &words[late];
            let joined = after * word.advances.get(word.nibble).conj()
                + word.correlations.get(word.nibble) * self.weights[late];
            after = joined / (1.0 + self.phase_noise * magnitude(joined));
        }
    }

    /// The forward reference after word `n` if it was `nibble`, and the log-likelihood that fading
    /// took out of it.
    fn pass(&self, words: &[Word], n: usize, nibble: u8) -> (Complex32, f32) {
        let joined = self.before[n] + words[n].correlations.get(nibble) * self.weights[n];
        let length = magnitude(joined);
        let kept = 1.0 / (1.0 + self.phase_noise * length);
        (joined * words[n].advances.get(nibble) * kept, length * (1.0 - kept))
    }

    /// Applies the changes of negative cost, but of those that are close enough to affect each other
    /// only the best.
    fn take_improvements(&self, words: &mut [Word]) {
        let mut improvements = self.improvements.iter().peekable();
        while let Some(mut best) = improvements.next() {
            while let Some(rival) = improvements.next_if(|rival| rival.word <= best.word + 2) {
                best = if rival.cost < best.cost { rival } else { best };
            }
            for (word, flips) in words[best.word..].iter_mut().zip(best.flips) {
                (word.nibble, word.lead) = (word.nibble ^ flips, 0.0);
            }
        }
    }
}

/// What the sequencer needs to know about the line code.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WordShape {
    pub chips: usize,
    pub samples_per_chip: usize,
    pub is_balanced: bool,
}

/// The flips and cost of each nibble but `nibble` whose likelihood is within `limit` of `as_read`.
fn cheaper(
    likelihoods: &[f32; 16],
    nibble: u8,
    as_read: f32,
    limit: f32,
) -> impl Iterator<Item = (u8, f32)> {
    let is_close = |other: usize| u16::from(likelihoods[other] > as_read - limit) << other;
    let mut close = (0..16).fold(0, |close, other| close | is_close(other)) & !(1 << nibble);
    std::iter::from_fn(move || {
        let other = close.trailing_zeros() as usize;
        close &= close.wrapping_sub(1);
        likelihoods.get(other).map(|likelihood| (other as u8 ^ nibble, as_read - likelihood))
    })
}
