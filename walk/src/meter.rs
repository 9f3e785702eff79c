//! One meter of a round: what the route says, what was heard and what was typed in.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::amount::Amount;
use super::observation::{Observation, Sender, State};
use super::route::Stop;
use super::sighting::Sighting;

/// Something typed in at a meter. Each takes the place of the last of its kind.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    /// `None` takes a reading back.
    Reading(Option<Amount>),
    Note(String),
}

#[derive(Debug)]
pub struct Meter {
    pub stop: Stop,
    pub on_route: bool,
    /// More than one only where several meters send the id that the route lists.
    pub sightings: Vec<Sighting>,
    pub typed: Option<(Amount, Timestamp)>,
    pub note: String,
}

impl Meter {
    pub fn new(stop: Stop, on_route: bool) -> Self {
        Self { stop, on_route, sightings: Vec::new(), typed: None, note: String::new() }
    }

    pub fn enter(&mut self, entry: Entry, time: Timestamp) {
        match entry {
            Entry::Reading(amount) => self.typed = amount.map(|amount| (amount, time)),
            Entry::Note(note) => self.note = note,
        }
    }

    /// The sender that is taken for this meter. None is, where that would be a guess.
    pub fn sighting(&self) -> Option<&Sighting> {
        if let [only] = &self.sightings[..] {
            return Some(only);
        }
        let mut rivals: Vec<&Sighting> = self.sightings.iter().collect();
        // A route's columns for make and medium choose among senders, but never turn one away.
        let named =
            |name: String| self.stop.cells.iter().any(|cell| cell.eq_ignore_ascii_case(&name));
        narrow(&mut rivals, |it| it.is_certain());
        narrow(&mut rivals, |it| named(it.sender.manufacturer.to_string()));
        narrow(&mut rivals, |it| named(it.sender.device_type.to_string()));
        let best = *rivals.iter().max_by_key(|it| (it.best.state, it.best.total.is_some()))?;
        // One meter may send under two device types, such as its own and its radio module's.
        let is_same_meter = |other: &&Sighting| {
            let has_nothing = other.best.state == State::NoValue;
            let agrees = other.best.total == best.best.total
                || other.best.state == State::Read && other.best.total.is_none();
            other.sender.manufacturer == best.sender.manufacturer && (has_nothing || agrees)
        };
        rivals.iter().all(is_same_meter).then_some(best)
    }

    pub fn state(&self) -> State {
        match self.sighting().map(|sighting| sighting.best.state) {
            Some(State::Read) => State::Read,
            _ if self.typed.is_some() => State::Manual,
            Some(state) => state,
            None if self.sightings.is_empty() => State::NotHeard,
            None => State::Ambiguous,
        }
    }

    pub fn sender(&self) -> Option<Sender> {
        self.sighting().map(|sighting| sighting.sender)
    }

    /// The frame whose values count.
    pub fn reading(&self) -> Option<&Observation> {
        self.sighting().map(|sighting| &sighting.best).filter(|best| best.state == State::Read)
    }

    /// The value to bill from: the radio's, else a typed one.
    pub fn total(&self) -> Option<&Amount> {
        match self.reading() {
            Some(reading) => reading.total.as_ref(),
            None => self.typed.as_ref().map(|(amount, _)| amount),
        }
    }

    /// The unit of the meter's values or, while there are none, of its previous reading.
    pub fn unit(&self) -> Option<&str> {
        let billing = || Some(&self.reading()?.billing.as_ref()?.amount);
        self.total().or_else(billing).or(self.stop.previous.as_ref())?.unit.as_deref()
    }

    pub fn alarms(&self) -> &[String] {
        let best = self.sighting().map(|sighting| &sighting.best);
        best.filter(|best| best.state != State::Unconfirmed).map_or(&[], |best| &best.alarms)
    }

    /// Why the meter is in its state, where that needs saying.
    pub fn detail(&self) -> Option<String> {
        match (self.state(), &self.typed) {
            (State::Ambiguous, _) => {
                let name =
                    |it: &Sighting| format!("{} {}", it.sender.manufacturer, it.sender.device_type);
                let names: Vec<String> = self.sightings.iter().map(name).collect();
                Some(format!(
                    "several meters send this id ({}); name the right one in the route",
                    names.join(", ")
                ))
            }
            (State::Unconfirmed, _) => {
                Some("a repaired frame needs a second reception that agrees".into())
            }
            (State::Read, Some((typed, _))) => {
                Some(format!("read by radio, in place of the typed {typed}"))
            }
            (State::Manual, _) => None,
            _ => self.sighting()?.best.detail.clone(),
        }
    }
}

/// Keeps the sightings that pass a test, unless none does.
fn narrow(sightings: &mut Vec<&Sighting>, test: impl Fn(&&Sighting) -> bool) {
    if sightings.iter().any(&test) {
        sightings.retain(test);
    }
}
