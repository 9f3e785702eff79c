//! Tells from a frame's envelope how much other power lies under it.
//!
//! FSK has a constant envelope whatever its chips and pulses are, and anything else beats against it.

use std::ops::Range;

use super::baseband::{Baseband, NeedsSamples};
use crate::demod::floor::Floor;
use crate::demod::transmission::Transmission;
use crate::kernels;
use crate::mode::SYNC_PAIRS;

/// The envelope is judged on blocks of this many samples, in which noise seldom swells by this factor.
const BLOCK: usize = 256;
const NOISE_SWELL: f32 = 1.5;

/// A frame under another can be decoded if it has this Ec/N0 (6 dB), and this share of its power.
const LEAST_CHIP_SNR: f32 = 4.0;
const LEAST_SHARE: f32 = 1.0 / 800.0;

/// A transmitter is silent this long after its frame.
const POSTAMBLE_CHIPS: f32 = 10.0;

/// Subtracting a frame harms a weaker one under it by up to this share of that one's power.
const HARM: f32 = 0.15;

/// A rival beats with this share of the power of both, as one within 7 dB does. One that comes later
/// raises the power and the beat by these factors over those at the sync word.
const LEAST_RIVAL_SHARE: f32 = 0.12;
const RIVAL_POWER_RISE: f32 = 1.2;
const RIVAL_BEAT_RISE: f32 = 4.0;

/// The power in a sample, along a frame, that is not the frame's own. Of two signals that are equally
/// strong, it comes out as half the power of one.
#[derive(Clone, Debug, Default)]
pub(super) struct PowerUnder {
    pub greatest: f32,
    /// Where it is more than noise and subtracted frames explain, and enough to be decoded.
    pub shared: Option<Range<usize>>,
    /// Whether something about as strong shares the air with the frame.
    pub has_rival: bool,
    /// Whether that began after the sync word. An echo, which also beats, is there from the start.
    pub has_later_rival: bool,
}

impl PowerUnder {
    pub fn measure(
        baseband: &mut Baseband,
        heard: &Transmission,
        floor: &Floor,
        noise: f32,
    ) -> Result<Self, NeedsSamples> {
        let sync_chips = heard.framing.sync.len() + 2 * SYNC_PAIRS;
        let start = (heard.sync_end - sync_chips as f64 * f64::from(heard.chip_samples)) as usize;
        let end = (heard.span.end as usize).max(start + BLOCK);
        let (mut under, mut at_sync) = (Self::default(), None);
        for first in (start..end).step_by(BLOCK).map(|first| first.min(end - BLOCK)) {
            let block = first..first + BLOCK;
            let (power, variance) = kernels::power_moments(baseband.span(block.clone())?);
            let beat = variance / (2.0 * power + f32::MIN_POSITIVE);
            under.greatest = under.greatest.max(beat);

            let harm = if floor.has_residue(&block) { HARM * heard.power } else { 0.0 };
            if beat > least_frame_power(heard, noise) + harm {
                under.shared = Some(under.shared.map_or(first, |earlier| earlier.start)..block.end);
            }
            let (sync_power, sync_beat) = *at_sync.get_or_insert((power, beat));
            if beat > LEAST_RIVAL_SHARE * power + noise && power > heard.power {
                under.has_rival = true;
                under.has_later_rival |=
                    power > RIVAL_POWER_RISE * sync_power && beat > RIVAL_BEAT_RISE * sync_beat;
            }
        }
        Ok(under)
    }
}

/// Whether enough power for another frame goes on just after this one.
pub(super) fn has_power_after(
    baseband: &mut Baseband,
    heard: &Transmission,
    floor: &Floor,
    noise: f32,
) -> Result<bool, NeedsSamples> {
    let start = (heard.span.end + f64::from(POSTAMBLE_CHIPS * heard.chip_samples)) as usize;
    let after = start..start + BLOCK / 2;
    let least_power = least_frame_power(heard, noise.max(floor.during(&after)));
    Ok(baseband.power(after)? > least_power)
}

fn least_frame_power(heard: &Transmission, noise: f32) -> f32 {
    noise * NOISE_SWELL.max(1.0 + LEAST_CHIP_SNR / heard.chip_samples) + LEAST_SHARE * heard.power
}
