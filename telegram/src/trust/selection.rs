//! The reading that counts among receptions that may come in any order, and more than once.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::rank::Rank;
use super::reason::{HeldBack, Verdict};
use super::repair::{are_two_receptions, needs_second_reception};
use crate::telegram::{Reception, Telegram};

/// Repaired receptions that a further one may agree with. The lowest in rank makes way.
const MAX_REPAIRED: usize = 8;

/// What one reception says, as the caller keeps it, with what the rule needs to know.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Candidate<T> {
    /// Its place among the meter's telegrams.
    pub rank: Rank,
    /// Whether it rests on a repair that nothing has checked yet.
    pub needs_second_reception: bool,
    /// The caller's own.
    pub value: T,
}

impl<T> Candidate<T> {
    /// `recorded` is as for [`Rank::of`].
    pub fn new(telegram: &Telegram, reception: &Reception, recorded: Timestamp, value: T) -> Self {
        Self {
            rank: Rank::of(telegram, reception, recorded),
            needs_second_reception: needs_second_reception(telegram, reception, 1),
            value,
        }
    }
}

/// Chooses one value of one meter, such as its total or its billing value. Offer it only
/// receptions that hold that value. It goes by their [`Rank`] alone, and does not ask whether a value
/// is plausible, as a [`MeterState`](super::MeterState) does.
///
/// The choice is the same in whatever order they are offered, as long as no more than eight are
/// repaired. A reception that is offered again changes nothing, even if it now reads differently,
/// so a stored result stands when its frame is decoded with fewer keys or profiles.
#[derive(Clone, Debug)]
pub struct Selection<T> {
    counting: Option<Candidate<T>>,
    /// Highest rank first.
    repaired: Vec<Candidate<T>>,
}

impl<T> Default for Selection<T> {
    fn default() -> Self {
        Self { counting: None, repaired: Vec::new() }
    }
}

impl<T: Clone> Selection<T> {
    /// A selection that has been offered nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a reception into account. `agree` says whether two values are the same in all that
    /// the caller shows of them.
    ///
    /// A verdict holds for the moment: what counts now is held back once a better one is offered.
    /// To list what a round holds back, ask [`Rank::held_back_by`] at the end.
    pub fn offer(&mut self, candidate: Candidate<T>, agree: impl Fn(&T, &T) -> bool) -> Verdict {
        let rank = candidate.rank;
        let vouches = |other: &&Candidate<T>| {
            are_two_receptions(rank.offset_s(), other.rank.offset_s())
                && agree(&candidate.value, &other.value)
        };
        if candidate.needs_second_reception {
            // One that agrees with an unrepaired reception adds nothing to it, and taking its place
            // would make the choice depend on their order.
            let repeats_what_counts = self.counting.iter().any(|counting| vouches(&counting));
            let partner = self.repaired.iter().find(vouches);
            let better = partner.map(|it| if it.rank > rank { it } else { &candidate }.clone());
            self.keep_repaired(candidate);
            match better {
                Some(better) => self.admit(Candidate { needs_second_reception: false, ..better }),
                None if repeats_what_counts => {}
                None => return Verdict::HeldBack(HeldBack::Unconfirmed),
            }
        } else {
            self.admit(candidate);
        }
        let reason = self.counting.as_ref().and_then(|counting| rank.held_back_by(counting.rank));
        reason.map_or(Verdict::Counts, Verdict::HeldBack)
    }

    /// The reception that counts.
    pub fn counting(&self) -> Option<&Candidate<T>> {
        self.counting.as_ref()
    }

    /// The best repaired reception, for showing as unconfirmed while none counts.
    pub fn unconfirmed(&self) -> Option<&Candidate<T>> {
        self.repaired.first().filter(|_| self.counting.is_none())
    }

    fn admit(&mut self, candidate: Candidate<T>) {
        if self.counting.as_ref().is_none_or(|counting| candidate.rank > counting.rank) {
            self.counting = Some(candidate);
        }
    }

    fn keep_repaired(&mut self, candidate: Candidate<T>) {
        if let Err(place) = self.repaired.binary_search_by(|kept| candidate.rank.cmp(&kept.rank)) {
            self.repaired.insert(place, candidate);
            self.repaired.truncate(MAX_REPAIRED);
        }
    }
}
