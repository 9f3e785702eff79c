//! What becomes of a submission. In JSON each question and refusal is its `code` with its
//! parameters, and each prints as an English sentence.

use std::fmt;

use serde::Serialize;

use crate::amount::Amount;
use crate::billing::Doubt;

/// What became of a submission, with a sentence for the reader.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub enum Outcome {
    /// It is on the disk.
    Saved {
        /// What was saved.
        message: String,
        /// False for a reading in whose place the radio's value counts, or a later entry.
        counts: bool,
    },
    /// It is saved only if it is submitted again as confirmed.
    Question {
        /// The sentences of `questions`.
        message: String,
        /// Everything that is odd about it.
        questions: Vec<Question>,
    },
    /// It cannot be saved.
    Refused {
        /// The sentence of `refusal`.
        message: String,
        /// Why not.
        refusal: Refusal,
    },
}

impl From<Refusal> for Outcome {
    fn from(refusal: Refusal) -> Self {
        Self::Refused { message: refusal.to_string(), refusal }
    }
}

/// What the reader is asked before an entry is saved.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "code", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the sentences below explain the fields")]
pub enum Question {
    /// The reading would count in place of a flagged one by radio.
    Overrules { typed: Amount, radio: Amount },
    /// The value is below the previous reading.
    BelowPrevious { typed: Amount, previous: Amount },
    /// Far more would have been used than by like meters.
    Implausible { consumption: Amount },
    /// There is no previous reading, and such a meter counts less in its life.
    TooHigh { typed: Amount },
    /// There is no previous reading, and the energy is written like `12.345`.
    ThreeDecimals { typed: Amount },
    /// The row would have no consumption, for this reason.
    Doubted { doubt: Doubt },
    /// The row has an exchange for another new meter.
    ReplacesExchange { final_reading: Amount, new_id: String },
    /// The final reading is below the old meter's total by radio.
    BelowRadio { typed: Amount, radio: Amount },
    /// The new meter's number is not one that a radio sends.
    NoRadioId { id: String },
    /// The new meter's number was typed with few digits, and zeros would make it this id.
    ShortId { id: String },
    /// A register that rolls over at anything but a power of ten is rare.
    UnusualRollOver { at: Amount },
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Overrules { typed, radio } => {
                write!(f, "{typed} would count in place of the {radio} that was read by radio.")
            }
            Self::BelowPrevious { typed, previous } => {
                write!(f, "{typed} is less than the previous reading, {previous}.")
            }
            Self::Implausible { consumption } => {
                write!(f, "That means an implausible consumption of {consumption}.")
            }
            Self::TooHigh { typed } => {
                write!(f, "{typed} is more than such a meter is likely to show.")
            }
            Self::ThreeDecimals { typed } => write!(
                f,
                "{typed} has three decimals, and the display may mean a thousand times as much."
            ),
            Self::Doubted { doubt } => write!(f, "There would be no consumption, as {doubt}."),
            Self::ReplacesExchange { final_reading, new_id } => write!(
                f,
                "This replaces the exchange at {final_reading} for {new_id}, as a round holds one exchange for each meter."
            ),
            Self::BelowRadio { typed, radio } => {
                write!(f, "{typed} is less than the {radio} that the old meter has sent.")
            }
            Self::NoRadioId { id } => {
                write!(f, "{id} is no radio id, so the new meter can only be typed in.")
            }
            Self::ShortId { id } => {
                write!(f, "A radio id has eight digits, so the new meter would be {id}.")
            }
            Self::UnusualRollOver { at } => write!(
                f,
                "{at} is no power of ten. A register of five digits rolls over at 100000."
            ),
        }
    }
}

/// Why an entry cannot be saved.
#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
#[serde(tag = "code", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the sentences explain them")]
pub enum Refusal {
    #[error("The entry's id is too long.")]
    IdTooLong,
    #[error("This meter is not in the round.")]
    NoSuchMeter,
    #[error("This was typed for another meter than the row has now.")]
    OtherMeter,
    #[error("That is longer than the limit of {max_bytes} bytes.")]
    TooLong { max_bytes: usize },
    #[error("That is no reading. Type a number such as 123.456 or 123,456 m3.")]
    NoReading,
    #[error("One of the two readings has a unit of its own. Type the other's too.")]
    UnitNeeded,
    #[error("That is no date up to today. Type one such as 2025-12-31.")]
    NoDate,
    #[error("That is no day of the year. Type the month and the day, such as 06-30.")]
    NoYearEnd,
    #[error("Only an allocator has a year end.")]
    NoAllocator,
    #[error("Only a meter of the route can be exchanged.")]
    NotOnRoute,
    #[error("Type the new meter's number.")]
    NoNewId,
    #[error("{id} is on the route already, at {place}.")]
    IdOnRoute { id: String, place: String },
    #[error("{id} has been put in for {place} already.")]
    IdInUse { id: String, place: String },
    #[error("The row has no such flag. {}", if flags.is_empty() { "It has none.".into() } else { format!("It has: {}.", flags.join(", ")) })]
    NoSuchFlag { flags: Vec<&'static str> },
    #[error("Add a note that says why the row is right.")]
    NoteNeeded,
}
