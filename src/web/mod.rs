//! The live page: a second view of a round, or of the list of meters.
//!
//! ```text
//! browser ──▶ server thread ──request──▶ the loop, which owns the model
//!         ◀──               ◀─response──
//! ```
//!
//! The loop responds between its other work and never waits for a browser, so that a slow or stuck
//! one cannot stall the radio. It does so right after a commit, so whatever is shown is on the disk.

mod access;
mod api;
mod assets;
mod changes;
mod entries;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzzing;
mod gpsd;
mod history;
mod keys;
mod link;
mod list;
mod receiver;
mod responses;
mod round;
mod row;
mod secrets;
mod server;
mod sink;

pub(crate) use gpsd::parse_server as parse_gpsd_server;
pub(crate) use link::PageLink;
pub(crate) use sink::{Subject, Web};
