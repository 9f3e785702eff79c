//! The sources of frames that a command can choose among.

mod address;
mod bridges;
mod intake;
pub(crate) mod messages;
mod others;
mod radio;
mod recordings;
pub(crate) mod samples;
mod sockets;
pub(crate) mod stick;
pub(crate) mod text;

pub(crate) use address::Source;
pub(crate) use others::receive_from;
pub(crate) use radio::listen_to;
pub(crate) use recordings::{Totals, replay};
