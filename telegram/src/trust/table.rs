//! The states of all meters, in bounded memory.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use jiff::Timestamp;

use super::change::Change;
use super::heard::Heard;
use super::past::Past;
use super::sender::Sender;
use super::state::MeterState;
use crate::records::{Address, MeterId};
use crate::telegram::Status;

/// Besides those that are [kept](Meters::keep).
const MAX_METERS: usize = 50_000;
/// What a meter may take on average. Invented ones with many readings reach this limit first.
const MAX_MEAN_BYTES: usize = 2000;
/// Forgetting one in this many at once keeps the cost of each frame small during a flood.
const FORGOTTEN_SHARE: usize = 10;

/// The state of every meter that was heard.
#[derive(Clone, Debug)]
pub struct Meters {
    states: HashMap<Sender, Box<MeterState>>,
    /// From an earlier run, for meters that this one has not heard yet.
    pasts: HashMap<Sender, Past>,
    kept: HashSet<MeterId>,
    clock: Clock,
    bytes: usize,
    revision: u64,
    forgotten: u64,
}

/// What ages and intervals are measured by.
#[derive(Clone, Copy, Debug)]
enum Clock {
    /// Monotonic, as a small computer sets its clock only once it has found the network.
    Live { began: Instant },
    /// The air of the recordings, one after the other.
    Recorded { earlier_s: f64, position_s: f64 },
}

impl Default for Meters {
    fn default() -> Self {
        let (states, pasts, kept) = Default::default();
        let clock = Clock::Live { began: Instant::now() };
        Self { states, pasts, kept, clock, bytes: 0, revision: 0, forgotten: 0 }
    }
}

impl Meters {
    /// A table that has heard nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a telegram into the state of its meter.
    pub fn apply(&mut self, heard: &Heard) -> Change {
        match &mut self.clock {
            Clock::Recorded { earlier_s, position_s } if heard.reception.reported.is_none() => {
                *position_s = position_s.max(heard.reception.offset_s);
                let at_s = *earlier_s + heard.reception.offset_s;
                self.apply_at(heard, Some(at_s))
            }
            _ => self.apply_stored(heard),
        }
    }

    /// [`apply`](Self::apply) for a frame that is not of the present recording, whatever its offset.
    pub fn apply_stored(&mut self, heard: &Heard) -> Change {
        let age = Timestamp::now().duration_since(heard.time().unwrap_or(heard.recorded));
        self.apply_at(heard, Some(self.now_s() - age.as_secs_f64().max(0.0)))
    }

    /// [`apply`](Self::apply) for a frame that is decoded again, as with a new key. It is not counted.
    pub fn apply_again(&mut self, heard: &Heard) -> Change {
        self.apply_at(heard, None)
    }

    fn apply_at(&mut self, heard: &Heard, at_s: Option<f64>) -> Change {
        let telegram = heard.telegram;
        let Some(address) = telegram.address.filter(|_| !telegram.is_to_meter) else {
            return Change::default();
        };
        // Fragments name only the converter that sends them, and the last one names the meter.
        if let Some(link) = telegram.link_address.map(key).filter(|link| *link != key(address))
            && self.states.get(&link).is_some_and(|it| it.status == Status::AwaitingFragments)
        {
            self.forget(link);
        }
        let room = MAX_METERS + self.kept.len();
        if self.bytes > room * MAX_MEAN_BYTES
            || self.states.len() >= room && !self.states.contains_key(&key(address))
        {
            self.make_room();
        }
        let state = self.states.entry(key(address)).or_insert_with(|| {
            let past = self.pasts.remove(&key(address)).unwrap_or_default();
            let state = Box::new(MeterState::new(address, past));
            self.bytes += state.bytes();
            state
        });
        self.bytes -= state.bytes();
        let change = state.apply(heard, at_s);
        self.bytes += state.bytes();
        self.revision += 1;
        change
    }

    /// Invented ids cost nothing to send, so what is unprotected, heard once and long ago goes first.
    fn make_room(&mut self) {
        let worth = |(sender, state): (Sender, &MeterState)| {
            let heard_ms = state.signals.last().map(|signal| (signal.at_s * 1e3) as i64);
            let is_kept = self.kept.contains(&sender.id);
            (state.past().protection(), is_kept, state.signals.frames() > 1, heard_ms, sender)
        };
        let mut all: Vec<_> = self.iter().map(worth).collect();
        let count = (all.len() - self.kept.len().min(all.len() / 2)) / FORGOTTEN_SHARE;
        all.select_nth_unstable(count).0.iter().for_each(|(.., sender)| self.forget(*sender));
        self.forgotten += count as u64;
    }

    fn forget(&mut self, sender: Sender) {
        self.bytes -= self.states.remove(&sender).map_or(0, |state| state.bytes());
    }

    /// Drops all that is known of some meters, as before their stored frames are applied again.
    pub fn forget_all(&mut self, is_meant: impl Fn(Sender) -> bool) {
        let meant: Vec<_> = self.states.keys().copied().filter(|it| is_meant(*it)).collect();
        meant.into_iter().for_each(|sender| self.forget(sender));
        self.pasts.retain(|sender, _| !is_meant(*sender));
        self.revision += 1;
    }

    /// Marks meters as the user's. They have room of their own, and are among the last to be forgotten.
    pub fn keep(&mut self, ids: impl IntoIterator<Item = MeterId>) {
        self.kept.extend(ids);
        self.revision += 1;
    }

    /// Gives a meter that has not been heard yet the past that an earlier run has stored.
    pub fn restore(&mut self, sender: Sender, past: Past) {
        if self.get(sender).is_none() {
            self.pasts.insert(sender.canonical(), past);
        }
    }

    /// The past of every meter, heard in this run or [restored](Self::restore).
    pub fn pasts(&self) -> impl Iterator<Item = (Sender, &Past)> {
        let restored = self.pasts.iter().map(|(sender, past)| (*sender, past));
        self.iter().map(|(sender, state)| (sender, state.past())).chain(restored)
    }

    /// The state of one meter.
    pub fn get(&self, sender: Sender) -> Option<&MeterState> {
        self.states.get(&sender.canonical()).map(Box::as_ref)
    }

    /// Every meter, in no order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Sender, &MeterState)> {
        self.states.iter().map(|(sender, state)| (*sender, &**state))
    }

    /// Rises whenever a state changes.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// How many meters had to make room for others.
    pub fn forgotten(&self) -> u64 {
        self.forgotten
    }

    /// The present, in seconds on the clock that [`Signal::at_s`](super::Signal::at_s) is on.
    pub fn now_s(&self) -> f64 {
        match self.clock {
            Clock::Live { began } => began.elapsed().as_secs_f64(),
            Clock::Recorded { earlier_s, position_s } => earlier_s + position_s,
        }
    }

    /// From now on the clock follows the frames of a recording, whose offsets count from zero.
    pub fn begin_recording(&mut self) {
        self.clock = Clock::Recorded { earlier_s: self.now_s(), position_s: 0.0 };
    }

    /// Says how far the present recording has been read.
    pub fn set_position(&mut self, offset_s: f64) {
        if let Clock::Recorded { position_s, .. } = &mut self.clock {
            *position_s = position_s.max(offset_s);
        }
    }
}

fn key(address: Address) -> Sender {
    Sender::from(address).canonical()
}
