//! The polyphase filter, which takes samples between samples.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4, f32x16, f64x2};
use num_complex::Complex32;

use super::level;
use crate::filter::{Polyphase, Taps};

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
    // With its length known the inner loop is unrolled, which matters for the interpolator.
    dispatch!(level(), simd => match filter.groups() {
        1 => resample_with(simd, 1, filter, input, start, step, output),
        groups if step.fract() == 0.0 && output.len().is_multiple_of(4) => {
            let (first, taps) = filter.walk(start, step).advance(groups);
            decimate(simd, taps, &input[first..], step as usize, output);
        }
        groups => resample_with(simd, groups, filter, input, start, step, output),
    });
}

/// With a whole step all outputs have the same taps, and four of them share each load.
#[inline(always)]
fn decimate<S: Simd>(
    simd: S,
    taps: &[Taps],
    input: &[Complex32],
    step: usize,
    output: &mut [Complex32],
) {
    for (n, out) in output.as_chunks_mut::<4>().0.iter_mut().enumerate() {
        let rails = cast_slice::<_, f32>(&input[4 * n * step..]);
        let window = |k: usize| &rails[2 * k * step..].as_chunks::<16>().0[..taps.len()];
        let windows = [window(0), window(1), window(2), window(3)];
        let mut sums = [f32x16::splat(simd, 0.0); 4];
        for (group, taps) in taps.iter().enumerate() {
            let taps = f32x16::from_slice(simd, &taps.0);
            for k in 0..4 {
                sums[k] = f32x16::from_slice(simd, &windows[k][group]).mul_add(taps, sums[k]);
            }
        }
        store_pair(fold(sums[0]), fold(sums[1]), &mut out[..2]);
        store_pair(fold(sums[2]), fold(sums[3]), &mut out[2..]);
    }
}

#[inline(always)]
fn resample_with<S: Simd>(
    simd: S,
    groups: usize,
    filter: &Polyphase,
    input: &[Complex32],
    start: f64,
    step: f64,
    output: &mut [Complex32],
) {
    let rails = cast_slice::<_, f32>(input);
    let (pairs, rest) = output.as_chunks_mut::<2>();
    let mut walk = filter.walk(start, step);

    for out in pairs {
        let (first, second) = (
            products(simd, groups, rails, walk.advance(groups)),
            products(simd, groups, rails, walk.advance(groups)),
        );
        store_pair(first, second, out);
    }
    for out in rest {
        let sum = products(simd, groups, rails, walk.advance(groups));
        *out = Complex32::new(sum[0] + sum[2], sum[1] + sum[3]);
    }
}

/// Samples times taps, added up as far as two complex lanes.
#[inline(always)]
fn products<S: Simd>(
    simd: S,
    groups: usize,
    rails: &[f32],
    (first, taps): (usize, &[Taps]),
) -> f32x4<S> {
    let window = rails[2 * first..2 * first + 16 * groups].as_chunks::<16>().0;
    let mut sum = f32x16::from_slice(simd, &window[0]) * f32x16::from_slice(simd, &taps[0].0);
    for group in 1..groups {
        sum = f32x16::from_slice(simd, &window[group])
            .mul_add(f32x16::from_slice(simd, &taps[group].0), sum);
    }
    fold(sum)
}

#[inline(always)]
fn fold<S: Simd>(sum: f32x16<S>) -> f32x4<S> {
    let (low, high) = sum.split();
    let (low, high) = (low + high).split();
    low + high
}

/// Two outputs share the shuffles that add up their last lanes.
#[inline(always)]
fn store_pair<S: Simd>(first: f32x4<S>, second: f32x4<S>, out: &mut [Complex32]) {
    let (even, odd) = first.bitcast::<f64x2<S>>().interleave(second.bitcast::<f64x2<S>>());
    (even.bitcast::<f32x4<S>>() + odd.bitcast::<f32x4<S>>()).store_slice(cast_slice_mut(out));
}
