//! The layers between a frame's bytes and its records, and the [`Decoder`] that walks through them.
//!
//! A frame is a link header, an optional extended link layer (ELL), an optional authentication and
//! fragmentation layer (AFL), a transport header, and application data. No input makes a layer panic:
//! each gives its result, or the status and sentence that end up in the telegram.

mod afl;
mod application;
mod ci;
mod decoder;
mod ell;
mod formats;
mod layers;
mod link;
mod pasted;
mod plausibility;
mod problem;
mod reader;
mod reassembly;
mod security;
mod transport;
pub mod wired;

pub use decoder::Decoder;
pub use pasted::{PasteError, Pasted};
