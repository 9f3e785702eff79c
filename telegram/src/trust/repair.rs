//! What vouches for a repaired frame.
//!
//! A repair picks, among several candidates for a block, one that the link CRC accepts. The payload
//! CRCs of the ELL and of compact frames have the same polynomial, and counter mode leaves every bit
//! in its place, so an error that passes one can pass the other. Only a MAC is independent of it.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::telegram::{Protection, Reception, Telegram};

/// No frame is shorter, so receptions closer than this are of one transmission.
const SHORTEST_FRAME_S: f64 = 0.001;

/// Enough for several layouts in turn, each with a year of history.
const MAX_RECENT_VALUES: usize = 256;

/// Whether the telegram's values rest on a repair that nothing has checked.
///
/// `copies` is the number of receivers that heard these very bytes.
pub fn needs_second_reception(telegram: &Telegram, reception: &Reception, copies: usize) -> bool {
    let is_repaired = reception.is_unverified() && copies < 2 || telegram.has_repaired_fragment;
    is_repaired && telegram.protection != Protection::Authenticated
}

/// Whether frames at these offsets in their streams are two receptions. Their times do not tell: a
/// recording that is played again repeats its errors, and may be given another start.
pub(super) fn are_two_receptions(offset_s: f64, other_offset_s: f64) -> bool {
    (offset_s - other_offset_s).abs() >= SHORTEST_FRAME_S
}

/// The values that a meter was lately heard to send. Each is confirmed by itself, so that a clock that
/// ticks, or another layout in between, does not hold a total back.
#[derive(Clone, Debug, Default)]
pub(super) struct RecentValues {
    /// A hash of each, and the offset in its stream at which it was first heard. The latest last.
    heard: VecDeque<(u64, f64)>,
}

impl RecentValues {
    /// Remembers `value`, and returns true if another reception has had it too.
    pub fn confirms(&mut self, value: impl Hash, offset_s: f64) -> bool {
        let mut hasher = DefaultHasher::new();
        value.hash(&mut hasher);
        let hash = hasher.finish();
        let place = self.heard.iter().rposition(|(other, _)| *other == hash);
        let (_, first_s) = place.and_then(|it| self.heard.remove(it)).unwrap_or((hash, offset_s));
        if self.heard.len() == MAX_RECENT_VALUES {
            self.heard.pop_front();
        }
        self.heard.push_back((hash, first_s));
        are_two_receptions(first_s, offset_s)
    }

    pub fn len(&self) -> usize {
        self.heard.len()
    }
}
