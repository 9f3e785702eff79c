//! Follows a frame word by word.
//!
//! Each step correlates one word's samples with all 16 waveforms, picks the likeliest given the
//! predicted phase, and hands that word's phase errors to the Kalman filter. The two tones' errors
//! agree when the carrier has moved and differ when the timing has.

use num_complex::Complex32;

use super::fit::BEST_CHIP_SNR;
use super::lock::{Lock, STATES, Vector, sensitivity};
use super::plan::FramingPlan;
use crate::burst::baseband::{Baseband, Starved};
use crate::kernels::{self, Lanes};
use crate::math::{magnitude, position_of_max};

/// The waveforms are redrawn when the modulation index has moved this far.
const INDEX_TOLERANCE: f32 = 0.015;

/// Amplitude and noise are averaged over about this many words.
const AVERAGED_WORDS: f32 = 16.0;

/// What was measured on one word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Word {
    /// Of the samples with each waveform, against the lock's oscillator.
    pub correlations: Lanes,
    /// How far each waveform turns the phase for the words after it.
    pub advances: Lanes,
    pub nibble: u8,
    pub amplitude: f32,
    /// The power in a sample that the chosen waveform leaves unexplained.
    pub noise: f32,
    /// Where the word starts in the baseband.
    pub position: f64,
    pub carrier_step: f32,
}

#[derive(Default)]
pub(super) struct Tracker {
    pub words: Vec<Word>,
    samples: Vec<Complex32>,
    turns: Vec<[f32; 16]>,
    waveforms: Vec<Lanes>,
    drawn_index: f32,
}

/// The chips of a word that were sent on one tone.
#[derive(Clone, Copy, Default)]
struct Tone {
    chips: f32,
    sum: Complex32,
    sensitivity: Vector,
}

impl Tracker {
    pub fn start(&mut self, framing: &FramingPlan, lock: &Lock) {
        self.words.clear();
        self.turns.clear();
        self.turns.extend(
            framing
                .word_samples
                .iter()
                .map(|words| words.map(|point| point.phase.at(lock.rounding) / 2.0)),
        );
        self.samples.resize(self.turns.len(), Complex32::ZERO);
        self.waveforms.resize(self.turns.len(), Lanes::default());
        self.drawn_index = f32::INFINITY;
    }

    /// Reads on until there are `count` words.
    pub fn track(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
        count: usize,
    ) -> Result<(), Starved> {
        let chips = framing.word_chips.len();
        let per_chip = self.samples.len() / chips;
        let lengths = 0.7 * lock.chip_samples..1.3 * lock.chip_samples;
        // Asking for the whole frame now spares a stream from decoding its start again and again.
        let remaining = (count.saturating_sub(self.words.len()) * chips) as f64 * lock.chip_samples;
        baseband.span(0..(lock.position + remaining) as usize)?;
        while self.words.len() < count {
            if (lock.index - self.drawn_index).abs() > INDEX_TOLERANCE {
                kernels::lane_phasors(&self.turns, lock.index, &mut self.waveforms);
                self.drawn_index = lock.index;
            }
            let (timing, carrier) = lock.sampling(0.0, per_chip);
            baseband.interpolate(timing, carrier, &mut self.samples)?;
            let word = self.read_word(framing, lock);
            lock.advance(
                chips as f32,
                framing.word_sums[usize::from(word.nibble)],
                framing.framing.clock_wander,
            );
            lock.chip_samples = lock.chip_samples.clamp(lengths.start, lengths.end);
            self.words.push(word);
        }
        Ok(())
    }

    fn read_word(&self, framing: &FramingPlan, lock: &mut Lock) -> Word {
        let chips = framing.word_chips.len();
        let per_chip = self.samples.len() / chips;
        let correlations = kernels::correlate(&self.samples, &self.waveforms);
        let predicted = Complex32::cis(lock.phase);
        let belief = predicted / lock.phase_variance(chips as f32 / 2.0);
        let weight = 2.0 * lock.amplitude / lock.noise;
        let likelihoods =
            kernels::magnitudes(belief, weight, &correlations, Complex32::ZERO, &correlations);
        let nibble = position_of_max(likelihoods) as u8;

        let mut tones = [Tone::default(); 2];
        let mut energy = 0.0;
        let parts = self.samples.chunks_exact(per_chip).zip(self.waveforms.chunks_exact(per_chip));
        for (chip, ((samples, waveforms), level)) in
            parts.zip(framing.framing.code.word(nibble)).enumerate()
        {
            let matched: Complex32 = samples
                .iter()
                .zip(waveforms)
                .map(|(sample, all)| sample * all.get(nibble).conj())
                .sum();
            let point = framing.word_chips[chip][usize::from(nibble)];
            let (phase, frequency) =
                (point.phase.at(lock.rounding), point.frequency.at(lock.rounding));
            let causes = sensitivity(lock.index, chip as f32 + 0.5, phase, frequency);
            let tone = &mut tones[usize::from(level > 0)];
            tone.sensitivity = std::array::from_fn(|state| tone.sensitivity[state] + causes[state]);
            (tone.chips, tone.sum) = (tone.chips + 1.0, tone.sum + matched);
            energy += matched.norm_sqr();
        }

        // What is left of the chips when the expected amplitude is taken away at the word's own phase.
        let (size, expected) =
            (magnitude(correlations.get(nibble)), lock.amplitude * per_chip as f32);
        let residual = energy - 2.0 * expected * size + chips as f32 * expected * expected;
        let least_noise = lock.amplitude * expected / BEST_CHIP_SNR;
        let noise = (residual / ((chips as f32 - 0.5) * per_chip as f32)).max(0.0);

        // A disturbed word counts for less.
        let weight = 2.0 * lock.amplitude / lock.noise.max(noise / 2.0);
        let mut errors = [0.0; STATES];
        for tone in tones.iter().filter(|tone| tone.chips > 0.0) {
            let variance = 1.0 / (weight * magnitude(tone.sum)).max(1e-3);
            let measured = (tone.sum * predicted.conj()).arg();
            lock.observe(
                &mut errors,
                tone.sensitivity.map(|sum| sum / tone.chips),
                measured,
                variance,
            );
        }
        lock.correct(errors);

        let amplitude = lock.amplitude;
        lock.amplitude +=
            ((size / self.samples.len() as f32).min(2.0 * amplitude) - amplitude) / AVERAGED_WORDS;
        lock.noise = (lock.noise + (noise.min(4.0 * lock.noise) - lock.noise) / AVERAGED_WORDS)
            .max(least_noise);
        let mut advances = [Lanes::default()];
        kernels::lane_phasors(&[framing.word_sums], lock.index / 2.0, &mut advances);
        Word {
            correlations,
            advances: advances[0],
            nibble,
            amplitude,
            noise,
            position: lock.position,
            carrier_step: lock.carrier_step,
        }
    }
}
