//! From the baseband to a verified frame, by two paths that meet in the same verification.
//!
//! - The sensitive path: `preamble` → `sync` → `fit` → `coherent`.
//! - The tolerant path: `sync_search` → `tones` → `differential`.
//!
//! `tracker` runs a detector, `sequence` and `verify` judge its words, and `cancel` looks underneath.

#[cfg(feature = "bench")]
pub(crate) mod bench;
mod blocks;
mod cancel;
mod coherent;
mod comb;
mod differential;
mod fit;
pub(crate) mod floor;
mod lines;
mod lock;
pub(crate) mod plan;
pub(crate) mod preamble;
mod pulse;
pub(crate) mod reader;
mod risks;
mod sequence;
mod sync;
pub(crate) mod sync_search;
mod tones;
mod tracker;
pub(crate) mod transmission;
mod verify;
mod word;
