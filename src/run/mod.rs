//! The one path from any frame to every output. A command only chooses its sources and its sinks.
//!
//! ```text
//! sources, each on a thread ─▶ merge ─▶ decoder ─▶ meters ─▶ commit ─▶ sinks
//! ```
//!
//! Only the table of meters decides what counts. What is stored is committed before it is shown.

mod feed;
mod health;
mod main_loop;
mod merge;
mod model;
mod received;
mod sink;

pub(crate) use feed::{Event, Feed, Waker};
pub(crate) use health::{Health, Indicator, LinkState};
pub(crate) use main_loop::{DEFAULT_WINDOW, Run};
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) use merge::Merger;
pub(crate) use model::{KeptHistory, Model, describe_meter};
pub(crate) use received::{Content, Line, Origin, Received};
pub(crate) use sink::{Outcome, Sink};
