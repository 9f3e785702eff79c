//! Where a frame starts, and the course that it took.

use super::lock::Lock;
use super::soft_decisions::Word;
use crate::mode::Framing;

/// A sync word that was found. Positions are in the baseband.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameStart {
    /// An index into the plan's framings.
    pub framing: usize,
    /// At the end of the sync word.
    pub lock: Lock,
    pub preamble_start: f64,
    /// Whether every chip that tells this sync word from the others was clear and right.
    pub is_sync_flawless: bool,
}

/// The timing and the carrier of a frame, word by word.
#[derive(Clone, Copy)]
pub(crate) struct Trajectory<'a> {
    pub framing: &'static Framing,
    pub words: &'a [Word],
    /// The lock at the first word, and after the last.
    pub start: Lock,
    pub end: Lock,
    pub amplitude: f32,
    /// The variance that the phase gained in a chip, in square radians.
    pub chip_phase_noise: f32,
}
