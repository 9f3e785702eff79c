//! Kernels for samples at the input rate: conversion, windowing and the blanker's measurements.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8, f32x16};
use num_complex::Complex32;

use super::simd::level;
use crate::sample::{MAX_FLOAT, SampleFormat};

/// Turns stored samples into floats, less `dc`.
pub(crate) fn convert(
    format: SampleFormat,
    bytes: &[u8],
    dc: Complex32,
    samples: &mut [Complex32],
) {
    let rails = cast_slice_mut::<_, f32>(samples);
    dispatch!(level(), simd => match format {
        SampleFormat::Cu8 => {
            let zero = dc + Complex32::new(127.5, 127.5) / 128.0;
            scale_rails(simd, bytes.as_chunks().0, |[byte]| byte.into(), (1.0 / 128.0, zero), rails);
        }
        SampleFormat::Cs8 => {
            let value = |stored| i8::from_le_bytes(stored).into();
            scale_rails(simd, bytes.as_chunks().0, value, (1.0 / 128.0, dc), rails);
        }
        SampleFormat::Cs16 => {
            let value = |stored| i16::from_le_bytes(stored).into();
            scale_rails(simd, bytes.as_chunks().0, value, (1.0 / 32768.0, dc), rails);
        }
        SampleFormat::Cf32 => {
            let value = |stored| Some(f32::from_le_bytes(stored)).filter(|it| it.abs() <= MAX_FLOAT).unwrap_or(0.0);
            scale_rails(simd, bytes.as_chunks().0, value, (1.0, dc), rails);
        }
    });
}

/// `gain` is a power of two, so a vector and the remainder round alike, however the stream was split.
#[inline(always)]
fn scale_rails<S: Simd, const BYTES: usize>(
    simd: S,
    stored: &[[u8; BYTES]],
    value: impl Fn([u8; BYTES]) -> f32,
    (gain, zero): (f32, Complex32),
    rails: &mut [f32],
) {
    let offsets = f32x16::from_fn(simd, |lane| if lane % 2 == 0 { -zero.re } else { -zero.im });
    let (stored, stored_rest) = stored[..rails.len()].as_chunks::<16>();
    let (vectors, rest) = rails.as_chunks_mut::<16>();
    for (out, stored) in vectors.iter_mut().zip(stored) {
        // Lane by lane, this compiles to loads that widen, which need no shuffle.
        f32x16::from_fn(simd, |lane| value(stored[lane])).mul_add(gain, offsets).store_slice(out);
    }
    for (lane, (out, &stored)) in rest.iter_mut().zip(stored_rest).enumerate() {
        *out = value(stored) * gain - [zero.re, zero.im][lane % 2];
    }
}

/// The largest square of I or Q over their mean square, or 0 for silence. `samples` is a multiple of 16
/// long.
pub(crate) fn peak_to_average(samples: &[Complex32]) -> f32 {
    dispatch!(level(), simd => {
        let [mut sum, mut peak] = [f32x16::splat(simd, 0.0); 2];
        for rails in cast_slice::<_, f32>(samples).as_chunks::<32>().0 {
            let (low, high) = (f32x16::from_slice(simd, &rails[..16]), f32x16::from_slice(simd, &rails[16..]));
            let (low, high) = (low * low, high * high);
            (sum, peak) = (sum + (low + high), peak.max(low.max(high)));
        }
        peak.reduce_max() * (2 * samples.len()) as f32 / sum.reduce_sum().max(f32::MIN_POSITIVE)
    })
}

/// The samples in one of [`block_energies`]' blocks.
pub(crate) const ENERGY_BLOCK: usize = 4;

/// The energy of each block of samples. `samples` is a multiple of 16 long.
pub(crate) fn block_energies(samples: &[Complex32], energies: &mut [f32]) {
    dispatch!(level(), simd => {
        let vectors = cast_slice::<_, f32>(samples).as_chunks::<32>().0;
        for (out, rails) in energies.as_chunks_mut::<4>().0.iter_mut().zip(vectors) {
            let [a, b, c, d] = std::array::from_fn(
                #[inline(always)]
                |block| {
                    let (low, high) = f32x8::from_slice(simd, &rails[8 * block..][..8]).split();
                    low.mul_add(low, high * high)
                },
            );
            let ((a, b), (c, d)) = (a.deinterleave(b), c.deinterleave(d));
            let (even, odd) = (a + b).deinterleave(c + d);
            (even + odd).store_slice(out);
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
