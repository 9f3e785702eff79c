//! Data-aided training: prepares the non-coherent detector on the known chips of a sync word, and tells
//! which sync word it is.

use super::non_coherent::{KnownChips, follow};
use super::tone_filters::{MAX_CHIPS, ToneFilters};
use super::tone_model::ToneModel;
use crate::baseband::{Baseband, NeedsSamples};
use crate::model::{Drift, Lock, Plan, STATES};

/// Known chips are not there if their soft values, which should be ±1, have more than this variance.
const MAX_SOFT_VARIANCE: f32 = 0.6;

/// Known chips correct the lock in groups of this many, about as a word does.
const TRAINING_CHIPS: usize = 8;

/// The chips that may look wrong in a search word, and in the rest of a longer sync word. No T1 frame
/// begins that close to the rest of one of C1.
const MAX_SYNC_ERRORS: usize = 2;

/// Fewer flawless chips than this turn up in the data of other radios.
const MIN_CONCLUSIVE_CHIPS: usize = 24;

/// A sync word across which a lock was moved.
#[derive(Clone, Copy)]
pub(crate) struct TrainedSync {
    /// An index into the plan's framings.
    pub framing: usize,
    pub lock: Lock,
    /// Whether no chip was wrong that tells this framing from the others.
    pub is_flawless: bool,
    /// Whether it shows a meter even if no header can be read.
    pub is_conclusive: bool,
    pub(super) model: ToneModel,
}

/// A lock and a model after some known chips, and how many of those looked wrong.
#[derive(Clone, Copy)]
struct Progress {
    lock: Lock,
    model: ToneModel,
    errors: usize,
}

/// The longest sync word that fits from the first `guess` on, which lies at the start of a search word.
pub(super) fn train(
    filters: &mut ToneFilters,
    plan: &Plan,
    baseband: &mut Baseband,
    guess: Lock,
) -> Result<Option<TrainedSync>, NeedsSamples> {
    let mut trainer = Trainer { filters, baseband, per_chip: plan.samples_per_chip };
    let word = &plan.search_word;
    let Some(start) = trainer.calibrate(guess, &word[..MAX_CHIPS])? else { return Ok(None) };
    let Some(shared) = trainer.cross(start, word)? else { return Ok(None) };
    let (mut framing, mut best) = (0, Progress { errors: 0, ..shared });
    for (longer, row) in plan.framings.iter().enumerate().skip(1) {
        if let Some(progress) = trainer.cross(shared, &row.sync_rest)?
            && (framing == 0 || progress.errors < best.errors)
        {
            (framing, best) = (longer, progress);
        }
    }
    let row = &plan.framings[framing];
    Ok(Some(TrainedSync {
        framing,
        lock: Lock { drift: Drift::unsteady(row.framing.clock_wander), ..best.lock },
        is_flawless: best.errors == 0,
        is_conclusive: shared.errors + best.errors == 0
            && word.len() + row.sync_rest.len() >= MIN_CONCLUSIVE_CHIPS,
        model: best.model,
    }))
}

struct Trainer<'a, 'b> {
    filters: &'a mut ToneFilters,
    baseband: &'a mut Baseband<'b>,
    per_chip: usize,
}

impl Trainer<'_, '_> {
    /// Tunes a first guess to the known `levels` at its position, and makes a model of them. `None` if
    /// they are plainly not there.
    fn calibrate(
        &mut self,
        mut lock: Lock,
        levels: &[i8],
    ) -> Result<Option<Progress>, NeedsSamples> {
        self.filters.reset();
        let outputs = &self.filters.measure(self.per_chip, self.baseband, &lock, levels.len())?;
        let model = ToneModel::of(outputs.strengths, levels);
        if model.variance > MAX_SOFT_VARIANCE * model.eye_power() {
            return Ok(None);
        }
        let known = KnownChips { model: &model, outputs, levels, variance: model.variance };
        let (mut errors, covariance, middle) = ([0.0; STATES], lock.covariance, levels.len() / 2);
        known.observe_tones(&mut lock, &mut errors);
        // Each half gives a delay, and the two together give the chip rate.
        for chips in [0..middle, middle..levels.len()] {
            known.observe_edges(&mut lock, &mut errors, chips);
        }
        lock.correct(errors);
        // The same chips are going to be seen again.
        Ok(Some(Progress { lock: Lock { covariance, ..lock }, model, errors: 0 }))
    }

    /// Moves across chips whose `levels` are known. `None` as soon as too many of them look wrong.
    fn cross(&mut self, from: Progress, levels: &[i8]) -> Result<Option<Progress>, NeedsSamples> {
        let (Progress { mut lock, mut model, .. }, mut errors) = (from, 0);
        for levels in levels.chunks(TRAINING_CHIPS) {
            let outputs =
                self.filters.measure(self.per_chip, self.baseband, &lock, levels.len())?;
            let chips = outputs.strengths.iter().map(model.slicer()).zip(levels);
            errors += chips.filter(|&(soft, &level)| soft * f32::from(level) < 0.0).count();
            if errors > MAX_SYNC_ERRORS {
                return Ok(None);
            }
            model.follow_level(outputs.strengths, levels);
            follow(&mut model, &mut lock, &outputs, levels);
            lock.advance(levels.len() as f32, 0.0);
        }
        Ok(Some(Progress { lock, model, errors }))
    }
}
