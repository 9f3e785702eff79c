//! Finding and ordering the meters that have been heard.

use std::collections::HashSet;

use wmbus_telegram::trust::{MeterState, Sender};
use wmbus_telegram::{Level, MeterId};

use super::row::Row;
use super::search::{Query, Terms};
use crate::run::Model;

#[derive(Clone, Copy)]
pub(crate) struct MeterList<'a> {
    model: &'a Model,
    /// Whether the neighbours' meters are left out, once the configuration has any.
    pub only_configured: bool,
    /// Whether the configuration's meters come before stronger ones.
    pub configured_first: bool,
}

/// The meters that a search finds.
pub(crate) struct Found {
    pub senders: Vec<Sender>,
    /// Nothing matched as typed, and these are the meters whose totals are within 1 % of it.
    pub are_near: bool,
}

impl<'a> MeterList<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, only_configured: false, configured_first: false }
    }

    fn states(self) -> impl Iterator<Item = (Sender, &'a MeterState)> {
        let states = self.model.meters().iter();
        states
            .filter(move |(_, it)| !self.only_configured || self.model.is_wanted(Some(it.address)))
    }

    pub fn len(self) -> usize {
        self.states().count()
    }

    /// The configuration's meters that are not in the list.
    pub fn unheard(self) -> Vec<MeterId> {
        let (configured, ids) =
            (&self.model.configured, self.model.configured.iter().map(|it| it.0));
        let ids: HashSet<_> = ids.collect();
        let heard: Vec<_> =
            self.states().filter(|it| ids.contains(&it.0.id)).map(|it| it.1.address).collect();
        let unheard = configured
            .iter()
            .filter(|(id, kind)| !heard.iter().any(|it| it.id == *id && kind.admits(*it)));
        unheard.map(|(id, _)| *id).collect()
    }

    /// The meters that `text` finds, the strongest first.
    pub fn search(self, text: &str) -> Found {
        let (query, keys) = (Query::new(text), self.model.decoder.keys());
        let senders = self.strongest_first(|state| {
            text.is_empty()
                || query.finds(state.address.id, &Terms::new(state, keys.name_of(state.address)))
        });
        if !senders.is_empty() {
            return Found { senders, are_near: false };
        }
        let total = |state: &MeterState| state.total()?.reading.value.number();
        let senders =
            self.strongest_first(|state| total(state).is_some_and(|it| query.is_near(it)));
        Found { are_near: !senders.is_empty(), senders }
    }

    /// Levels in dBm cannot be compared with those in dBFS, and come after them.
    fn strongest_first(self, is_found: impl Fn(&MeterState) -> bool) -> Vec<Sender> {
        let place = |(sender, state): (Sender, &MeterState)| {
            let (unit, db) = match state.signals.mean_level() {
                Some(Level::Dbfs(db)) => (0, db),
                Some(Level::Dbm(db)) => (1, db),
                None => (2, 0.0),
            };
            let is_first = self.configured_first && self.model.is_configured(state.address);
            (!is_first, unit, (-100.0 * db) as i32, sender)
        };
        let mut found: Vec<_> =
            self.states().filter(|(_, state)| is_found(state)).map(place).collect();
        found.sort_unstable();
        found.into_iter().map(|(.., sender)| sender).collect()
    }

    pub fn state(self, sender: Sender) -> Option<&'a MeterState> {
        let state = self.model.meters().get(sender)?;
        (!self.only_configured || self.model.is_wanted(Some(state.address))).then_some(state)
    }

    pub fn row(self, sender: Sender) -> Option<Row> {
        Some(Row::new(sender, self.state(sender)?, self.model))
    }

    pub fn rows(self, senders: &[Sender]) -> Vec<Row> {
        senders.iter().filter_map(|sender| self.row(*sender)).collect()
    }

    /// A meter's present readings besides its total, as name and text.
    pub fn readings(self, sender: Sender) -> Vec<(String, String)> {
        let readings = self.state(sender).into_iter().flat_map(MeterState::readings);
        let shown = readings
            .filter(|it| it.name != "total" && it.reading.value != wmbus_telegram::Value::Invalid);
        shown.map(|it| (it.name.replace('_', " "), it.reading.to_string())).collect()
    }
}
