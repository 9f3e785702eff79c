//! Follows a frame word by word, with one of the detectors.

use super::coherent::CoherentDetector;
use super::lock::Lock;
use super::plan::FramingPlan;
use super::tones::ToneDetector;
use super::word::{Detector, Word};
use crate::burst::baseband::{Baseband, NeedsSamples};

/// So many words in a row with no more signal than noise are beyond repair.
const MOST_LOST_WORDS: usize = 6;
const LEAST_CHIP_SNR: f32 = 1.3;

#[derive(Default)]
pub(super) struct Tracker {
    pub words: Vec<Word>,
    pub detector: Detector,
    /// Whether it stops when the signal is lost, as it does unless told otherwise.
    pub gives_up: bool,
    pub tones: ToneDetector,
    coherent: CoherentDetector,
}

impl Tracker {
    pub fn start(&mut self, framing: &FramingPlan, lock: &Lock, detector: Detector) {
        (self.detector, self.gives_up) = (detector, true);
        self.words.clear();
        match detector {
            Detector::Coherent => self.coherent.start(framing, lock),
            Detector::Tones => self.tones.chips.clear(),
        }
    }

    /// Reads on until there are `count` words, or until the signal is lost, which returns false.
    pub fn track(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
        count: usize,
    ) -> Result<bool, NeedsSamples> {
        let chips = framing.word_chips.len();
        let per_chip = framing.samples_per_chip;
        let lengths = 0.7 * lock.chip_samples..1.3 * lock.chip_samples;
        // Asking for the whole frame now spares a stream from decoding its start again and again.
        let remaining = (count.saturating_sub(self.words.len()) * chips) as f64 * lock.chip_samples;
        baseband.span(0..(lock.position + remaining) as usize)?;
        let mut lost_words = 0;
        while self.words.len() < count {
            let read = self.words.len();
            match self.detector {
                Detector::Coherent => self.coherent.read_words(
                    framing,
                    baseband,
                    lock,
                    (&mut self.words, count - read),
                )?,
                Detector::Tones => self.words.push(self.tones.read_word(framing, baseband, lock)?),
            }
            lock.chip_samples = lock.chip_samples.clamp(lengths.start, lengths.end);
            for word in &self.words[read..] {
                // Only the tone detector follows a frame that grows; to the other, that is a stronger one.
                let grown = if self.detector == Detector::Tones { word.amplitude } else { 0.0 };
                let power = self.words[0].amplitude.max(grown).powi(2);
                let is_lost = word.noise * LEAST_CHIP_SNR > power * per_chip as f32;
                lost_words = if is_lost { lost_words + 1 } else { 0 };
            }
            if lost_words >= MOST_LOST_WORDS && self.gives_up {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
