//! The loops that touch every sample, in SIMD chosen when the program runs.
//!
//! One source serves SSE2 to AVX-512 and NEON. Each kernel has a plain twin in `reference`, which
//! the tests hold it to and the benchmarks measure it against.

#[cfg(any(test, feature = "bench"))]
pub(crate) mod reference;
#[cfg(test)]
mod tests;

use std::f32::consts::PI;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f32x16, u8x32};
use num_complex::Complex32;

use crate::filter::Polyphase;
use crate::sample::{LARGEST_FLOAT, SampleFormat};

#[cfg(not(test))]
fn level() -> Level {
    static LEVEL: std::sync::LazyLock<Level> = std::sync::LazyLock::new(Level::new);
    *LEVEL
}

#[cfg(test)]
use tests::level;

/// One complex number for each of the 16 words of a line code.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lanes {
    pub re: [f32; 16],
    pub im: [f32; 16],
}

impl Lanes {
    pub fn get(&self, word: u8) -> Complex32 {
        Complex32::new(self.re[usize::from(word)], self.im[usize::from(word)])
    }
}

/// Turns stored samples into floats, less `dc`.
pub(crate) fn convert(
    format: SampleFormat,
    bytes: &[u8],
    dc: Complex32,
    samples: &mut [Complex32],
) {
    // Plain loops, which the compiler vectorises once for each instruction set.
    #[inline(always)]
    fn rails<const N: usize>(bytes: &[u8], out: &mut [f32], value: impl Fn([u8; N]) -> f32) {
        for (out, rail) in out.iter_mut().zip(bytes.as_chunks().0) {
            *out = value(*rail);
        }
    }
    dispatch!(level(), _ => {
        let out = cast_slice_mut(samples);
        match format {
            SampleFormat::Cu8 => rails(bytes, out, |[rail]| (f32::from(rail) - 127.5) / 128.0),
            SampleFormat::Cs8 => rails(bytes, out, |rail| f32::from(i8::from_le_bytes(rail)) / 128.0),
            SampleFormat::Cs16 => rails(bytes, out, |rail| f32::from(i16::from_le_bytes(rail)) / 32768.0),
            SampleFormat::Cf32 => rails(bytes, out, |rail| {
                let value = f32::from_le_bytes(rail);
                if value.abs() <= LARGEST_FLOAT { value } else { 0.0 }
            }),
        }
        if dc != Complex32::ZERO {
            samples.iter_mut().for_each(|sample| *sample -= dc);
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

/// Adds the power of each bin to `power`.
pub(crate) fn add_power(bins: &[Complex32], power: &mut [f32]) {
    dispatch!(level(), _ => {
        for (power, bin) in power.iter_mut().zip(bins) {
            *power += bin.norm_sqr();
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
        let crossed = sum_of_samples(crossed);
        let tail = (length - rest.len() / 2..length).map(|n| samples[n] * model[n].conj());
        Complex32::new(straight.reduce_sum(), crossed.re - crossed.im) + tail.sum::<Complex32>()
    })
}

/// Shifts frequency: turns sample `n` by `start_turns + n * step_turns`.
pub(crate) fn rotate(samples: &mut [Complex32], start_turns: f32, step_turns: f32) {
    dispatch!(level(), simd => {
        // Two lanes share a sample. The sines carry the signs of a complex product, so that turning
        // the oscillator itself needs no shuffle.
        let sign = f32x16::from_fn(simd, |lane| if lane % 2 == 0 { -1.0 } else { 1.0 });
        let index = f32x16::from_fn(simd, |lane| (lane / 2) as f32);
        let (mut cos, sin) = cos_sin(index.mul_add(step_turns, start_turns));
        let (step_cos, step_sin) = cos_sin(f32x16::splat(simd, 8.0 * step_turns));
        let (mut sin, step_sin) = (sin * sign, step_sin * sign);
        let (vectors, rest) = cast_slice_mut::<_, f32>(samples).as_chunks_mut::<16>();
        for rails in vectors {
            let vector = f32x16::from_slice(simd, rails);
            let (low, high) = vector.split();
            let swapped = swap_rails(simd, low).combine(swap_rails(simd, high));
            vector.mul_add(cos, swapped * sin).store_slice(rails);
            (cos, sin) = (cos.mul_sub(step_cos, sin * step_sin), sin.mul_add(step_cos, cos * step_sin));
        }
        for (n, sample) in cast_slice_mut::<_, Complex32>(rest).iter_mut().enumerate() {
            *sample *= Complex32::new(cos[2 * n], sin[2 * n + 1]);
        }
    });
}

/// Filters `input` and takes its values at `start + n * step`, counted in input samples.
///
/// `input` must reach [`Polyphase::reach`] samples beyond the first and the last position.
pub(crate) fn resample(
    filter: &Polyphase,
    input: &[Complex32],
    start: f64,
    step: f64,
    output: &mut [Complex32],
) {
    dispatch!(level(), simd => {
        let rails = cast_slice::<_, f32>(input);
        for (out, (first, taps)) in output.iter_mut().zip(filter.walk(start, step)) {
            let window = rails[2 * first..][..taps.len()].as_chunks::<16>().0;
            let mut sum = f32x16::splat(simd, 0.0);
            for (rails, taps) in window.iter().zip(taps.as_chunks::<16>().0) {
                sum = f32x16::from_slice(simd, rails).mul_add(f32x16::from_slice(simd, taps), sum);
            }
            let (low, high) = sum.split();
            *out = sum_of_samples(low + high);
        }
    });
}

/// The largest sum of `power` under a comb, and the shift that gives it, of `16 * steps` shifts.
pub(crate) fn best_comb(power: &[f32], teeth: &[usize], steps: usize) -> (f32, usize) {
    dispatch!(level(), simd => {
        let (mut best, mut best_step) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
        for step in 0..steps {
            let mut sum = f32x16::splat(simd, 0.0);
            for tooth in teeth {
                sum += f32x16::from_slice(simd, &power[16 * step + tooth..][..16]);
            }
            best_step = sum.simd_gt(best).select(f32x16::splat(simd, step as f32), best_step);
            best = best.max(sum);
        }
        let lane = first_largest(best);
        (best[lane], 16 * best_step[lane] as usize + lane)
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
        let (cos, sin) = cos_sin(f32x16::from_fn(simd, |lane| rest.get(lane).copied().unwrap_or(0.0)));
        for (lane, out) in cast_slice_mut::<_, Complex32>(tail).iter_mut().enumerate() {
            *out = Complex32::new(cos[lane], sin[lane]);
        }
    });
}

/// The unit phasors of rows of 16 angles, each multiplied by `scale` first.
pub(crate) fn lane_phasors(turns: &[[f32; 16]], scale: f32, out: &mut [Lanes]) {
    dispatch!(level(), simd => {
        for (turns, out) in turns.iter().zip(out) {
            let (cos, sin) = cos_sin(f32x16::from_slice(simd, turns) * scale);
            *out = Lanes { re: cos.to_array(), im: sin.to_array() };
        }
    });
}

/// Correlates `samples` with 16 waveforms at once.
pub(crate) fn correlate(samples: &[Complex32], waveforms: &[Lanes]) -> Lanes {
    dispatch!(level(), simd => {
        let [mut ii, mut qq, mut qi, mut iq] = [f32x16::splat(simd, 0.0); 4];
        for (sample, waveform) in samples.iter().zip(waveforms) {
            let (re, im) = (f32x16::from_slice(simd, &waveform.re), f32x16::from_slice(simd, &waveform.im));
            (ii, qq) = (re.mul_add(sample.re, ii), im.mul_add(sample.im, qq));
            (qi, iq) = (re.mul_add(sample.im, qi), im.mul_add(sample.re, iq));
        }
        Lanes { re: (ii + qq).to_array(), im: (qi - iq).to_array() }
    })
}

/// For each lane, the magnitude of `before + weight * word + after * conj(advance)`.
pub(crate) fn magnitudes(
    before: Complex32,
    weight: f32,
    word: &Lanes,
    after: Complex32,
    advance: &Lanes,
) -> [f32; 16] {
    dispatch!(level(), simd => {
        let (cos, sin) = (f32x16::from_slice(simd, &advance.re), f32x16::from_slice(simd, &advance.im));
        let re = f32x16::from_slice(simd, &word.re).mul_add(weight, before.re) + cos.mul_add(after.re, sin * after.im);
        let im = f32x16::from_slice(simd, &word.im).mul_add(weight, before.im) + cos.mul_sub(after.im, sin * after.re);
        re.mul_add(re, im * im).sqrt().to_array()
    })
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

#[inline(always)]
fn sum_of_samples<S: Simd>(rails: f32x8<S>) -> Complex32 {
    let (low, high) = rails.split();
    let pairs = low + high;
    let sum = pairs + pairs.rotate_elements_left::<2>();
    Complex32::new(sum[0], sum[1])
}

#[inline(always)]
fn first_largest<S: Simd>(values: f32x16<S>) -> usize {
    values.simd_eq(values.reduce_max()).to_bitmask().trailing_zeros() as usize % 16
}
