//! Decision-directed coherent detection, with a bank of matched filters.
//!
//! Each step correlates one word's samples with all 16 waveforms, picks the likeliest given the
//! predicted phase, and hands that word's phase errors to the Kalman filter. The two tones' errors
//! agree when the carrier has moved and differ when the timing has. While the lock is so good that it
//! would hardly move, several words share one step of the filter.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::baseband::{Baseband, NeedsSamples};
use crate::kernels::{self, Lanes};
use crate::math::{angle, magnitude};
use crate::model::{FramingPlan, Lock, MAX_CHIP_SNR, NO_ADVANCE, STATES, Vector, Word};

/// The waveforms are redrawn when the modulation index has moved this far, which turns a word by
/// 0.2 rad at most.
const INDEX_TOLERANCE: f32 = 0.015;

/// Amplitude and noise are averaged over about this many words.
const AVERAGED_WORDS: f32 = 16.0;

/// A word with this many times the usual power of signal or of noise is disturbed, and counts as if it
/// had no more.
const DISTURBED_POWER_RATIO: f32 = 4.0;

/// The most samples that share one step of the filter: 0.5 ms, in which a carrier drifts little. In NRZ
/// the error of the index adds up as well.
const MAX_STEP_SAMPLES: usize = 192;
const MAX_NRZ_STEP_SAMPLES: usize = 96;

/// In NRZ the header may have the last edges for a long time. The chip rate that carries the lock across a
/// run is learned best from its words one by one.
const UNSHARED_NRZ_WORDS: usize = 24;

/// Words share a step above this signal-to-noise ratio in a chip (11 dB), if the last step's phase
/// errors were within so many radians, and the timing after them is known to so many chips.
const MIN_SHARING_CHIP_SNR: f32 = 12.5;
const MAX_SHARING_ERROR_RAD: f32 = 0.7;
const MAX_SHARING_DEVIATION_CHIPS: f32 = 0.12;

/// The memory that a [`CoherentDetector`] works in.
#[derive(Default)]
pub(super) struct CoherentBuffers {
    samples: Vec<Complex32>,
    /// The phase of the 16 waveforms at an index of 1, sample by sample, and the waveforms themselves.
    turns: Vec<[f32; 16]>,
    waveforms: Vec<Lanes>,
    /// The correlations up to the end of each chip.
    sums: Vec<Lanes>,
}

/// The detector for one frame.
pub(super) struct CoherentDetector<'a> {
    framing: &'a FramingPlan,
    buffers: &'a mut CoherentBuffers,
    drawn_index: f32,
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
    /// As in [`crate::model::pulse`].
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

    /// The mean of [`sensitivity`](crate::model::sensitivity) over the chips.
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

/// What the words of one step add up to.
#[derive(Default)]
struct Step {
    /// The correlation of each tone's chips against the predicted phase, and their shape.
    tones: [Complex32; 2],
    shapes: [ToneShape; 2],
    chips: f32,
    level_sum: f32,
    /// The sums of the words' correlation magnitudes, and of their noise.
    magnitudes: f32,
    noise: f32,
}

impl<'a> CoherentDetector<'a> {
    pub fn new(buffers: &'a mut CoherentBuffers, framing: &'a FramingPlan, rounding: f32) -> Self {
        let CoherentBuffers { turns, waveforms, sums, .. } = buffers;
        turns.clear();
        let rows = framing.word_samples.iter();
        turns.extend(rows.map(|words| words.map(|point| point.phase.at(rounding) / 2.0)));
        waveforms.resize(turns.len(), Lanes::default());
        sums.resize(framing.word_chips.len(), Lanes::default());
        let mut shapes = [[ToneShape::default(); 2]; 16];
        for (chip, (points, levels)) in
            framing.word_chips.iter().zip(&framing.word_levels).enumerate()
        {
            for ((shapes, point), &level) in shapes.iter_mut().zip(points).zip(levels) {
                let (phase, frequency) = (point.phase.at(rounding), point.frequency.at(rounding));
                let alone = ToneShape { chips: 1.0, frequency, phase, ..Default::default() };
                shapes[usize::from(level > 0.0)].add(&alone, chip as f32 + 0.5, 0.0);
            }
        }
        Self { framing, buffers, drawn_index: f32::INFINITY, shapes, is_on_course: false }
    }

    /// Appends one word or a few, up to `max_words`, and moves the lock past them.
    pub fn read_words(
        &mut self,
        baseband: &mut Baseband,
        lock: &mut Lock,
        words: &mut Vec<Word>,
        max_words: usize,
    ) -> Result<(), NeedsSamples> {
        let (count, first) = (self.words_in_step(lock, words.len()).min(max_words), words.len());
        let CoherentBuffers { samples, turns, waveforms, .. } = self.buffers;
        if (lock.index - self.drawn_index).abs() > INDEX_TOLERANCE {
            kernels::lane_phasors(turns, lock.index, waveforms);
            self.drawn_index = lock.index;
        }
        samples.resize(count * turns.len(), Complex32::ZERO);
        baseband.interpolate(lock.sampling(0.0, self.framing.samples_per_chip), samples)?;

        let step = self.decide(lock, count, words);
        self.correct(lock, &step, count as f32);
        let word_samples = self.framing.word_chips.len() as f64 * lock.chip_samples;
        for (n, word) in (0..).zip(&mut words[first..]) {
            word.position = lock.position + f64::from(n) * word_samples;
            word.carrier_step = lock.carrier_step;
        }
        lock.advance(step.chips, step.level_sum);
        Ok(())
    }

    fn words_in_step(&self, lock: &Lock, words_read: usize) -> usize {
        let chips = self.framing.word_chips.len();
        let samples =
            if self.framing.is_balanced { MAX_STEP_SAMPLES } else { MAX_NRZ_STEP_SAMPLES };
        let words = samples / self.framing.word_samples.len();
        let may_share = self.is_on_course
            && (self.framing.is_balanced || words_read >= UNSHARED_NRZ_WORDS)
            && lock.chip_snr() > MIN_SHARING_CHIP_SNR
            && lock.timing_variance((words * chips) as f32) < MAX_SHARING_DEVIATION_CHIPS.powi(2);
        if may_share { words } else { 1 }
    }

    /// Appends the `count` words that the buffered samples hold.
    fn decide(&mut self, lock: &Lock, count: usize, words: &mut Vec<Word>) -> Step {
        let (framing, CoherentBuffers { samples, waveforms, sums, .. }) =
            (self.framing, &mut *self.buffers);
        let (chips, per_chip) = (sums.len() as f32, framing.samples_per_chip as f32);
        let mut advances = [NO_ADVANCE];
        if !framing.is_balanced {
            kernels::lane_phasors(&[framing.word_sums], lock.index / 2.0, &mut advances);
        }
        let (amplitude, weight) = (lock.amplitude, 2.0 * lock.amplitude / lock.noise);
        let (expected, per_weight) = (amplitude * per_chip, 1.0 / weight);
        let confidence = 1.0 / lock.phase_variance((count as f32 - 0.5) * chips);
        // Fitting a word's phase takes half of a chip's degrees of freedom.
        let per_degree = 1.0 / ((chips - 0.5) * per_chip);
        let (mut predicted, mut step) = (Complex32::cis(lock.phase), Step::default());
        for samples in samples.chunks_exact(waveforms.len()) {
            let prior = (predicted * confidence, weight);
            let (nibble, lead) = kernels::likeliest_word(samples, waveforms, prior, sums);
            let lane = usize::from(nibble);
            let (mut so_far, mut signed, mut energy) = (Complex32::ZERO, Complex32::ZERO, 0.0);
            for (sums, levels) in sums.iter().zip(&framing.word_levels) {
                let matched = sums.get(nibble) - std::mem::replace(&mut so_far, sums.get(nibble));
                (signed, energy) = (signed + matched * levels[lane], energy + matched.norm_sqr());
            }
            for (tone, sum) in [so_far - signed, so_far + signed].into_iter().enumerate() {
                step.tones[tone] += sum * predicted.conj() * 0.5;
                step.shapes[tone].add(&self.shapes[lane][tone], step.chips, step.level_sum);
            }
            // What is left of the chips when the expected amplitude is taken away at the word's own phase.
            let size = magnitude(so_far);
            let left = energy - 2.0 * expected * size + chips * expected * expected;
            let noise = (left * per_degree).max(0.0);
            words.push(Word {
                correlations: sums[sums.len() - 1],
                advances: advances[0],
                nibble,
                lead: lead * per_weight,
                amplitude,
                noise,
                ..Word::default()
            });
            step.chips += chips;
            step.level_sum += framing.word_sums[lane];
            step.magnitudes += size;
            step.noise += noise;
            predicted *= advances[0].get(nibble);
        }
        step
    }

    /// One step of the Kalman filter, and of the averages of amplitude and noise.
    fn correct(&mut self, lock: &mut Lock, step: &Step, words: f32) {
        let (noise, max_noise) = (step.noise / words, DISTURBED_POWER_RATIO * lock.noise);
        // Disturbed words count for less.
        let weight = 2.0 * lock.amplitude / lock.noise.max(noise / 2.0);
        self.is_on_course = noise < max_noise;
        let mut errors = [0.0; STATES];
        for (&sum, shape) in step.tones.iter().zip(&step.shapes).filter(|it| it.1.chips > 0.0) {
            let variance = 1.0 / (weight * magnitude(sum)).max(1e-3);
            let measured = angle(sum);
            self.is_on_course &= measured.abs() < MAX_SHARING_ERROR_RAD;
            lock.observe(&mut errors, shape.sensitivity(lock.index), measured, variance);
        }
        lock.correct(errors);

        let (share, per_chip) = (words / AVERAGED_WORDS, self.framing.samples_per_chip as f32);
        let max_amplitude = DISTURBED_POWER_RATIO.sqrt() * lock.amplitude;
        let min_noise = lock.amplitude.powi(2) * per_chip / MAX_CHIP_SNR;
        let amplitude = step.magnitudes / (step.chips * per_chip);
        lock.amplitude += (amplitude.min(max_amplitude) - lock.amplitude) * share;
        lock.noise = (lock.noise + (noise.min(max_noise) - lock.noise) * share).max(min_noise);
    }
}
