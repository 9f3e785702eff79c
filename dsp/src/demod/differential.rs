//! Gives the tone detector's chips as much help from the phase as the frame turns out to allow.
//!
//! How far the phase steps from one chip to the next, and how much that varies, is measured on the
//! frame for each of the four pairs of levels. A forward and a backward pass over the two levels then
//! carry a reference to each chip, held as a phasor like the [sequencer's](super::sequence). Where the
//! phase jumps, the references vanish and the strengths of the tones decide alone.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::plan::FramingPlan;
use super::word::Word;
use crate::kernels::{self, Lanes};
use crate::math::{angle, magnitude};

/// The phase is never trusted further than this variance in a chip, which covers what the pairs
/// leave out: the chips further off, and the errors of the lock.
const LEAST_PHASE_NOISE: f32 = 0.08;

/// Beyond this variance, the steps between equal chips say nothing about the modulation index.
const INCOHERENT: f32 = 1.5;

/// The outputs of the lower and the upper tone's filter for one chip, as the phase stood at its middle.
/// Times a word's weight, the log-likelihood of a level is the length of its output less its cost.
#[derive(Clone, Copy, Debug)]
pub(super) struct ChipTones {
    pub outputs: [Complex32; 2],
    pub costs: [f32; 2],
}

/// How the phase moves between two chips.
#[derive(Clone, Copy, Debug, Default)]
struct Step {
    turn: Complex32,
    variance: f32,
}

/// The likeliest way to reach one level of a chip from the chips on one side of it.
#[derive(Clone, Copy, Debug, Default)]
struct Survivor {
    /// The reference that it gives the chip.
    reference: Complex32,
    /// Its log-likelihood, apart from the length of that reference.
    score: f32,
}

/// For each level of a chip, the survivor from each level of its neighbour.
type Survivors = [[Survivor; 2]; 2];

#[derive(Default)]
pub(super) struct DifferentialDetector {
    /// By the level of the earlier chip, then of the later one.
    steps: [[Step; 2]; 2],
    /// In nats.
    chips: Vec<ChipTones>,
    from_after: Vec<Survivors>,
}

impl DifferentialDetector {
    /// Decides `words` again from their `chips`, and rewrites their correlations to match.
    pub fn refine(
        &mut self,
        framing: &FramingPlan,
        words: &mut [Word],
        chips: &[ChipTones],
        weights: &[f32],
    ) {
        let per_word = framing.word_levels.len();
        self.chips.clear();
        for (chips, &weight) in chips.chunks_exact(per_word).zip(weights) {
            self.chips.extend(chips.iter().map(|chip| ChipTones {
                outputs: chip.outputs.map(|output| output * weight),
                costs: chip.costs.map(|cost| cost * weight),
            }));
        }
        let levels = words.iter().flat_map(|word| framing.framing.code.word(word.nibble));
        self.measure_steps(levels.map(|level| usize::from(level > 0)));

        let forwards = self.steps.map(|row| {
            row.map(|step| Step { variance: step.variance + LEAST_PHASE_NOISE, ..step })
        });
        let backwards = [0, 1]
            .map(|later| forwards.map(|row| Step { turn: row[later].turn.conj(), ..row[later] }));
        self.from_after.resize(self.chips.len(), Survivors::default());
        let mut survivors = Survivors::default();
        for (chip, stored) in self.chips.iter().zip(&mut self.from_after).rev() {
            *stored = survivors;
            survivors = pass(&survivors, chip, &backwards);
        }

        let mut survivors = Survivors::default();
        let mut chips = self.chips.iter().zip(&self.from_after);
        for (word, weight) in words.iter_mut().zip(weights) {
            let mut agreements = [0.0; 16];
            for (levels, (chip, from_after)) in framing.word_levels.iter().zip(chips.by_ref()) {
                let [lower, upper] = [0, 1].map(|level| {
                    likelihood(&survivors[level], chip.outputs[level], &from_after[level])
                        - chip.costs[level]
                });
                let soft = (upper - lower) / (2.0 * weight);
                agreements = std::array::from_fn(|n| agreements[n] + soft * levels[n] + soft.abs());
                survivors = pass(&survivors, chip, &forwards);
            }
            (word.nibble, word.lead) = kernels::winner(&agreements);
            word.correlations = Lanes { re: agreements, im: [0.0; 16] };
        }
    }

    /// The variance that the phase of the last frame gained in a chip.
    pub fn phase_noise(&self) -> f32 {
        self.steps.as_flattened().iter().map(|step| step.variance).sum::<f32>() / 4.0
    }

    /// The modulation index nearest to `roughly` that the runs of the last frame show.
    pub fn index_near(&self, roughly: f32) -> f32 {
        let (lower, upper) = (self.steps[0][0], self.steps[1][1]);
        if lower.variance + upper.variance > INCOHERENT {
            return roughly;
        }
        let error = angle(upper.turn * lower.turn.conj()) / TAU - roughly;
        roughly + error - error.round()
    }

    fn measure_steps(&mut self, levels: impl Iterator<Item = usize>) {
        #[derive(Clone, Copy, Default)]
        struct Sums {
            products: Complex32,
            sizes: f32,
            /// What noise alone adds to the variance, weighted by size.
            noise: f32,
            count: f32,
        }
        let mut sums = [[Sums::default(); 2]; 2];
        let mut before: Option<(usize, Complex32)> = None;
        for (chip, level) in self.chips.iter().zip(levels) {
            let output = chip.outputs[level];
            if let Some((earlier, earlier_output)) = before.replace((level, output)) {
                let (sums, product) = (&mut sums[earlier][level], output * earlier_output.conj());
                let size = magnitude(product).sqrt();
                sums.products += product / size.max(f32::MIN_POSITIVE);
                (sums.sizes, sums.noise, sums.count) =
                    (sums.sizes + size, sums.noise + 2.0, sums.count + 1.0);
            }
        }
        self.steps = sums.map(|row| {
            row.map(|Sums { products, sizes, noise, count }| {
                if count < 3.0 || products == Complex32::ZERO {
                    return Step { turn: Complex32::ONE, variance: 1e3 };
                }
                // Random phases, too, add up to a share of their lengths.
                let coherence = (count * (products / sizes).norm_sqr() - 1.0) / (count - 1.0);
                let spread = 1.0 / coherence.max(1e-3) - 1.0;
                let variance = (spread - noise / sizes).max(0.0) + spread / count;
                Step { turn: products / magnitude(products), variance }
            })
        });
    }
}

/// Takes `chip` into the survivors that reached it, and carries them on to its other neighbour.
fn pass(survivors: &Survivors, chip: &ChipTones, steps: &[[Step; 2]; 2]) -> Survivors {
    let best = [0, 1].map(|level| {
        let [one, other] = survivors[level].map(|survivor| {
            let joined = survivor.reference + chip.outputs[level];
            let length = magnitude(joined);
            (survivor.score + length - chip.costs[level], joined, length)
        });
        if one.0 > other.0 { one } else { other }
    });
    [0, 1].map(|next| {
        [0, 1].map(|level| {
            let ((total, joined, length), step) = (best[level], steps[level][next]);
            let kept = 1.0 / (1.0 + step.variance * length);
            // Only differences matter, and small numbers keep them exact.
            Survivor {
                reference: joined * step.turn * kept,
                score: total - best[0].0 - kept * length,
            }
        })
    })
}

/// The log-likelihood of the best way through one level of a chip.
fn likelihood(before: &[Survivor; 2], output: Complex32, after: &[Survivor; 2]) -> f32 {
    let through = |before: &Survivor, after: &Survivor| {
        before.score + after.score + magnitude(before.reference + output + after.reference)
    };
    let [[a, b], [c, d]] =
        before.each_ref().map(|before| after.each_ref().map(|after| through(before, after)));
    a.max(b).max(c.max(d))
}
