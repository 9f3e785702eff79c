//! The keys to try on one frame, and what it shows when one of them fits.

use super::error::LayerError;
use crate::keys::{Key, KeyStore};
use crate::records::MeterId;
use crate::telegram::{Protection, Status};

/// Where a frame comes from, which decides whether it may have been decrypted on its way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Provenance {
    /// A radio, a bus or a broker, where anyone can send.
    Received,
    /// Bytes that the caller answers for.
    Given,
    /// Text, where decrypted logs are common.
    Pasted,
}

/// Why a key is tried.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum KeyKind {
    /// It was given for this very meter, so it is expected to fit.
    Own,
    /// It was given for many meters, and may be tried on thousands that it does not fit.
    Shared,
    /// The maker's published default.
    Factory,
}

/// The user's keys for one meter.
#[derive(Clone, Copy)]
pub(super) struct KeyTrial<'a> {
    pub store: &'a KeyStore,
    pub id: MeterId,
    pub provenance: Provenance,
}

impl<'a> KeyTrial<'a> {
    pub fn keys(self) -> impl Iterator<Item = (&'a [u8], KeyKind)> {
        let own = self.store.own_keys(self.id).iter().map(|key| (key.as_bytes(), KeyKind::Own));
        let shared = self.store.shared_keys(self.id).map(Key::as_bytes);
        own.chain(shared.map(|key| (key, KeyKind::Shared)))
    }

    /// What it is worth that a key of this kind fits.
    pub fn protection(self, kind: KeyKind, mac_holds: bool) -> Protection {
        match kind {
            KeyKind::Own | KeyKind::Shared if mac_holds => Protection::Authenticated,
            // Anyone can use a published key, so it must not pass for one of the user's.
            KeyKind::Factory if self.keys().next().is_some() => Protection::None,
            _ => Protection::Encrypted,
        }
    }

    /// What the `protection` that these keys gave is worth to the meter that the frame goes on to
    /// name. A neighbour's key says nothing about a meter that has another.
    pub fn on_behalf_of(self, named: MeterId, protection: Protection) -> Protection {
        let is_foreign = |key: &Key| self.store.candidates(named).all(|other| other != key);
        let is_neighbours = named != self.id
            && self.store.has_own_key(named)
            && self.store.own_keys(self.id).iter().any(is_foreign);
        if is_neighbours { Protection::None } else { protection }
    }

    /// Whether plain data may stand where the header claims encryption, or even a MAC.
    ///
    /// Some gateways decrypt and leave the header. What is received that way is worth as much as a
    /// frame that claims nothing, so it is taken only where there is nothing to check it by.
    pub fn admits_plain_data(self, claims_mac: bool) -> bool {
        self.provenance != Provenance::Received || !claims_mac && self.keys().next().is_none()
    }

    /// Says why no key fitted: whether there was any to try decides the status.
    pub fn failure(self, cause: &str) -> LayerError {
        let id = self.id;
        let (status, detail) = match self.keys().count() {
            0 => (Status::NoKey, format!("There is no key for meter {id}.")),
            1 => (Status::WrongKey, format!("The key does not fit meter {id}: {cause}.")),
            n => (Status::WrongKey, format!("None of {n} keys fits meter {id}: {cause}.")),
        };
        LayerError::new(status, detail)
    }
}
