//! Iterative interference cancellation, for two frames that are about as strong.
//!
//! Neither can be verified, but most words of one can be read. It is subtracted as it reads. If that
//! uncovers the other, the other is subtracted, and the first is put back and read again. If the other
//! needed a correction, it is then put back too, and read with only verified frames taken out.

use super::reader::read_unverified;
use super::removal::Removal;
use super::search::{Search, Stages};
use super::transmission::Transmission;
use crate::baseband::NeedsSamples;
use crate::cancellation::{Canceller, Interference};
use crate::model::{Detection, FrameStart};

/// The most frames of a burst that are subtracted unverified, which bounds the work.
const MAX_UNVERIFIED_FRAMES: usize = 4;

/// With interference above this share of its power, a frame is the weaker one, and too few of its words
/// are right.
const MAX_INTERFERENCE_SHARE: f32 = 0.8;

#[derive(Default)]
pub(super) struct CollisionResolver {
    /// Where the sync words of the failures ended that were considered.
    considered: Vec<f64>,
    removal: Removal,
}

impl CollisionResolver {
    /// Tries the failures of a search that has swept its baseband.
    pub fn run(&mut self, search: &mut Search, stages: &mut Stages) -> Result<(), NeedsSamples> {
        self.considered.clear();
        for _ in 0..MAX_UNVERIFIED_FRAMES {
            let Some((start, interference)) = self.next_collision(search)? else { break };
            if let Some(first) = self.subtract_unverified(search, stages, start, interference)? {
                self.look_under(search, stages, first)?;
            }
        }
        Ok(())
    }

    /// The next failure of coherent detection that shares the air with something about as strong.
    fn next_collision(
        &mut self,
        search: &mut Search,
    ) -> Result<Option<(FrameStart, Interference)>, NeedsSamples> {
        let (noise, found) = (search.noise(), &*search.found);
        for failure in found.failures.iter().filter(|it| it.detection == Detection::Coherent) {
            if !self.considered.contains(&failure.sync_end()) {
                self.considered.push(failure.sync_end());
                let under = Interference::measure(
                    search.baseband,
                    &failure.envelope(),
                    &found.background,
                    noise,
                )?;
                if under.is_comparable && under.max_power < MAX_INTERFERENCE_SHARE * failure.power {
                    return Ok(Some((failure.start, under)));
                }
            }
        }
        Ok(None)
    }

    /// `None` if the frame has no legal length.
    fn subtract_unverified(
        &mut self,
        search: &mut Search,
        stages: &mut Stages,
        start: FrameStart,
        under: Interference,
    ) -> Result<Option<Transmission>, NeedsSamples> {
        let mut track = stages.detector.coherent(&search.plan.framings[start.framing], start.lock);
        let heard = read_unverified(search.baseband, (start, &mut track))?;
        *search.budget_samples -= track.position() - start.lock.position;
        let Some(heard) = heard else { return Ok(None) };
        let trajectory = track.trajectory(heard.power);
        let air =
            trajectory.words.as_chunks().0.iter().map(|[high, low]| high.nibble << 4 | low.nibble);
        let frame = (&trajectory, air, heard.samples());
        // The header may be all that was measured.
        let shared = under.samples.map_or(0, |shared| shared.start)..usize::MAX;
        self.removal.record(
            search.baseband,
            Canceller::reach(&trajectory, heard.samples()),
            |baseband| stages.canceller.cancel(baseband, frame, (shared, under.max_power)),
        )?;
        Ok(Some(heard))
    }

    /// Searches under the `first` frame, which was just subtracted unverified, and puts it back.
    fn look_under(
        &mut self,
        search: &mut Search,
        stages: &mut Stages,
        first: Transmission,
    ) -> Result<(), NeedsSamples> {
        let (window, events, found) = (search.window(), search.events.len(), &mut *search.found);
        let overlaps = |failure: &Transmission| failure.may_overlap(&first, 2 * window);
        found.set_aside.extend(found.failures.extract_if(.., |failure| overlaps(failure)));
        found.set_aside.push(first.clone());
        found.subtracted.push(first.sync_end());
        let starts = found.set_aside.iter().map(|failure| failure.samples().start);
        let from = starts.min().unwrap_or(0).saturating_sub(window);
        search.follow_until(first.samples().end);
        search.sweep(stages, from..first.samples().end, true)?;

        self.removal.undo(search.baseband)?;
        let found = &mut *search.found;
        found.forget_subtraction(&first);
        found.set_aside.pop();
        found.failures.retain(|failure| !overlaps(failure));
        let provisional = found.provisional.take();
        if search.events.len() == events && provisional.is_none() {
            found.failures.append(&mut found.set_aside);
            return Ok(());
        }
        found.set_aside.clear();
        found.set_aside.extend(provisional);
        search.sweep(stages, from..usize::MAX, false)?;

        let Some(second) = search.found.set_aside.pop() else { return Ok(()) };
        search.found.provisional_removal.undo(search.baseband)?;
        search.found.forget_subtraction(&second);
        search.sweep(stages, from..usize::MAX, false)
    }
}
