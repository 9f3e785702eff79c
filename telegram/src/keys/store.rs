//! Which keys to try for a meter.

use std::collections::HashMap;

use super::{Key, KeyError, Redactor};
use crate::records::{Address, DeviceType, Manufacturer, MeterId, parse_id};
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

/// Which of the meters that share an id the user means. What is left open matches any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MeterKind {
    pub manufacturer: Option<Manufacturer>,
    pub device_type: Option<DeviceType>,
}

impl MeterKind {
    /// Whether a meter is of this kind. Device types that have one name are one type.
    pub fn admits(self, address: Address) -> bool {
        self.manufacturer.is_none_or(|it| it.letters() == address.manufacturer.letters())
            && self.device_type.is_none_or(|it| it.canonical() == address.device_type.canonical())
    }
}

type NamedKind = (MeterKind, Option<Box<str>>);

/// The meters that the user has listed, with their keys and names, and keys to try on every meter.
#[derive(Debug, Clone, Default)]
pub struct KeyStore {
    /// Empty for a meter that is listed without a key.
    own: HashMap<MeterId, Vec<Key>>,
    names: HashMap<MeterId, Box<str>>,
    /// For an id that is listed for certain kinds of meter only: these, each with its own name.
    kinds: HashMap<MeterId, Vec<NamedKind>>,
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
        if let Some(name) = self.clean_name(id, name) {
            self.names.insert(id, name);
        }
    }

    fn clean_name(&self, id: MeterId, name: &str) -> Option<Box<str>> {
        let name = Redactor::of(self.own_keys(id)).redact(name.trim());
        (!name.is_empty()).then(|| name.chars().take(MAX_NAME_CHARS).collect::<String>().into())
    }

    /// [`set_name`](Self::set_name) for one of the meters that may share an id. The others are then
    /// not listed, unless they are in the same way.
    #[doc(hidden)]
    pub fn list_kind(&mut self, id: MeterId, kind: MeterKind, name: &str) {
        self.set_name(id, name);
        let name = self.clean_name(id, name);
        let kinds = self.kinds.entry(id).or_default();
        kinds.retain(|(other, _)| *other != kind);
        kinds.push((kind, name));
    }

    /// Takes a meter off the list. Its keys go too, unless another meter with this id stays listed.
    #[doc(hidden)]
    pub fn unlist_kind(&mut self, id: MeterId, kind: MeterKind) {
        let kinds = self.kinds.entry(id).or_default();
        kinds.retain(|(other, _)| *other != kind);
        if kinds.is_empty() {
            self.kinds.remove(&id);
            self.own.remove(&id);
            self.names.remove(&id);
        }
    }

    /// Whether the meter with this address is listed.
    pub fn lists(&self, address: Address) -> bool {
        self.own.contains_key(&address.id) && !self.is_namesake(address)
    }

    /// Whether the id is listed, but for another make or type of meter.
    #[doc(hidden)]
    pub fn is_namesake(&self, address: Address) -> bool {
        self.kinds.get(&address.id).is_some_and(|it| !it.iter().any(|it| it.0.admits(address)))
    }

    /// What the user calls the meter with this address.
    pub fn name_of(&self, address: Address) -> Option<&str> {
        let Some(kinds) = self.kinds.get(&address.id) else { return self.name(address.id) };
        let (_, name) = kinds.iter().find(|(kind, _)| kind.admits(address))?;
        name.as_deref().or_else(|| self.name(address.id).filter(|_| kinds.len() == 1))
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
