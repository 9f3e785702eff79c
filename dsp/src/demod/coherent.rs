//! The coherent detector.
//!
//! Each step correlates one word's samples with all 16 waveforms, picks the likeliest given the
//! predicted phase, and hands that word's phase errors to the Kalman filter. The two tones' errors
//! agree when the carrier has moved and differ when the timing has. While the lock is so good that it
//! would hardly move, several words share one step of the filter.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::lock::{Lock, STATES, Vector};
use super::plan::FramingPlan;
use super::word::{BEST_CHIP_SNR, NO_ADVANCE, Word};
use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::kernels::{self, Lanes};
use crate::math::{angle, magnitude};

/// The waveforms are redrawn when the modulation index has moved this far.
const INDEX_TOLERANCE: f32 = 0.015;

/// Amplitude and noise are averaged over about this many words.
const AVERAGED_WORDS: f32 = 16.0;

/// The most chips that share one step of the filter.
const MOST_STEP_CHIPS: usize = 24;

/// Words share a step above this signal-to-noise ratio in a chip (11 dB), if the last step's phase
/// errors were within so many radians, and the timing after them is known to so many chips.
const SHARING_CHIP_SNR: f32 = 12.5;
const SHARING_PHASE_ERROR: f32 = 0.7;
const SHARING_TIMING_DEVIATION: f32 = 0.12;

#[derive(Default)]
pub(super) struct CoherentDetector {
    samples: Vec<Complex32>,
    turns: Vec<[f32; 16]>,
    waveforms: Vec<Lanes>,
    drawn_index: f32,
    /// The correlations up to the end of each chip.
    sums: Vec<Lanes>,
    /// For each word, its lower and its upper tone.
    shapes: [[ToneShape; 2]; 16],
    /// Whether the last step went as predicted.
    is_on_course: bool,
}

/// Sums over the chips that are sent on one tone, of what their phase depends on.
#[derive(Clone, Copy, Default)]
struct ToneShape {
    chips: f32,
    time: f32,
    /// As in [`super::pulse`].
    frequency: f32,
    frequency_by_time: f32,
    phase: f32,
}

impl ToneShape {
    /// Adds `other`, which begins after `time` chips with the modulation at `phase`.
    fn add(&mut self, other: &Self, time: f32, phase: f32) {
        self.chips += other.chips;
        self.time += other.time + time * other.chips;
        self.frequency += other.frequency;
        self.frequency_by_time += other.frequency_by_time + time * other.frequency;
        self.phase += other.phase + phase * other.chips;
    }

    /// The mean of [`sensitivity`](super::lock::sensitivity) over the chips.
    fn sensitivity(&self, index: f32) -> Vector {
        let (mean, delay) = (1.0 / self.chips, -PI * index);
        [
            self.chips,
            self.time,
            delay * self.frequency,
            delay * self.frequency_by_time,
            PI * self.phase,
        ]
        .map(|sum| sum * mean)
    }
}

impl CoherentDetector {
    pub fn start(&mut self, framing: &FramingPlan, lock: &Lock) {
        self.turns.clear();
        let rows = framing.word_samples.iter();
        self.turns.extend(rows.map(|words| words.map(|point| point.phase.at(lock.rounding) / 2.0)));
        self.waveforms.resize(self.turns.len(), Lanes::default());
        self.drawn_index = f32::INFINITY;
        self.sums.resize(framing.word_chips.len(), Lanes::default());
        self.is_on_course = false;
        self.shapes = Default::default();
        for (chip, (points, levels)) in
            framing.word_chips.iter().zip(&framing.word_levels).enumerate()
        {
            for ((shapes, point), &level) in self.shapes.iter_mut().zip(points).zip(levels) {
                let (phase, frequency) =
                    (point.phase.at(lock.rounding), point.frequency.at(lock.rounding));
                let alone = ToneShape { chips: 1.0, frequency, phase, ..Default::default() };
                shapes[usize::from(level > 0.0)].add(&alone, chip as f32 + 0.5, 0.0);
            }
        }
    }

    /// Appends one word or a few, `most` at most, and moves the lock past them.
    pub fn read_words(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
        (words, most): (&mut Vec<Word>, usize),
    ) -> Result<(), NeedsSamples> {
        let (chips, per_chip) = (framing.word_chips.len() as f32, framing.samples_per_chip);
        let count = self.words_in_step(framing, lock).min(most);
        if (lock.index - self.drawn_index).abs() > INDEX_TOLERANCE {
            kernels::lane_phasors(&self.turns, lock.index, &mut self.waveforms);
            self.drawn_index = lock.index;
        }
        let mut advances = [NO_ADVANCE];
        if !framing.is_balanced {
            kernels::lane_phasors(&[framing.word_sums], lock.index / 2.0, &mut advances);
        }
        let [advances] = advances;
        self.samples.resize(count * self.turns.len(), Complex32::ZERO);
        let (timing, carrier) = lock.sampling(0.0, per_chip);
        baseband.interpolate(timing, carrier, &mut self.samples)?;

        let (amplitude, weight) = (lock.amplitude, 2.0 * lock.amplitude / lock.noise);
        let (expected, per_weight) = (amplitude * per_chip as f32, 1.0 / weight);
        let confidence = 1.0 / lock.phase_variance((count as f32 - 0.5) * chips);
        let per_degree = 1.0 / ((chips - 0.5) * per_chip as f32);
        let mut predicted = Complex32::cis(lock.phase);
        let (mut tones, mut shapes) = ([Complex32::ZERO; 2], [ToneShape::default(); 2]);
        let [mut time, mut level_sum, mut sizes, mut noises] = [0.0; 4];
        let first = words.len();
        for samples in self.samples.chunks_exact(self.turns.len()) {
            let (nibble, lead) = kernels::likeliest_word(
                samples,
                &self.waveforms,
                (predicted * confidence, weight),
                &mut self.sums,
            );
            let lane = usize::from(nibble);
            let (mut so_far, mut signed, mut energy) = (Complex32::ZERO, Complex32::ZERO, 0.0);
            for (sums, levels) in self.sums.iter().zip(&framing.word_levels) {
                let matched = sums.get(nibble) - std::mem::replace(&mut so_far, sums.get(nibble));
                (signed, energy) = (signed + matched * levels[lane], energy + matched.norm_sqr());
            }
            for (tone, sum) in [so_far - signed, so_far + signed].into_iter().enumerate() {
                tones[tone] += sum * predicted.conj() * 0.5;
                shapes[tone].add(&self.shapes[lane][tone], time, level_sum);
            }
            // What is left of the chips when the expected amplitude is taken away at the word's own phase.
            let size = magnitude(so_far);
            let noise = ((energy - 2.0 * expected * size + chips * expected * expected)
                * per_degree)
                .max(0.0);
            words.push(Word {
                correlations: self.sums[self.sums.len() - 1],
                advances,
                nibble,
                lead: lead * per_weight,
                amplitude,
                noise,
                position: 0.0,
                carrier_step: 0.0,
            });
            (time, level_sum) = (time + chips, level_sum + framing.word_sums[lane]);
            (sizes, noises) = (sizes + size, noises + noise);
            predicted *= advances.get(nibble);
        }

        let noise = noises / count as f32;
        self.correct(lock, tones, &shapes, noise);
        let share = count as f32 / AVERAGED_WORDS;
        lock.amplitude +=
            ((sizes / self.samples.len() as f32).min(2.0 * amplitude) - amplitude) * share;
        lock.noise = (lock.noise + (noise.min(4.0 * lock.noise) - lock.noise) * share)
            .max(amplitude * expected / BEST_CHIP_SNR);
        for (n, word) in (0..).zip(&mut words[first..]) {
            word.position = lock.position + f64::from(n) * f64::from(chips) * lock.chip_samples;
            word.carrier_step = lock.carrier_step;
        }
        lock.advance(time, level_sum);
        Ok(())
    }

    fn words_in_step(&self, framing: &FramingPlan, lock: &Lock) -> usize {
        let words = MOST_STEP_CHIPS / self.sums.len();
        let may_share = self.is_on_course
            && lock.amplitude.powi(2) * framing.samples_per_chip as f32
                > SHARING_CHIP_SNR * lock.noise
            && lock.timing_variance((words * self.sums.len()) as f32)
                < SHARING_TIMING_DEVIATION.powi(2);
        if may_share { words } else { 1 }
    }

    /// One step of the filter. `tones` are the correlations against the predicted phase.
    fn correct(
        &mut self,
        lock: &mut Lock,
        tones: [Complex32; 2],
        shapes: &[ToneShape; 2],
        noise: f32,
    ) {
        // Disturbed words count for less.
        let weight = 2.0 * lock.amplitude / lock.noise.max(noise / 2.0);
        self.is_on_course = noise < 4.0 * lock.noise;
        let mut errors = [0.0; STATES];
        for (sum, shape) in tones.into_iter().zip(shapes).filter(|(_, shape)| shape.chips > 0.0) {
            let variance = 1.0 / (weight * magnitude(sum)).max(1e-3);
            let measured = angle(sum);
            self.is_on_course &= measured.abs() < SHARING_PHASE_ERROR;
            lock.observe(&mut errors, shape.sensitivity(lock.index), measured, variance);
        }
        lock.correct(errors);
    }
}
