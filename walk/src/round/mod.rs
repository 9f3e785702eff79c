//! A round: its meters, kept in step with its file.

mod age;
mod entries;
mod facts;
mod filling;
mod lines;
mod merging;
mod open;
mod plain_entries;
mod positions;
mod receive;
mod redecode;
mod search;
mod view;

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use wmbus_telegram::keys::Redactor;
use wmbus_telegram::trust::Meters;
use wmbus_telegram::{KeyStore, MeterId};

pub use age::Purpose;
pub use facts::Fact;
pub use filling::FillError;
pub use open::{Overview, Setup};
pub use plain_entries::{Outcome, Submission};
pub use positions::{MapPoint, Nearest};
pub use search::{AddressProgress, Listing, Query, Show};
pub use view::{MeterView, Progress, Signal};

use crate::assessment::{Assessor, Medians};
use crate::export::Snapshot;
use crate::ledger::Ledger;
use crate::position::TrackPoint;
use crate::state::{State, Tally};
use crate::store::{Result, Store};

/// Remarks that wait to be taken. A program that never asks for them must not fill its memory.
const MAX_REMARKS: usize = 200;
/// The medians behind the flags on screen are worked out again once one in this many meters has
/// changed. Those of an export always are.
const MEDIANS_STALE_AFTER: usize = 500;

/// A meter with news, which is on the disk as it now stands.
#[derive(Clone, Copy, Debug)]
pub struct Update {
    /// The meter's index.
    pub index: usize,
    /// Whether a frame of it came, as against an entry.
    pub is_heard: bool,
    state_before: State,
    was_old: bool,
}

/// A walk-by round or a survey, and the file that holds it.
///
/// What is [`record`](Self::record)ed is saved by the next [`commit`](Self::commit), and should be
/// shown only then. After an error the round must be opened again, as memory may then be ahead of
/// the file.
///
/// A meter has an index, which is its place in walking order and holds for a run, and a key, which
/// holds for good. Methods that take an index panic if there is no such meter.
pub struct Round {
    store: Store,
    ledger: Ledger,
    meters: Meters,
    /// Whether the user has asked for stored results to give way to what their frames give now.
    redecode: bool,
    ages: age::Ages,
    beside_route: receive::BesideRoute,
    /// New meters, whose frames have yet to be looked for.
    newly_listed: Vec<MeterId>,
    /// Whether a telegram has been decoded since compact frames were last tried again.
    may_know_new_format: bool,
    redactor: Arc<Redactor>,
    names: HashMap<MeterId, String>,
    track: Vec<TrackPoint>,
    latest_position: Option<TrackPoint>,

    /// The meters that have changed since the last commit.
    unsaved: Vec<Update>,
    /// Those that are saved, until [`save`](Self::save) hands them out, and their indices.
    news: Vec<Update>,
    in_news: HashSet<usize>,
    remarks: Vec<String>,
    revision: u64,
    medians: OnceCell<Medians>,
    changes_since_medians: usize,
    index: OnceCell<search::Index>,
}

impl Round {
    /// Returns once everything recorded is on the disk. Costs nothing when there is nothing.
    pub fn commit(&mut self) -> Result<()> {
        let mut updates = std::mem::take(&mut self.unsaved);
        let mut seen = HashSet::new();
        let shared = updates.iter().filter(|update| update.is_heard);
        let shared = shared.flat_map(|update| self.ledger.rows_sharing_meter(update.index));
        let shared: Vec<_> = shared.map(|index| self.before_change(Some(index), true)).collect();
        shared.iter().for_each(|update| self.ledger.share_senders_with(update.index));
        updates.extend(shared);
        updates.retain(|update| seen.insert(update.index));
        for update in updates.iter().filter(|update| update.is_heard) {
            for log in &self.ledger.meters[update.index].senders {
                self.store.improve_result(log.sender, &log.result)?;
            }
        }
        self.store.commit()?;
        self.note_changes(updates.len());
        self.news.extend(updates.into_iter().filter(|update| self.in_news.insert(update.index)));
        Ok(())
    }

    /// Commits, and only then tells which meters have had news since the last call.
    pub fn save(&mut self) -> Result<Vec<Update>> {
        self.commit()?;
        self.in_news.clear();
        Ok(std::mem::take(&mut self.news))
    }

    /// What the user should be told, each once: a changed result, a total that is held back, typed
    /// readings that have no row.
    pub fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }

    /// Rises with every saved change, also from one run to the next.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// A random id that is made with the file, and tells it from any other round.
    pub fn id(&self) -> Result<String> {
        self.store.id()
    }

    /// The state of every meter that the round has heard, on its route or not.
    pub fn meters(&self) -> &Meters {
        &self.meters
    }

    /// The same, to set its clock or give it more to go by. Frames go through [`hear`](Self::hear).
    pub fn meters_mut(&mut self) -> &mut Meters {
        &mut self.meters
    }

    /// The round file.
    pub fn path(&self) -> &Path {
        self.store.path()
    }

    /// Whether there is no route, so that every meter heard is listed.
    pub fn is_survey(&self) -> bool {
        self.ledger.is_survey()
    }

    /// How many of the round's meters are done.
    pub fn tally(&self) -> Tally {
        self.ledger.tally()
    }

    /// Indices are below this. It grows as meters beside the route are heard.
    pub fn meter_count(&self) -> usize {
        self.ledger.meters.len()
    }

    /// The key of the meter of this index.
    pub fn key(&self, index: usize) -> &str {
        &self.ledger.meters[index].stop.key
    }

    /// The index of the meter with this key, or of the route's meter that has this id.
    pub fn find(&self, key: &str) -> Option<usize> {
        self.ledger.find(key)
    }

    /// Takes note of the keys, to keep them out of notes and exports, and of the meters' names.
    /// [`decode_stored`](Self::decode_stored) does it too.
    pub fn learn_keys(&mut self, keys: &KeyStore) {
        self.redactor = Arc::new(Redactor::new(keys));
        let named = keys.ids().filter_map(|id| Some((id, self.redactor.redact(keys.name(id)?))));
        self.names = named.collect();
        (0..self.meter_count()).for_each(|index| self.give_name(index));
    }

    /// The round as it stands, for exporting on any thread. It costs a pointer for each meter.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            meters: self.ledger.shown().map(|(_, meter)| Arc::clone(meter)).collect(),
            columns: Arc::clone(&self.ledger.columns),
            is_survey: self.is_survey(),
            freshness: self.ages.freshness(),
            redactor: Arc::clone(&self.redactor),
            track: self.track.clone(),
        }
    }

    fn give_name(&mut self, index: usize) {
        let meter = &self.ledger.meters[index];
        let name = meter.id().into_iter().chain(meter.listed_id).find_map(|id| self.names.get(&id));
        if name != meter.name.as_ref() {
            self.ledger.meter_mut(index).name = name.cloned();
        }
    }

    /// An update that remembers how a meter stands before it changes. `None` is one yet to be added.
    fn before_change(&self, index: Option<usize>, is_heard: bool) -> Update {
        let meter = index.map(|index| &*self.ledger.meters[index]);
        Update {
            index: index.unwrap_or(self.meter_count()),
            is_heard,
            state_before: meter.map_or(State::NotHeard, |meter| meter.state()),
            was_old: meter.is_some_and(|meter| self.ages.freshness().is_old(meter)),
        }
    }

    fn note_changes(&mut self, meters: usize) {
        self.revision += u64::from(meters > 0);
        self.changes_since_medians += meters;
        if self.changes_since_medians > self.meter_count() / MEDIANS_STALE_AFTER {
            (self.medians, self.changes_since_medians) = (OnceCell::new(), 0);
        }
    }

    fn remark(&mut self, remark: String) {
        if self.remarks.len() < MAX_REMARKS {
            self.remarks.push(remark);
        }
    }

    fn assessor(&self) -> Assessor<'_> {
        let meters = || self.ledger.shown().map(|(_, meter)| &**meter);
        Assessor {
            freshness: self.ages.freshness(),
            medians: self.medians.get_or_init(|| Medians::of(meters())),
            is_survey: self.is_survey(),
        }
    }
}
