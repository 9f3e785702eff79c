//! Acquisition: finds sync words in the baseband, with first estimates of their transmitters.
//!
//! - For coherent detection: `preamble` (with `comb` and `lines`) → `sync_word` → `fit`.
//! - For non-coherent detection: `sync_search`.

mod comb;
mod fit;
mod lines;
mod preamble;
mod sync_search;
mod sync_word;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use fit::Fitter;
pub(crate) use lines::LineModel;
pub(crate) use preamble::{Preamble, PreambleCursor, PreambleFinder, WINDOW_CHIPS};
pub(crate) use sync_search::{SyncCursor, SyncFinder, SyncHit};
pub(crate) use sync_word::SyncMatcher;
