//! What any view may type into a round, and what the round answers.

mod outcome;
mod parse;
mod questions;
mod submission;

pub use outcome::{Outcome, Question, Refusal};
pub(crate) use parse::{MAX_ID_BYTES, Parser};
pub(crate) use questions::{about_notation, may_overrule, questions};
pub use submission::{Input, Submission};
