//! Envelope variance estimator: tells how much other power lies under a frame, and where.
//!
//! FSK has a constant envelope whatever its chips and pulses are, and anything else beats against it.

use std::ops::Range;

use crate::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::model::Background;

/// The envelope is judged on blocks of this many samples, in which noise seldom swells by this factor.
const BLOCK: usize = 256;
const MAX_NOISE_SWELL: f32 = 1.5;

/// A frame under another may be decoded if it shows this Ec/N0 (4 dB), and this share of its power (−29 dB).
const MIN_HIDDEN_CHIP_SNR: f32 = 2.5;
const MIN_HIDDEN_SHARE: f32 = 1.0 / 800.0;

/// Subtracting a frame distorts a weaker one under it by up to this share of that one's power.
const MAX_DISTORTION_SHARE: f32 = 0.15;

/// An interferer within 7 dB of a frame beats with this share of the power of both.
const MIN_COMPARABLE_SHARE: f32 = 0.12;

/// What a frame's envelope should be.
pub(crate) struct Envelope {
    /// From its sync word to its end. The preamble may still have the ramp in it.
    pub samples: Range<usize>,
    pub power: f32,
    pub chip_samples: f32,
}

/// The power in a sample, along a frame, that is not the frame's own. Of two signals that are equally
/// strong, it comes out as half the power of one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interference {
    pub max_power: f32,
    /// Where it is more than noise and subtracted frames explain, and enough to be decoded.
    pub samples: Option<Range<usize>>,
    /// Whether it is about as strong as the frame anywhere.
    pub is_comparable: bool,
}

impl Interference {
    /// `noise` is the power of a quiet sample.
    pub fn measure(
        baseband: &mut Baseband,
        frame: &Envelope,
        background: &Background,
        noise: f32,
    ) -> Result<Self, NeedsSamples> {
        let (start, mut found) = (frame.samples.start, Self::default());
        let end = frame.samples.end.max(start + BLOCK);
        let min_power = noise * MAX_NOISE_SWELL.max(1.0 + MIN_HIDDEN_CHIP_SNR / frame.chip_samples)
            + MIN_HIDDEN_SHARE * frame.power;
        for first in (start..end).step_by(BLOCK).map(|first| first.min(end - BLOCK)) {
            let block = first..first + BLOCK;
            let (power, variance) = kernels::power_moments(baseband.span(block.clone())?);
            let beat = variance / (2.0 * power + f32::MIN_POSITIVE);
            found.max_power = found.max_power.max(beat);

            let distortion = if background.has_residue(&block) {
                MAX_DISTORTION_SHARE * frame.power
            } else {
                0.0
            };
            if beat > min_power + distortion {
                found.samples =
                    Some(found.samples.map_or(first, |earlier| earlier.start)..block.end);
            }
            found.is_comparable |=
                beat > MIN_COMPARABLE_SHARE * power + noise && power > frame.power;
        }
        Ok(found)
    }
}
