//! Why a telegram cannot be sent.

use crate::link::FrameFormat;
use crate::mode::Mode;

/// Why a telegram cannot be sent.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SynthError {
    /// The frame is too short or too long.
    #[error(
        "a frame of {0} bytes cannot be sent: format A takes 10 to 256, and format B 10 to 252"
    )]
    Length(usize),
    /// The mode does not have the format.
    #[error("mode {mode} has no format {format}")]
    Format {
        /// The mode asked for.
        mode: Mode,
        /// The format asked for.
        format: FrameFormat,
    },
    /// The carrier is outside the recorded band.
    #[error("a carrier on {} MHz lies outside the recorded band", .0 / 1e6)]
    OutOfBand(f64),
    /// A setting is far beyond any meter's.
    #[error(
        "the clock may be off by 50 %, the preamble 10,000 pairs long and the level 200 dB at most; \
         edges may jitter by half a chip, and an echo come 1 ms late"
    )]
    Implausible,
}
