//! What every detector hands on, so that all readings face the same verification.

use crate::kernels::Lanes;

/// No transmitter follows a model better than this, in signal over noise for each chip.
pub(super) const BEST_CHIP_SNR: f32 = 100.0;

/// How words are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Detector {
    /// Against the phase of a transmitter that holds its carrier and its level.
    #[default]
    Coherent,
    /// By the strengths of the two tones, and by their phases only as far as those prove steady.
    Tones,
}

/// What was measured on one word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Word {
    /// Of the samples with each waveform, against the lock's oscillator.
    pub correlations: Lanes,
    /// How far each waveform turns the phase for the words after it.
    pub advances: Lanes,
    pub nibble: u8,
    /// How far its correlation was ahead of the next best, or 0 if that is not known.
    pub lead: f32,
    pub amplitude: f32,
    /// The power in a sample that the chosen waveform leaves unexplained.
    pub noise: f32,
    /// Where the word starts in the baseband.
    pub position: f64,
    pub carrier_step: f32,
}

/// The advances of words that leave the phase where it was.
pub(super) const NO_ADVANCE: Lanes = Lanes { re: [1.0; 16], im: [0.0; 16] };
