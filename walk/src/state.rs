//! How far the reading of a meter has come.

use serde::{Deserialize, Serialize};

/// How far the reading of a meter has come. Among frames, a later variant is the better news.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// No frame has come.
    NotHeard,
    /// Its row has no id that a frame could be matched with.
    NoId,
    /// What sends its id is not of the make or medium that the route names.
    Mismatch,
    /// Heard, but the telegram holds no reading or cannot be decoded.
    NoValue,
    /// Heard, but encrypted with a key that is not at hand.
    NoKey,
    /// Heard, but none of its keys fits.
    WrongKey,
    /// Heard in a compact frame whose layout is not yet known.
    AwaitingFormat,
    /// Read only from a repaired frame that nothing vouches for.
    Unconfirmed,
    /// Several meters send this id.
    Ambiguous,
    /// Typed in.
    Manual,
    /// Read by radio.
    Read,
}

impl State {
    /// Whether the meter has its reading. All others are missing.
    pub fn is_done(self) -> bool {
        self >= Self::Manual
    }

    /// The name in exports.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotHeard => "not_heard",
            Self::NoId => "no_id",
            Self::Mismatch => "mismatch",
            Self::NoValue => "no_value",
            Self::NoKey => "no_key",
            Self::WrongKey => "wrong_key",
            Self::AwaitingFormat => "awaiting_format",
            Self::Unconfirmed => "unconfirmed",
            Self::Ambiguous => "ambiguous",
            Self::Manual => "manual",
            Self::Read => "read",
        }
    }

    /// The name on screen.
    pub fn label(self) -> String {
        self.name().replace('_', " ")
    }

    /// What the reader can do about it.
    pub fn advice(self) -> Option<&'static str> {
        Some(match self {
            Self::NotHeard => "Move closer, or type the reading in.",
            Self::NoId | Self::NoValue => "Type the reading in.",
            Self::Mismatch | Self::Ambiguous => "Check the meter's label, and type the reading in.",
            Self::NoKey | Self::WrongKey => "Walk on: the right key decodes it later.",
            Self::AwaitingFormat => "Stay until a meter of this model sends a full frame.",
            Self::Unconfirmed => "Move closer, or wait for another frame.",
            Self::Manual | Self::Read => return None,
        })
    }
}

/// How many meters are done, of how many.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    /// Read by radio or typed in.
    pub done: usize,
    /// Done or missing.
    pub all: usize,
}

impl Tally {
    pub(crate) fn count(&mut self, state: State) {
        self.done += usize::from(state.is_done());
        self.all += 1;
    }

    /// Those that are not done.
    pub fn missing(self) -> usize {
        self.all - self.done
    }
}
