//! From a preamble in the baseband to a verified frame.
//!
//! `preamble` → `sync` → `fit` → `tracker` → `sequence` → `verify`, and `cancel` to look underneath.

#[cfg(feature = "bench")]
pub(crate) mod bench;
mod cancel;
mod comb;
mod discriminator;
mod fit;
mod lines;
mod lock;
pub(crate) mod plan;
pub(crate) mod preamble;
mod pulse;
mod sequence;
mod suspicion;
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
use suspicion::Suspicion;
use sync::Sync;
use tracker::{Detector, Tracker};
use verify::{Verdict, Verifier};

/// The shortest frame, and in format A the block that vouches for the L-field.
const FIRST_BYTES: usize = link::HEADER_BYTES + link::CRC_BYTES;

/// The preamble pairs before a sync word that are surely there, and those that may be.
const CERTAIN_PAIRS: usize = 13;
const POSSIBLE_PAIRS: usize = 40;
const LONGEST_POSTAMBLE_CHIPS: usize = 8;

/// The FM detector gets a try only where the preamble had most of the power.
const LEAST_FM_SHARE: f32 = 0.4;

/// Noise that rises this much within a frame, and to a part of its power that could still be decoded
/// after subtracting it, is another frame.
const DISTURBANCE: f32 = 3.0;
pub(crate) const LEAST_UNCOVERED_POWER: f32 = 1.0 / 250.0;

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
    /// Whether its length could be read.
    pub has_header: bool,
    /// Whether its phase was followed, without which it cannot be subtracted.
    pub is_coherent: bool,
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
    /// The length on air that the last frame's L-field gave.
    claimed_bytes: Option<usize>,
    /// The lock at the start and at the end of the last frame read.
    locks: [Lock; 2],
}

impl FrameReader {
    /// Reads the frame after `preamble`. `None` if no sync word follows it, or one among `failures`.
    pub fn read(
        &mut self,
        plan: &Plan,
        tenant: &Tenant,
        baseband: &mut Baseband,
        preamble: &Preamble,
        failures: &[Heard],
        may_repair: bool,
    ) -> Result<Option<Heard>, Starved> {
        let mut failure = None;
        let syncs = sync::find(plan, tenant, baseband, preamble, &mut self.sync_samples)?;
        let is_new = |sync: &Sync| {
            failures
                .iter()
                .all(|failure| (failure.sync_end - sync.end).abs() > preamble.chip_samples)
        };
        let syncs = syncs.take_while(is_new);
        for sync in syncs.clone() {
            let Some(lock) = self.fitter.fit(plan, baseband, preamble, &sync)? else { continue };

            let framing = &plan.framings[sync.framing];
            let content =
                self.read_blocks(framing, baseband, lock, Detector::Coherent, may_repair)?;
            // A bare header in format B is also the first block of a frame in format A, with the same
            // CRC. Only the sync word tells them apart.
            let is_ambiguous = framing.framing.format == FrameFormat::B
                && self.claimed_bytes == Some(FIRST_BYTES)
                && !sync.is_flawless;
            let content = content.filter(|_| !is_ambiguous);
            let heard = self.describe(plan, framing.framing, preamble, content);
            if heard.content.is_some() {
                return Ok(Some(heard));
            }
            // A header that held settles which sync word it was.
            if framing.framing.format == FrameFormat::A && self.claimed_bytes.is_some() {
                failure = Some(heard);
                break;
            }
            failure.get_or_insert(heard);
        }
        if let Some(sync) =
            syncs.clone().next().filter(|sync| sync.is_flawless && preamble.share > LEAST_FM_SHARE)
        {
            let framing = &plan.framings[sync.framing];
            let lock = Lock::guess(preamble, &sync);
            if let Some(content) =
                self.read_blocks(framing, baseband, lock, Detector::Discriminator, may_repair)?
            {
                return Ok(Some(self.describe(plan, framing.framing, preamble, Some(content))));
            }
        }
        Ok(failure)
    }

    /// Subtracts the frame that was just read.
    pub fn subtract(&mut self, baseband: &mut Baseband, heard: &Heard) -> Result<(), Starved> {
        let [start, end] = self.locks;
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
        start: Lock,
        detector: Detector,
        may_repair: bool,
    ) -> Result<Option<Content>, Starved> {
        let format = framing.framing.format;
        self.tracker.start(framing, &start, detector);
        self.locks = [start; 2];
        self.claimed_bytes = None;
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

    fn verify_blocks(&mut self, framing: &FramingPlan, may_repair: bool) -> Option<Content> {
        let (format, air_bytes) = (framing.framing.format, self.air.len());
        let suspicion = Suspicion::of(framing, &self.tracker);
        let mut is_repaired = false;
        for block in format.blocks(air_bytes) {
            let verdict = self.verifier.verify(
                &mut self.air,
                block.clone(),
                &self.sequencer,
                &self.tracker.words,
                may_repair && suspicion.allows_repair(),
            )?;
            if !framing.is_balanced
                && self.verifier.may_be_shifted(&self.air, block, suspicion.slip)
            {
                return None;
            }
            is_repaired |= verdict == Verdict::Repaired;
        }
        // A repair may have changed the L-field.
        let (bytes, _) =
            link::strip_crcs(&self.air, format).filter(|(_, used)| *used == air_bytes)?;
        Some(Content { bytes, is_repaired })
    }

    /// Puts the likeliest reading of the first `count` bytes into `air`, unless the signal is lost.
    fn detect(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        count: usize,
    ) -> Result<bool, Starved> {
        let [start, lock] = &mut self.locks;
        let reference = Complex32::cis(start.phase) / start.phase_variance(1.0);
        if !self.tracker.track(framing, baseband, lock, 2 * count)? {
            return Ok(false);
        }
        let chips = framing.word_chips.len();
        let shape = WordShape {
            chips,
            samples_per_chip: framing.samples_per_chip(),
            is_balanced: framing.is_balanced,
        };
        self.sequencer.refine(&mut self.tracker.words, reference, shape);
        self.air.clear();
        self.air.extend(
            self.tracker.words.chunks_exact(2).map(|pair| pair[0].nibble << 4 | pair[1].nibble),
        );
        Ok(true)
    }

    fn describe(
        &self,
        plan: &Plan,
        framing: &'static Framing,
        preamble: &Preamble,
        content: Option<Content>,
    ) -> Heard {
        let [start, end] = self.locks;
        let words = &self.tracker.words[..];
        let mean = |words: &[tracker::Word], value: fn(&tracker::Word) -> f32| {
            words.iter().map(value).sum::<f32>() / words.len() as f32
        };
        let noises = words.chunks_exact(8).map(|stretch| mean(stretch, |word| word.noise));
        let before_sync = |chips: usize| {
            start.position - (chips + framing.sync.len()) as f64 * start.chip_samples
        };
        let (shortest, longest) = plan.waveform.preamble_chips;
        let unread_chips = (2 * self.claimed_bytes.unwrap_or(FIRST_BYTES) - words.len())
            * framing.code.chips_per_word;
        // Past a failure the lock may have followed anything.
        let trusted = if content.is_some() { words } else { &words[..1] };
        let power = mean(trusted, |word| word.amplitude).powi(2);
        let is_coherent = self.tracker.detector == Detector::Coherent;
        let least_rise = LEAST_UNCOVERED_POWER * power * plan.samples_per_chip as f32;
        let mut so_far = start.noise;
        let has_risen = (1_u16..).zip(noises).any(|(count, noise)| {
            let has_risen = noise > (DISTURBANCE * so_far).max(so_far + least_rise);
            so_far += (noise - so_far) / f32::from(count);
            has_risen
        });
        Heard {
            framing,
            span: preamble.start.clamp(before_sync(longest), before_sync(shortest)).max(0.0)
                ..end.position + unread_chips as f64 * start.chip_samples,
            sync_end: start.position,
            is_swapped: start.index < 0.0,
            power,
            is_coherent,
            has_header: self.claimed_bytes.is_some(),
            chip_samples: start.chip_samples as f32,
            noise: mean(words, |word| word.noise),
            is_disturbed: is_coherent && has_risen,
            carrier_step: mean(trusted, |word| word.carrier_step),
            content,
        }
    }
}
