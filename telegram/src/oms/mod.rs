//! The layers between a frame's bytes and its records, and the [`Decoder`] that passes them.
//!
//! | Layer | File | Gives |
//! |---|---|---|
//! | Link (EN 13757-4; EN 13757-2 by cable) | `link`, `wired` | The sender |
//! | Extended link, optional (EN 13757-4) | `ell` | Its payload, decrypted |
//! | Authentication and fragmentation, optional (EN 13757-7) | `afl`, `reassembly` | A whole message |
//! | Transport (EN 13757-7) | `transport`, `security` | The meter, and its data decrypted |
//! | Application (EN 13757-3) | `application` | Records and readings |
//!
//! `stack` calls each once, in this order, and is alone in writing to the telegram. No input makes a
//! layer panic: each gives its result, or the status and sentence that end up in the telegram.

mod afl;
mod application;
mod ci;
mod decoder;
mod ell;
mod error;
mod formats;
mod integrity;
mod key_trial;
mod link;
mod pasted;
mod plausibility;
mod quirks;
mod reader;
mod reassembly;
mod security;
mod stack;
#[doc(hidden)]
pub mod sticks;
mod transport;
pub mod wired;

pub use decoder::Decoder;
pub use pasted::{PasteError, Pasted};
