//! From a preamble in the baseband to a verified frame.
//!
//! `preamble` → `sync` → `fit` → `tracker` → `sequence` → `verify`, and `cancel` to look underneath.

mod cancel;
mod fit;
mod lines;
mod lock;
pub(crate) mod plan;
pub(crate) mod preamble;
mod pulse;
mod sequence;
mod sync;
mod tracker;
mod verify;

use std::ops::Range;

use num_complex::Complex32;

use crate::burst::baseband::{Baseband, Starved};
use crate::link::{self, FrameFormat};
use crate::mode::{Framing, preamble_chips};
use crate::site::Tenant;
use cancel::{Canceller, Chip};
use fit::Fitter;
use lock::Lock;
use plan::{FramingPlan, Plan};
use preamble::Preamble;
use sequence::{Sequencer, WordShape};
use tracker::Tracker;
use verify::{Verdict, Verifier};

/// The shortest frame, and in format A the block that vouches for the L-field.
const FIRST_BYTES: usize = link::HEADER_BYTES + link::CRC_BYTES;

/// The preamble pairs before a sync word that are surely there, and those that may be.
const CERTAIN_PAIRS: usize = 13;
const POSSIBLE_PAIRS: usize = 40;
const LONGEST_POSTAMBLE_CHIPS: usize = 8;

/// A meter that was heard. Positions are in the baseband.
#[derive(Debug)]
pub(crate) struct Heard {
    pub framing: &'static Framing,
    /// From the start of the preamble to the end of the frame or, if its length is unknown, the header.
    pub span: Range<f64>,
    pub sync_end: f64,
    pub is_swapped: bool,
    pub power: f32,
    pub chip_samples: f32,
    /// The power in a sample that is not explained.
    pub noise: f32,
    /// Whether that rose somewhere in the frame, as when another one lies under it.
    pub is_disturbed: bool,
    /// Turns in each sample.
    pub carrier_step: f32,
    pub content: Option<Content>,
}

/// A frame whose blocks were all accepted.
#[derive(Debug)]
pub(crate) struct Content {
    pub bytes: Vec<u8>,
    pub is_repaired: bool,
}

#[derive(Default)]
pub(crate) struct FrameReader {
    sync_samples: Vec<Complex32>,
    fitter: Fitter,
    tracker: Tracker,
    sequencer: Sequencer,
    verifier: Verifier,
    canceller: Canceller,
    air: Vec<u8>,
    /// The lock at the start and at the end of the last frame read.
    locks: Option<[Lock; 2]>,
}

impl FrameReader {
    /// Reads the frame after `preamble`. `None` if no sync word follows it.
    pub fn read(
        &mut self,
        plan: &Plan,
        tenant: &Tenant,
        baseband: &mut Baseband,
        preamble: &Preamble,
        may_repair: bool,
    ) -> Result<Option<Heard>, Starved> {
        let mut failure = None;
        for sync in sync::find(plan, tenant, baseband, preamble, &mut self.sync_samples)? {
            let Some(start) = self.fitter.fit(plan, baseband, preamble, &sync)? else { continue };
            let framing = &plan.framings[sync.framing];
            let mut lock = start;
            let content = self.read_blocks(framing, baseband, &mut lock, may_repair)?;
            self.locks = Some([start, lock]);
            let heard = self.describe(plan, framing.framing, preamble, [start, lock], content);
            if heard.content.is_some() {
                return Ok(Some(heard));
            }
            // A header that held settles which sync word it was.
            if framing.framing.format == FrameFormat::A && self.air.len() > FIRST_BYTES {
                return Ok(Some(heard));
            }
            failure.get_or_insert(heard);
        }
        Ok(failure)
    }

    /// Subtracts the frame that was just read.
    pub fn subtract(&mut self, baseband: &mut Baseband, heard: &Heard) -> Result<(), Starved> {
        let Some([start, end]) = self.locks else { return Ok(()) };
        let (framing, words, chips) =
            (heard.framing, &self.tracker.words, &mut self.canceller.chips);
        let per_word = framing.code.chips_per_word;
        chips.clear();

        let opening = 2 * POSSIBLE_PAIRS + framing.sync.len();
        chips.extend(preamble_chips(POSSIBLE_PAIRS).chain(framing.sync_chips()).enumerate().map(
            |(n, level)| Chip {
                start: words[0].position - (opening - n) as f64 * start.chip_samples,
                level,
                is_certain: n >= 2 * (POSSIBLE_PAIRS - CERTAIN_PAIRS),
            },
        ));
        chips.retain(|chip| chip.start >= 0.0);
        for (n, level) in framing.code.encode(&self.air).enumerate() {
            let from = words[n / per_word].position;
            let to = words.get(n / per_word + 1).map_or(end.position, |next| next.position);
            chips.push(Chip {
                start: from + (to - from) * (n % per_word) as f64 / per_word as f64,
                level,
                is_certain: true,
            });
        }
        for n in 0..=LONGEST_POSTAMBLE_CHIPS {
            let level = -chips[chips.len() - 1].level;
            chips.push(Chip {
                start: end.position + n as f64 * end.chip_samples,
                level,
                is_certain: false,
            });
        }
        self.canceller.subtract(baseband, end.index, heard.carrier_step)
    }

    fn read_blocks(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
        may_repair: bool,
    ) -> Result<Option<Content>, Starved> {
        let format = framing.framing.format;
        let reference = Complex32::cis(lock.phase) / lock.phase_variance(1.0);
        self.tracker.start(framing, lock);
        self.detect(framing, baseband, lock, reference, FIRST_BYTES)?;
        if format == FrameFormat::A
            && !self.verifier.guess(&mut self.air, &self.sequencer.changes, may_repair)
        {
            return Ok(None);
        }
        let Some(air_bytes) = format.air_bytes(self.air[0]) else { return Ok(None) };
        self.detect(framing, baseband, lock, reference, air_bytes)?;

        let mut is_repaired = false;
        for block in format.blocks(air_bytes) {
            match self.verifier.verify(&mut self.air, block, &self.sequencer.changes, may_repair) {
                Some(verdict) => is_repaired |= verdict == Verdict::Repaired,
                None => return Ok(None),
            }
        }
        let frame = link::strip_crcs(&self.air, format).filter(|(_, used)| *used == air_bytes);
        Ok(frame.map(|(bytes, _)| Content { bytes, is_repaired }))
    }

    /// Puts the likeliest reading of the first `count` bytes into `air`.
    fn detect(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
        reference: Complex32,
        count: usize,
    ) -> Result<(), Starved> {
        self.tracker.track(framing, baseband, lock, 2 * count)?;
        let chips = framing.word_chips.len();
        let shape = WordShape {
            chips,
            samples_per_chip: framing.word_samples.len() / chips,
            is_balanced: framing.word_sums == [0.0; 16],
        };
        self.sequencer.refine(&mut self.tracker.words, reference, shape, verify::LARGEST_COST);
        self.air.clear();
        self.air.extend(
            self.tracker.words.chunks_exact(2).map(|pair| pair[0].nibble << 4 | pair[1].nibble),
        );
        Ok(())
    }

    fn describe(
        &self,
        plan: &Plan,
        framing: &'static Framing,
        preamble: &Preamble,
        [start, end]: [Lock; 2],
        content: Option<Content>,
    ) -> Heard {
        let words = &self.tracker.words[..];
        let mean = |words: &[tracker::Word], value: fn(&tracker::Word) -> f32| {
            words.iter().map(value).sum::<f32>() / words.len() as f32
        };
        let noises = words.chunks_exact(8).map(|stretch| mean(stretch, |word| word.noise));
        let before_sync = |chips: usize| {
            start.position - (chips + framing.sync.len()) as f64 * start.chip_samples
        };
        let (shortest, longest) = plan.waveform.preamble_chips;
        // Past a failure the lock may have followed anything.
        let trusted = if content.is_some() { words } else { &words[..1] };
        Heard {
            framing,
            span: preamble.start.clamp(before_sync(longest), before_sync(shortest)).max(0.0)
                ..end.position,
            sync_end: start.position,
            is_swapped: start.index < 0.0,
            power: mean(trusted, |word| word.amplitude).powi(2),
            chip_samples: start.chip_samples as f32,
            noise: mean(words, |word| word.noise),
            is_disturbed: noises.clone().fold(0.0, f32::max)
                > 2.5 * noises.fold(f32::MAX, f32::min),
            carrier_step: mean(trusted, |word| word.carrier_step),
            content,
        }
    }
}
