//! Kernels that make phasors, and turn samples by them.

use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8, f32x16};
use num_complex::Complex32;

use super::simd::{cos_sin, level, swap_rails};

/// Eight phasors, laid out so that a product with them needs one shuffle: each cosine twice, and each
/// sine negated and as it is.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct MixerRow {
    pub(super) cos: [f32; 16],
    pub(super) sin: [f32; 16],
}

impl MixerRow {
    pub fn new(phasors: [Complex32; 8]) -> Self {
        Self {
            cos: std::array::from_fn(|lane| phasors[lane / 2].re),
            sin: std::array::from_fn(|lane| [-1.0, 1.0][lane % 2] * phasors[lane / 2].im),
        }
    }
}

/// Multiplies each sample by its phasor in `rows`, at half the cost of [`rotate`]. `samples` is a
/// multiple of 8 long.
pub(crate) fn mix(samples: &mut [Complex32], rows: &[MixerRow]) {
    dispatch!(level(), simd => {
        for (rails, row) in cast_slice_mut::<_, f32>(samples).as_chunks_mut().0.iter_mut().zip(rows) {
            turn(simd, rails, (f32x16::from_slice(simd, &row.cos), f32x16::from_slice(simd, &row.sin)));
        }
    });
}

/// Multiplies all samples by one `gain`. `samples` is a multiple of 8 long.
pub(crate) fn scale(samples: &mut [Complex32], gain: Complex32) {
    let row = MixerRow::new([gain; 8]);
    dispatch!(level(), simd => {
        let gain = (f32x16::from_slice(simd, &row.cos), f32x16::from_slice(simd, &row.sin));
        for rails in cast_slice_mut::<_, f32>(samples).as_chunks_mut().0 {
            turn(simd, rails, gain);
        }
    });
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
        let (vectors, rest) = cast_slice_mut::<_, f32>(samples).as_chunks_mut::<16>();
        for rails in vectors {
            turn(simd, rails, (cos, sin));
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
fn turn<S: Simd>(simd: S, rails: &mut [f32; 16], (cos, sin): Oscillator<S>) {
    let vector = f32x16::from_slice(simd, rails);
    let (low, high) = vector.split();
    let swapped = swap_rails(simd, low).combine(swap_rails(simd, high));
    vector.mul_add(cos, swapped * sin).store_slice(rails);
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
