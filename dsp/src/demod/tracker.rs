//! Follows a frame word by word.
//!
//! Each step correlates one word's samples with all 16 waveforms, picks the likeliest given the
//! predicted phase, and hands that word's phase errors to the Kalman filter. The two tones' errors
//! agree when the carrier has moved and differ when the timing has.

use num_complex::Complex32;

use super::discriminator::Discriminator;
use super::fit::BEST_CHIP_SNR;
use super::lock::{Lock, STATES, Vector, sensitivity};
use super::plan::FramingPlan;
use crate::burst::baseband::{Baseband, Starved};
use crate::kernels::{self, Lanes};
use crate::math::{angle, magnitude};

/// The waveforms are redrawn when the modulation index has moved this far.
const INDEX_TOLERANCE: f32 = 0.015;

/// Amplitude and noise are averaged over about this many words.
const AVERAGED_WORDS: f32 = 16.0;

/// So many words in a row with no more signal than noise are beyond repair.
const MOST_DROWNED_WORDS: usize = 6;
const LEAST_CHIP_SNR: f32 = 1.3;

/// What was measured on one word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Word {
    /// Of the samples with each waveform, against the lock's oscillator.
    pub correlations: Lanes,
    /// How far each waveform turns the phase for the words after it.
    pub advances: Lanes,
    pub nibble: u8,
    /// How far its correlation was ahead of the next best, or 0 if that is not known.
    pub lead: f32,
    pub amplitude: f32,
    /// The power in a sample that the chosen waveform leaves unexplained.
    pub noise: f32,
    /// Where the word starts in the baseband.
    pub position: f64,
    pub carrier_step: f32,
}

/// How words are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Detector {
    #[default]
    Coherent,
    Discriminator,
}

#[derive(Default)]
pub(super) struct Tracker {
    pub words: Vec<Word>,
    pub detector: Detector,
    discriminator: Discriminator,
    samples: Vec<Complex32>,
    turns: Vec<[f32; 16]>,
    waveforms: Vec<Lanes>,
    drawn_index: f32,
    /// The correlations up to the end of each chip.
    sums: Vec<Lanes>,
}

/// The chips of a word that were sent on one tone.
#[derive(Clone, Copy, Default)]
struct Tone {
    chips: f32,
    sum: Complex32,
    sensitivity: Vector,
}

impl Tracker {
    pub fn start(&mut self, framing: &FramingPlan, lock: &Lock, detector: Detector) {
        self.detector = detector;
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
        self.sums.resize(framing.word_chips.len(), Lanes::default());
    }

    /// Reads on until there are `count` words, or until the signal is lost, which returns false.
    pub fn track(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
        count: usize,
    ) -> Result<bool, Starved> {
        let chips = framing.word_chips.len();
        let per_chip = framing.samples_per_chip();
        let lengths = 0.7 * lock.chip_samples..1.3 * lock.chip_samples;
        // Asking for the whole frame now spares a stream from decoding its start again and again.
        let remaining = (count.saturating_sub(self.words.len()) * chips) as f64 * lock.chip_samples;
        baseband.span(0..(lock.position + remaining) as usize)?;
        let mut drowned_words = 0;
        while self.words.len() < count {
            let word = match self.detector {
                Detector::Coherent => self.read_word(framing, baseband, lock)?,
                Detector::Discriminator => self.discriminator.read_word(framing, baseband, lock)?,
            };
            lock.advance(
                chips as f32,
                framing.word_sums[usize::from(word.nibble)],
                framing.framing.clock_wander,
            );
            lock.chip_samples = lock.chip_samples.clamp(lengths.start, lengths.end);
            self.words.push(word);
            let drowning = self.words[0].amplitude.powi(2) * per_chip as f32 / LEAST_CHIP_SNR;
            drowned_words = if word.noise > drowning { drowned_words + 1 } else { 0 };
            if drowned_words == MOST_DROWNED_WORDS {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn read_word(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
    ) -> Result<Word, Starved> {
        let chips = framing.word_chips.len();
        let per_chip = framing.samples_per_chip();
        if (lock.index - self.drawn_index).abs() > INDEX_TOLERANCE {
            kernels::lane_phasors(&self.turns, lock.index, &mut self.waveforms);
            self.drawn_index = lock.index;
        }
        let (timing, carrier) = lock.sampling(0.0, per_chip);
        baseband.interpolate(timing, carrier, &mut self.samples)?;
        kernels::correlate(&self.samples, &self.waveforms, &mut self.sums);
        let correlations = self.sums[chips - 1];
        let predicted = Complex32::cis(lock.phase);
        let belief = predicted / lock.phase_variance(chips as f32 / 2.0);
        let weight = 2.0 * lock.amplitude / lock.noise;
        let likelihoods =
            kernels::magnitudes(belief, weight, &correlations, Complex32::ZERO, &correlations);
        let (nibble, lead) = kernels::winner(&likelihoods);
        let lead = lead / weight;

        let mut tones = [Tone::default(); 2];
        let mut energy = 0.0;
        let mut so_far = Complex32::ZERO;
        for (chip, (sums, level)) in
            self.sums.iter().zip(framing.framing.code.word(nibble)).enumerate()
        {
            let matched = sums.get(nibble) - std::mem::replace(&mut so_far, sums.get(nibble));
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
            let measured = angle(tone.sum * predicted.conj());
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
        let mut advances = [Lanes { re: [1.0; 16], im: [0.0; 16] }];
        if !framing.is_balanced {
            kernels::lane_phasors(&[framing.word_sums], lock.index / 2.0, &mut advances);
        }
        let [advances] = advances;
        Ok(Word {
            correlations,
            advances,
            nibble,
            lead,
            amplitude,
            noise,
            position: lock.position,
            carrier_step: lock.carrier_step,
        })
    }
}
