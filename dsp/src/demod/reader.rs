//! Tries the sync words and detectors that may read a frame, and subtracts one that was read.

use std::ops::Range;

use num_complex::Complex32;

use super::blocks::{BlockReader, FIRST_BYTES, VerifiedFrame};
use super::cancel::{Canceller, Chip, MOST_MARGIN_CHIPS, Signal};
use super::fit::Fitter;
use super::lock::{Drift, Lock};
use super::plan::{FramingPlan, Plan};
use super::preamble::Preamble;
use super::sync::{self, Sync};
use super::sync_search::SyncHit;
use super::tones::ToneModel;
use super::transmission::Transmission;
use super::word::Detector;
use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::link::FrameFormat;
use crate::mode::{SYNC_PAIRS, preamble_chips};
use crate::site::SiteChannel;

/// The chips that may look wrong in a search word, and in the rest of a longer sync word.
const MOST_SYNC_ERRORS: usize = 2;

/// Fewer flawless chips than this turn up in the data of other radios.
const TELLING_SYNC_CHIPS: usize = 24;

/// So many chips more are subtracted on each side of those that another frame is known to share.
const ROOM_CHIPS: usize = 160;

/// The start of a burst is sought in steps of this many chips.
const POWER_STEP_CHIPS: usize = 4;

/// A sync word across which the tone detector has moved a lock.
#[derive(Clone, Copy)]
struct TrainedSync<'a> {
    framing: &'a FramingPlan,
    lock: Lock,
    model: ToneModel,
    /// In the chips that tell its framing from the others.
    errors: usize,
    /// Whether the search word had none.
    has_clean_start: bool,
}

pub(crate) struct FrameReader {
    may_repair: bool,
    /// Set while the baseband may hold the errors of a frame that was subtracted unverified. They look as
    /// certain as right chips, so a repair would only give them more chances to pass.
    pub is_on_trial: bool,
    pub(super) sync_samples: Vec<Complex32>,
    pub(super) fitter: Fitter,
    pub(super) blocks: BlockReader,
    canceller: Canceller,
    /// The baseband samples that detectors have covered, ever.
    pub tracked_samples: u64,
}

impl FrameReader {
    pub fn new(may_repair: bool) -> Self {
        let (sync_samples, fitter, blocks, canceller) = Default::default();
        Self {
            may_repair,
            is_on_trial: false,
            sync_samples,
            fitter,
            blocks,
            canceller,
            tracked_samples: 0,
        }
    }

    /// The sensitive path. `None` if no sync word follows `preamble`, or only one that ends where a `known` one did.
    pub fn read_after_preamble(
        &mut self,
        plan: &Plan,
        watched: &SiteChannel,
        baseband: &mut Baseband,
        preamble: &Preamble,
        known: impl Iterator<Item = f64> + Clone,
    ) -> Result<Option<Transmission>, NeedsSamples> {
        let mut failure = None;
        let syncs = sync::find(plan, watched, baseband, preamble, &mut self.sync_samples)?;
        let is_new =
            |sync: &Sync| known.clone().all(|end| (end - sync.end).abs() > preamble.chip_samples);
        for sync in syncs.take_while(is_new) {
            let Some(lock) = self.fitter.fit(plan, baseband, preamble, &sync)? else { continue };
            let framing = &plan.framings[sync.framing];
            let frame = self.read(framing, baseband, lock, Detector::Coherent, sync.is_flawless)?;
            let start = (preamble.start, plan.waveform.preamble_chips.0);
            let heard = Transmission::of(&self.blocks, plan, framing.framing, start, frame);
            // No data looks like the flawless rest of a longer sync word.
            let is_settled = self.has_verified_header(framing)
                || sync.is_flawless && !framing.sync_rest.is_empty();
            if heard.frame.is_some() || is_settled {
                return Ok(Some(heard));
            }
            failure.get_or_insert(heard);
        }
        Ok(failure)
    }

    /// The tolerant path. `None` if nothing more than the hit speaks for a meter.
    pub fn read_after_hit(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        hit: &SyncHit,
    ) -> Result<Option<Transmission>, NeedsSamples> {
        for sync in self.train(plan, baseband, hit)?.into_iter().flatten() {
            let framing = sync.framing;
            let start = (burst_start(plan, baseband, hit)?, 2 * SYNC_PAIRS);
            let sync_chips = plan.search_word.len() + framing.sync_rest.len();
            let is_telling =
                sync.has_clean_start && sync.errors == 0 && sync_chips >= TELLING_SYNC_CHIPS;
            let drift = Drift::of(Detector::Tones, framing.framing.clock_wander);
            self.blocks.tracker.tones.resume(sync.model);
            let lock = Lock { drift, ..sync.lock };
            let frame = self.read(framing, baseband, lock, Detector::Tones, sync.errors == 0)?;
            let heard = Transmission::of(&self.blocks, plan, framing.framing, start, frame);
            if heard.frame.is_some() || self.has_verified_header(framing) {
                return Ok(Some(heard));
            }
            if sync.errors == 0 {
                return Ok(is_telling.then_some(heard));
            }
        }
        Ok(None)
    }

    /// The longer sync word that fits best, and the shortest, as far as they fit.
    fn train<'a>(
        &mut self,
        plan: &'a Plan,
        baseband: &mut Baseband,
        hit: &SyncHit,
    ) -> Result<[Option<TrainedSync<'a>>; 2], NeedsSamples> {
        let (tones, per_chip) = (&mut self.blocks.tracker.tones, plan.samples_per_chip);
        let (mut lock, word) = (Lock::at_hit(hit), &plan.search_word);
        if !tones.calibrate(per_chip, baseband, &mut lock, word)? {
            return Ok([None; 2]);
        }
        let Some(errors) = tones.train(per_chip, baseband, &mut lock, word, MOST_SYNC_ERRORS)?
        else {
            return Ok([None; 2]);
        };
        let shortest = TrainedSync {
            framing: &plan.framings[0],
            lock,
            model: tones.model,
            errors: 0,
            has_clean_start: errors == 0,
        };
        let mut longer: Option<TrainedSync> = None;
        for framing in &plan.framings[1..] {
            let (mut lock, rest) = (shortest.lock, &framing.sync_rest);
            tones.resume(shortest.model);
            let errors = tones.train(per_chip, baseband, &mut lock, rest, MOST_SYNC_ERRORS)?;
            if let Some(errors) =
                errors.filter(|&errors| longer.is_none_or(|it| errors < it.errors))
            {
                longer =
                    Some(TrainedSync { framing, lock, model: tones.model, errors, ..shortest });
            }
        }
        Ok([longer, Some(shortest)])
    }

    fn read(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: Lock,
        detector: Detector,
        is_sync_flawless: bool,
    ) -> Result<Option<VerifiedFrame>, NeedsSamples> {
        let may_repair = self.may_repair && !self.is_on_trial;
        let frame = self.blocks.read(framing, baseband, lock, detector, may_repair)?;
        self.tracked_samples += (self.blocks.locks[1].position - lock.position) as u64;
        // A bare header in format B is also the first block of a frame in format A, with the same
        // CRC. Only the sync word tells them apart.
        let is_ambiguous = framing.framing.format == FrameFormat::B
            && self.blocks.claimed_bytes == Some(FIRST_BYTES)
            && !is_sync_flawless;
        Ok(frame.filter(|_| !is_ambiguous))
    }

    /// A header whose CRC held settles which sync word it was.
    fn has_verified_header(&self, framing: &FramingPlan) -> bool {
        framing.framing.format == FrameFormat::A && self.blocks.claimed_bytes.is_some()
    }

    /// Reads a frame that has failed once more, to its end and with no regard for its CRCs.
    pub fn read_unverified(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        failure: &Transmission,
    ) -> Result<Option<Transmission>, NeedsSamples> {
        let framing = plan.framings.iter().find(|row| std::ptr::eq(row.framing, failure.framing));
        let (Some(framing), Some(lock)) = (framing, failure.start_lock) else { return Ok(None) };
        let has_length = self.blocks.read_unverified(framing, baseband, lock)?;
        self.tracked_samples += (self.blocks.locks[1].position - lock.position) as u64;
        let start = (failure.span.start, 2 * SYNC_PAIRS);
        Ok(has_length.then(|| Transmission::of(&self.blocks, plan, framing.framing, start, None)))
    }

    /// The samples that subtracting the frame just read may change.
    pub fn reach_of_subtraction(&self) -> Range<usize> {
        let [start, end] = self.blocks.locks;
        let room = MOST_MARGIN_CHIPS * start.chip_samples.max(end.chip_samples);
        (start.position - room) as usize..(end.position + room) as usize
    }

    /// Takes the frame that was just read out of the baseband. Around the samples that it has `shared`
    /// with something of the power `rest`, it is subtracted. Elsewhere silence is as good, and cheaper.
    pub fn subtract(
        &mut self,
        baseband: &mut Baseband,
        heard: &Transmission,
        shared: Range<usize>,
        rest: f32,
    ) -> Result<(), NeedsSamples> {
        let [start, end] = self.blocks.locks;
        let (words, chips) = (&self.blocks.tracker.words, &mut self.canceller.chips);
        let (code, sync_chips) = (heard.framing.code, 2 * SYNC_PAIRS + heard.framing.sync.len());
        let sync = preamble_chips(SYNC_PAIRS).chain(heard.framing.sync_chips());
        chips.clear();
        chips.extend(sync.enumerate().map(|(n, level)| Chip {
            start: words[0].position - (sync_chips - n) as f64 * start.chip_samples,
            level,
            carrier_step: start.carrier_step,
        }));
        let nibbles = self.blocks.air.iter().flat_map(|byte| [byte >> 4, byte & 15]);
        for (n, (word, nibble)) in words.iter().zip(nibbles).enumerate() {
            let to = words.get(n + 1).map_or(end.position, |next| next.position);
            let chip_samples = (to - word.position) / code.chips_per_word as f64;
            chips.extend((0..).zip(code.word(nibble)).map(|(chip, level)| Chip {
                start: word.position + f64::from(chip) * chip_samples,
                level,
                carrier_step: word.carrier_step,
            }));
        }
        chips.push(Chip { start: end.position, level: 0, carrier_step: end.carrier_step });

        let (known, before) =
            (chips.len(), |sample: usize| chips.partition_point(|chip| chip.start < sample as f64));
        let kept = before(shared.start).saturating_sub(ROOM_CHIPS)
            ..known.min(before(shared.end) + ROOM_CHIPS);
        let (leads, trails) = (kept.start == 0, kept.end == known);
        chips.truncate(kept.end);
        chips.drain(..kept.start);
        let (index, phase_noise) = self.blocks.index_and_phase_noise();
        let signal =
            Signal { index, power: heard.power, phase_noise, rest, has_margins: [leads, trails] };
        let subtracted = self.canceller.subtract(baseband, signal)?;
        if !leads {
            baseband
                .span((heard.span.start as usize).min(subtracted.start)..subtracted.start)?
                .fill(Complex32::ZERO);
        }
        if !trails {
            baseband
                .span(subtracted.end..subtracted.end.max(heard.span.end as usize))?
                .fill(Complex32::ZERO);
        }
        Ok(())
    }
}

/// Goes back from a hit for as long as half of its power is there.
fn burst_start(plan: &Plan, baseband: &mut Baseband, hit: &SyncHit) -> Result<f64, NeedsSamples> {
    let (mut start, step) = (hit.start as usize, POWER_STEP_CHIPS * plan.samples_per_chip);
    let least_power = baseband.power(start..start + 4 * step)? / 2.0;
    let earliest = start.saturating_sub(plan.waveform.preamble_chips.1 * plan.samples_per_chip);
    while start >= earliest + step && baseband.power(start - step..start)? > least_power {
        start -= step;
    }
    Ok(start as f64)
}
