//! What a command knows, and all of its sinks show.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use wmbus_telegram::keys::MeterKind;
use wmbus_telegram::telegram::IdFilter;
use wmbus_telegram::trust::{Change, Heard, Meters};
use wmbus_telegram::{Address, Decoder, MeterId, Reception};
use wmbus_walk::{Round, RoundError, Route, Update};

use super::health::{Health, Indicator};
use crate::messages::count;

/// Anyone who may send frames can make up names of receivers.
const MAX_RECEIVERS: usize = 100;

/// The history file that a run writes, and the office's list of its meters.
pub(crate) struct KeptHistory {
    pub file: PathBuf,
    pub route: Option<Route>,
}

pub(crate) struct Model {
    pub decoder: Decoder,
    /// `--id`.
    pub filter: IdFilter,
    /// The meters of the configuration.
    pub configured: Vec<(MeterId, MeterKind)>,
    /// Rises when a meter is taken into the configuration or out of it.
    pub listing_revision: u64,
    /// A round holds the table of meters, as it fills it from its stored frames.
    pub round: Option<Round>,
    pub history: Option<Arc<KeptHistory>>,
    meters: Meters,
    /// The meters of the round that the last commit has changed.
    pub updates: Vec<Update>,
    /// A sentence that says why nothing is received any more.
    pub ended: Option<&'static str>,
    /// Where copies are merged: how many frames each receiver has sent, and when its last one came.
    pub receivers: BTreeMap<Arc<str>, (u64, Instant)>,
    pub transmissions: u64,
    pub copies: u64,
    pub(super) indicators: Vec<Indicator>,
}

impl Model {
    pub fn new(decoder: Decoder, filter: IdFilter, configured: Vec<(MeterId, MeterKind)>) -> Self {
        Self {
            decoder,
            filter,
            configured,
            listing_revision: 0,
            round: None,
            history: None,
            meters: Meters::new(),
            updates: Vec::new(),
            ended: None,
            receivers: BTreeMap::new(),
            transmissions: 0,
            copies: 0,
            indicators: Vec::new(),
        }
    }

    pub fn meters(&self) -> &Meters {
        self.round.as_ref().map_or(&self.meters, Round::meters)
    }

    pub fn meters_mut(&mut self) -> &mut Meters {
        self.round.as_mut().map_or(&mut self.meters, Round::meters_mut)
    }

    /// Takes a telegram into the state of its meter, and into the round with any further `copies`.
    pub fn hear(&mut self, heard: &Heard, copies: &[Reception]) -> Result<Change, RoundError> {
        match &mut self.round {
            Some(round) => round.hear(heard, copies),
            None => Ok(self.meters.apply(heard)),
        }
    }

    pub fn is_configured(&self, address: Address) -> bool {
        self.configured.iter().any(|(id, kind)| *id == address.id && kind.admits(address))
    }

    /// Whether a meter is among those of `--id`, else of the configuration, else all.
    pub fn is_wanted(&self, address: Option<Address>) -> bool {
        match self.filter.0.is_empty() && !self.configured.is_empty() {
            true => address.is_some_and(|address| self.is_configured(address)),
            false => self.filter.admits(address.map(|address| address.id)),
        }
    }

    /// Whether the user has named a meter as theirs. A key that is tried on every meter names none.
    pub fn is_listed(&self, address: Address) -> bool {
        (self.decoder.keys().lists(address) || self.filter.names(address.id))
            && self.is_wanted(Some(address))
    }

    /// The ids of the listed meters, as far as they are given in full.
    pub fn listed_ids(&self) -> Vec<MeterId> {
        let mut ids: Vec<_> = match self.filter.0.is_empty() && !self.configured.is_empty() {
            true => self.configured.iter().map(|(id, _)| *id).collect(),
            false => self.decoder.keys().ids().chain(self.filter.exact_ids()).collect(),
        };
        ids.retain(|id| self.filter.admits(Some(*id)));
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// How each source and the broker are doing.
    pub fn health(&self) -> Vec<Health> {
        self.indicators.iter().map(|indicator| indicator.lock().clone()).collect()
    }

    /// Such as `2 transmissions from 5 frames`.
    pub fn describe_copies(&self) -> String {
        format!(
            "{} from {}",
            count(self.transmissions, "transmission"),
            count(self.copies, "frame")
        )
    }

    pub(super) fn count_copy(&mut self, receiver: &Arc<str>) {
        self.copies += 1;
        let frames = self.receivers.get(receiver).map(|(frames, _)| *frames);
        if frames.is_some() || self.receivers.len() < MAX_RECEIVERS {
            self.receivers.insert(receiver.clone(), (frames.unwrap_or(0) + 1, Instant::now()));
        }
    }
}

/// A meter in a sentence.
pub(crate) fn describe_meter(id: MeterId, name: Option<&str>) -> String {
    name.map_or_else(|| id.to_string(), |name| format!("{id} ({name})"))
}
