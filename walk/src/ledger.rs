//! The meters of a round in memory, and which of them a frame belongs to.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;
use wmbus_telegram::MeterId;
use wmbus_telegram::trust::Sender;

use crate::entry::FiledEntry;
use crate::meter::Meter;
use crate::result::SenderResult;
use crate::route::{Columns, Route};
use crate::sender_log::SenderLog;
use crate::state::Tally;

/// Bounds both the meters kept beside the route's, and those only counted.
const MAX_OTHERS: usize = 100_000;
const MAX_SENDERS_PER_ID: usize = 8;

/// A meter's index is its place in `meters`, and stays the same for a run.
pub(crate) struct Ledger {
    /// The route's meters in its order, then others as they were first heard. They are shared with
    /// snapshots, and copied when they change.
    pub meters: Vec<Arc<Meter>>,
    pub columns: Arc<Columns>,
    /// How many of `meters` are the route's.
    pub route_length: usize,
    /// The ids of the route, and those of the meters that have been put in for them.
    listed: HashMap<MeterId, usize>,
    /// The meters whose key is not an id.
    by_key: HashMap<String, usize>,
    /// The rows of each meter that has one for each of several registers. Its frames go to the row
    /// in `listed`, and the others get copies of what that has heard.
    shared: HashMap<MeterId, Vec<usize>>,
    pub billing_date: Option<Date>,
    others: HashMap<Sender, usize>,
    keeps_others: bool,
    passed_over: HashSet<MeterId>,
}

impl Ledger {
    pub fn new(route: Route, keep_others: bool) -> Self {
        let (mut listed, mut by_key) = (HashMap::new(), HashMap::new());
        let mut shared: HashMap<MeterId, Vec<usize>> = HashMap::new();
        for (index, stop) in route.stops.iter().enumerate() {
            if let Some(id) = stop.id() {
                listed.entry(id).or_insert(index);
            }
            if let Some(id) = stop.id().filter(|_| stop.shares_meter()) {
                shared.entry(id).or_default().push(index);
            }
            if stop.id().is_none() || stop.shares_meter() {
                by_key.insert(stop.key.clone(), index);
            }
        }
        Self {
            listed,
            by_key,
            shared,
            billing_date: None,
            route_length: route.stops.len(),
            keeps_others: keep_others || route.stops.is_empty(),
            meters: route.stops.into_iter().map(Meter::listed).map(Arc::new).collect(),
            columns: Arc::new(route.columns),
            others: HashMap::new(),
            passed_over: HashSet::new(),
        }
    }

    pub fn set_billing_date(&mut self, date: Option<Date>) {
        self.billing_date = date;
        self.meters.iter_mut().for_each(|meter| Arc::make_mut(meter).billing_date = date);
    }

    /// The other rows that bill a register of the same meter as this one.
    pub fn rows_sharing_meter(&self, index: usize) -> impl Iterator<Item = usize> {
        let rows = self.meters[index].listed_id.and_then(|id| self.shared.get(&id));
        let rows = rows.filter(|rows| rows.contains(&index)).into_iter().flatten();
        rows.copied().filter(move |row| *row != index)
    }

    /// Gives a row what the other rows of its meter have heard.
    pub fn share_senders_with(&mut self, index: usize) {
        for row in Vec::from_iter(self.rows_sharing_meter(index)) {
            let is_heard_there = |log: &&SenderLog| self.listed.get(&log.sender.id) == Some(&row);
            let logs: Vec<_> =
                self.meters[row].senders.iter().filter(is_heard_there).cloned().collect();
            let senders = &mut self.meter_mut(index).senders;
            senders.retain(|own| logs.iter().all(|log| log.sender.id != own.sender.id));
            senders.extend(logs);
        }
    }

    pub fn share_senders(&mut self) {
        let rows: Vec<usize> = self.shared.values().flatten().copied().collect();
        rows.into_iter().for_each(|row| self.share_senders_with(row));
    }

    /// Marks the rows whose new meter is another row's too. Call after exchanges have been entered.
    pub fn find_shared_new_meters(&mut self) {
        let mut places: HashMap<String, HashSet<String>> = HashMap::new();
        for meter in &self.meters[..self.route_length] {
            if let Some(id) = meter.typed.new_meter() {
                let place =
                    meter.listed_id.map_or_else(|| meter.stop.key.clone(), |id| id.to_string());
                places.entry(id.into()).or_default().insert(place);
            }
        }
        for index in 0..self.route_length {
            let meter = &self.meters[index];
            let Some(new_meter) = meter.typed.new_meter() else { continue };
            let owner = meter.id().map(|id| &self.meters[*self.listed.entry(id).or_insert(index)]);
            let is_shared = places[new_meter].len() > 1
                || owner.is_some_and(|owner| owner.listed_id == meter.id());
            self.meter_mut(index).shares_new_meter = is_shared;
        }
    }

    pub fn is_survey(&self) -> bool {
        self.route_length == 0
    }

    pub fn lists(&self, id: MeterId) -> bool {
        self.listed.contains_key(&id)
    }

    pub fn wants(&self, id: MeterId) -> bool {
        self.keeps_others || self.lists(id)
    }

    /// Whether a meter is one that the round is about: one of the route, or any in a survey.
    pub fn counts(&self, meter: &Meter) -> bool {
        meter.on_route || self.is_survey()
    }

    pub fn counted(&self) -> impl Iterator<Item = &Meter> {
        self.meters.iter().map(Arc::as_ref).filter(|meter| self.counts(meter))
    }

    /// Every meter with its index, but for one beside the route that an exchange has put on it.
    pub fn shown(&self) -> impl Iterator<Item = (usize, &Arc<Meter>)> {
        let has_moved =
            |meter: &Meter| !meter.on_route && meter.id().is_some_and(|id| self.lists(id));
        self.meters.iter().enumerate().filter(move |(_, meter)| !has_moved(meter))
    }

    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.counted().for_each(|meter| tally.count(meter.state()));
        tally
    }

    /// The meters heard that the round is not about, or that a survey had no room for.
    pub fn outsiders(&self) -> usize {
        self.passed_over.len() + if self.is_survey() { 0 } else { self.others.len() }
    }

    pub fn meter_mut(&mut self, index: usize) -> &mut Meter {
        Arc::make_mut(&mut self.meters[index])
    }

    /// The meter of a key, or the one of the route that sends this id.
    pub fn find(&self, key: &str) -> Option<usize> {
        self.by_key.get(key).or_else(|| self.listed.get(&key.parse().ok()?)).copied()
    }

    pub fn index_of(&self, sender: Sender) -> Option<usize> {
        self.listed.get(&sender.id).or_else(|| self.others.get(&sender)).copied()
    }

    /// The log of a sender, and its meter's index. A new one starts from `first`. `None` for a
    /// sender that is only counted.
    pub fn admit(
        &mut self,
        sender: Sender,
        first: impl FnOnce() -> SenderResult,
    ) -> Option<(usize, &mut SenderLog)> {
        let Some(index) = self.index_of(sender).or_else(|| self.add_other(sender)) else {
            if self.passed_over.len() < MAX_OTHERS {
                self.passed_over.insert(sender.id);
            }
            return None;
        };
        let logs = &mut self.meter_mut(index).senders;
        if let Some(place) = logs.iter().position(|log| log.sender == sender) {
            return Some((index, &mut logs[place]));
        }
        let log = SenderLog::new(sender, first());
        let namesakes = logs.iter().enumerate().filter(|(_, log)| log.sender.id == sender.id);
        if namesakes.clone().count() == MAX_SENDERS_PER_ID {
            // Invented senders cost nothing, and must not crowd out the one that has the key.
            let protection = |log: &SenderLog| log.result.rank.protection();
            let weakest = namesakes.min_by_key(|(_, log)| protection(log));
            logs.remove(weakest.filter(|(_, weakest)| protection(weakest) < protection(&log))?.0);
        }
        logs.reserve_exact(1);
        logs.push(log);
        Some((index, logs.last_mut()?))
    }

    fn add_other(&mut self, sender: Sender) -> Option<usize> {
        if !self.keeps_others || self.others.len() >= MAX_OTHERS {
            return None;
        }
        let (index, billing_date) = (self.meters.len(), self.billing_date);
        let meter = Meter { billing_date, ..Meter::unlisted(sender) };
        self.others.insert(sender, index);
        self.by_key.insert(meter.stop.key.clone(), index);
        self.meters.push(Arc::new(meter));
        Some(index)
    }

    /// Applies an entry, or hands it back if the round has no such meter.
    pub fn enter(&mut self, filed: FiledEntry) -> Option<FiledEntry> {
        // What was typed in a survey holds once the meter is put on a route.
        let id = filed.meter.split_once('/').map_or(&*filed.meter, |(id, _)| id);
        let is_its_own = |&index: &usize| self.meters[index].stop.key == id;
        let listed = self.find(id).filter(is_its_own);
        let Some(index) = self.by_key.get(&filed.meter).copied().or(listed) else {
            return Some(filed);
        };
        let meter = self.meter_mut(index);
        let before = meter.id().filter(|id| Some(*id) != meter.listed_id);
        meter.enter(filed);
        let after = meter.id().filter(|_| meter.on_route);
        if let Some(id) = before.filter(|id| self.listed.get(id) == Some(&index)) {
            self.listed.remove(&id);
        }
        if let Some(id) = after {
            self.listed.entry(id).or_insert(index);
            self.passed_over.remove(&id);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use wmbus_telegram::{DeviceType, FrameFormat, Manufacturer, Mode, Reception, Telegram};

    use super::*;
    use crate::arrival::Arrival;
    use crate::route::Stop;
    use crate::state::State;

    #[test]
    fn a_flood_of_invented_ids_is_neither_kept_nor_counted_past_the_limit() {
        let reception = Reception::new(Mode::T1, FrameFormat::A);
        let arrival = Arrival::new(Vec::new(), reception, jiff::Timestamp::UNIX_EPOCH);
        let result = SenderResult::of(&Telegram::default(), &arrival);
        let route = Route { stops: vec![Stop::bare(MeterId(0))], ..Route::default() };
        let mut ledger = Ledger::new(route, true);
        // The route's own meter comes last.
        for id in (0..250_000).rev().map(MeterId) {
            let sender = Sender { id, manufacturer: Manufacturer(1), device_type: DeviceType(7) };
            ledger.admit(sender, || result.clone());
        }
        assert_eq!((ledger.meters.len(), ledger.passed_over.len()), (1 + MAX_OTHERS, MAX_OTHERS));
        assert_eq!(ledger.meters[0].state(), State::NoValue);
    }
}
