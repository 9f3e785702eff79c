//! Reference waveforms: the known chips and the 16 words of each framing, tabulated for one waveform.

use super::pulse::{self, Point};
use crate::baseband::RATE_HZ;
use crate::mode::{Framing, Opening, SYNC_PAIRS, Waveform, preamble_chips};

/// The preamble pairs that count as known when a sync word is found. Every mode sends more.
const KNOWN_PAIRS: usize = 12;

pub(crate) struct Plan {
    pub waveform: &'static Waveform,
    pub samples_per_chip: usize,
    /// The last preamble pairs, and the chips with which all sync words of the waveform begin.
    pub search_word: Vec<i8>,
    pub framings: Vec<FramingPlan>,
}

pub(crate) struct FramingPlan {
    pub framing: &'static Framing,
    /// The nominal length of a chip in baseband samples.
    pub chip_samples: f32,
    /// That length rounded, to which words are resampled.
    pub samples_per_chip: usize,
    /// For each opening, the end of the preamble and the sync word, sample by sample. ψ is 0 where
    /// they end.
    pub known: [Vec<Point>; 2],
    /// The chips of its sync word that follow the plan's search word.
    pub sync_rest: Vec<i8>,
    /// The 16 words, sample by sample and chip by chip.
    pub word_samples: Vec<[Point; 16]>,
    pub word_chips: Vec<[Point; 16]>,
    pub word_levels: Vec<[f32; 16]>,
    /// What each word adds to ψ: nothing, if the code is balanced.
    pub word_sums: [f32; 16],
    pub is_balanced: bool,
}

impl Plan {
    pub fn new(waveform: &'static Waveform) -> Self {
        let chip_samples = RATE_HZ / waveform.chip_rate_hz;
        let shortest = &waveform.framings[0];
        let framings = waveform.framings.iter();
        let framings = framings.map(|row| FramingPlan::new(row, chip_samples, shortest.sync.len()));
        Self {
            waveform,
            samples_per_chip: chip_samples.round() as usize,
            search_word: preamble_chips(SYNC_PAIRS).chain(shortest.sync_chips()).collect(),
            framings: framings.collect(),
        }
    }

    /// The nominal length of a chip in baseband samples.
    pub fn chip_samples(&self) -> f32 {
        RATE_HZ / self.waveform.chip_rate_hz
    }
}

impl FramingPlan {
    fn new(framing: &'static Framing, chip_samples: f32, shared_sync_chips: usize) -> Self {
        let samples_per_chip = chip_samples.round() as usize;
        let known = Opening::ALL.map(|opening| {
            let chips: Vec<i8> = opening.chips(KNOWN_PAIRS).chain(framing.sync_chips()).collect();
            let mut known = pulse::trajectory(&chips, samples_per_chip);
            let sum = f32::from(chips.iter().sum::<i8>());
            known.iter_mut().for_each(|point| point.phase.base -= sum);
            known
        });

        let words: [Vec<i8>; 16] =
            std::array::from_fn(|nibble| framing.code.word(nibble as u8).collect());
        let side_by_side = |per_chip| {
            let points = words.each_ref().map(|word| pulse::trajectory(word, per_chip));
            (0..points[0].len()).map(|n| points.each_ref().map(|word| word[n])).collect()
        };
        Self {
            framing,
            chip_samples,
            samples_per_chip,
            known,
            sync_rest: framing.sync_chips().skip(shared_sync_chips).collect(),
            word_levels: (0..framing.code.chips_per_word)
                .map(|chip| words.each_ref().map(|word| f32::from(word[chip])))
                .collect(),
            word_samples: side_by_side(samples_per_chip),
            word_chips: side_by_side(1),
            is_balanced: words.iter().all(|word| word.iter().sum::<i8>() == 0),
            word_sums: words.each_ref().map(|word| f32::from(word.iter().sum::<i8>())),
        }
    }
}
