//! Which keys to try for a meter.

use std::collections::HashMap;

use super::{Key, KeyError};
use crate::records::MeterId;
use crate::records::parse_id;
use crate::telegram::IdFilter;

/// Bounds the work that one telegram can cause.
pub(super) const MAX_KEYS_PER_METER: usize = 16;

/// A key for many meters.
#[derive(Debug, Clone)]
pub(super) struct GroupKey {
    pub(super) key: Key,
    pub(super) meters: IdFilter,
}

#[derive(Debug, thiserror::Error)]
#[error("this meter already has the limit of {MAX_KEYS_PER_METER} keys")]
pub(super) struct TooManyKeys;

/// Keys by meter, and keys to try on every meter.
#[derive(Debug, Clone, Default)]
pub struct KeyStore {
    own: HashMap<MeterId, Vec<Key>>,
    pub(super) groups: Vec<GroupKey>,
    defaults: Vec<Key>,
}

impl KeyStore {
    /// A store without keys.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a key of one meter. Its earlier keys stay, so a wrong one never hides a right one.
    pub fn insert(&mut self, id: MeterId, key: Key) {
        let keys = self.own.entry(id).or_insert_with(|| Vec::with_capacity(1));
        if !keys.contains(&key) {
            keys.push(key);
        }
    }

    /// [`insert`](Self::insert) for keys from a file, which could list any number.
    pub(super) fn insert_listed(&mut self, id: MeterId, key: Key) -> Result<(), TooManyKeys> {
        let keys = self.own_keys(id);
        if keys.len() >= MAX_KEYS_PER_METER && !keys.contains(&key) {
            return Err(TooManyKeys);
        }
        self.insert(id, key);
        Ok(())
    }

    /// Adds a key that is tried on every meter, after the meter's own.
    pub fn insert_default(&mut self, key: Key) {
        if !self.defaults.contains(&key) {
            self.defaults.push(key);
        }
    }

    /// Adds the value of a `--key` option: `HEX` or `ID=HEX`.
    // Not a clap value parser, because clap quotes the values it rejects.
    pub fn insert_argument(&mut self, argument: &str) -> Result<(), KeyError> {
        match argument.split_once('=') {
            Some((id, key)) => self.insert(parse_id(id).map_err(|_| KeyError::Id)?, key.parse()?),
            None => self.insert_default(argument.parse()?),
        }
        Ok(())
    }

    /// The keys given for this very meter.
    pub fn own_keys(&self, id: MeterId) -> &[Key] {
        self.own.get(&id).map_or(&[], Vec::as_slice)
    }

    /// The keys to try for a meter: its own, those of groups it is in, then the defaults.
    pub fn candidates(&self, id: MeterId) -> impl Iterator<Item = &Key> + Clone {
        let groups = self.groups.iter().filter(move |group| group.meters.admits(Some(id)));
        self.own_keys(id).iter().chain(groups.map(|group| &group.key)).chain(&self.defaults)
    }

    /// The meters that have keys of their own, in no particular order.
    pub fn ids(&self) -> impl Iterator<Item = MeterId> {
        self.own.keys().copied()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Key> {
        self.own
            .values()
            .flatten()
            .chain(self.groups.iter().map(|group| &group.key))
            .chain(&self.defaults)
    }
}
