//! A round: its meters, kept in step with its file.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use jiff::Timestamp;

use super::ledger::{Ledger, Tally};
use super::meter::Entry;
use super::observation::{Arrival, State};
use super::route::Route;
use super::store::{RoundError, Store, TypedEntry};
use wmbus_telegram::oms::Decoder;
use wmbus_telegram::telegram::{Reception, Status, Telegram};

/// How a round is opened.
#[derive(Debug, Default)]
pub struct Setup {
    /// Takes the place of the route in the file. With neither, the round is a survey.
    pub route: Option<Route>,
    /// Whether meters outside the route are stored too.
    pub keep_others: bool,
    /// Other readers' round files, to be copied into this one. Unless `route` is given, their
    /// routes are joined to this one's.
    pub merge: Vec<PathBuf>,
}

/// A meter that has been heard, and is on the disk as it now stands.
#[derive(Clone, Copy, Debug)]
pub struct Update {
    pub place: usize,
    pub state_before: State,
}

/// A walk-by round or a survey, and the file that holds it.
///
/// What is [`record`](Self::record)ed is saved by the next [`commit`](Self::commit). After an
/// error the round must be opened again, as memory may then be ahead of the file.
pub struct Round {
    store: Store,
    pub ledger: Ledger,
    /// The meters heard since the last commit.
    unsaved: Vec<Update>,
    /// Whether a telegram has been decoded since compact frames were last tried again.
    may_know_new_format: bool,
}

impl Round {
    /// Opens a round file, or creates one for a survey.
    pub fn open(path: &Path) -> Result<Self, RoundError> {
        Self::open_with(path, Setup::default())
    }

    /// Opens or creates a round file, and sets its route or merges others into it.
    pub fn open_with(path: &Path, setup: Setup) -> Result<Self, RoundError> {
        let others = setup.merge.iter().map(|path| Store::open_existing(path));
        let others = others.collect::<Result<Vec<_>, _>>()?;
        let store = Store::open_or_create(path)?;
        let mut route = store.route()?;
        let changed = match setup.route {
            Some(given) => std::mem::replace(&mut route, given) != route,
            None => {
                let listed = route.stops.len();
                others.iter().try_for_each(|other| other.route().map(|more| route.extend(more)))?;
                route.stops.len() > listed
            }
        };
        if changed {
            store.set_route(&route)?;
            store.commit()?;
        }

        let mut ledger = Ledger::new(route, setup.keep_others);
        for other in &others {
            store.merge(other, |id| ledger.wants(id))?;
            store.commit()?;
        }
        for (sender, result) in store.results()? {
            ledger.admit(sender, || result);
        }
        store.entries()?.into_iter().for_each(|entry| ledger.enter(entry));
        Ok(Self { store, ledger, unsaved: Vec::new(), may_know_new_format: false })
    }

    /// When a round file last had a frame or an entry added. `None` if it has neither.
    pub fn last_activity(path: &Path) -> Result<Option<Timestamp>, RoundError> {
        Store::open_or_create(path)?.last_activity()
    }

    /// Decodes every stored frame again and commits, so that keys which came late take effect.
    pub fn decode_stored(&mut self, decoder: &mut Decoder) -> Result<(), RoundError> {
        let mut improved = Vec::new();
        self.store.each_frame(|_, arrival| {
            let telegram = decoder.receive(&arrival.frame, arrival.reception).telegram;
            if let Some((place, sighting)) = self.ledger.admit_sender_of(&telegram, &arrival) {
                let before = (sighting.frames == 0).then(|| sighting.best.clone());
                improved.extend(before.map(|before| (place, sighting.sender, before)));
                sighting.count(&arrival);
                sighting.observe(&telegram, &arrival);
            }
            Ok(())
        })?;
        for (place, sender, before) in improved {
            let sightings = self.ledger.meters[place].sightings.iter();
            for sighting in sightings.filter(|it| it.sender == sender && it.best != before) {
                self.store.improve_result(sender, &sighting.best)?;
            }
        }
        self.may_know_new_format = true;
        self.retry_compact_frames(decoder);
        self.commit()
    }

    /// Adds a received frame, unless its meter is outside the route or the frame names none.
    pub fn record(&mut self, telegram: &Telegram, reception: &Reception) -> Result<(), RoundError> {
        self.may_know_new_format |= telegram.status == Status::Ok;
        let arrival = Arrival {
            frame: telegram.frame.clone(),
            reception: *reception,
            recorded: Timestamp::now(),
        };
        let Some(address) = telegram.address else { return Ok(()) };
        let state_before = self.ledger.state_of(address.into());
        let Some((place, sighting)) = self.ledger.admit_sender_of(telegram, &arrival) else {
            return Ok(());
        };
        if self.store.add_frame(address.id, &arrival)? {
            sighting.count(&arrival);
        } else if reception.time.is_none() {
            // A recording that is played again would pass for the latest, and displace newer totals.
            return Ok(());
        }
        sighting.observe(telegram, &arrival);
        self.unsaved.push(Update { place, state_before });
        Ok(())
    }

    /// Decodes the compact frames that were waiting, in case another meter has shown their format.
    pub fn retry_compact_frames(&mut self, decoder: &mut Decoder) {
        if !std::mem::take(&mut self.may_know_new_format) {
            return;
        }
        for (place, meter) in self.ledger.meters.iter_mut().enumerate() {
            let state_before = meter.state();
            for sighting in &mut meter.sightings {
                let Some(arrival) = sighting.waiting.take() else { continue };
                let telegram = decoder.decode(&arrival.frame);
                sighting.observe(&telegram, &arrival);
                if sighting.waiting.is_none() {
                    self.unsaved.push(Update { place, state_before });
                }
            }
        }
    }

    /// Returns once everything recorded is on the disk. Costs nothing when there is nothing.
    pub fn commit(&mut self) -> Result<(), RoundError> {
        self.save().map(drop)
    }

    /// Commits, and only then tells which meters have news.
    pub fn save(&mut self) -> Result<Vec<Update>, RoundError> {
        let mut updates = std::mem::take(&mut self.unsaved);
        let mut seen = HashSet::new();
        updates.retain(|update| seen.insert(update.place));
        for sighting in
            updates.iter().flat_map(|update| &self.ledger.meters[update.place].sightings)
        {
            self.store.improve_result(sighting.sender, &sighting.best)?;
        }
        self.store.commit()?;
        Ok(updates)
    }

    /// Saves a typed reading or note for the meter at `place`.
    pub fn enter(&mut self, place: usize, entry: Entry) -> Result<(), RoundError> {
        let meter = &self.ledger.meters[place];
        let sender = meter.sender().filter(|_| !meter.on_route);
        let typed = TypedEntry { id: meter.stop.id, sender, time: Timestamp::now(), entry };
        self.store.add_entry(&typed)?;
        self.store.commit()?;
        self.ledger.enter(typed);
        Ok(())
    }

    /// Whether an update is of a meter that was missing and no longer is.
    pub fn completes_meter(&self, update: Update) -> bool {
        let meter = &self.ledger.meters[update.place];
        !update.state_before.is_done() && meter.state().is_done() && self.ledger.counts(meter)
    }

    pub fn path(&self) -> &Path {
        self.store.path()
    }

    pub fn is_survey(&self) -> bool {
        self.ledger.is_survey()
    }

    pub fn tally(&self) -> Tally {
        self.ledger.tally()
    }
}
