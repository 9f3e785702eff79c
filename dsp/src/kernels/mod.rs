//! The loops that touch every sample, in SIMD chosen when the program runs.
//!
//! One source serves SSE2 to AVX-512 and NEON. Each kernel has a plain twin in `reference`, which
//! the tests hold it to and the benchmarks measure it against.

mod cubics;
mod discriminator;
mod lanes;
mod oscillator;
mod power;
#[cfg(any(test, feature = "bench"))]
pub(crate) mod reference;
mod resample;
mod samples;
mod simd;
#[cfg(test)]
mod tests;

pub(crate) use cubics::{Cubic, draw_cubics, error_moments};
pub(crate) use discriminator::{
    Tap, discriminate, discriminator_input, match_pattern, phases, power_moments,
};
pub(crate) use lanes::{Lanes, lane_phasors, likeliest_word, magnitudes, winner};
pub(crate) use oscillator::{MixerRow, mix, phasors, rotate, scale};
pub(crate) use power::{dot, energy, power_and_peak, sum_powers};
pub(crate) use resample::resample;
pub(crate) use samples::{ENERGY_BLOCK, block_energies, convert, peak_to_average, taper};
