//! Differential detection with per-survivor processing: gives the non-coherent detector's chips as much
//! help from the phase as the frame turns out to allow.
//!
//! How far the phase steps from one chip to the next, and how much that varies, is measured on the
//! frame for each of the four pairs of levels. A forward and a backward pass over the two levels then
//! carry a reference to each chip, held as a phasor like those of the soft decisions. Where the
//! phase jumps, the references vanish and the strengths of the tones decide alone.

use num_complex::Complex32;

use crate::kernels::{self, Lanes};
use crate::math::magnitude;
use crate::model::{FramingPlan, Word};

/// The phase is never trusted further than this variance in a chip, in square radians. It covers what the
/// pairs leave out: the chips further off, and the errors of the lock.
const MIN_CHIP_PHASE_NOISE: f32 = 0.08;

/// A step that was seen fewer times than this is taken for random, with this variance in square radians.
const MIN_STEP_COUNT: f32 = 3.0;
const RANDOM_PHASE_VARIANCE: f32 = 1e3;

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
    /// In nats.
    chips: Vec<ChipTones>,
    from_after: Vec<Survivors>,
}

impl DifferentialDetector {
    /// Decides weighed `words` again from their `chips`, and rewrites their correlations to match.
    /// Returns the variance that the phase gained in a chip.
    pub fn refine(
        &mut self,
        framing: &FramingPlan,
        words: &mut [Word],
        chips: &[ChipTones],
    ) -> f32 {
        let per_word = framing.word_levels.len();
        self.chips.clear();
        for (chips, &Word { weight, .. }) in chips.chunks_exact(per_word).zip(&*words) {
            self.chips.extend(chips.iter().map(|chip| ChipTones {
                outputs: chip.outputs.map(|output| output * weight),
                costs: chip.costs.map(|cost| cost * weight),
            }));
        }
        let levels = words.iter().flat_map(|word| framing.framing.code.word(word.nibble));
        let steps = self.measure_steps(levels.map(|level| usize::from(level > 0)));

        let forwards = steps.map(|row| {
            row.map(|step| Step { variance: step.variance + MIN_CHIP_PHASE_NOISE, ..step })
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
        for word in words {
            let mut agreements = [0.0; 16];
            for (levels, (chip, from_after)) in framing.word_levels.iter().zip(chips.by_ref()) {
                let lower =
                    likelihood(&survivors[0], chip.outputs[0], &from_after[0]) - chip.costs[0];
                let upper =
                    likelihood(&survivors[1], chip.outputs[1], &from_after[1]) - chip.costs[1];
                let soft = (upper - lower) / (2.0 * word.weight);
                agreements = std::array::from_fn(|n| agreements[n] + soft * levels[n] + soft.abs());
                survivors = pass(&survivors, chip, &forwards);
            }
            (word.nibble, word.lead) = kernels::winner(&agreements);
            word.correlations = Lanes { re: agreements, im: [0.0; 16] };
        }
        steps.as_flattened().iter().map(|step| step.variance).sum::<f32>() / 4.0
    }

    /// By the level of the earlier chip, then of the later one.
    fn measure_steps(&self, levels: impl Iterator<Item = usize>) -> [[Step; 2]; 2] {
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
        sums.map(|row| {
            row.map(|Sums { products, sizes, noise, count }| {
                if count < MIN_STEP_COUNT || products == Complex32::ZERO {
                    return Step { turn: Complex32::ONE, variance: RANDOM_PHASE_VARIANCE };
                }
                // Random phases, too, add up to a share of their lengths.
                let coherence = (count * (products / sizes).norm_sqr() - 1.0) / (count - 1.0);
                let spread = 1.0 / coherence.max(1.0 / RANDOM_PHASE_VARIANCE) - 1.0;
                let variance = (spread - noise / sizes).max(0.0) + spread / count;
                Step { turn: products / magnitude(products), variance }
            })
        })
    }
}

/// Takes `chip` into the survivors that reached it, and carries them on to its other neighbour.
#[inline]
fn pass(survivors: &Survivors, chip: &ChipTones, steps: &[[Step; 2]; 2]) -> Survivors {
    let best = |level: usize| {
        let join = |survivor: &Survivor| {
            let joined = survivor.reference + chip.outputs[level];
            let length = magnitude(joined);
            (survivor.score + length - chip.costs[level], joined, length)
        };
        let (one, other) = (join(&survivors[level][0]), join(&survivors[level][1]));
        if one.0 > other.0 { one } else { other }
    };
    let best = [best(0), best(1)];
    let carry = |level: usize, next: usize| {
        let ((total, joined, length), step) = (best[level], steps[level][next]);
        let kept = 1.0 / (1.0 + step.variance * length);
        // Only differences matter, and small numbers keep them exact.
        Survivor { reference: joined * step.turn * kept, score: total - best[0].0 - kept * length }
    };
    [[carry(0, 0), carry(1, 0)], [carry(0, 1), carry(1, 1)]]
}

/// The log-likelihood of the best way through one level of a chip.
#[inline]
fn likelihood(before: &[Survivor; 2], output: Complex32, after: &[Survivor; 2]) -> f32 {
    let through = |from: usize, to: usize| {
        let (before, after) = (before[from], after[to]);
        before.score + after.score + magnitude(before.reference + output + after.reference)
    };
    through(0, 0).max(through(0, 1)).max(through(1, 0).max(through(1, 1)))
}
