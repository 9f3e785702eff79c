//! Tracking and detection: follows a frame word by word, and gives soft decisions on its words.
//!
//! - Coherent: `coherent` → `forward_backward`.
//! - Non-coherent: `training` → `non_coherent` (with `tone_filters` and `tone_model`) → `differential`
//!   → `forward_backward`.
//!
//! `track` runs either.

mod coherent;
mod differential;
mod forward_backward;
mod non_coherent;
#[cfg(test)]
mod tests;
mod tone_filters;
mod tone_model;
mod track;
mod training;

pub(crate) use track::{Detector, Track};
