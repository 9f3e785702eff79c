//! Cancellation: takes a frame out of the baseband, to uncover a weaker one.
//!
//! `envelope` tells where that is worth it. `canceller` fits a `phase_model` to the frame, extends it
//! over the `margins`, and subtracts it.

mod canceller;
mod envelope;
mod margins;
mod phase_model;
#[cfg(test)]
mod tests;

pub(crate) use canceller::Canceller;
pub(crate) use envelope::{Envelope, Interference};
