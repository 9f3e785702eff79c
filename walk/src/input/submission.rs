//! What was typed, as it was typed.

use std::time::Duration;

use serde::Deserialize;

/// What was typed, as it was typed. Empty text takes back the last of its kind.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Input {
    /// What the meter shows. Where the radio has a value too, that counts, unless it is flagged and
    /// this is confirmed.
    Reading {
        /// Such as `12,5 GJ`. With `@ 2025-12-31` after it, it is the value stored for that day.
        text: String,
    },
    /// A reading that counts in place of the radio's, flagged or not.
    Overrule {
        /// As for a reading.
        text: String,
    },
    /// A remark for the office.
    Note {
        /// Any text.
        text: String,
    },
    /// Another meter has taken this one's place.
    Exchange {
        /// The old meter's last reading.
        final_reading: String,
        /// The new meter's id.
        new_id: String,
        /// The new meter's first reading.
        first_reading: String,
        /// Empty for today.
        #[serde(default)]
        date: String,
    },
    /// The previous reading, in place of the list's.
    Previous {
        /// As for a reading. Without a date, it has the list's.
        text: String,
    },
    /// The register has gone back to zero since the previous reading.
    RollOver {
        /// The value at which it did, such as `100000` for five digits.
        text: String,
    },
    /// The last day of an allocator's year.
    YearEnd {
        /// Such as `06-30`.
        text: String,
    },
    /// Ticks a flag off. If the flag has kept a consumption back, that is billed.
    Accept {
        /// The flag's name.
        flag: String,
        /// Why the row is right as it is.
        note: String,
    },
}

impl Input {
    pub(super) fn texts(&self) -> Vec<&String> {
        match self {
            Self::Reading { text } | Self::Overrule { text } | Self::Note { text } => vec![text],
            Self::Previous { text } | Self::RollOver { text } | Self::YearEnd { text } => {
                vec![text]
            }
            Self::Exchange { final_reading, new_id, first_reading, date } => {
                vec![final_reading, new_id, first_reading, date]
            }
            Self::Accept { flag, note } => vec![flag, note],
        }
    }
}

/// An input for a meter.
#[derive(Clone, Debug, PartialEq)]
pub struct Submission {
    /// The client's own, of at most 64 bytes. An entry whose id is on the disk is not made again.
    pub id: Option<String>,
    /// The meter's key.
    pub meter: String,
    /// What was typed.
    pub input: Input,
    /// Whether the reader stands by it, although the round has questions.
    pub confirmed: bool,
    /// How long ago it was typed. It does not replace what has been entered since.
    pub age: Duration,
    /// The id that the prompt showed. The value is that meter's, even if it has been exchanged
    /// since. `None` means the meter that is there now.
    pub shown_id: Option<String>,
    /// The unit that the prompt showed, or empty if it showed none. Values without a unit of their
    /// own are in it. `None` means the meter's present unit.
    pub shown_unit: Option<String>,
}

impl Submission {
    /// One that is typed just now, has no id and is not confirmed.
    pub fn new(meter: impl Into<String>, input: Input) -> Self {
        let (id, confirmed, age, shown_id, shown_unit) = Default::default();
        Self { id, meter: meter.into(), input, confirmed, age, shown_id, shown_unit }
    }
}
