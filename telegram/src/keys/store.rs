//! Which keys to try for a meter.

use std::collections::HashMap;

use super::{Key, KeyError, Redactor};
use crate::records::{MeterId, parse_id};
use crate::telegram::IdFilter;

/// Bounds the work that one telegram can cause.
#[cfg(feature = "key-files")]
pub(super) const MAX_KEYS_PER_METER: usize = 16;

/// Longer names are cut.
const MAX_NAME_CHARS: usize = 100;

/// A key for many meters.
#[derive(Debug, Clone)]
pub(super) struct GroupKey {
    pub(super) key: Key,
    pub(super) meters: IdFilter,
}

#[cfg(feature = "key-files")]
#[derive(Debug, thiserror::Error)]
#[error("this meter already has the limit of {MAX_KEYS_PER_METER} keys")]
pub(super) struct TooManyKeys;

/// The meters that the user has listed, with their keys and names, and keys to try on every meter.
#[derive(Debug, Clone, Default)]
pub struct KeyStore {
    /// Empty for a meter that is listed without a key.
    own: HashMap<MeterId, Vec<Key>>,
    names: HashMap<MeterId, Box<str>>,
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
    #[cfg(feature = "key-files")]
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
    #[doc(hidden)]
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

    /// Whether a key was given for this very meter.
    pub fn has_own_key(&self, id: MeterId) -> bool {
        !self.own_keys(id).is_empty()
    }

    /// The keys to try for a meter: its own, those of groups it is in, then the defaults.
    pub fn candidates(&self, id: MeterId) -> impl Iterator<Item = &Key> + Clone {
        self.own_keys(id).iter().chain(self.shared_keys(id))
    }

    /// The keys that were given for many meters, and may or may not be this one's.
    pub(crate) fn shared_keys(&self, id: MeterId) -> impl Iterator<Item = &Key> + Clone {
        let groups = self.groups.iter().filter(move |group| group.meters.admits(Some(id)));
        groups.map(|group| &group.key).chain(&self.defaults)
    }

    /// Lists a meter as the user's, whether or not it has a key.
    pub fn list(&mut self, id: MeterId) {
        self.own.entry(id).or_default();
    }

    /// The listed meters, with or without a key, in order of id.
    pub fn ids(&self) -> impl Iterator<Item = MeterId> + use<> {
        let mut ids: Vec<_> = self.own.keys().copied().collect();
        ids.sort_unstable();
        ids.into_iter()
    }

    /// Lists a meter, and gives it the name that its telegrams will carry. A blank name is ignored,
    /// a long one is cut to 100 characters, and anything in it that looks like a key is removed.
    pub fn set_name(&mut self, id: MeterId, name: &str) {
        self.list(id);
        let name = Redactor::of(self.own_keys(id)).redact(name.trim());
        if !name.is_empty() {
            self.names.insert(id, name.chars().take(MAX_NAME_CHARS).collect::<String>().into());
        }
    }

    /// [`set_name`](Self::set_name), unless the meter has a name already.
    pub fn suggest_name(&mut self, id: MeterId, name: &str) {
        if !self.names.contains_key(&id) {
            self.set_name(id, name);
        }
    }

    /// What the user calls the meter.
    pub fn name(&self, id: MeterId) -> Option<&str> {
        self.names.get(&id).map(|name| &**name)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Key> {
        self.own
            .values()
            .flatten()
            .chain(self.groups.iter().map(|group| &group.key))
            .chain(&self.defaults)
    }
}
