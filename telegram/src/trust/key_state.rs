//! Whether a meter needs a key, and whether its key fits.

use serde::{Deserialize, Serialize};

use crate::telegram::{Protection, Status, Telegram};

/// Whether a meter needs a key. A later variant says more than an earlier one, and replaces it: some
/// meters send clear and encrypted telegrams in turn, and anyone can send one that no key opens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeyState {
    /// No telegram was read far enough to tell.
    #[default]
    Unknown,
    /// Its telegrams are in the clear.
    NotNeeded,
    /// It encrypts, and no key is given.
    Needed,
    /// No key that is given opens its telegrams.
    Wrong,
    /// A key that was given, or the maker's published one, opens them.
    Ok,
}

impl KeyState {
    /// What one telegram shows.
    pub fn of(telegram: &Telegram) -> Self {
        match telegram.status {
            Status::NoKey => Self::Needed,
            Status::WrongKey => Self::Wrong,
            _ if telegram.protection > Protection::None => Self::Ok,
            Status::Ok | Status::Partial | Status::UnknownFormat => Self::NotNeeded,
            _ => Self::Unknown,
        }
    }

    /// Whether only a key is wanting.
    pub fn is_missing(self) -> bool {
        matches!(self, Self::Needed | Self::Wrong)
    }
}
