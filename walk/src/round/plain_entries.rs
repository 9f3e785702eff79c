//! Entries for callers that need only a sentence as the answer. [`crate::detailed`] has codes too.

use std::time::Duration;

use serde::Serialize;

use super::Round;
use crate::input::{self, Input};
use crate::store::Result;

/// An input for a meter.
#[derive(Clone, Debug, PartialEq)]
pub struct Submission {
    /// The client's own, of at most 64 bytes. An entry whose id is on the disk is not made again.
    pub id: Option<String>,
    /// The meter's key.
    pub meter: String,
    /// What was typed.
    pub input: Input,
    /// Whether the reader stands by an implausible value.
    pub confirmed: bool,
    /// How long ago it was typed. It does not replace what has been entered since.
    pub age: Duration,
}

impl Submission {
    /// One that is typed just now, has no id and is not confirmed.
    pub fn new(meter: impl Into<String>, input: Input) -> Self {
        Self { id: None, meter: meter.into(), input, confirmed: false, age: Duration::ZERO }
    }
}

/// What became of a submission, with a sentence for the reader.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub enum Outcome {
    /// It is on the disk.
    Saved {
        /// What was saved.
        message: String,
    },
    /// It is implausible, and is saved only if it is submitted again as confirmed.
    Question {
        /// What is odd about it.
        message: String,
    },
    /// It cannot be saved.
    Refused {
        /// Why not.
        message: String,
    },
}

impl Round {
    /// Saves what was typed, and returns once it is on the disk. After an exchange,
    /// [`decode_held`](Self::decode_held) finds what was heard of the new meter.
    pub fn enter(&mut self, submission: &Submission) -> Result<Outcome> {
        let Submission { id, meter, input, confirmed, age } = submission.clone();
        let detailed =
            input::Submission { id, confirmed, age, ..input::Submission::new(meter, input) };
        Ok(match self.submit(&detailed)? {
            input::Outcome::Saved { message, .. } => Outcome::Saved { message },
            input::Outcome::Question { message, .. } => Outcome::Question { message },
            input::Outcome::Refused { message, .. } => Outcome::Refused { message },
        })
    }
}
