//! A master for wired M-Bus (EN 13757-2), over a serial port or a TCP gateway.
//!
//! It returns the meters' long frames as bytes, which [`wmbus_telegram::oms::Decoder`] turns into readings.

mod address;
mod frame;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzzing;
mod link;
mod master;
mod port;
mod readout;
mod search;
mod setting;
#[cfg(test)]
#[path = "../../tests/wired/bus.rs"]
#[allow(dead_code, reason = "the command's tests use the rest")]
mod simulated;

pub(crate) use address::{LAST_PRIMARY, SecondaryAddress, Target};
pub(crate) use frame::Reply;
pub(crate) use link::Timing;
pub(crate) use master::{Conversation, Master};
pub(crate) use port::Place;
pub(crate) use readout::{DataSet, Parameter, Readout};
pub(crate) use search::Finding;
pub(crate) use setting::{BaudCodes, MeterSetting};

/// Why a conversation with a meter failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("no answer to {0}")]
    Silence(&'static str),
    #[error("garbled answer to {0} ({1}): several meters may be answering, or the line is noisy")]
    Garbled(&'static str, frame::Damage),
    #[error("the command was not acknowledged ({0})")]
    Unacknowledged(Box<Error>),
    #[error("the meter still had more to send after {0} telegrams")]
    Endless(usize),
    #[error("gave up after {0} collisions that no address resolves: the line is noisy")]
    Noise(usize),
    #[error(transparent)]
    Port(#[from] port::PortError),
}
