//! Loops over samples for the `wmbus-rx` program, which is built with less optimisation than this
//! crate. Not part of the stable interface.

use std::f32::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::kernels;
use crate::sample::SampleFormat;

/// The kind of number that I or Q is stored as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RailKind {
    /// An integer around the middle of its range.
    Unsigned,
    /// An integer in two's complement.
    Signed,
    /// An IEEE 754 float of 4 or 8 bytes.
    Float,
}

/// Converts as many whole values of `rail_bytes` as both slices hold to little-endian floats, on a
/// full scale of ±1.
#[inline(never)]
pub fn to_floats(
    kind: RailKind,
    rail_bytes: usize,
    big_endian: bool,
    stored: &[u8],
    floats: &mut [u8],
) {
    let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    let full_scale = i64::MAX as f32;
    for (rail, float) in stored.chunks_exact(rail_bytes).zip(floats.as_chunks_mut().0) {
        let bits = match big_endian {
            true => rail.iter().fold(0, append),
            false => rail.iter().rev().fold(0, append),
        };
        let left_aligned = bits << (64 - 8 * rail_bytes);
        let value = match kind {
            RailKind::Float if rail_bytes == 4 => f32::from_bits(bits as u32),
            RailKind::Float => f64::from_bits(bits) as f32,
            RailKind::Signed => left_aligned.cast_signed() as f32 / full_scale,
            RailKind::Unsigned => (left_aligned ^ 1 << 63).cast_signed() as f32 / full_scale,
        };
        *float = value.to_le_bytes();
    }
}

/// Sums the power spectra of Hann-windowed stretches of samples. A full-scale tone adds 1.
pub struct Periodogram {
    format: SampleFormat,
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    samples: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Periodogram {
    /// For stretches of `bins` samples, an even number.
    #[inline(never)]
    pub fn new(format: SampleFormat, bins: usize) -> Self {
        let fft = crate::fft::forward(bins);
        let hann = |n: usize| (PI * n as f32 / bins as f32).sin().powi(2) * 2.0 / bins as f32;
        Self {
            format,
            window: (0..bins).flat_map(|n| [hann(n); 2]).collect(),
            samples: vec![Complex32::ZERO; bins],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    /// Adds the spectrum of exactly one stretch to `sums`, which run from the lowest frequency up.
    #[inline(never)]
    pub fn add(&mut self, bytes: &[u8], sums: &mut [f32]) {
        kernels::convert(self.format, bytes, Complex32::ZERO, &mut self.samples);
        kernels::taper(&mut self.samples, &self.window);
        self.fft.process_with_scratch(&mut self.samples, &mut self.scratch);
        self.samples.rotate_left(sums.len() / 2);
        sums.iter_mut().zip(&self.samples).for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
}
