//! The non-coherent detector: each chip is judged by the strengths of the two tones.
//!
//! It assumes almost nothing. A transmitter may drift, ring or jump in phase, and an echo may take
//! away one tone: what an upper and a lower chip look like is learned from the frame itself.

use std::f32::consts::PI;
use std::ops::Range;

use num_complex::Complex32;

use super::differential::ChipTones;
use super::lock::{Lock, STATES};
use super::plan::FramingPlan;
use super::word::{NO_ADVANCE, Word};
use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::kernels::{self, Lanes};
use crate::math::{angle, magnitude};

/// The most chips that are measured at once.
const MOST_CHIPS: usize = 16;

/// Known chips are not there if their soft values scatter with more than this variance.
const MOST_CALIBRATION_VARIANCE: f32 = 0.6;

/// Known chips correct the lock in groups of this many.
const TRAINING_CHIPS: usize = 8;

/// Filters that are closer than a chip rate overlap, so they stay this far apart however small the
/// deviation is. They are redrawn when the index has moved by the tolerance.
const LEAST_FILTER_INDEX: f32 = 0.9;
const INDEX_TOLERANCE: f32 = 0.04;

/// The share of a word's error that goes into the level, which fades quickly, into the balance of
/// the tones, and into the noise.
const LEVEL_GAIN: f32 = 0.7;
const BALANCE_GAIN: f32 = 0.08;
const NOISE_GAIN: f32 = 0.1;

/// How much the soft value of a window across an edge changes for a chip of delay.
const EDGE_SLOPE: f32 = 3.5;

/// What one edge says about the timing (in chips), and one chip about its tone (in radians a chip),
/// is no better than this at any level: edges jitter, and short pulses do not reach their tone.
const EDGE_DEVIATION: f32 = 0.08;
const TONE_DEVIATION: f32 = 0.4;

/// The tone that is off has Rayleigh noise, whose tail is longer than its variance says.
const TAIL_FACTOR: f32 = 1.25;

/// The outputs of the lower and the upper tone's filter.
type Strengths = [f32; 2];

/// What the chips of one transmitter look like.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ToneModel {
    /// The mean strengths in a lower and in an upper chip.
    means: [Strengths; 2],
    /// The variance of the strengths along the line between those means.
    variance: f32,
    /// The level of the chip before the lock's position, or 0 if it is not known.
    last_level: i8,
}

impl ToneModel {
    /// Half the step from a lower to an upper chip, and its squared length.
    fn half_step(&self) -> (Strengths, f32) {
        let [lower, upper] = self.means;
        let half = [0, 1].map(|tone| (upper[tone] - lower[tone]) / 2.0);
        (half, (half[0] * half[0] + half[1] * half[1]).max(f32::MIN_POSITIVE))
    }

    /// Turns strengths into a soft chip: −1 for the usual lower chip and +1 for the usual upper one.
    fn slicer(&self) -> impl Fn(Strengths) -> f32 + use<> {
        let (half, square) = self.half_step();
        let middle = [0, 1].map(|tone| self.means[0][tone] + half[tone]);
        move |[lower, upper]| {
            ((lower - middle[0]) * half[0] + (upper - middle[1]) * half[1]) / square
        }
    }

    /// The strength of the tone that is on, as the root mean square of both kinds of chip.
    fn strength(&self) -> f32 {
        ((self.means[0][0].powi(2) + self.means[1][1].powi(2)) / 2.0).sqrt().max(1e-18)
    }
}

#[derive(Default)]
pub(super) struct ToneDetector {
    pub model: ToneModel,
    /// Those of the words read so far.
    pub chips: Vec<ChipTones>,
    samples: Vec<Complex32>,
    /// The upper tone, drawn for `filter_index`. The lower one is its conjugate.
    tone: Vec<Complex32>,
    filter_index: f32,
    /// The correlation of each half chip with the lower and the upper tone, from the half before the
    /// first chip on.
    halves: Vec<[Complex32; 2]>,
}

impl ToneDetector {
    /// Takes up a transmitter, or one that was left earlier.
    pub fn resume(&mut self, model: ToneModel) {
        self.model = model;
        self.tone.clear();
    }

    /// Tunes a first guess to the known `levels` at its position, and makes a model of them. False if
    /// they are plainly not there.
    pub fn calibrate(
        &mut self,
        per_chip: usize,
        baseband: &mut Baseband,
        lock: &mut Lock,
        levels: &[i8],
    ) -> Result<bool, NeedsSamples> {
        self.resume(ToneModel::default());
        let levels = &levels[..MOST_CHIPS];
        self.measure(per_chip, baseband, lock, levels.len())?;
        let (sums, counts) = self.sums_by_level(levels);
        self.model.means = [0, 1].map(|level| sums[level].map(|sum| sum / counts[level]));
        self.model.variance = self.variance(levels);
        if self.model.variance > MOST_CALIBRATION_VARIANCE * self.model.half_step().1 {
            return Ok(false);
        }
        let (mut errors, covariance) = ([0.0; STATES], lock.covariance);
        self.observe_tones(lock, &mut errors, levels, self.model.variance);
        // Each half gives a delay, and the two together give the chip rate.
        for chips in [0..MOST_CHIPS / 2, MOST_CHIPS / 2..MOST_CHIPS] {
            self.observe_edges(lock, &mut errors, levels, chips, self.model.variance);
        }
        lock.correct(errors);
        // The same chips are going to be seen again.
        lock.covariance = covariance;
        Ok(true)
    }

    /// Moves the lock across chips whose `levels` are known. Returns how many looked otherwise, or
    /// `None` as soon as there are more than `most_errors`.
    pub fn train(
        &mut self,
        per_chip: usize,
        baseband: &mut Baseband,
        lock: &mut Lock,
        levels: &[i8],
        most_errors: usize,
    ) -> Result<Option<usize>, NeedsSamples> {
        let mut errors = 0;
        for levels in levels.chunks(TRAINING_CHIPS) {
            self.measure(per_chip, baseband, lock, levels.len())?;
            let chips = self.soft_chips().zip(levels);
            errors += chips.filter(|&(soft, &level)| soft * f32::from(level) < 0.0).count();
            if errors > most_errors {
                return Ok(None);
            }
            self.follow_level(levels);
            self.follow(per_chip, lock, levels);
            lock.advance(levels.len() as f32, 0.0);
        }
        Ok(Some(errors))
    }

    /// Reads one word, well enough to follow the transmitter. Its correlations are left to the
    /// [differential detector](super::differential), and its noise is that of one sample.
    pub fn read_word(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
    ) -> Result<Word, NeedsSamples> {
        let (chips, per_chip) = (framing.word_chips.len(), framing.samples_per_chip);
        self.measure(per_chip, baseband, lock, chips)?;
        let mut agreements = [0.0; 16];
        for (soft, levels) in self.soft_chips().zip(&framing.word_levels) {
            let soft = soft.clamp(-1.5, 1.5);
            agreements = std::array::from_fn(|n| agreements[n] + soft * levels[n]);
        }
        let (nibble, _) = kernels::winner(&agreements);
        let mut levels = [0; MOST_CHIPS];
        levels.iter_mut().zip(framing.framing.code.word(nibble)).for_each(|(to, from)| *to = from);
        self.follow_level(&levels[..chips]);
        let strength = self.model.strength();
        self.keep_chips(per_chip, strength);
        let variance = self.follow(per_chip, lock, &levels[..chips]);
        let word = Word {
            correlations: Lanes::default(),
            advances: NO_ADVANCE,
            nibble,
            lead: 0.0,
            amplitude: strength / per_chip as f32,
            noise: TAIL_FACTOR * 2.0 * variance / per_chip as f32,
            position: lock.position,
            carrier_step: lock.carrier_step,
        };
        lock.advance(chips as f32, 0.0);
        Ok(word)
    }

    /// Filters `chips` chips from the lock's position on.
    fn measure(
        &mut self,
        per_chip: usize,
        baseband: &mut Baseband,
        lock: &Lock,
        chips: usize,
    ) -> Result<(), NeedsSamples> {
        let half = per_chip / 2;
        let index = lock.index.abs().max(LEAST_FILTER_INDEX).copysign(lock.index);
        if self.tone.is_empty() || (index - self.filter_index).abs() > INDEX_TOLERANCE {
            self.filter_index = index;
            self.tone.clear();
            self.tone.resize((2 * MOST_CHIPS + 1) * half, Complex32::ONE);
            kernels::rotate(&mut self.tone, 0.0, index / 2.0 / per_chip as f32);
        }
        self.samples.resize((2 * chips + 1) * half, Complex32::ZERO);
        let (timing, carrier) = lock.sampling(-0.5, per_chip);
        baseband.interpolate(timing, carrier, &mut self.samples)?;
        let correlate = |(samples, tone): (&[Complex32], &[Complex32])| {
            let (mut by_cos, mut by_sin) = (Complex32::ZERO, Complex32::ZERO);
            for (sample, tone) in samples.iter().zip(tone) {
                (by_cos, by_sin) = (by_cos + sample * tone.re, by_sin + sample * tone.im);
            }
            let by_sin = Complex32::new(-by_sin.im, by_sin.re);
            [by_cos + by_sin, by_cos - by_sin]
        };
        self.halves.clear();
        self.halves.extend(
            self.samples.chunks_exact(half).zip(self.tone.chunks_exact(half)).map(correlate),
        );
        Ok(())
    }

    /// The chips last measured: about +1 for an upper one and −1 for a lower one.
    fn soft_chips(&self) -> impl Iterator<Item = f32> {
        self.chip_strengths().map(self.model.slicer())
    }

    fn keep_chips(&mut self, per_chip: usize, strength: f32) {
        let means = [self.model.means[0][0], self.model.means[1][1]];
        let costs = means.map(|mean| mean * mean / (2.0 * strength));
        let middles = self.tone.iter().step_by(per_chip).skip(1);
        let chips = self.halves[1..].as_chunks().0.iter().zip(middles);
        self.chips.extend(chips.map(|([first, second], middle)| {
            let turns = [middle.conj(), *middle];
            let output =
                |tone: usize| (first[tone] + second[tone]) * turns[tone] * (means[tone] / strength);
            ChipTones { outputs: [0, 1].map(output), costs }
        }));
    }

    fn chip_strengths(&self) -> impl Iterator<Item = Strengths> {
        self.halves[1..].as_chunks().0.iter().map(strengths)
    }

    fn sums_by_level(&self, levels: &[i8]) -> ([Strengths; 2], [f32; 2]) {
        let (mut sums, mut counts) = ([[0.0; 2]; 2], [0.0; 2]);
        for ([lower, upper], &level) in self.chip_strengths().zip(levels) {
            let level = usize::from(level > 0);
            sums[level] = [sums[level][0] + lower, sums[level][1] + upper];
            counts[level] += 1.0;
        }
        (sums, counts)
    }

    fn variance(&self, levels: &[i8]) -> f32 {
        let square = |(soft, &level): (f32, &i8)| (soft - f32::from(level)).powi(2);
        let squares: f32 = self.soft_chips().zip(levels).map(square).sum();
        squares / levels.len() as f32 * self.model.half_step().1
    }

    /// Scales the model to the chips last measured, so that fading does not pass for noise.
    fn follow_level(&mut self, levels: &[i8]) {
        let ((sums, counts), means) = (self.sums_by_level(levels), &mut self.model.means);
        let dot = |left: Strengths, right: Strengths| left[0] * right[0] + left[1] * right[1];
        let found = dot(sums[0], means[0]) + dot(sums[1], means[1]);
        let expected: f32 = (0..2).map(|n| counts[n] * dot(means[n], means[n])).sum();
        let level = (found / expected.max(f32::MIN_POSITIVE)).clamp(0.25, 2.0);
        *means = means.map(|means| means.map(|mean| mean * (1.0 + LEVEL_GAIN * (level - 1.0))));
    }

    /// Corrects lock and model by the chips last measured, and returns the variance that they show.
    fn follow(&mut self, per_chip: usize, lock: &mut Lock, levels: &[i8]) -> f32 {
        let variance = self.variance(levels);
        // A disturbed word counts for less.
        let trusted = self.model.variance.max(variance / 2.0);
        let mut errors = [0.0; STATES];
        self.observe_edges(lock, &mut errors, levels, 0..levels.len(), trusted);
        self.observe_tones(lock, &mut errors, levels, trusted);
        lock.correct(errors);

        let (sums, counts) = self.sums_by_level(levels);
        let model = &mut self.model;
        for ((means, sums), count) in model.means.iter_mut().zip(sums).zip(counts) {
            for (mean, sum) in means.iter_mut().zip(sums) {
                let imbalance = 2.0 * (sum - count * *mean) / levels.len() as f32;
                *mean += BALANCE_GAIN * imbalance;
            }
        }
        model.variance += NOISE_GAIN * (variance - model.variance);
        model.last_level = levels[levels.len() - 1];
        lock.amplitude = model.strength() / per_chip as f32;
        lock.noise = 2.0 * model.variance / per_chip as f32;
        variance
    }

    /// A window across an edge leans towards the chip before when the signal is late.
    fn observe_edges(
        &self,
        lock: &mut Lock,
        errors: &mut [f32; STATES],
        levels: &[i8],
        chips: Range<usize>,
        variance: f32,
    ) {
        let slicer = self.model.slicer();
        let [mut delays, mut times, mut edges] = [0.0; 3];
        for chip in chips {
            let (halves, level) = (&self.halves.as_chunks().0[chip], levels[chip]);
            if chip.checked_sub(1).map_or(self.model.last_level, |before| levels[before]) == -level
            {
                delays -=
                    f32::from(level) * slicer(strengths(halves)).clamp(-1.3, 1.3) / EDGE_SLOPE;
                (times, edges) = (times + chip as f32, edges + 1.0);
            }
        }
        if edges > 0.0 {
            let noise = variance / self.model.half_step().1 / EDGE_SLOPE.powi(2);
            let variance = (noise + EDGE_DEVIATION.powi(2)) / edges;
            lock.observe(errors, [0.0, 0.0, 1.0, times / edges, 0.0], delays / edges, variance);
        }
    }

    /// A tone that is off its filter turns from the first half of a chip to the second.
    fn observe_tones(
        &self,
        lock: &mut Lock,
        errors: &mut [f32; STATES],
        levels: &[i8],
        variance: f32,
    ) {
        let (mut turns, mut counts) = ([Complex32::ZERO; 2], [0.0_f32; 2]);
        for ([first, second], &level) in self.halves[1..].as_chunks().0.iter().zip(levels) {
            let tone = usize::from(level > 0);
            turns[tone] += second[tone] * first[tone].conj();
            counts[tone] += 1.0;
        }
        for (tone, level) in [(0, -1.0), (1, 1.0)] {
            if counts[tone] > 0.0 {
                let measured =
                    2.0 * angle(turns[tone]) + PI * level * (self.filter_index - lock.index);
                let noise = 16.0 * variance / self.model.means[tone][tone].powi(2).max(1e-36);
                let variance = (noise + TONE_DEVIATION.powi(2)) / counts[tone];
                lock.observe(errors, [0.0, 1.0, 0.0, 0.0, PI * level], measured, variance);
            }
        }
    }
}

/// The strengths in the window that two halves make up.
fn strengths([first, second]: &[[Complex32; 2]; 2]) -> Strengths {
    [0, 1].map(|tone| magnitude(first[tone] + second[tone]))
}
