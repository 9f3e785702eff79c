//! Kernels that look at phase and envelope apart: limiter, discriminator and pattern search.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use bytemuck::cast_slice;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use num_complex::Complex32;

use super::simd::{level, load_rails};

/// Added to a variance, so that a constant matches no pattern.
pub(super) const MIN_VARIANCE: f32 = 1e-3;

/// It keeps digital silence from dividing by zero.
pub(super) const MIN_KNEE: f32 = 1e-19;

/// One weight of a pattern, and how far from the pattern's start it applies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tap {
    pub offset: usize,
    pub weight: f32,
}

/// How many samples [`discriminate`] needs for `count` frequencies.
pub(crate) fn discriminator_input(count: usize, width: usize) -> usize {
    (count + width).next_multiple_of(16) + 1
}

/// The frequency, in radians a sample, over the `width` steps from each sample on. The steps are
/// added as phasors, so that a weak signal does not click. Those above the power `knee` are limited, so
/// that a strong tone does not hide a weak one. `frequencies` is a multiple of 16 long.
pub(crate) fn discriminate(
    samples: &[Complex32],
    (width, knee): (usize, f32),
    scratch: &mut Vec<f32>,
    frequencies: &mut [f32],
) {
    let steps = discriminator_input(frequencies.len(), width) - 1;
    scratch.resize(2 * steps, 0.0);
    let (across, up) = scratch.split_at_mut(steps);
    let rails = cast_slice::<_, f32>(samples);
    dispatch!(level(), simd => {
        for n in (0..steps).step_by(16) {
            let (i, q) = load_rails(simd, &rails[2 * n..]);
            let (next_i, next_q) = load_rails(simd, &rails[2 * n + 2..]);
            let (re, im) = (next_i.mul_add(i, next_q * q), next_q.mul_sub(i, next_i * q));
            let size = re.mul_add(re, im * im).sqrt() + knee.max(MIN_KNEE);
            (re / size).store_slice(&mut across[n..n + 16]);
            (im / size).store_slice(&mut up[n..n + 16]);
        }
        for (n, out) in frequencies.as_chunks_mut::<16>().0.iter_mut().enumerate() {
            let [mut re, mut im] = [f32x16::splat(simd, 0.0); 2];
            for step in 16 * n..16 * n + width {
                re += f32x16::from_slice(simd, &across[step..step + 16]);
                im += f32x16::from_slice(simd, &up[step..step + 16]);
            }
            angles(re, im).store_slice(out);
        }
    });
}

/// For each place, the squared correlation coefficient of `values` with a pattern whose weights have
/// a mean of 0 and a length of 1. It is 0 unless `signs` allows a positive or a negative one. Returns
/// the largest. `scores` is a multiple of 16 long.
pub(crate) fn match_pattern(
    values: &[f32],
    taps: &[Tap],
    signs: [bool; 2],
    scores: &mut [f32],
) -> f32 {
    let [positive, negative] = signs.map(f32::from);
    dispatch!(level(), simd => {
        let mut largest = f32x16::splat(simd, 0.0);
        for (n, out) in scores.as_chunks_mut::<16>().0.iter_mut().enumerate() {
            let [mut correlation, mut sum, mut squares] = [f32x16::splat(simd, 0.0); 3];
            for tap in taps {
                let value = f32x16::from_slice(simd, &values[16 * n + tap.offset..][..16]);
                correlation = value.mul_add(tap.weight, correlation);
                (sum, squares) = (sum + value, value.mul_add(value, squares));
            }
            let variance = squares - sum * sum * (1.0 / taps.len() as f32) + MIN_VARIANCE;
            let allowed = (correlation * positive).max(correlation * -negative);
            let allowed = allowed.max(f32x16::splat(simd, 0.0));
            let score = allowed * allowed / variance;
            score.store_slice(out);
            largest = largest.max(score);
        }
        largest.reduce_max()
    })
}

/// The phase of each sample, in turns. `samples` is a multiple of 16 long.
pub(crate) fn phases(samples: &[Complex32], turns: &mut [f32]) {
    dispatch!(level(), simd => {
        let vectors = cast_slice::<_, f32>(samples).as_chunks::<32>().0;
        for (rails, out) in vectors.iter().zip(turns.as_chunks_mut::<16>().0) {
            let (re, im) = load_rails(simd, rails);
            (angles(re, im) * (0.5 / PI)).store_slice(out);
        }
    });
}

/// The mean of the samples' power, and as much of its variance as shows in the steps across 16 samples.
/// That leaves out fading. `samples` is a multiple of 16 long, and 32 at least.
pub(crate) fn power_moments(samples: &[Complex32]) -> (f32, f32) {
    dispatch!(level(), simd => {
        let [mut sum, mut squares, mut before] = [f32x16::splat(simd, 0.0); 3];
        for (n, rails) in cast_slice::<_, f32>(samples).as_chunks::<32>().0.iter().enumerate() {
            let (re, im) = load_rails(simd, rails);
            let power = re.mul_add(re, im * im);
            if n > 0 {
                squares = (power - before).mul_add(power - before, squares);
            }
            (sum, before) = (sum + power, power);
        }
        let count = samples.len() as f32;
        (sum.reduce_sum() / count, squares.reduce_sum() / (2.0 * (count - 16.0)))
    })
}

/// [`crate::math::angle`] in every lane.
#[inline(always)]
fn angles<S: Simd>(re: f32x16<S>, im: f32x16<S>) -> f32x16<S> {
    let (across, up) = (re.abs(), im.abs());
    let slope = across.min(up) / (across.max(up) + f32::MIN_POSITIVE);
    let octant = slope * (-slope + 1.0).mul_add(slope.mul_add(0.0663, 0.2447), FRAC_PI_4);
    let quadrant = up.simd_gt(across).select(-octant + FRAC_PI_2, octant);
    re.simd_lt(0.0).select(-quadrant + PI, quadrant).copysign(im)
}
