//! Periodogram comb search: looks for evenly spaced spectral lines in a window, at any frequency offset
//! and chip rate.

use std::f32::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::baseband::RATE_HZ;
use crate::kernels;
use crate::math::{parabola_peak, position_of_max};
use crate::mode::Waveform;

/// A comb must hold this many times the mean power of a bin, and some more for each of its teeth.
/// Noise seldom does; a preamble at 5 dB has twice as much.
const MIN_SCORE: f32 = 13.0;
const MIN_SCORE_PER_TOOTH: f32 = 1.9;

/// The same for its strongest line.
const MIN_PEAK_SCORE: f32 = 7.0;

/// A tooth below this score holds only noise, whose peaks have about the second. Such teeth get a small
/// weight that keeps the comb where it is.
const MIN_TOOTH_SCORE: f32 = 2.0;
const NOISE_PEAK_SCORE: f32 = 1.5;
const EMPTY_TOOTH_WEIGHT: f32 = 0.1;

/// Teeth are placed in this many steps to a bin.
const STEPS_PER_BIN: usize = 256;

/// Evenly spaced lines. Frequencies are in turns per sample.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Comb {
    /// Their power over the mean power of a bin.
    pub score: f32,
    pub middle: f32,
    pub spacing: f32,
}

pub(super) struct CombSpectrum {
    window: usize,
    teeth_each_side: usize,
    /// The spacings to try, in bins.
    spacings: Vec<f32>,
    /// For each, where teeth on both sides of the strongest line lie, in fine steps and kept positive.
    offsets: Vec<usize>,
    fft: Arc<dyn Fft<f32>>,
    padded: Vec<Complex32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    power: Vec<f32>,
    /// That of the window, and so the mean power of a bin.
    energy: f32,
}

impl CombSpectrum {
    pub fn new(waveform: &Waveform, window: usize) -> Self {
        // Padding to twice the length keeps a line between two bins from losing more than 1 dB.
        let size = (2 * window).next_power_of_two();
        let teeth_each_side = (2.0 * waveform.deviation_hz.1 / waveform.chip_rate_hz).ceil();
        let nominal = size as f32 * waveform.chip_rate_hz / 2.0 / RATE_HZ;
        let steps = (nominal * waveform.chip_rate_tolerance * teeth_each_side).ceil() as i32;
        let spacings: Vec<f32> =
            (-steps..=steps).map(|step| nominal + step as f32 / teeth_each_side).collect();
        let reach = 2 * teeth_each_side as i32;
        let offsets = |&spacing: &f32| {
            (-reach..=reach)
                .map(move |k| ((size as f32 + k as f32 * spacing) * STEPS_PER_BIN as f32) as usize)
        };
        let fft = crate::fft::forward(size);
        Self {
            window,
            teeth_each_side: teeth_each_side as usize,
            offsets: spacings.iter().flat_map(offsets).collect(),
            spacings,
            padded: vec![Complex32::ZERO; size],
            bins: vec![Complex32::ZERO; size],
            scratch: vec![Complex32::ZERO; fft.get_immutable_scratch_len()],
            power: vec![0.0; size],
            energy: 0.0,
            fft,
        }
    }

    /// The best comb, if it stands out. Only combs through the strongest line are tried: any preamble
    /// that can be decoded has a line that beats the noise in every other bin.
    pub fn best_comb(&mut self, samples: &[Complex32], power: f32) -> Option<Comb> {
        let peak = self.transform(samples, power);
        if self.power[peak] < MIN_PEAK_SCORE * self.energy {
            return None;
        }
        let size = self.power.len();
        let anchor = self.peak_near(peak as f32).0;
        let fine_anchor = ((anchor + size as f32 + 0.5) * STEPS_PER_BIN as f32) as usize;
        let width = 2 * self.teeth_each_side + 1;
        let mut best = Comb::default();
        for (&spacing, offsets) in
            self.spacings.iter().zip(self.offsets.chunks_exact(2 * width - 1))
        {
            let tooth =
                |offset: &usize| self.power[((fine_anchor + offset) / STEPS_PER_BIN) & (size - 1)];
            let mut score: f32 = offsets[..width - 1].iter().map(tooth).sum();
            for (first, (leaving, entering)) in
                offsets.iter().zip(&offsets[width - 1..]).enumerate()
            {
                score += tooth(entering);
                if score > best.score {
                    best = Comb {
                        score,
                        middle: anchor + (first as f32 - self.teeth_each_side as f32) * spacing,
                        spacing,
                    };
                }
                score -= tooth(leaving);
            }
        }
        let middle = best.middle / size as f32;
        let comb = Comb {
            score: best.score / self.energy,
            middle: middle - middle.round(),
            spacing: best.spacing / size as f32,
        };
        (comb.score > MIN_SCORE + MIN_SCORE_PER_TOOTH * width as f32).then_some(comb)
    }

    /// Returns to the window that gave `comb`, and fits a straight line through the peaks under its
    /// teeth, each weighted by its power.
    pub fn refine(&mut self, samples: &[Complex32], power: f32, comb: Comb) -> Comb {
        self.transform(samples, power);
        let size = self.power.len() as f32;
        let [mut weights, mut k_sum, mut k_squares, mut errors, mut k_errors] = [0.0; 5];
        for k in
            (0..=2 * self.teeth_each_side).map(|tooth| tooth as f32 - self.teeth_each_side as f32)
        {
            let expected = (comb.middle + k * comb.spacing) * size;
            let (found, power) = self.peak_near(expected);
            let (error, weight) = if power > MIN_TOOTH_SCORE * self.energy {
                (found - expected, power / self.energy - NOISE_PEAK_SCORE)
            } else {
                (0.0, EMPTY_TOOTH_WEIGHT)
            };
            (weights, k_sum, k_squares) =
                (weights + weight, k_sum + weight * k, k_squares + weight * k * k);
            (errors, k_errors) = (errors + weight * error, k_errors + weight * k * error);
        }
        let slope = ((weights * k_errors - k_sum * errors) / (weights * k_squares - k_sum * k_sum))
            .clamp(-1.0, 1.0);
        Comb {
            middle: comb.middle + (errors - slope * k_sum) / weights / size,
            spacing: comb.spacing + slope / size,
            ..comb
        }
    }

    /// The line at `frequency` in the last window, scaled so that its power is its score. Its phase is
    /// that at the window's centre, from where it is the same in all the bins that the line covers.
    pub fn line(&self, frequency: f32) -> Complex32 {
        if frequency.abs() >= 0.5 {
            return Complex32::ZERO;
        }
        let size = self.bins.len();
        let bin = (frequency * size as f32).round();
        let to_center = (bin * (self.window - 1) as f32 / (2 * size) as f32).fract();
        self.bins[bin as isize as usize & (size - 1)]
            * Complex32::from_polar(self.energy.sqrt().recip(), TAU * to_center)
    }

    /// Fills `bins` and `power`, and returns the strongest bin.
    fn transform(&mut self, samples: &[Complex32], power: f32) -> usize {
        self.energy = power * self.window as f32;
        self.padded[..self.window].copy_from_slice(samples);
        self.fft.process_immutable_with_scratch(&self.padded, &mut self.bins, &mut self.scratch);
        kernels::power_and_peak(&self.bins, &mut self.power)
    }

    /// The position and power of the peak within a bin of `position`.
    fn peak_near(&self, position: f32) -> (f32, f32) {
        let power = |bin: isize| self.power[bin as usize & (self.power.len() - 1)];
        let first = position.round() as isize - 1;
        let peak = first + position_of_max([first, first + 1, first + 2].map(power)) as isize;
        (
            peak as f32 + parabola_peak([peak - 1, peak, peak + 1].map(|bin| power(bin).sqrt())),
            power(peak),
        )
    }
}
