//! Gets every frame out of one baseband: find, decode, remove, look again.

use std::ops::Range;

use num_complex::Complex32;

use super::baseband::{Baseband, NeedsSamples, RATE_HZ};
use super::envelope::{PowerUnder, has_power_after};
use super::report::Reporter;
use crate::demod::floor::Floor;
use crate::demod::plan::Plan;
use crate::demod::preamble::{Cursor, Preamble, PreambleFinder, WINDOW_CHIPS};
use crate::demod::reader::FrameReader;
use crate::demod::sync_search::{SyncFinder, SyncHit};
use crate::demod::transmission::Transmission;
use crate::event::Event;
use crate::site::SiteChannel;

/// The search follows overlapping frames this far beyond the burst.
const LONGEST_OVERRUN: usize = (0.04 * RATE_HZ) as usize;

/// The most frames of a burst that are subtracted unverified.
const MOST_TRIALS: usize = 4;

/// The share of a frame's power that is left after subtracting it.
const RESIDUE: f32 = 1.0 / 1000.0;

/// The longest sync word, with its preamble pairs and some room.
const SYNC_CHIPS: f64 = 36.0;

/// A preamble is beyond doubt if it explains this share of the power that is not noise, at an Ec/N0
/// (10 dB) at which a known sync word would have been found.
const CLEAR_PREAMBLE_SHARE: f32 = 0.6;
const CLEAR_PREAMBLE_CHIP_SNR: f32 = 10.0;

/// The two ways of finding the frames of one waveform.
pub(super) struct Finders {
    preambles: PreambleFinder,
    sync_words: SyncFinder,
}

impl Finders {
    pub fn new(plan: &Plan) -> Self {
        Self { preambles: PreambleFinder::new(plan), sync_words: SyncFinder::new(plan) }
    }
}

/// What the search of one channel has met so far.
#[derive(Default)]
pub(super) struct Findings {
    floor: Floor,
    pub failures: Vec<Transmission>,
    /// Where the sync words of the subtracted frames ended. Their residue may look like them.
    subtracted: Vec<f64>,
    /// The first clear preamble after which no sync word was found.
    pub lone_preamble: Option<Preamble>,
    /// Where frames may begin, at the latest. Overlapping frames push it on.
    end: usize,
    /// During a trial: what was taken out of the baseband, and the failures that were set aside.
    removed: Vec<Complex32>,
    set_aside: Vec<Transmission>,
}

/// The search for one channel in one baseband.
pub(super) struct Search<'a, 'b> {
    pub reporter: &'a Reporter<'a>,
    pub watched: &'a SiteChannel,
    pub plan: &'a Plan,
    pub finders: &'a mut Finders,
    pub baseband: &'a mut Baseband<'b>,
    pub reader: &'a mut FrameReader,
    /// The reader's count of tracked samples at which the search gives up.
    pub budget: u64,
    pub found: &'a mut Findings,
    pub events: &'a mut Vec<Event>,
}

impl Search<'_, '_> {
    /// Appends the channel's frames and failures to the events.
    pub fn run(&mut self) -> Result<(), NeedsSamples> {
        let burst = self.reporter.burst;
        self.found.floor.reset(if burst.is_noise_doubtful { 0.0 } else { self.noise() });
        self.found.failures.clear();
        self.found.set_aside.clear();
        self.found.subtracted.clear();
        self.found.lone_preamble = None;
        self.found.end = self.baseband.position_of(burst.samples.end);
        self.reader.is_on_trial = false;
        self.sweep(0..usize::MAX)?;
        self.reader.is_on_trial = true;
        for _ in 0..MOST_TRIALS {
            let Some((failure, under)) = self.next_with_rival()? else { break };
            self.look_under(failure, under)?;
        }
        let report = |heard| self.reporter.failure(self.baseband, self.watched, heard);
        self.events.extend(self.found.failures.iter().map(report));
        Ok(())
    }

    /// Reads the frames that begin in `range`. The sensitive path goes through it first, so that the
    /// tolerant one sees only what is left.
    fn sweep(&mut self, range: Range<usize>) -> Result<(), NeedsSamples> {
        let (mut cursor, mut sync_position) = (Cursor::at(range.start), range.start);
        while self.reader.tracked_samples < self.budget {
            let Self { plan, watched, baseband, finders, found, .. } = self;
            let end = found.end.min(range.end);
            found.floor.set_failures(&found.failures);
            let heard = if let Some(preamble) =
                finders.preambles.next(plan, baseband, &mut cursor, end, &found.floor)?
            {
                self.read_after_preamble(&preamble)?
            } else if let Some(hit) = finders.sync_words.next(
                plan,
                watched,
                baseband,
                (&mut sync_position, end),
                &found.floor,
            )? {
                self.read_after_hit(&hit, &mut sync_position)?
            } else {
                break;
            };
            let Some(mut heard) = heard else { continue };

            let heard_end = heard.span.end as usize;
            let Some(frame) = heard.frame.take() else {
                // A stronger frame may have begun inside it.
                self.follow_until(heard_end);
                self.found.failures.push(heard);
                continue;
            };
            self.events.push(self.reporter.frame(self.baseband, self.watched, &heard, frame));
            if let Some(again) = self.remove(&heard)? {
                (cursor, sync_position) = (Cursor::at(again), sync_position.min(again));
                self.follow_until(heard_end);
            } else if cursor.position() < heard_end {
                cursor = Cursor::at(heard_end);
            }
        }
        Ok(())
    }

    fn read_after_preamble(
        &mut self,
        preamble: &Preamble,
    ) -> Result<Option<Transmission>, NeedsSamples> {
        let Self { plan, watched, baseband, reader, found, .. } = self;
        let known = found
            .failures
            .iter()
            .map(|failure| failure.sync_end)
            .chain(found.subtracted.iter().copied());
        let heard = reader.read_after_preamble(plan, watched, baseband, preamble, known)?;
        if heard.is_none() && is_clear(preamble, &found.floor) {
            found.lone_preamble.get_or_insert(*preamble);
        }
        Ok(heard)
    }

    /// Moves `position` past a sync word that was found. One that has failed before is not told again.
    fn read_after_hit(
        &mut self,
        hit: &SyncHit,
        position: &mut usize,
    ) -> Result<Option<Transmission>, NeedsSamples> {
        let sync = hit.start..hit.start + SYNC_CHIPS * hit.chip_samples;
        if self.found.subtracted.iter().any(|end| sync.contains(end)) {
            return Ok(None);
        }
        let (noise, is_same) =
            (self.noise(), |failure: &Transmission| sync.contains(&failure.sync_end));
        // No detector helps against another transmitter.
        if let Some(failure) = self.found.failures.iter().find(|failure| is_same(failure))
            && PowerUnder::measure(self.baseband, failure, &self.found.floor, noise)?
                .has_later_rival
        {
            *position = (failure.sync_end as usize).max(*position);
            return Ok(None);
        }
        let Some(heard) = self.reader.read_after_hit(self.plan, self.baseband, hit)? else {
            return Ok(None);
        };
        *position = (heard.sync_end as usize).max(*position);
        if heard.frame.is_none() && self.found.failures.iter().any(is_same) {
            return Ok(None);
        }
        self.found.failures.retain(|failure| !is_same(failure));
        Ok(Some(heard))
    }

    /// Takes a decoded frame out of the baseband. If another may lie under it, it is subtracted, and
    /// the place from which to search again is returned.
    fn remove(&mut self, heard: &Transmission) -> Result<Option<usize>, NeedsSamples> {
        let (window, noise) = (self.window(), self.noise());
        let Self { baseband, found, .. } = self;
        let span = heard.span.start as usize..heard.span.end as usize;
        let overlaps = |failure: &Transmission| failure.may_overlap(heard, 2.0 * window);
        let under = PowerUnder::measure(baseband, heard, &found.floor, noise)?;
        let failures =
            found.failures.iter().chain(&found.set_aside).filter(|failure| overlaps(failure));
        let is_followed = has_power_after(baseband, heard, &found.floor, noise)?;
        let shared = failures
            .map(|failure| failure.span.start as usize..failure.span.end as usize)
            .chain(under.shared)
            .chain(is_followed.then_some(span.end..span.end))
            .reduce(|one, other| one.start.min(other.start)..one.end.max(other.end));
        let Some(shared) = shared else {
            baseband.span(span)?.fill(Complex32::ZERO);
            return Ok(None);
        };
        self.reader.subtract(baseband, heard, shared, under.greatest)?;
        found.floor.add_residue(span, RESIDUE * heard.power);
        found.subtracted.push(heard.sync_end);
        let retried = found.failures.extract_if(.., |failure| overlaps(failure));
        let earliest = retried.map(|failure| failure.span.start).fold(heard.span.start, f64::min);
        Ok(Some((earliest - window) as usize))
    }

    /// The next failure that has had no trial and shares the air with something about as strong.
    fn next_with_rival(&mut self) -> Result<Option<(usize, PowerUnder)>, NeedsSamples> {
        let noise = self.noise();
        for (n, failure) in self.found.failures.iter_mut().enumerate() {
            if !std::mem::replace(&mut failure.has_had_trial, true) && failure.start_lock.is_some()
            {
                let under = PowerUnder::measure(self.baseband, failure, &self.found.floor, noise)?;
                if under.has_rival {
                    return Ok(Some((n, under)));
                }
            }
        }
        Ok(None)
    }

    /// Of two frames that are about as strong, neither can be verified, but most words of one can be
    /// read. It is subtracted on trial as it reads. If that uncovers the other, the other is subtracted
    /// for good, and the first is put back and read again.
    fn look_under(&mut self, failure: usize, under: PowerUnder) -> Result<(), NeedsSamples> {
        let failure = &self.found.failures[failure];
        let Some(trial) = self.reader.read_unverified(self.plan, self.baseband, failure)? else {
            return Ok(());
        };
        let (window, touched) = (self.window(), self.reader.reach_of_subtraction());
        let found = &mut *self.found;
        found.removed.clear();
        found.removed.extend(&*self.baseband.span(touched.clone())?);
        // The header may be all that was measured.
        let shared = under.shared.map_or(0, |shared| shared.start)..usize::MAX;
        self.reader.subtract(self.baseband, &trial, shared, under.greatest)?;
        let left = self.baseband.span(touched.clone())?;
        found.removed.iter_mut().zip(left).for_each(|(removed, left)| *removed -= *left);

        let overlaps = |failure: &Transmission| failure.may_overlap(&trial, 2.0 * window);
        found.set_aside.extend(found.failures.extract_if(.., |failure| overlaps(failure)));
        let starts = found.set_aside.iter().map(|failure| failure.span.start);
        let range =
            (starts.fold(trial.span.start, f64::min) - window) as usize..trial.span.end as usize;
        let (frames, trial_index) = (self.events.len(), found.subtracted.len());
        found.subtracted.push(trial.sync_end);
        self.follow_until(range.end);
        self.sweep(range.clone())?;

        let found = &mut *self.found;
        found.subtracted.remove(trial_index);
        found.failures.retain(|failure| !overlaps(failure));
        let samples = self.baseband.span(touched)?;
        samples.iter_mut().zip(&found.removed).for_each(|(sample, removed)| *sample += removed);
        if self.events.len() == frames {
            found.failures.append(&mut found.set_aside);
            return Ok(());
        }
        found.set_aside.clear();
        self.sweep(range.start..usize::MAX)
    }

    fn follow_until(&mut self, position: usize) {
        let last = self.baseband.position_of(self.reporter.burst.samples.end) + LONGEST_OVERRUN;
        self.found.end = self.found.end.max(position).min(last);
    }

    /// The length of the preamble finder's window.
    fn window(&self) -> f64 {
        WINDOW_CHIPS as f64 * f64::from(self.plan.chip_samples())
    }

    /// The power of a quiet sample, or 0 if the stream is too young to tell.
    fn noise(&self) -> f32 {
        self.reporter.burst.noise_density.unwrap_or(0.0) * self.baseband.noise_bandwidth_hz()
    }
}

fn is_clear(preamble: &Preamble, floor: &Floor) -> bool {
    let place: Range<usize> = preamble.start as usize..preamble.upper_chip as usize + 1;
    let noise = floor.during(&place);
    let explained = preamble.share * preamble.power;
    explained > CLEAR_PREAMBLE_SHARE * (preamble.power - noise)
        && explained * preamble.chip_samples as f32 > CLEAR_PREAMBLE_CHIP_SNR * noise
}
