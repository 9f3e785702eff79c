//! USB sticks that receive Wireless M-Bus by themselves, on a serial port.
//!
//! Only settings in a stick's RAM are changed, and so they are set again whenever it is opened.

mod dialogues;
mod line;
mod listing;
mod model;
mod reception;

#[cfg(any(test, feature = "fuzzing"))]
pub(crate) use line::{Inbox, Sent};
pub(crate) use listing::likely_sticks;
pub(crate) use model::{Model, Modes, Stick};
pub(super) use reception::{ADVICE, receive};
