//! The start and the end of a run with a radio, and what they mean for the readings of earlier ones.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::Round;
use crate::assessment::Freshness;
use crate::meter::Meter;
use crate::store::{Result, RoundSetting, Store};

/// A round on foot may take a long weekend.
const MAX_AGE_ON_FOOT: SignedDuration = SignedDuration::from_hours(3 * 24);
/// A script that runs every day must not pass off yesterday's values.
const MAX_AGE_IN_SCRIPT: SignedDuration = SignedDuration::from_hours(12);
/// Longer limits are cut to this, which no time overflows by.
const LONGEST_MAX_AGE: Duration = Duration::from_secs(1_000 * 365 * 86_400);

/// Why a round is taken up with a radio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A reader goes on with it.
    Walk,
    /// A script wants present values. Once it has had them all, the next run starts over.
    Script,
}

pub(super) struct Ages {
    /// The user's, for this run.
    given_limit: Option<SignedDuration>,
    limit: SignedDuration,
    recorded_since: Option<Timestamp>,
    /// Of the readings by radio, and of those among them that have a time of their own.
    newest: Option<Timestamp>,
    newest_timed: Option<Timestamp>,
}

impl Ages {
    pub fn load(store: &Store, given_limit: Option<Duration>) -> Result<Self> {
        let given_limit = given_limit.and_then(|limit| limit.min(LONGEST_MAX_AGE).try_into().ok());
        let stored_limit = store.setting(RoundSetting::MaxAgeS)?.map(SignedDuration::from_secs);
        Ok(Self {
            given_limit,
            limit: given_limit.or(stored_limit).unwrap_or(MAX_AGE_ON_FOOT),
            recorded_since: store
                .setting(RoundSetting::RecordedSince)?
                .filter(|_| given_limit.is_none()),
            newest: None,
            newest_timed: None,
        })
    }

    pub fn freshness(&self) -> Freshness {
        let since = |newest: Option<Timestamp>| newest?.checked_sub(self.limit).ok();
        Freshness {
            timed_since: since(self.newest_timed),
            untimed_since: since(self.newest),
            recorded_since: self.recorded_since,
        }
    }

    pub fn note(&mut self, meter: &Meter) {
        let Some(reading) = meter.counting_reading() else { return };
        self.newest = self.newest.max(reading.rank.time());
        self.newest_timed = self.newest_timed.max(reading.reception.time.and(reading.rank.time()));
    }
}

impl Round {
    /// Call before frames are recorded. Readings of earlier runs become old if too much time has
    /// passed, and the latest frames of meters beside the route are held from now on.
    pub fn begin_reading(&mut self, purpose: Purpose) -> Result<()> {
        let (ages, now) = (&mut self.ages, Timestamp::now());
        let is_script = purpose == Purpose::Script;
        let usual_limit = if is_script { MAX_AGE_IN_SCRIPT } else { MAX_AGE_ON_FOOT };
        ages.limit = ages.given_limit.unwrap_or(usual_limit);
        let starts_over = is_script && ages.given_limit.is_none();
        let completed = self.store.setting(RoundSetting::Completed)?.filter(|_| starts_over);
        let cutoffs = [now.checked_sub(ages.limit).ok(), ages.recorded_since, completed];
        // A clock that has been set back must not make what comes now look old.
        ages.recorded_since = cutoffs.into_iter().max().flatten().map(|since| since.min(now));
        self.store.set(RoundSetting::MaxAgeS, ages.limit.as_secs())?;
        if let Some(since) = ages.recorded_since {
            self.store.set(RoundSetting::RecordedSince, since)?;
        }
        self.beside_route.start_holding();
        self.revision += 1;
        self.store.commit()
    }

    /// Call when a run with a radio has ended well and its exports are written. A crash before that
    /// leaves the round to be resumed.
    pub fn end_reading(&mut self) -> Result<()> {
        if !self.is_survey() && self.is_complete() {
            self.store.set(RoundSetting::Completed, Timestamp::now())?;
        }
        self.store.commit()
    }

    /// Deletes the frames held for exchanges: all if the round is complete or `is_closed`, and
    /// otherwise those that are older than a round lasts.
    pub fn forget_held_frames(&mut self, is_closed: bool) -> Result<()> {
        let expired = Timestamp::now().checked_sub(self.ages.limit.max(MAX_AGE_ON_FOOT));
        let is_over = is_closed || self.is_complete();
        self.store.forget_held(if is_over {
            Timestamp::MAX
        } else {
            expired.unwrap_or(Timestamp::MIN)
        })?;
        self.store.commit()
    }

    /// Whether every meter has a reading that is not old.
    pub fn is_complete(&self) -> bool {
        self.ledger.counted().all(|meter| self.is_settled(meter))
    }

    /// Whether a meter that could still be heard lacks a reading, or has an old one.
    pub fn awaits_frames(&self) -> bool {
        self.ledger.counted().any(|meter| meter.id().is_some() && !self.is_settled(meter))
    }

    pub(super) fn is_settled(&self, meter: &Meter) -> bool {
        meter.state().is_done()
            && !meter.new_meter_lacks_key()
            && !self.ages.freshness().is_old(meter)
    }

    pub(super) fn find_newest_reading(&mut self) {
        (self.ages.newest, self.ages.newest_timed) = (None, None);
        self.ledger.counted().for_each(|meter| self.ages.note(meter));
    }
}
