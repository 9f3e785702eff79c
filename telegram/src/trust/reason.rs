//! Why values do not count.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why values do not count. It prints as a clause for the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The frame was repaired, and neither a MAC nor a second reception vouches for it.
    Unconfirmed,
    /// The meter has sent a better protected value.
    LessProtected,
    /// The meter has authenticated a higher message counter.
    OldCounter,
    /// A later telegram counts already.
    Late,
    /// The value does not follow from the meter's earlier ones.
    Implausible,
}

impl Reason {
    /// The name used in every output format, such as `less_protected`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unconfirmed => "unconfirmed",
            Self::LessProtected => "less_protected",
            Self::OldCounter => "old_counter",
            Self::Late => "late",
            Self::Implausible => "implausible",
        }
    }

    /// Whether a forgery, a replay or a faulty meter is held back for this reason, so that the user
    /// should be told. The others occur in normal reception.
    pub fn is_suspicious(self) -> bool {
        !matches!(self, Self::Unconfirmed | Self::Late)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unconfirmed => "a repaired frame needs a second reception that agrees",
            Self::LessProtected => "it is less protected than another telegram of this meter",
            Self::OldCounter => "its message counter is lower than one this meter has sent",
            Self::Late => "a later telegram of this meter has been heard",
            Self::Implausible => "it does not follow from this meter's earlier values",
        })
    }
}

/// What becomes of a telegram's values in a [`Run`](super::Run) or a [`Selection`](super::Selection).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// They are the meter's values now.
    Counts,
    /// The meter's values stay as they were.
    HeldBack(HeldBack),
}

/// A [`Reason`] as a closed set, which programs may match in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum HeldBack {
    /// [`Reason::Unconfirmed`], or any other reason that further telegrams may remove.
    Unconfirmed,
    /// [`Reason::LessProtected`].
    LessProtected,
    /// [`Reason::OldCounter`].
    OldCounter,
    /// [`Reason::Late`].
    Late,
}

impl HeldBack {
    /// See [`Reason::name`].
    pub fn name(self) -> &'static str {
        Reason::from(self).name()
    }

    /// See [`Reason::is_suspicious`].
    pub fn is_suspicious(self) -> bool {
        Reason::from(self).is_suspicious()
    }
}

impl fmt::Display for HeldBack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Reason::from(*self).fmt(f)
    }
}

impl From<HeldBack> for Reason {
    fn from(held_back: HeldBack) -> Self {
        match held_back {
            HeldBack::Unconfirmed => Self::Unconfirmed,
            HeldBack::LessProtected => Self::LessProtected,
            HeldBack::OldCounter => Self::OldCounter,
            HeldBack::Late => Self::Late,
        }
    }
}

impl From<Reason> for HeldBack {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Unconfirmed | Reason::Implausible => Self::Unconfirmed,
            Reason::LessProtected => Self::LessProtected,
            Reason::OldCounter => Self::OldCounter,
            Reason::Late => Self::Late,
        }
    }
}
