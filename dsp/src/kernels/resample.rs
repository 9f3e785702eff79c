//! The polyphase filter, which takes samples between samples.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4, f32x16, f64x2};
use num_complex::Complex32;

use super::simd::level;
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
        1 if shares_taps(step) => shift(simd, filter, input, start, step, output),
        1 => resample_with(simd, 1, filter, input, start, step, output),
        groups if step.fract() == 0.0 && output.len().is_multiple_of(4) => {
            let (first, taps) = filter.positions(start, step).advance(groups);
            match step as usize {
                // At the usual rate, constants keep the taps in registers and let outputs share loads.
                4 if groups == 4 => decimate(simd, &taps[..4], &input[first..], 4, output),
                step => decimate(simd, taps, &input[first..], step, output),
            }
        }
        groups => resample_with(simd, groups, filter, input, start, step, output),
    });
}

/// Whether [`SHARING`] outputs in a row are taken as whole samples apart, around their true middle. That
/// moves none by more than 0.1 sample, and turns a tone 50 kHz off by 0.05 rad in the mean.
pub(super) fn shares_taps(step: f64) -> bool {
    (step - 1.0).abs() < 0.028
}

pub(super) const SHARING: usize = 8;

/// With a step near 1, the interpolator has a lane for each output and nothing to add up across lanes.
#[inline(always)]
fn shift<S: Simd>(
    simd: S,
    filter: &Polyphase,
    input: &[Complex32],
    start: f64,
    step: f64,
    output: &mut [Complex32],
) {
    let rails = cast_slice::<_, f32>(input);
    let (vectors, rest) = output.as_chunks_mut::<SHARING>();
    let middle = (SHARING - 1) as f64 / 2.0;
    let mut positions = filter.positions(start + middle * (step - 1.0), SHARING as f64 * step);
    for out in &mut *vectors {
        let (first, taps) = positions.advance(1);
        let (window, taps) = (&rails[2 * first..2 * first + 30], &taps[0].0);
        let [mut even, mut odd] = [f32x16::splat(simd, 0.0); 2];
        for tap in [0, 4, 8, 12] {
            even = f32x16::from_slice(simd, &window[tap..tap + 16]).mul_add(taps[tap], even);
            odd = f32x16::from_slice(simd, &window[tap + 2..tap + 18]).mul_add(taps[tap + 2], odd);
        }
        (even + odd).store_slice(cast_slice_mut(out));
    }
    let start = start + (SHARING * vectors.len()) as f64 * step;
    resample_with(simd, 1, filter, input, start, step, rest);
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
        let rails = cast_slice::<_, f32>(&input[4 * n * step..][..3 * step + 8 * taps.len()]);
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
    let mut positions = filter.positions(start, step);

    for out in pairs {
        let (first, second) = (
            products(simd, groups, rails, positions.advance(groups)),
            products(simd, groups, rails, positions.advance(groups)),
        );
        store_pair(first, second, out);
    }
    for out in rest {
        let sum = products(simd, groups, rails, positions.advance(groups));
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
