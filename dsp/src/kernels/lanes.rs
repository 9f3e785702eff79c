//! Kernels that treat all 16 words of a line code at once, one in each lane.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use num_complex::Complex32;

use super::simd::{cos_sin, level};

/// One complex number for each of the 16 words of a line code.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lanes {
    pub re: [f32; 16],
    pub im: [f32; 16],
}

impl Lanes {
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> (f32x16<S>, f32x16<S>) {
        (f32x16::from_slice(simd, &self.re), f32x16::from_slice(simd, &self.im))
    }

    pub fn get(&self, word: u8) -> Complex32 {
        let lane = usize::from(word % 16);
        Complex32::new(self.re[lane], self.im[lane])
    }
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

/// Correlates `samples` with 16 waveforms at once, noting the sums so far after each of `sums.len()`
/// equal parts. Returns the [`winner`] among the magnitudes of `belief + weight * correlation`.
pub(crate) fn likeliest_word(
    samples: &[Complex32],
    waveforms: &[Lanes],
    (belief, weight): (Complex32, f32),
    sums: &mut [Lanes],
) -> (u8, f32) {
    let part = (samples.len() as u32 / sums.len() as u32).max(1) as usize;
    dispatch!(level(), simd => {
        let [mut ii, mut qq, mut qi, mut iq] = [f32x16::splat(simd, 0.0); 4];
        let parts = samples.chunks(part).zip(waveforms.chunks(part));
        for ((samples, waveforms), sum) in parts.zip(sums) {
            for (sample, waveform) in samples.iter().zip(waveforms) {
                let (re, im) = waveform.load(simd);
                (ii, qq) = (re.mul_add(sample.re, ii), im.mul_add(sample.im, qq));
                (qi, iq) = (re.mul_add(sample.im, qi), im.mul_add(sample.re, iq));
            }
            *sum = Lanes { re: (ii + qq).to_array(), im: (qi - iq).to_array() };
        }
        let (re, im) = ((ii + qq).mul_add(weight, belief.re), (qi - iq).mul_add(weight, belief.im));
        largest_lane(re.mul_add(re, im * im).sqrt())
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
        let ((re, im), (cos, sin)) = (word.load(simd), advance.load(simd));
        let re = re.mul_add(weight, before.re) + cos.mul_add(after.re, sin * after.im);
        let im = im.mul_add(weight, before.im) + cos.mul_sub(after.im, sin * after.re);
        re.mul_add(re, im * im).sqrt().to_array()
    })
}

/// The first largest lane, and how far it is above all others.
pub(crate) fn winner(values: &[f32; 16]) -> (u8, f32) {
    dispatch!(level(), simd => largest_lane(f32x16::from_slice(simd, values)))
}

#[inline(always)]
fn largest_lane<S: Simd>(values: f32x16<S>) -> (u8, f32) {
    let (simd, largest) = (values.simd, values.reduce_max());
    let lane = values.simd_eq(largest).to_bitmask().trailing_zeros() as u8 % 16;
    let is_winner = f32x16::from_fn(simd, |lane| lane as f32).simd_eq(f32::from(lane));
    (lane, largest - is_winner.select(f32x16::splat(simd, f32::MIN), values).reduce_max())
}
