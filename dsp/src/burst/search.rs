//! Successive interference cancellation: gets every frame out of one baseband. It finds one, decodes it,
//! removes it, and looks again.

use std::ops::Range;

use num_complex::Complex32;

use super::findings::Findings;
use super::reader::read;
use super::report::Reporter;
use super::transmission::Transmission;
use crate::acquisition::{
    Fitter, Preamble, PreambleCursor, PreambleFinder, SyncCursor, SyncFinder, SyncHit, SyncMatcher,
    WINDOW_CHIPS,
};
use crate::baseband::{Baseband, NeedsSamples, RATE_HZ};
use crate::cancellation::{Canceller, Interference};
use crate::decoding::{Circumstances, DecodedFrame, Decoder};
use crate::detection::{Detector, Track};
use crate::event::Event;
use crate::link::FrameFormat;
use crate::model::{FrameStart, Plan};
use crate::site::SiteChannel;

/// The search follows overlapping frames this far beyond the burst, which bounds its work.
const MAX_OVERRUN_SAMPLES: usize = (0.04 * RATE_HZ) as usize;

/// The share of a frame's power that is left after subtracting it (−30 dB).
const RESIDUE_SHARE: f32 = 1.0 / 1000.0;

/// The longest sync word, with its preamble pairs and some room.
const MAX_SYNC_CHIPS: f64 = 36.0;

/// The two ways of finding the frames of one waveform.
pub(super) struct Finders {
    pub preambles: PreambleFinder,
    pub sync_words: SyncFinder,
}

/// The stages that serve all waveforms.
#[derive(Default)]
pub(super) struct Stages {
    sync_matcher: SyncMatcher,
    fitter: Fitter,
    pub detector: Detector,
    decoder: Decoder,
    pub canceller: Canceller,
}

/// The search for one channel in one baseband.
pub(super) struct Search<'a, 'b> {
    pub reporter: &'a Reporter<'a>,
    pub watched: &'a SiteChannel,
    pub plan: &'a Plan,
    pub finders: &'a mut Finders,
    pub baseband: &'a mut Baseband<'b>,
    pub may_correct: bool,
    /// How many more samples may be tracked.
    pub budget_samples: &'a mut f64,
    pub found: &'a mut Findings,
    pub events: &'a mut Vec<Event>,
}

/// Where a sweep goes on after an attempt to read a frame.
enum Resume {
    /// Where it was, as nothing has changed.
    Here,
    /// The search for sync words skips to this position.
    AfterSync(usize),
    /// A frame that ended here was zeroed.
    AfterFrame(usize),
    /// A frame was subtracted, which may have uncovered another from here on.
    Again(usize),
}

impl Search<'_, '_> {
    /// Reads the frames of the whole burst.
    pub fn first_sweep(&mut self, stages: &mut Stages) -> Result<(), NeedsSamples> {
        let burst = self.reporter.burst;
        let noise = if burst.is_noise_doubtful { 0.0 } else { self.noise() };
        self.found.reset(self.baseband.position_of(burst.samples.end), noise);
        self.sweep(stages, 0..usize::MAX, false)
    }

    /// Ends the search. Its frames are among the events already.
    pub fn report_failures(self) {
        let report = |heard| self.reporter.failure(self.baseband, self.watched, heard);
        self.events.extend(self.found.failures.iter().map(report));
    }

    /// Reads the frames that begin in `range`. Coherent detection goes through it first, so that the
    /// non-coherent search sees only what is left.
    pub fn sweep(
        &mut self,
        stages: &mut Stages,
        range: Range<usize>,
        follows_unverified_cancellation: bool,
    ) -> Result<(), NeedsSamples> {
        let circumstances = Circumstances {
            may_correct: self.may_correct,
            follows_unverified_cancellation,
            is_sync_flawless: false,
        };
        let (mut preambles, mut sync_words) =
            (PreambleCursor::at(range.start), SyncCursor::at(range.start));
        while *self.budget_samples > 0.0 {
            let Self { plan, watched, baseband, finders, found, .. } = self;
            let (end, background) = (found.end.min(range.end), &mut found.background);
            let data = |it: &Transmission| (it.sync_end() as usize..it.end as usize, it.power);
            background.set_failures(found.failures.iter().map(data));
            let resume = if let Some(preamble) =
                finders.preambles.next(plan, baseband, &mut preambles, end, background)?
            {
                self.read_coherently(stages, &preamble, circumstances)?
            } else if let Some(hit) = finders.sync_words.next(
                plan,
                watched,
                baseband,
                (&mut sync_words, end),
                background,
            )? {
                self.read_non_coherently(stages, &hit, circumstances)?
            } else {
                break;
            };
            match resume {
                Resume::Here => {}
                Resume::AfterSync(end) => {
                    sync_words = SyncCursor::at(sync_words.position().max(end))
                }
                Resume::AfterFrame(end) => {
                    sync_words = SyncCursor::at(sync_words.position());
                    if preambles.position() < end {
                        preambles = PreambleCursor::at(end);
                    }
                }
                Resume::Again(start) => {
                    sync_words = SyncCursor::at(sync_words.position().min(start));
                    preambles = PreambleCursor::at(start);
                }
            }
        }
        Ok(())
    }

    fn read_coherently(
        &mut self,
        stages: &mut Stages,
        preamble: &Preamble,
        circumstances: Circumstances,
    ) -> Result<Resume, NeedsSamples> {
        let Self { plan, watched, baseband, found, .. } = self;
        let around = |end: f64| end - preamble.chip_samples..end + preamble.chip_samples;
        let start = match stages.sync_matcher.find(plan, watched, baseband, preamble)? {
            Some(sync) if !found.knows_sync_in(around(sync.end)) => {
                stages.fitter.fit(plan, baseband, preamble, &sync)?
            }
            _ => None,
        };
        let Some(start) = start else {
            if preamble.is_clear(&found.background) {
                found.lone_preamble.get_or_insert(*preamble);
            }
            return Ok(Resume::Here);
        };
        let circumstances =
            Circumstances { is_sync_flawless: start.is_sync_flawless, ..circumstances };
        let mut track = stages.detector.coherent(&plan.framings[start.framing], start.lock);
        let (heard, frame) =
            read(baseband, (start, &mut track), &mut stages.decoder, circumstances)?;
        *self.budget_samples -= track.position() - start.lock.position;
        match frame {
            Some(frame) => self.accept(&heard, frame, &track, &mut stages.canceller),
            None => {
                self.note_failure(heard);
                Ok(Resume::Here)
            }
        }
    }

    fn read_non_coherently(
        &mut self,
        stages: &mut Stages,
        hit: &SyncHit,
        circumstances: Circumstances,
    ) -> Result<Resume, NeedsSamples> {
        let Self { plan, baseband, found, .. } = self;
        let sync = hit.lock.position..hit.lock.position + MAX_SYNC_CHIPS * hit.lock.chip_samples;
        if found.subtracted.iter().any(|end| sync.contains(end)) {
            return Ok(Resume::Here);
        }
        let Some(trained) = stages.detector.train(plan, baseband, hit.lock)? else {
            return Ok(Resume::Here);
        };
        let start = FrameStart {
            framing: trained.framing,
            lock: trained.lock,
            preamble_start: hit.preamble_start(plan, baseband)?,
            is_sync_flawless: trained.is_flawless,
        };
        let circumstances =
            Circumstances { is_sync_flawless: start.is_sync_flawless, ..circumstances };
        let mut track = stages.detector.non_coherent(plan, &trained);
        let (heard, frame) =
            read(baseband, (start, &mut track), &mut stages.decoder, circumstances)?;
        *self.budget_samples -= track.position() - start.lock.position;

        let is_same = |failure: &Transmission| sync.contains(&failure.sync_end());
        if let Some(frame) = frame {
            found.failures.retain(|failure| !is_same(failure));
            return self.accept(&heard, frame, &track, &mut stages.canceller);
        }
        // Only in format A has a CRC vouched for the header.
        let has_verified_header = heard.has_header && heard.framing.format == FrameFormat::A;
        if !(has_verified_header || trained.is_conclusive) {
            return Ok(Resume::Here);
        }
        if !found.failures.iter().any(is_same) {
            self.note_failure(heard);
        }
        Ok(Resume::AfterSync(start.lock.position as usize))
    }

    fn note_failure(&mut self, heard: Transmission) {
        // A stronger frame may have begun inside it.
        self.follow_until(heard.end as usize);
        self.found.failures.push(heard);
    }

    /// Reports a frame if that is allowed, and takes it out of the baseband: by subtraction if another may
    /// lie under it.
    fn accept(
        &mut self,
        heard: &Transmission,
        DecodedFrame { air, verified }: DecodedFrame,
        track: &Track,
        canceller: &mut Canceller,
    ) -> Result<Resume, NeedsSamples> {
        let (span, window, noise) = (heard.samples(), self.window(), self.noise());
        let is_provisional = verified.is_err();
        match verified {
            Ok(frame) => {
                self.events.push(self.reporter.frame(self.baseband, self.watched, heard, frame))
            }
            Err(_) if self.found.provisional.is_none() => {
                self.found.provisional = Some(heard.clone())
            }
            Err(_) => {
                self.note_failure(heard.clone());
                return Ok(Resume::Here);
            }
        }
        let Self { baseband, found, .. } = self;
        let overlaps = |failure: &Transmission| failure.may_overlap(heard, 2 * window);
        let under = Interference::measure(baseband, &heard.envelope(), &found.background, noise)?;
        let failures = found.failures.iter().chain(&found.set_aside).filter(|it| overlaps(it));
        let shared = failures
            .map(Transmission::samples)
            .chain(under.samples)
            .chain(is_provisional.then(|| span.clone()));
        let Some(shared) = shared.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else {
            baseband.span(span.clone())?.fill(Complex32::ZERO);
            return Ok(Resume::AfterFrame(span.end));
        };
        let trajectory = track.trajectory(heard.power);
        let frame = (&trajectory, air.iter().copied(), span.clone());
        let cancel =
            |baseband: &mut Baseband| canceller.cancel(baseband, frame, (shared, under.max_power));
        match is_provisional {
            true => found.provisional_removal.record(
                baseband,
                Canceller::reach(&trajectory, span.clone()),
                cancel,
            )?,
            false => cancel(baseband)?,
        }
        found.background.add_residue(span.clone(), RESIDUE_SHARE * heard.power);
        found.subtracted.push(heard.sync_end());
        let retried = found.failures.extract_if(.., |failure| overlaps(failure));
        let earliest = retried.map(|failure| failure.samples().start).fold(span.start, usize::min);
        self.follow_until(span.end);
        Ok(Resume::Again(earliest.saturating_sub(window)))
    }

    /// Lets frames begin up to `position`, although the burst ends before it.
    pub fn follow_until(&mut self, position: usize) {
        let last = self.baseband.position_of(self.reporter.burst.samples.end) + MAX_OVERRUN_SAMPLES;
        self.found.end = self.found.end.max(position).min(last);
    }

    /// The samples in the preamble finder's window.
    pub fn window(&self) -> usize {
        (WINDOW_CHIPS as f32 * self.plan.chip_samples()) as usize
    }

    /// The power of a quiet sample, or 0 if the stream is too young to tell.
    pub fn noise(&self) -> f32 {
        self.reporter.burst.noise_density.unwrap_or(0.0) * self.baseband.noise_bandwidth_hz()
    }
}
