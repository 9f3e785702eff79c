//! The tracking loop: follows one frame word by word, with either detector.

use num_complex::Complex32;

use super::coherent::{CoherentBuffers, CoherentDetector};
use super::differential::{ChipTones, DifferentialDetector};
use super::forward_backward::{ForwardBackward, chip_phase_noise, weigh};
use super::non_coherent::NonCoherentDetector;
use super::tone_filters::ToneFilters;
use super::training::{TrainedSync, train};
use crate::baseband::{Baseband, NeedsSamples};
use crate::mode::Framing;
use crate::model::{Detection, FramingPlan, Lock, Plan, SoftDecisions, Trajectory, Word};

/// The signal is lost after so many words in a row below a signal-to-noise ratio in a chip of 1 dB, or of
/// 6 dB in non-coherent detection. No CRC can correct that.
const MAX_LOST_WORDS: usize = 6;
const MIN_COHERENT_CHIP_SNR: f32 = 1.3;
const MIN_NON_COHERENT_CHIP_SNR: f32 = 4.0;

/// A lock that follows noise may not take the chip length further than this share from where it was.
const MAX_CHIP_LENGTH_CHANGE: f64 = 0.3;

/// Starts [`Track`]s, and lends them their memory.
#[derive(Default)]
pub(crate) struct Detector {
    words: Vec<Word>,
    coherent: CoherentBuffers,
    filters: ToneFilters,
    chips: Vec<ChipTones>,
    differential: DifferentialDetector,
    forward_backward: ForwardBackward,
}

/// One frame, as far as it has been read.
pub(crate) struct Track<'a> {
    framing: &'a FramingPlan,
    method: Method<'a>,
    forward_backward: &'a mut ForwardBackward,
    words: &'a mut Vec<Word>,
    start: Lock,
    lock: Lock,
    /// The variance that the phase gains in a chip, once the soft decisions have needed it.
    chip_phase_noise: Option<f32>,
}

#[expect(clippy::large_enum_variant, reason = "there is one at a time, and a box would allocate")]
enum Method<'a> {
    Coherent(CoherentDetector<'a>),
    NonCoherent(NonCoherentDetector<'a>, &'a mut DifferentialDetector),
}

impl Detector {
    /// Prepares non-coherent detection, from a `guess` at the start of a search word.
    pub fn train(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        guess: Lock,
    ) -> Result<Option<TrainedSync>, NeedsSamples> {
        train(&mut self.filters, plan, baseband, guess)
    }

    /// A coherent track from `start`, the end of a sync word.
    pub fn coherent<'a>(&'a mut self, framing: &'a FramingPlan, start: Lock) -> Track<'a> {
        let method =
            Method::Coherent(CoherentDetector::new(&mut self.coherent, framing, start.rounding));
        Track::new(framing, method, start, &mut self.words, &mut self.forward_backward)
    }

    /// A non-coherent track from the end of `sync`.
    pub fn non_coherent<'a>(&'a mut self, plan: &'a Plan, sync: &TrainedSync) -> Track<'a> {
        let Self { filters, chips, differential, words, forward_backward, .. } = self;
        let framing = &plan.framings[sync.framing];
        chips.clear();
        let detector = NonCoherentDetector { framing, filters, model: sync.model, chips };
        let method = Method::NonCoherent(detector, differential);
        Track::new(framing, method, sync.lock, words, forward_backward)
    }
}

impl<'a> Track<'a> {
    fn new(
        framing: &'a FramingPlan,
        method: Method<'a>,
        start: Lock,
        words: &'a mut Vec<Word>,
        forward_backward: &'a mut ForwardBackward,
    ) -> Self {
        words.clear();
        Self {
            framing,
            method,
            forward_backward,
            words,
            start,
            lock: start,
            chip_phase_noise: None,
        }
    }

    pub fn framing(&self) -> &'static Framing {
        self.framing.framing
    }

    pub fn detection(&self) -> Detection {
        match self.method {
            Method::Coherent(_) => Detection::Coherent,
            Method::NonCoherent(..) => Detection::NonCoherent,
        }
    }

    pub fn words(&self) -> &[Word] {
        self.words
    }

    /// Where the words so far end in the baseband.
    pub fn position(&self) -> f64 {
        self.lock.position
    }

    /// Reads on until there are `bytes`, or until the signal is lost, which returns false.
    pub fn read_to(&mut self, baseband: &mut Baseband, bytes: usize) -> Result<bool, NeedsSamples> {
        let (count, lock) = (2 * bytes, &mut self.lock);
        let per_chip = self.framing.samples_per_chip as f32;
        let [shortest, longest] =
            [-1.0, 1.0].map(|sign| (1.0 + sign * MAX_CHIP_LENGTH_CHANGE) * self.start.chip_samples);
        // Asking for the whole frame now spares a stream from decoding its start again and again.
        let chips = count.saturating_sub(self.words.len()) * self.framing.word_chips.len();
        baseband.expect((lock.position + chips as f64 * lock.chip_samples) as usize)?;
        let mut lost_words = 0;
        while self.words.len() < count {
            let read = self.words.len();
            match &mut self.method {
                Method::Coherent(detector) => {
                    detector.read_words(baseband, lock, self.words, count - read)?;
                }
                Method::NonCoherent(detector, _) => {
                    self.words.push(detector.read_word(baseband, lock)?)
                }
            }
            lock.chip_samples = lock.chip_samples.clamp(shortest, longest);
            for word in &self.words[read..] {
                // Only non-coherent detection follows a frame that grows; otherwise that is a stronger one.
                let first = self.words[0].amplitude;
                let (amplitude, min_snr) = match self.method {
                    Method::Coherent(_) => (first, MIN_COHERENT_CHIP_SNR),
                    Method::NonCoherent(..) => {
                        (first.max(word.amplitude), MIN_NON_COHERENT_CHIP_SNR)
                    }
                };
                let is_lost = amplitude.powi(2) * per_chip < min_snr * word.noise;
                lost_words = if is_lost { lost_words + 1 } else { 0 };
            }
            if lost_words >= MAX_LOST_WORDS {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Decides all words so far.
    pub fn soft_decisions(&mut self) -> SoftDecisions<'_> {
        let (framing, detection, start) = (self.framing, self.detection(), self.first_reference());
        weigh(self.words, framing.samples_per_chip);
        let measured = match &mut self.method {
            Method::Coherent(_) => None,
            Method::NonCoherent(detector, differential) => {
                Some(differential.refine(framing, self.words, detector.chips))
            }
        };
        let assumed = self.forward_backward.refine((framing, detection), self.words, start);
        self.chip_phase_noise = measured.or(assumed);
        let word_phase_noise = assumed.unwrap_or(0.0) * framing.word_chips.len() as f32;
        SoftDecisions { framing, detection, words: self.words, word_phase_noise }
    }

    /// The course of the words that were decided, for a frame of this `power`.
    pub fn trajectory(&self, power: f32) -> Trajectory<'_> {
        let estimate = || chip_phase_noise(self.framing, self.words, self.first_reference());
        Trajectory {
            framing: self.framing.framing,
            words: self.words,
            start: self.start,
            end: self.lock,
            amplitude: power.sqrt(),
            chip_phase_noise: self.chip_phase_noise.unwrap_or_else(estimate),
        }
    }

    /// What the sync word says about the phase of the first word.
    fn first_reference(&self) -> Complex32 {
        match self.method {
            Method::Coherent(_) => {
                Complex32::cis(self.start.phase) / self.start.phase_variance(1.0)
            }
            Method::NonCoherent(..) => Complex32::ZERO,
        }
    }
}
