//! The order among the telegrams of one meter.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::reason::HeldBack;
use crate::telegram::{Protection, Reception, Telegram};

/// A receiver's clock may be this far ahead of ours and still be taken to mean "now".
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_mins(5);

/// A telegram's place among those of its meter: the greater counts.
///
/// It depends on nothing but the telegram and its reception, so it may be stored, and compared
/// with ranks from other files.
// The order of the fields is the rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rank {
    protection: Protection,
    /// Only ever an authenticated one.
    counter: Option<u32>,
    /// `None` for a time in the future, which so comes after every time that can be believed.
    time: Option<Timestamp>,
    /// These two only part receptions that the rule finds equal.
    recorded: Timestamp,
    offset_us: i64,
}

impl Rank {
    /// `recorded` is when the frame first reached us, by our own clock. It stands in for a time
    /// that the reception lacks, and shows whether one that it has lies in the future.
    pub fn of(telegram: &Telegram, reception: &Reception, recorded: Timestamp) -> Self {
        Self::new(telegram.protection, telegram.message_counter, reception, recorded)
    }

    /// [`of`](Self::of) for a result whose telegram is not at hand.
    pub fn new(
        protection: Protection,
        message_counter: Option<u32>,
        reception: &Reception,
        recorded: Timestamp,
    ) -> Self {
        let time = reception.time.unwrap_or(recorded);
        let is_believable = time.duration_since(recorded) <= CLOCK_TOLERANCE;
        Self {
            protection,
            counter: message_counter.filter(|_| protection == Protection::Authenticated),
            time: is_believable.then(|| time.min(recorded)),
            recorded,
            offset_us: (reception.offset_s * 1e6) as i64,
        }
    }

    /// What was checked of the telegram.
    pub fn protection(self) -> Protection {
        self.protection
    }

    /// When the telegram was sent or, if that is unknown, recorded. `None` if its time lay in the
    /// future.
    pub fn time(self) -> Option<Timestamp> {
        self.time
    }

    /// When the frame first reached us.
    pub fn recorded(self) -> Timestamp {
        self.recorded
    }

    pub(super) fn offset_s(self) -> f64 {
        self.offset_us as f64 / 1e6
    }

    /// Why a telegram of this rank does not displace one of the rank `counting`, unless it does.
    pub fn held_back_by(self, counting: Self) -> Option<HeldBack> {
        if self >= counting {
            None
        } else if self.protection < counting.protection {
            Some(HeldBack::LessProtected)
        } else if self.counter < counting.counter {
            Some(HeldBack::OldCounter)
        } else {
            Some(HeldBack::Late)
        }
    }

    /// [`held_back_by`](Self::held_back_by) for a telegram that arrives after the one that counts.
    /// That is all there is to go by where their times are equal, or one cannot be believed.
    pub(super) fn held_back_on_arrival(self, counting: Self) -> Option<HeldBack> {
        // The time that counts lies in the future once our own clock has been set back.
        let is_earlier = matches!(
            (self.time, counting.time),
            (Some(this), Some(that)) if this < that && that <= self.recorded
        );
        self.held_back_by(counting).filter(|&reason| reason != HeldBack::Late || is_earlier)
    }

    /// For comparing by time alone with a telegram of that protection, which has no counter.
    pub(super) fn with_protection(self, protection: Protection) -> Self {
        Self { protection, counter: None, ..self }
    }

    /// For a telegram that came to count without a time of its own: what was late before it, by
    /// the time of `earlier`, is late still.
    pub(super) fn with_time_of(self, earlier: Option<Self>) -> Self {
        Self { time: earlier.and_then(Self::time), ..self }
    }
}
