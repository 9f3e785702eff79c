//! Reads the blocks of one frame with one detector: the header, and then as much as it announces.

use num_complex::Complex32;

use super::differential::DifferentialDetector;
use super::lock::Lock;
use super::plan::FramingPlan;
use super::risks::{ErrorRisks, is_overpowered};
use super::sequence::{Sequencer, WordShape};
use super::tracker::Tracker;
use super::verify::{Acceptance, Verifier};
use super::word::Detector;
use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::link::{self, FrameFormat};

/// The shortest frame, and in format A the block that vouches for the L-field.
pub(super) const FIRST_BYTES: usize = link::HEADER_BYTES + link::CRC_BYTES;

/// A frame whose blocks were all accepted.
#[derive(Debug)]
pub(crate) struct VerifiedFrame {
    pub bytes: Vec<u8>,
    pub is_repaired: bool,
}

/// Between reads, its fields describe the last one.
#[derive(Default)]
pub(super) struct BlockReader {
    pub tracker: Tracker,
    sequencer: Sequencer,
    differential: DifferentialDetector,
    verifier: Verifier,
    pub air: Vec<u8>,
    /// The length on air that the L-field gave.
    pub claimed_bytes: Option<usize>,
    /// The lock at the first word and after the last.
    pub locks: [Lock; 2],
}

impl BlockReader {
    /// Reads from `start`, the end of the sync word.
    pub fn read(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        start: Lock,
        detector: Detector,
        may_repair: bool,
    ) -> Result<Option<VerifiedFrame>, NeedsSamples> {
        let format = framing.framing.format;
        self.start(framing, start, detector);
        if !self.detect(framing, baseband, FIRST_BYTES)? {
            return Ok(None);
        }
        if format == FrameFormat::A
            && !self.verifier.guess(&mut self.air, &self.sequencer, &self.tracker.words, may_repair)
        {
            return Ok(None);
        }
        let Some(air_bytes) = format.air_bytes(self.air[0]) else { return Ok(None) };
        self.claimed_bytes = Some(air_bytes);
        if !self.detect(framing, baseband, air_bytes)? {
            return Ok(None);
        }

        Ok(self.verify_blocks(framing, may_repair))
    }

    /// Reads as many words as the L-field says, however bad they are. False if no frame has that length.
    pub fn read_unverified(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        start: Lock,
    ) -> Result<bool, NeedsSamples> {
        self.start(framing, start, Detector::Coherent);
        self.tracker.gives_up = false;
        self.detect(framing, baseband, FIRST_BYTES)?;
        self.claimed_bytes = framing.framing.format.air_bytes(self.air[0]);
        let Some(air_bytes) = self.claimed_bytes else { return Ok(false) };
        self.detect(framing, baseband, air_bytes)
    }

    /// What the sync word says about the phase of the first word.
    fn first_reference(&self) -> Complex32 {
        let start = &self.locks[0];
        match self.tracker.detector {
            Detector::Coherent => Complex32::cis(start.phase) / start.phase_variance(1.0),
            Detector::Tones => Complex32::ZERO,
        }
    }

    fn start(&mut self, framing: &FramingPlan, start: Lock, detector: Detector) {
        self.tracker.start(framing, &start, detector);
        self.locks = [start; 2];
        self.claimed_bytes = None;
    }

    /// The modulation index, and the variance that the phase gained in a chip.
    pub fn index_and_phase_noise(&self) -> (f32, f32) {
        let index = self.locks[1].index;
        match self.tracker.detector {
            Detector::Coherent => (
                index,
                self.sequencer.chip_phase_noise(&self.tracker.words, self.first_reference()),
            ),
            Detector::Tones => {
                (self.differential.index_near(index), self.differential.phase_noise())
            }
        }
    }

    pub fn verify_blocks(
        &mut self,
        framing: &FramingPlan,
        may_repair: bool,
    ) -> Option<VerifiedFrame> {
        let (format, air_bytes) = (framing.framing.format, self.air.len());
        let risks = ErrorRisks::of(framing, &self.tracker);
        let mut is_repaired = false;
        for block in format.blocks(air_bytes) {
            let acceptance = self.verifier.verify(
                &mut self.air,
                block.clone(),
                &self.sequencer,
                &self.tracker.words,
                may_repair
                    && risks.allows_repair()
                    && !is_overpowered(framing, &self.tracker.words, block.clone()),
            )?;
            if !framing.is_balanced && self.verifier.may_be_shifted(&self.air, block, risks.slip) {
                return None;
            }
            is_repaired |= acceptance == Acceptance::Repaired;
        }
        // A repair may have changed the L-field.
        let (bytes, _) =
            link::strip_crcs(&self.air, format).filter(|(_, used)| *used == air_bytes)?;
        Some(VerifiedFrame { bytes, is_repaired })
    }

    /// Puts the likeliest reading of the first `count` bytes into `air`, unless the signal is lost.
    pub fn detect(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        count: usize,
    ) -> Result<bool, NeedsSamples> {
        let (reference, lock) = (self.first_reference(), &mut self.locks[1]);
        if !self.tracker.track(framing, baseband, lock, 2 * count)? {
            return Ok(false);
        }
        let chips = framing.word_chips.len();
        let shape = WordShape {
            chips,
            samples_per_chip: framing.samples_per_chip,
            is_balanced: framing.is_balanced,
        };
        let Tracker { words, detector, tones, .. } = &mut self.tracker;
        let weights = self.sequencer.weigh(words, shape);
        if *detector == Detector::Tones {
            self.differential.refine(framing, words, &tones.chips, weights);
        }
        self.sequencer.refine(words, reference);
        self.air.clear();
        self.air.extend(
            self.tracker.words.chunks_exact(2).map(|pair| pair[0].nibble << 4 | pair[1].nibble),
        );
        Ok(true)
    }
}
