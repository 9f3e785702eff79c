//! How far the decoding of a telegram came.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::meters::PayloadError;

/// How far the decoding of a telegram came.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// Everything was read.
    #[default]
    Ok,
    /// The first records were read, and the rest could not be.
    Partial,
    /// Encrypted, and no key is known for the meter.
    NoKey,
    /// Encrypted, and no key given for the meter fits.
    WrongKey,
    /// A compact frame whose layout is not yet known.
    UnknownFormat,
    /// One fragment of a message that is not yet complete.
    AwaitingFragments,
    /// Well formed, but of a kind that is not decoded.
    Unsupported,
    /// Cut short, damaged or against the standard.
    Malformed,
}

impl Status {
    /// The name used in every output format, such as `no_key`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Partial => "partial",
            Self::NoKey => "no_key",
            Self::WrongKey => "wrong_key",
            Self::UnknownFormat => "unknown_format",
            Self::AwaitingFragments => "awaiting_fragments",
            Self::Unsupported => "unsupported",
            Self::Malformed => "malformed",
        }
    }

    /// The status and the detail of a payload that could not be read to its end.
    pub(crate) fn of_problem(problem: PayloadError, has_records: bool) -> (Self, String) {
        let status = match problem {
            PayloadError::NoKey => Self::NoKey,
            PayloadError::WrongKey => Self::WrongKey,
            _ if has_records => Self::Partial,
            PayloadError::Record(_) => Self::Malformed,
            _ => Self::Unsupported,
        };
        let mut detail = format!("{problem}.");
        if let Some(initial) = detail.get_mut(..1) {
            initial.make_ascii_uppercase();
        }
        (status, detail)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
