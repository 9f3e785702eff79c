//! The choice of instruction set, and the vector functions that several kernels share.

use std::f32::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8, f32x16, u8x32};

#[cfg(not(test))]
pub(super) fn level() -> Level {
    static LEVEL: std::sync::LazyLock<Level> = std::sync::LazyLock::new(Level::new);
    *LEVEL
}

#[cfg(test)]
thread_local!(pub(super) static LEVEL: std::cell::Cell<Level> = std::cell::Cell::new(Level::new()));

#[cfg(test)]
pub(super) fn level() -> Level {
    LEVEL.get()
}

/// Taylor series at half the angle, then the double-angle formulas: good to the last digit or two.
#[inline(always)]
pub(super) fn cos_sin<S: Simd>(turns: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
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

/// Exchanges I and Q in each of four samples.
#[inline(always)]
pub(super) fn swap_rails<S: Simd>(simd: S, rails: f32x8<S>) -> f32x8<S> {
    rails.swizzle_dyn_within_blocks(u8x32::from_fn(simd, |byte| (byte as u8 % 16) ^ 4))
}

/// I and Q of 16 samples.
#[inline(always)]
pub(super) fn load_rails<S: Simd>(simd: S, rails: &[f32]) -> (f32x16<S>, f32x16<S>) {
    f32x16::from_slice(simd, &rails[..16]).deinterleave(f32x16::from_slice(simd, &rails[16..32]))
}
