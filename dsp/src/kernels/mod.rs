//! The loops that touch every sample, in SIMD chosen when the program runs.
//!
//! One source serves SSE2 to AVX-512 and NEON. Each kernel has a plain twin in `reference`, which
//! the tests hold it to and the benchmarks measure it against.

mod discriminator;
mod lanes;
#[cfg(any(test, feature = "bench"))]
pub(crate) mod reference;
mod resample;
#[cfg(test)]
mod tests;

use std::f32::consts::PI;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f32x16, i16x16, u8x32, u8x64};
use num_complex::Complex32;

use crate::sample::{LARGEST_FLOAT, SampleFormat};
pub(crate) use discriminator::{
    Tap, discriminate, discriminator_input, match_pattern, phases, power_moments,
};
pub(crate) use lanes::{Lanes, lane_phasors, likeliest_word, magnitudes, winner};
pub(crate) use resample::resample;

const _: () =
    assert!(cfg!(target_endian = "little"), "stored samples are read as they lie in memory");

#[cfg(not(test))]
fn level() -> Level {
    static LEVEL: std::sync::LazyLock<Level> = std::sync::LazyLock::new(Level::new);
    *LEVEL
}

#[cfg(test)]
use tests::level;

/// Turns stored samples into floats, less `dc`.
pub(crate) fn convert(
    format: SampleFormat,
    bytes: &[u8],
    dc: Complex32,
    samples: &mut [Complex32],
) {
    let size = format.bytes_per_sample();
    let (vectors, rest) = samples.as_chunks_mut::<16>();
    let (stored, stored_rest) = bytes.split_at(16 * size * vectors.len());
    if !rest.is_empty() {
        rest.iter_mut()
            .zip(format.decode(stored_rest))
            .for_each(|(sample, value)| *sample = value - dc);
    }
    let vectors = cast_slice_mut::<_, f32>(vectors.as_flattened_mut()).as_chunks_mut::<16>().0;
    dispatch!(level(), simd => {
        let dc = f32x16::from_fn(simd, |lane| if lane % 2 == 0 { dc.re } else { dc.im });
        match format {
            SampleFormat::Cu8 | SampleFormat::Cs8 => {
                let (sign_bit, zero) =
                    if format == SampleFormat::Cu8 { (0, 127.5) } else { (0x80, 128.0) };
                let pairs = vectors.as_chunks_mut::<2>().0;
                for (out, stored) in pairs.iter_mut().zip(stored.as_chunks::<32>().0) {
                    let (low, high) = (u8x32::from_slice(simd, stored) ^ sign_bit).widen();
                    for (out, rails) in out.iter_mut().zip([low, high]) {
                        ((to_floats(rails.bitcast()) - zero) * (1.0 / 128.0) - dc).store_slice(out);
                    }
                }
            }
            SampleFormat::Cs16 => {
                for (out, stored) in vectors.iter_mut().zip(stored.as_chunks::<32>().0) {
                    let rails = to_floats(u8x32::from_slice(simd, stored).bitcast());
                    (rails * (1.0 / 32768.0) - dc).store_slice(out);
                }
            }
            SampleFormat::Cf32 => {
                for (out, stored) in vectors.iter_mut().zip(stored.as_chunks::<64>().0) {
                    let rails: f32x16<_> = u8x64::from_slice(simd, stored).bitcast();
                    let is_sound = rails.abs().simd_le(LARGEST_FLOAT);
                    (is_sound.select(rails, f32x16::splat(simd, 0.0)) - dc).store_slice(out);
                }
            }
        }
    });
}

#[inline(always)]
fn to_floats<S: Simd>(rails: i16x16<S>) -> f32x16<S> {
    let (low, high) = rails.widen();
    low.combine(high).to_float()
}

/// The samples in one of [`block_energies`]' blocks.
pub(crate) const ENERGY_BLOCK: usize = 8;

/// The energy of each whole block of samples.
pub(crate) fn block_energies(samples: &[Complex32], energies: &mut [f32]) {
    dispatch!(level(), simd => {
        let blocks = cast_slice::<_, f32>(samples).as_chunks::<16>().0;
        for (energy, rails) in energies.iter_mut().zip(blocks) {
            let rails = f32x16::from_slice(simd, rails);
            *energy = (rails * rails).reduce_sum();
        }
    });
}

/// Multiplies samples by a window that holds each weight twice, for I and for Q.
pub(crate) fn taper(samples: &mut [Complex32], window: &[f32]) {
    dispatch!(level(), _ => {
        for (rail, weight) in cast_slice_mut::<_, f32>(samples).iter_mut().zip(window) {
            *rail *= weight;
        }
    });
}

/// Replaces `power` with `least` plus the power of each bin, summed over the spectra that follow each
/// other in `spectra`. Lengths are multiples of 16.
pub(crate) fn sum_powers(spectra: &[Complex32], least: f32, power: &mut [f32]) {
    let (rails, stride) = (cast_slice::<_, f32>(spectra).as_chunks::<32>().0, power.len() / 16);
    dispatch!(level(), simd => {
        for (n, out) in power.as_chunks_mut::<16>().0.iter_mut().enumerate() {
            let ([mut low, mut high], mut at) = ([f32x16::splat(simd, 0.0); 2], n);
            while let Some(rails) = rails.get(at) {
                let (first, second) = (f32x16::from_slice(simd, &rails[..16]), f32x16::from_slice(simd, &rails[16..]));
                (low, high, at) = (first.mul_add(first, low), second.mul_add(second, high), at + stride);
            }
            let (re, im) = low.deinterleave(high);
            (re + im + least).store_slice(out);
        }
    });
}

/// The sum of `samples` times the conjugate of `model`.
pub(crate) fn dot(samples: &[Complex32], model: &[Complex32]) -> Complex32 {
    dispatch!(level(), simd => {
        let length = samples.len().min(model.len());
        let (vectors, rest) = cast_slice::<_, f32>(&samples[..length]).as_chunks::<8>();
        let (mut straight, mut crossed) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
        for (sample, model) in vectors.iter().zip(cast_slice::<_, f32>(model).as_chunks::<8>().0) {
            let (sample, model) = (f32x8::from_slice(simd, sample), f32x8::from_slice(simd, model));
            straight = sample.mul_add(model, straight);
            crossed = swap_rails(simd, sample).mul_add(model, crossed);
        }
        let crossed = crossed * f32x8::from_fn(simd, |lane| if lane % 2 == 0 { 1.0 } else { -1.0 });
        let tail = (length - rest.len() / 2..length).map(|n| samples[n] * model[n].conj());
        Complex32::new(straight.reduce_sum(), crossed.reduce_sum()) + tail.sum::<Complex32>()
    })
}

/// Shifts frequency: turns sample `n` by `start_turns + n * step_turns`.
pub(crate) fn rotate(samples: &mut [Complex32], start_turns: f32, step_turns: f32) {
    dispatch!(level(), simd => {
        // Two lanes share a sample. The sines carry the signs of a complex product, so that turning
        // the oscillator itself needs no shuffle.
        let sign = f32x16::from_fn(simd, |lane| if lane % 2 == 0 { -1.0 } else { 1.0 });
        let turns = f32x8::from_fn(simd, |sample| sample as f32).mul_add(step_turns, start_turns);
        let (cos, sin) = cos_sin(turns.combine(f32x8::splat(simd, 8.0 * step_turns)));
        let ((mut cos, step_cos), (sin, step_sin)) = (cos.interleave(cos), sin.interleave(sin));
        let (mut sin, step_sin) = (sin * sign, step_sin * sign);
        let mut rails = cast_slice_mut::<_, f32>(samples);
        // One oscillator would wait for its own last step, so on a long stretch four take turns.
        if rails.len() >= 512 {
            let mut oscillators = [(cos, sin); 4];
            for n in 1..4 {
                oscillators[n] = turned(oscillators[n - 1], (step_cos, step_sin));
            }
            let twice = turned((step_cos, step_sin), (step_cos, step_sin));
            let leap = turned(twice, twice);
            let (groups, rest) = rails.as_chunks_mut::<64>();
            for group in groups {
                for (rails, oscillator) in group.as_chunks_mut().0.iter_mut().zip(&mut oscillators) {
                    mix(simd, rails, *oscillator);
                    *oscillator = turned(*oscillator, leap);
                }
            }
            (rails, (cos, sin)) = (rest, oscillators[0]);
        }
        let (vectors, rest) = rails.as_chunks_mut::<16>();
        for rails in vectors {
            mix(simd, rails, (cos, sin));
            (cos, sin) = turned((cos, sin), (step_cos, step_sin));
        }
        for (n, sample) in cast_slice_mut::<_, Complex32>(rest).iter_mut().enumerate() {
            *sample *= Complex32::new(cos[2 * n], sin[2 * n + 1]);
        }
    });
}

/// Cosines, and sines with the signs of a complex product.
type Oscillator<S> = (f32x16<S>, f32x16<S>);

#[inline(always)]
fn turned<S: Simd>((cos, sin): Oscillator<S>, (by_cos, by_sin): Oscillator<S>) -> Oscillator<S> {
    (cos.mul_sub(by_cos, sin * by_sin), sin.mul_add(by_cos, cos * by_sin))
}

#[inline(always)]
fn mix<S: Simd>(simd: S, rails: &mut [f32; 16], (cos, sin): Oscillator<S>) {
    let vector = f32x16::from_slice(simd, rails);
    let (low, high) = vector.split();
    let swapped = swap_rails(simd, low).combine(swap_rails(simd, high));
    vector.mul_add(cos, swapped * sin).store_slice(rails);
}

/// Replaces `power` with that of each bin, and returns the strongest. Lengths are multiples of 16.
pub(crate) fn power_and_peak(bins: &[Complex32], power: &mut [f32]) -> usize {
    dispatch!(level(), simd => {
        let mut largest = f32x16::splat(simd, 0.0);
        let vectors = cast_slice::<_, f32>(bins).as_chunks::<32>().0;
        for (rails, out) in vectors.iter().zip(power.as_chunks_mut::<16>().0) {
            let low = f32x16::from_slice(simd, &rails[..16]);
            let high = f32x16::from_slice(simd, &rails[16..]);
            let (re, im) = (low * low).deinterleave(high * high);
            (re + im).store_slice(out);
            largest = largest.max(re + im);
        }
        let largest = largest.reduce_max();
        for (n, vector) in power.as_chunks::<16>().0.iter().enumerate() {
            let matches = f32x16::from_slice(simd, vector).simd_eq(largest).to_bitmask();
            if matches != 0 {
                return 16 * n + matches.trailing_zeros() as usize;
            }
        }
        0
    })
}

/// The unit phasor of each angle.
pub(crate) fn phasors(turns: &[f32], out: &mut [Complex32]) {
    dispatch!(level(), simd => {
        let (vectors, rest) = turns.as_chunks::<16>();
        let (whole, tail) = cast_slice_mut::<_, f32>(out).split_at_mut(32 * vectors.len());
        for (turns, out) in vectors.iter().zip(whole.as_chunks_mut::<32>().0) {
            let (cos, sin) = cos_sin(f32x16::from_slice(simd, turns));
            let (low, high) = cos.interleave(sin);
            low.store_slice(&mut out[..16]);
            high.store_slice(&mut out[16..]);
        }
        let rest = f32x16::from_fn(simd, |lane| rest.get(lane).copied().unwrap_or(0.0));
        let (cos, sin) = cos_sin(rest);
        for (lane, out) in cast_slice_mut::<_, Complex32>(tail).iter_mut().enumerate() {
            *out = Complex32::new(cos[lane], sin[lane]);
        }
    });
}

/// Taylor series at half the angle, then the double-angle formulas: good to the last digit or two.
#[inline(always)]
fn cos_sin<S: Simd>(turns: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    const SIN: [f32; 5] = [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0];
    const COS: [f32; 6] = [-1.0 / 3_628_800.0, 1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0];
    let half = (turns - turns.round_ties_even()) * PI;
    let square = half * half;
    let (mut sin, mut cos) = (
        f32x16::splat(turns.simd, -1.0 / 39_916_800.0),
        f32x16::splat(turns.simd, 1.0 / 479_001_600.0),
    );
    for term in SIN {
        sin = sin.mul_add(square, term);
    }
    for term in COS {
        cos = cos.mul_add(square, term);
    }
    let sin = sin * half;
    (cos.mul_sub(cos, sin * sin), sin * cos * 2.0)
}

#[inline(always)]
fn swap_rails<S: Simd>(simd: S, rails: f32x8<S>) -> f32x8<S> {
    rails.swizzle_dyn_within_blocks(u8x32::from_fn(simd, |byte| (byte as u8 % 16) ^ 4))
}
