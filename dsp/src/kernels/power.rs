//! Kernels that measure power: of the bins of a spectrum, and of samples against a model.

use bytemuck::cast_slice;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8, f32x16};
use num_complex::Complex32;

use super::simd::{level, swap_rails};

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

/// The sum of the samples' powers.
pub(crate) fn energy(samples: &[Complex32]) -> f32 {
    dispatch!(level(), simd => {
        let (vectors, rest) = cast_slice::<_, f32>(samples).as_chunks::<16>();
        let mut sum = f32x16::splat(simd, 0.0);
        for rails in vectors {
            let rails = f32x16::from_slice(simd, rails);
            sum += rails * rails;
        }
        sum.reduce_sum() + rest.iter().map(|rail| rail * rail).sum::<f32>()
    })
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
