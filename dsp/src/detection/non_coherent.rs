//! Non-coherent detection: each chip is judged by the strengths of the two tones.
//!
//! It assumes almost nothing: a transmitter may drift, ring or jump in phase. Timing recovery follows
//! Gardner, with windows across the edges, and each tone has a frequency discriminator. Both feed the
//! Kalman filter.

use std::f32::consts::PI;
use std::ops::Range;

use num_complex::Complex32;

use super::differential::ChipTones;
use super::tone_filters::{MAX_CHIPS, ToneFilters, ToneOutputs, strengths};
use super::tone_model::ToneModel;
use crate::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::math::angle;
use crate::model::{FramingPlan, Lock, NO_ADVANCE, STATES, Vector, Word};

/// Soft values are limited, so that one disturbed chip or edge cannot outweigh the others.
const MAX_SOFT_CHIP: f32 = 1.5;
const MAX_SOFT_EDGE: f32 = 1.3;

/// How much the soft value of a window across an edge changes for a chip of delay.
const EDGE_SLOPE: f32 = 3.5;

/// What one edge says about the timing, and one chip about its tone (in radians a chip), is no better
/// than this at any level: edges jitter, and short pulses do not reach their tone.
const EDGE_DEVIATION_CHIPS: f32 = 0.08;
const TONE_DEVIATION_RAD: f32 = 0.4;

/// The tone that is off has Rayleigh noise, whose tail is as long as that of this much more variance.
const TAIL_FACTOR: f32 = 1.25;

/// The detector for one frame.
pub(super) struct NonCoherentDetector<'a> {
    pub framing: &'a FramingPlan,
    pub filters: &'a mut ToneFilters,
    pub model: ToneModel,
    /// Those of the words read so far.
    pub chips: &'a mut Vec<ChipTones>,
}

impl NonCoherentDetector<'_> {
    /// Reads one word, well enough to follow the transmitter. Its correlations are left to the
    /// [differential detector](super::differential).
    pub fn read_word(
        &mut self,
        baseband: &mut Baseband,
        lock: &mut Lock,
    ) -> Result<Word, NeedsSamples> {
        let Self { framing, model, .. } = self;
        let (chips, per_chip) = (framing.word_chips.len(), framing.samples_per_chip);
        let outputs = self.filters.measure(per_chip, baseband, lock, chips)?;
        let mut agreements = [0.0; 16];
        for (soft, levels) in outputs.strengths.iter().map(model.slicer()).zip(&framing.word_levels)
        {
            let soft = soft.clamp(-MAX_SOFT_CHIP, MAX_SOFT_CHIP);
            agreements = std::array::from_fn(|n| agreements[n] + soft * levels[n]);
        }
        let (nibble, _) = kernels::winner(&agreements);
        let mut levels = [0; MAX_CHIPS];
        levels.iter_mut().zip(framing.framing.code.word(nibble)).for_each(|(to, from)| *to = from);
        model.follow_level(outputs.strengths, &levels[..chips]);

        let (tones, strength) = (model.tones(), model.strength());
        let gains = tones.map(|tone| tone / strength);
        let costs = [0, 1].map(|tone| tones[tone] * gains[tone] / 2.0);
        self.chips.extend(outputs.at_middles().map(|[lower, upper]| ChipTones {
            outputs: [lower * gains[0], upper * gains[1]],
            costs,
        }));
        let variance = follow(model, lock, &outputs, &levels[..chips]);
        let word = Word {
            advances: NO_ADVANCE,
            nibble,
            amplitude: strength / per_chip as f32,
            noise: TAIL_FACTOR * 2.0 * variance / per_chip as f32,
            position: lock.position,
            carrier_step: lock.carrier_step,
            ..Word::default()
        };
        lock.advance(chips as f32, 0.0);
        Ok(word)
    }
}

/// Corrects lock and model by chips of these `levels`, and returns the variance that they show.
pub(super) fn follow(
    model: &mut ToneModel,
    lock: &mut Lock,
    outputs: &ToneOutputs,
    levels: &[i8],
) -> f32 {
    let variance = model.variance_of(outputs.strengths, levels);
    // A disturbed word counts for less.
    let known = KnownChips { model, outputs, levels, variance: model.variance.max(variance / 2.0) };
    let mut errors = [0.0; STATES];
    known.observe_edges(lock, &mut errors, 0..levels.len());
    known.observe_tones(lock, &mut errors);
    lock.correct(errors);
    model.follow_shape(outputs.strengths, levels, variance);
    variance
}

/// Chips whose levels are known or decided, as measurements for the Kalman filter.
pub(super) struct KnownChips<'a> {
    pub model: &'a ToneModel,
    pub outputs: &'a ToneOutputs<'a>,
    pub levels: &'a [i8],
    /// Of their strengths.
    pub variance: f32,
}

impl KnownChips<'_> {
    /// A window across an edge leans towards the chip before when the signal is late.
    pub fn observe_edges(&self, lock: &mut Lock, errors: &mut Vector, chips: Range<usize>) {
        let (slicer, levels) = (self.model.slicer(), self.levels);
        let [mut leanings, mut times, mut edges] = [0.0; 3];
        for chip in chips {
            let before = chip.checked_sub(1).map_or(self.model.last_level, |before| levels[before]);
            if before == -levels[chip] {
                let soft = slicer(&strengths(&self.outputs.edges[chip]));
                leanings += f32::from(before) * soft.clamp(-MAX_SOFT_EDGE, MAX_SOFT_EDGE);
                (times, edges) = (times + chip as f32, edges + 1.0);
            }
        }
        if edges > 0.0 {
            let noise = self.variance / self.model.eye_power() / EDGE_SLOPE.powi(2);
            let variance = (noise + EDGE_DEVIATION_CHIPS.powi(2)) / edges;
            let delay = leanings / EDGE_SLOPE / edges;
            lock.observe(errors, [0.0, 0.0, 1.0, times / edges, 0.0], delay, variance);
        }
    }

    /// A tone that is off its filter turns from the first half of a chip to the second.
    pub fn observe_tones(&self, lock: &mut Lock, errors: &mut Vector) {
        let (mut turns, mut counts) = ([Complex32::ZERO; 2], [0.0_f32; 2]);
        for ([first, second], &level) in self.outputs.chips.iter().zip(self.levels) {
            let tone = usize::from(level > 0);
            turns[tone] += second[tone] * first[tone].conj();
            counts[tone] += 1.0;
        }
        for (tone, level) in [(0, -1.0), (1, 1.0)] {
            if counts[tone] > 0.0 {
                let measured =
                    2.0 * angle(turns[tone]) + PI * level * (self.outputs.index - lock.index);
                // Two halves, each with half the signal-to-noise ratio, and their turn is doubled.
                let noise = 16.0 * self.variance / self.model.tones()[tone].powi(2).max(1e-36);
                let variance = (noise + TONE_DEVIATION_RAD.powi(2)) / counts[tone];
                lock.observe(errors, [0.0, 1.0, 0.0, 0.0, PI * level], measured, variance);
            }
        }
    }
}
