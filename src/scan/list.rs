//! The list of meters, in bounded memory.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::time::Instant;

use jiff::Timestamp;
use wmbus_telegram::trust::{Run, Sender};
use wmbus_telegram::{MeterId, Reception, Telegram};

use super::meter::Meter;
use super::row::{HeardLevel, KeyState, Row};
use super::search::Query;

const MAX_METERS: usize = 50_000;
/// Forgetting many at once keeps the cost of each frame small during a flood.
const FORGOTTEN_AT_ONCE: usize = MAX_METERS / 10;

/// Every meter that was heard, with the total that counts.
pub(crate) struct MeterList {
    meters: HashMap<Sender, Meter>,
    run: Run,
    configured: BTreeSet<MeterId>,
    clock: Clock,
    revision: u64,
    forgotten: u64,
}

/// What ages and intervals are measured by.
enum Clock {
    /// Monotonic, as a small computer sets its clock only once it has found the network.
    Live { began: Instant },
    /// The air of the recordings, one after the other.
    Recorded { earlier_s: f64, position_s: f64 },
}

/// A part of the rows that a search finds.
pub(crate) struct Rows {
    /// How many it finds in all.
    pub matching: usize,
    /// Nothing matched as typed, and these are the meters whose totals are within 1 % of it.
    pub are_near: bool,
    pub rows: Vec<Row>,
}

impl MeterList {
    /// A list whose ages follow the clock.
    pub fn live() -> Self {
        Self::new(Clock::Live { began: Instant::now() })
    }

    /// A list whose ages follow [`set_position`](Self::set_position).
    pub fn recorded() -> Self {
        Self::new(Clock::Recorded { earlier_s: 0.0, position_s: 0.0 })
    }

    fn new(clock: Clock) -> Self {
        let (meters, run, configured) = Default::default();
        Self { meters, run, configured, clock, revision: 0, forgotten: 0 }
    }

    /// Marks these meters as the configuration's. They are the last to be forgotten.
    #[must_use]
    pub fn with_configured(mut self, ids: impl IntoIterator<Item = MeterId>) -> Self {
        self.configured.extend(ids);
        self
    }

    /// Marks one more meter as the configuration's.
    pub fn configure(&mut self, id: MeterId, name: Option<&str>) {
        self.configured.insert(id);
        let meters = self.meters.iter_mut().filter(|(sender, _)| sender.id == id);
        meters.for_each(|(_, meter)| meter.set_name(name));
        self.revision += 1;
    }

    /// How far the present recording has been read.
    pub fn set_position(&mut self, offset_s: f64) {
        if let Clock::Recorded { position_s, .. } = &mut self.clock {
            *position_s = position_s.max(offset_s);
        }
    }

    /// Offsets count from zero again.
    pub fn begin_recording(&mut self) {
        if let Clock::Recorded { earlier_s, position_s } = &mut self.clock {
            *earlier_s += std::mem::take(position_s);
        }
    }

    /// Adds a frame, of which `copies` receivers heard the very same bytes.
    pub fn add(&mut self, telegram: &Telegram, reception: &Reception, copies: usize) {
        let Some(address) = telegram.address else { return };
        self.set_position(reception.offset_s);
        // Fragments name only the converter that sends them, and the last one names the meter.
        let link = telegram.link_address.map(Sender::from).filter(|&it| it != address.into());
        if let Some(link) = link
            && self.meters.get(&link).is_some_and(Meter::is_only_fragments)
        {
            self.meters.remove(&link);
        }
        if self.meters.len() >= MAX_METERS && !self.meters.contains_key(&address.into()) {
            self.forget_some();
        }
        let at_s = self.heard_at_s(reception);
        let meter = self.meters.entry(address.into());
        meter.or_insert_with(|| Meter::new(address, reception.mode)).count(reception, at_s);
        self.read(telegram, reception, copies);
    }

    /// Takes the values of a frame without counting it, as when it is decoded again with a new key.
    pub fn read(&mut self, telegram: &Telegram, reception: &Reception, copies: usize) {
        if let Some(meter) = telegram.address.and_then(|it| self.meters.get_mut(&it.into())) {
            meter.read(telegram, self.run.judge(telegram, reception, copies, Timestamp::now()));
            self.revision += 1;
        }
    }

    /// Invented ids cost nothing to send, so what was heard once, and long ago, goes first.
    fn forget_some(&mut self) {
        let worth = |(sender, meter): (&Sender, &Meter)| {
            let is_ours = self.configured.contains(&sender.id);
            let heard_ms = (meter.last_heard_s() * 1e3) as i64;
            (is_ours, meter.key == KeyState::Ok, !meter.is_heard_once(), heard_ms, *sender)
        };
        let mut all: Vec<_> = self.meters.iter().map(worth).collect();
        for (.., sender) in all.select_nth_unstable(FORGOTTEN_AT_ONCE).0 {
            self.meters.remove(sender);
        }
        self.forgotten += FORGOTTEN_AT_ONCE as u64;
    }

    fn now_s(&self) -> f64 {
        match self.clock {
            Clock::Live { began } => began.elapsed().as_secs_f64(),
            Clock::Recorded { earlier_s, position_s } => earlier_s + position_s,
        }
    }

    fn heard_at_s(&self, reception: &Reception) -> f64 {
        match self.clock {
            Clock::Live { .. } => {
                let delay = reception.time.map(|time| Timestamp::now().duration_since(time));
                self.now_s() - delay.map_or(0.0, |delay| delay.as_secs_f64().max(0.0))
            }
            Clock::Recorded { earlier_s, .. } => earlier_s + reception.offset_s,
        }
    }

    /// Changes whenever a row does, apart from its age.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn len(&self) -> usize {
        self.meters.len()
    }

    /// How many meters had to make room for others.
    pub fn forgotten(&self) -> u64 {
        self.forgotten
    }

    /// The configuration's meters that are not in the list.
    pub fn unheard(&self) -> Vec<MeterId> {
        let mut unheard = self.configured.clone();
        self.meters.keys().for_each(|sender| _ = unheard.remove(&sender.id));
        unheard.into_iter().collect()
    }

    /// The meters that `query` finds, strongest first, and whether their totals are only near it.
    pub fn search(&self, query: &str) -> (Vec<Sender>, bool) {
        let query = Query::new(query);
        let found = self.strongest_first(|sender, meter| query.finds(sender.id, &meter.terms));
        if !found.is_empty() {
            return (found, false);
        }
        let near = self.strongest_first(|_, meter| {
            meter.total.as_ref().is_some_and(|total| query.is_near(total.value))
        });
        let are_near = !near.is_empty();
        (near, are_near)
    }

    fn strongest_first(&self, is_wanted: impl Fn(&Sender, &Meter) -> bool) -> Vec<Sender> {
        let wanted = self.meters.iter().filter(|(sender, meter)| is_wanted(sender, meter));
        let mut wanted: Vec<_> = wanted.map(|(&it, meter)| (meter.strength_dbfs, it)).collect();
        wanted.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
        wanted.into_iter().map(|(_, sender)| sender).collect()
    }

    /// The rows in `range` of a [`search`](Self::search).
    pub fn rows(&self, query: &str, range: Range<usize>) -> Rows {
        let (found, are_near) = self.search(query);
        let wanted = found.iter().take(range.end).skip(range.start);
        let rows = wanted.filter_map(|&sender| self.row(sender)).collect();
        Rows { matching: found.len(), are_near, rows }
    }

    pub fn row(&self, sender: Sender) -> Option<Row> {
        Some(self.meters.get(&sender)?.row(self.configured.contains(&sender.id), self.now_s()))
    }

    /// The meter's latest receptions, the oldest first.
    pub fn receptions(&self, sender: Sender) -> Vec<HeardLevel> {
        self.meters.get(&sender).map(|meter| meter.signals(self.now_s())).unwrap_or_default()
    }

    /// The meter's present readings besides its total, as name and text.
    pub fn readings(&self, sender: Sender) -> Vec<(&str, &str)> {
        self.meters.get(&sender).map(Meter::readings).unwrap_or_default()
    }
}
