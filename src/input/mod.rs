//! The sources of frames that a command can choose among.

mod radio;
mod recordings;
pub(crate) mod samples;
pub(crate) mod text;

pub(crate) use radio::listen_to;
pub(crate) use recordings::{Totals, replay};
