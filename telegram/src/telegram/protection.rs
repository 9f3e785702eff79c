//! What was checked of a telegram's values.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What was in fact checked of a telegram's values, whatever its header claims. A later variant is
/// the better.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Protection {
    /// Anyone could have sent them. Also that of a telegram that could not be opened.
    #[default]
    None,
    /// A key decrypted them. They may still have been altered or replayed.
    Encrypted,
    /// A MAC or a tag under the user's key holds.
    Authenticated,
}

impl Protection {
    /// The name used in every output format, such as `encrypted`.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Encrypted => "encrypted",
            Self::Authenticated => "authenticated",
        }
    }
}

impl fmt::Display for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
