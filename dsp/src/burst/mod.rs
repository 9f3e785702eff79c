//! Runs the stages on one burst.
//!
//! `decoder` tries tunings and channels, `search` gets every frame out of one baseband, `collisions` goes
//! over what that leaves, and `reader` takes one frame through detection and decoding.

#[cfg(feature = "bench")]
pub(crate) mod bench;
mod collisions;
mod decoder;
mod findings;
mod reader;
mod removal;
mod report;
mod search;
mod setup;
mod transmission;

pub(crate) use decoder::BurstDecoder;
pub(crate) use setup::Setup;
