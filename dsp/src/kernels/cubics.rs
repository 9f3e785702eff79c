//! Kernels for a phase that is given as one cubic for each chip. Phases are in turns.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4};

use super::simd::level;

/// The phase over a few samples, as a cubic of their place.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cubic {
    /// From the constant one up.
    pub terms: [f32; 4],
    pub first_place: f32,
    pub place_step: f32,
    pub first_sample: u32,
    pub samples: u32,
}

impl Cubic {
    /// The index, the place and the phase of each sample.
    pub fn points(&self) -> impl Iterator<Item = (usize, f32, f32)> + use<> {
        let Self { terms: [a, b, c, d], first_place, place_step, first_sample, samples } = *self;
        (0..samples).map(move |n| {
            let at = first_place + n as f32 * place_step;
            ((first_sample + n) as usize, at, a + at * (b + at * (c + at * d)))
        })
    }

    /// Calls `take` for every four samples: with the first of them, their places, their phases, and 1
    /// for those that belong to the cubic.
    #[inline(always)]
    fn visit<S: Simd>(&self, simd: S, mut take: impl FnMut(usize, f32x4<S>, f32x4<S>, f32x4<S>)) {
        let ([a, b, c, d], count) = (self.terms, self.samples as i32 as f32);
        let (mut lanes, mut first) = (f32x4::from_fn(simd, |lane| lane as f32), self.first_sample);
        while first < self.first_sample + self.samples {
            let places = lanes.mul_add(self.place_step, self.first_place);
            let phases = places.mul_add(d, c).mul_add(places, b).mul_add(places, a);
            let inside =
                lanes.simd_lt(count).select(f32x4::splat(simd, 1.0), f32x4::splat(simd, 0.0));
            take(first as usize, places, phases, inside);
            (lanes, first) = (lanes + 4.0, first + 4);
        }
    }
}

/// Writes the phases of `cubics`, which follow each other, into `turns`. Three more may be overwritten.
pub(crate) fn draw_cubics(cubics: &[Cubic], turns: &mut [f32]) {
    dispatch!(level(), simd => {
        for cubic in cubics {
            cubic.visit(simd, #[inline(always)] |first, _, phases, _| phases.store_slice(&mut turns[first..first + 4]));
        }
    });
}

/// For each cubic, the sums of the errors of the `measured` phases times the powers 0 to 3 of their
/// places. Errors lie within half a turn. `measured` has three values to spare at its end.
pub(crate) fn error_moments(cubics: &[Cubic], measured: &[f32], moments: &mut [[f32; 4]]) {
    dispatch!(level(), simd => {
        for (cubic, moments) in cubics.iter().zip(moments) {
            let [mut a, mut b, mut c, mut d] = [f32x4::splat(simd, 0.0); 4];
            cubic.visit(simd, #[inline(always)] |first, places, phases, inside| {
                let errors = f32x4::from_slice(simd, &measured[first..first + 4]) - phases;
                let errors = (errors - errors.round_ties_even()) * inside;
                let by_square = errors * (places * places);
                (a, b) = (a + errors, errors.mul_add(places, b));
                (c, d) = (c + by_square, by_square.mul_add(places, d));
            });
            let ((a, b), (c, d)) = (a.deinterleave(b), c.deinterleave(d));
            let (even, odd) = (a + b).deinterleave(c + d);
            *moments = (even + odd).to_array();
        }
    });
}
