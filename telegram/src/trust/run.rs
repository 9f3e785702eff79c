//! The present state of every meter, from telegrams in the order of their arrival.
//!
//! Home Assistant takes a total that falls for a new meter, and books all of the next one as
//! consumption. One wrong or stale value therefore spoils its statistics for good.

use std::collections::HashMap;
use std::hash::BuildHasher;

use jiff::Timestamp;

use super::repair::{are_two_receptions, needs_second_reception};
use super::{HeldBack, Rank, Sender, Verdict};
use crate::records::{Address, DeviceType, Label};
use crate::telegram::{Reception, Status, Telegram};

/// At this many, the less protected and longer silent half of the meters is forgotten.
const MAX_METERS: usize = 50_000;
/// Less protected telegrams add no alarm to as many as this.
const MAX_ALARMS: usize = 32;

/// What a [`Run`] makes of one telegram.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Judgement {
    /// `None` if the telegram has no readings, and so leaves the meter's last ones as they are.
    pub readings: Option<Verdict>,
    /// Whether its list of alarms, which may be empty, is the meter's now. `None` if it cannot tell.
    pub alarms: Option<Verdict>,
    /// Whether its alarms count on top of those that stand, which it is too poorly protected to end.
    pub adds_alarms: bool,
    /// Something to tell the user, given once for each meter and reason.
    pub warning: Option<HeldBack>,
}

impl Judgement {
    /// Brings a view's list of the meter's alarms up to date with the telegram that was judged.
    pub fn update_alarms(self, shown: &mut Vec<String>, telegram: &Telegram) {
        if self.alarms != Some(Verdict::Counts) {
            return;
        }
        let names = || telegram.alarms.iter().map(|alarm| alarm.as_str());
        shown.retain(|standing| self.adds_alarms && names().all(|name| name != standing));
        shown.extend(names().map(String::from));
    }
}

/// Judges the telegrams of any number of meters as they arrive, in bounded memory.
#[derive(Debug, Default)]
pub struct Run {
    meters: HashMap<Sender, History>,
}

#[derive(Debug, Default)]
struct History {
    total: Option<Rank>,
    /// The best of all telegrams with readings, whether or not a total was among them.
    readings: Option<Rank>,
    alarms: Option<Rank>,
    standing_alarms: Vec<Label>,
    /// A hash of the last values, and the offset in its stream at which they were heard.
    last_values: Option<(u64, f64)>,
    /// One bit for each [`HeldBack`].
    warned: u8,
}

impl Run {
    /// A run that has heard nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// `copies` is the number of receivers that heard these very bytes, and `now` our own clock.
    pub fn judge(
        &mut self,
        telegram: &Telegram,
        reception: &Reception,
        copies: usize,
        now: Timestamp,
    ) -> Judgement {
        let (has_readings, tells_alarms) = (!telegram.readings.is_empty(), tells_alarms(telegram));
        let Some(address) = telegram.address.filter(|_| has_readings || tells_alarms) else {
            return Judgement::default();
        };
        self.make_room();
        let values = format!("{:?}", (&telegram.readings, &telegram.alarms));
        let values = self.meters.hasher().hash_one(values);
        let history = self.meters.entry(as_it_is_shown(address)).or_default();
        let is_heard_twice = history.note_values(values, reception.offset_s);

        let incoming = Incoming { rank: Rank::of(telegram, reception, now), reception };
        let unconfirmed = (needs_second_reception(telegram, reception, copies) && !is_heard_twice)
            .then_some(HeldBack::Unconfirmed);
        // What speaks against a telegram's readings speaks against its alarms too.
        let against_readings = unconfirmed
            .or_else(|| has_readings.then(|| history.offer_readings(telegram, incoming))?);
        let against_alarms = against_readings.or_else(|| history.offer_alarms(telegram, incoming));
        let adds_alarms = against_readings.is_none()
            && against_alarms == Some(HeldBack::LessProtected)
            && history.add_alarms(&telegram.alarms);
        let against_alarms = against_alarms.filter(|_| !adds_alarms);
        let verdict = |reason: Option<HeldBack>| reason.map_or(Verdict::Counts, Verdict::HeldBack);
        Judgement {
            readings: has_readings.then(|| verdict(against_readings)),
            alarms: tells_alarms.then(|| verdict(against_alarms)),
            adds_alarms,
            warning: against_readings.filter(|&it| it.is_suspicious() && history.is_news(it)),
        }
    }

    /// Invented ids cost nothing to send, and must not make us forget a meter that has a key.
    fn make_room(&mut self) {
        if self.meters.len() < MAX_METERS {
            return;
        }
        let worth = |sender: &Sender, history: &History| {
            let best = history.readings.or(history.alarms);
            (best.map(|rank| (rank.protection(), rank.recorded())), *sender)
        };
        let mut all: Vec<_> = self.meters.iter().map(|(sender, it)| worth(sender, it)).collect();
        let least_kept = *all.select_nth_unstable(MAX_METERS / 2).1;
        self.meters.retain(|sender, history| worth(sender, history) >= least_kept);
    }
}

/// Device types that have one name, as heat at the inlet and at the outlet do, are one meter in
/// topics and on screen. So they must be one here.
fn as_it_is_shown(address: Address) -> Sender {
    let device_type = address.device_type.name().and_then(DeviceType::from_name);
    Address { device_type: device_type.unwrap_or(address.device_type), ..address }.into()
}

/// Whether the telegram's alarms mean anything. An empty list is an all-clear only where the
/// meter's status was read, and nothing else was left unread but for want of a key.
fn tells_alarms(telegram: &Telegram) -> bool {
    let has_status = telegram.access_number.is_some() || !telegram.records.is_empty();
    !telegram.alarms.is_empty()
        || !telegram.readings.is_empty()
        || has_status && matches!(telegram.status, Status::Ok | Status::NoKey)
}

#[derive(Clone, Copy)]
struct Incoming<'a> {
    rank: Rank,
    reception: &'a Reception,
}

impl Incoming<'_> {
    /// Takes the place of `counting`, or says why not.
    fn displace(self, counting: &mut Option<Rank>) -> Option<HeldBack> {
        let reason = counting.and_then(|counting| self.rank.held_back_on_arrival(counting));
        if reason.is_none() {
            let has_time = self.reception.time.is_some() && self.rank.time().is_some();
            *counting = Some(if has_time { self.rank } else { self.rank.with_time_of(*counting) });
        }
        reason
    }
}

impl History {
    /// Says whether the reception before gave the same values.
    fn note_values(&mut self, values: u64, offset_s: f64) -> bool {
        let before = self.last_values.replace((values, offset_s));
        before.is_some_and(|(it, at_s)| it == values && are_two_receptions(at_s, offset_s))
    }

    fn offer_readings(&mut self, telegram: &Telegram, incoming: Incoming) -> Option<HeldBack> {
        let against_any = incoming.displace(&mut self.readings);
        match telegram.readings.total() {
            Some(_) => incoming.displace(&mut self.total),
            None => against_any,
        }
    }

    /// Meters that protect their readings still send alarms in the clear. So any telegram may raise
    /// an alarm, but only one as well protected may change or end it.
    fn offer_alarms(&mut self, telegram: &Telegram, incoming: Incoming) -> Option<HeldBack> {
        let raises = self.standing_alarms.is_empty() && !telegram.alarms.is_empty();
        if raises && self.alarms.is_some_and(|it| it.protection() > incoming.rank.protection()) {
            self.alarms = None;
        }
        let reason = incoming.displace(&mut self.alarms);
        if reason.is_none() {
            self.standing_alarms.clone_from(&telegram.alarms);
        }
        reason
    }

    /// Says whether any of them is new.
    fn add_alarms(&mut self, alarms: &[Label]) -> bool {
        let before = self.standing_alarms.len();
        for alarm in alarms {
            if before < MAX_ALARMS && !self.standing_alarms.contains(alarm) {
                self.standing_alarms.push(alarm.clone());
            }
        }
        self.standing_alarms.len() > before
    }

    fn is_news(&mut self, reason: HeldBack) -> bool {
        let (before, bit) = (self.warned, 1 << reason as u8);
        self.warned |= bit;
        before & bit == 0
    }
}
