//! The meters of a round in memory, and which of them a frame belongs to.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::meter::Meter;
use super::observation::{Arrival, Observation, Sender, State};
use super::route::{Route, Stop};
use super::sighting::Sighting;
use super::store::TypedEntry;
use wmbus_telegram::records::MeterId;
use wmbus_telegram::telegram::Telegram;

/// Bounds both the meters kept beside the route's, and those only counted.
const MAX_OTHERS: usize = 100_000;
const MAX_SENDERS_PER_ID: usize = 8;

/// How many meters are done, of how many.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub done: usize,
    pub all: usize,
}

impl Tally {
    pub fn count(&mut self, state: State) {
        self.done += usize::from(state.is_done());
        self.all += 1;
    }

    pub fn missing(self) -> usize {
        self.all - self.done
    }
}

pub struct Ledger {
    /// The route's meters in its order, then others as they were first heard.
    pub meters: Vec<Meter>,
    /// The titles of the route's own columns.
    pub columns: Vec<String>,
    listed: HashMap<MeterId, usize>,
    others: HashMap<Sender, usize>,
    keeps_others: bool,
    passed_over: HashSet<MeterId>,
}

impl Ledger {
    pub fn new(route: Route, keep_others: bool) -> Self {
        Self {
            listed: route.stops.iter().enumerate().map(|(place, stop)| (stop.id, place)).collect(),
            keeps_others: keep_others || route.stops.is_empty(),
            meters: route.stops.into_iter().map(|stop| Meter::new(stop, true)).collect(),
            columns: route.columns,
            others: HashMap::new(),
            passed_over: HashSet::new(),
        }
    }

    pub fn is_survey(&self) -> bool {
        self.listed.is_empty()
    }

    pub fn wants(&self, id: MeterId) -> bool {
        self.keeps_others || self.listed.contains_key(&id)
    }

    /// Whether a meter is one that the round is about: one of the route, or any in a survey.
    pub fn counts(&self, meter: &Meter) -> bool {
        meter.on_route || self.is_survey()
    }

    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.states().for_each(|state| tally.count(state));
        tally
    }

    /// How many meters are in each state.
    pub fn census(&self) -> BTreeMap<State, usize> {
        let mut census = BTreeMap::new();
        self.states().for_each(|state| *census.entry(state).or_default() += 1);
        census
    }

    fn states(&self) -> impl Iterator<Item = State> {
        self.meters.iter().filter(|meter| self.counts(meter)).map(Meter::state)
    }

    /// The meters heard that the round is not about, or that a survey had no room for.
    pub fn outsiders(&self) -> usize {
        self.passed_over.len() + if self.is_survey() { 0 } else { self.others.len() }
    }

    /// The sighting of a sender, and its meter's place. A new one starts from `first`. `None` for
    /// a sender that is only counted.
    pub fn admit(
        &mut self,
        sender: Sender,
        first: impl FnOnce() -> Observation,
    ) -> Option<(usize, &mut Sighting)> {
        let Some(place) = self.find_or_add(sender) else {
            if self.passed_over.len() < MAX_OTHERS {
                self.passed_over.insert(sender.id);
            }
            return None;
        };
        let sightings = &mut self.meters[place].sightings;
        let index = sightings
            .iter()
            .position(|sighting| sighting.sender == sender)
            .unwrap_or(sightings.len());
        if index == sightings.len() && index < MAX_SENDERS_PER_ID {
            sightings.reserve_exact(1);
            sightings.push(Sighting::new(sender, first()));
        }
        Some((place, sightings.get_mut(index)?))
    }

    /// [`admit`](Self::admit) for the sender of a telegram.
    pub fn admit_sender_of(
        &mut self,
        telegram: &Telegram,
        arrival: &Arrival,
    ) -> Option<(usize, &mut Sighting)> {
        self.admit(telegram.address?.into(), || Observation::new(telegram, arrival, true))
    }

    pub fn state_of(&self, sender: Sender) -> State {
        self.find(sender.id, Some(sender))
            .map_or(State::NotHeard, |place| self.meters[place].state())
    }

    fn find(&self, id: MeterId, sender: Option<Sender>) -> Option<usize> {
        self.listed.get(&id).or_else(|| self.others.get(&sender?)).copied()
    }

    fn find_or_add(&mut self, sender: Sender) -> Option<usize> {
        if let Some(place) = self.find(sender.id, Some(sender)) {
            return Some(place);
        }
        if !self.keeps_others || self.others.len() >= MAX_OTHERS {
            return None;
        }
        self.others.insert(sender, self.meters.len());
        self.meters.push(Meter::new(Stop::bare(sender.id), false));
        Some(self.meters.len() - 1)
    }

    pub fn enter(&mut self, TypedEntry { id, sender, time, entry }: TypedEntry) {
        if let Some(place) = self.find(id, sender) {
            self.meters[place].enter(entry, time);
        }
    }
}

#[cfg(test)]
mod tests {
    use wmbus_telegram::{FrameFormat, Mode};

    use super::*;
    use wmbus_telegram::records::{DeviceType, Manufacturer};
    use wmbus_telegram::telegram::Reception;

    #[test]
    fn a_flood_of_invented_ids_is_neither_kept_nor_counted_past_the_limit() {
        let reception = Reception::new(Mode::T1, FrameFormat::A);
        let arrival =
            Arrival { frame: Vec::new(), reception, recorded: jiff::Timestamp::UNIX_EPOCH };
        let observation = Observation::new(&Telegram::default(), &arrival, false);
        let route = Route { columns: Vec::new(), stops: vec![Stop::bare(MeterId(0))] };
        let mut ledger = Ledger::new(route, true);
        // The route's own meter comes last.
        for id in (0..250_000).rev().map(MeterId) {
            let sender = Sender { id, manufacturer: Manufacturer(1), device_type: DeviceType(7) };
            ledger.admit(sender, || observation.clone());
        }
        assert_eq!((ledger.meters.len(), ledger.passed_over.len()), (1 + MAX_OTHERS, MAX_OTHERS));
        assert_eq!(ledger.meters[0].state(), State::NoValue);
    }
}
