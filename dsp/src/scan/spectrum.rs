//! A coarse power spectrum for each half millisecond of the stream.

use std::f32::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::tape::Tape;
use crate::{impulse, kernels};

const SLOT_S: f64 = 0.5e-3;
const BIN_HZ: f64 = 25e3;

/// The shortest frame lasts four slots, so a slot need not be looked at in full: three short
/// stretches, a quarter of it, show any burst that is strong enough to decode.
const LOOKS_PER_SLOT: usize = 3;

/// The DC estimate averages over this many slots.
const DC_SLOTS: f32 = 512.0;

/// Clipping and impulses are counted in one slot of this many.
const SLOTS_PER_CHECK: u64 = 8;

/// Blanking starts when this share of the checks finds an impulse, and stops at half of it.
const IMPULSIVE_SHARE: f32 = 0.3;
const AVERAGED_CHECKS: u32 = 32;

/// Within one step of an 8-bit converter's ends.
const CLIP_LEVEL: f32 = 126.9 / 128.0;

/// Far below any converter's noise. It keeps digital silence from dividing by zero.
const LEAST_POWER: f32 = 1e-16;

pub(super) struct Spectrum {
    pub slot_samples: u64,
    pub bin_hz: f64,
    /// The share of the slot's power in each bin, in the order of the FFT.
    pub power: Vec<f32>,
    pub dc: Complex32,
    /// Whether the noise has impulses, which are then left out of `power`.
    pub is_impulsive: bool,
    impulse_share: f32,
    checks: u32,
    dc_weight: f32,
    clipped_samples: u64,
    checked_samples: u64,
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    window_sum: f32,
    looks: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Spectrum {
    pub fn new(sample_rate_hz: f64) -> Self {
        let bins = 1 << ((sample_rate_hz / BIN_HZ).log2().round() as u32).max(4);
        let fft = FftPlanner::new().plan_fft_forward(bins);
        // A Hann window, scaled so that the bins add up to the power of the samples.
        let scale = (8.0 / 3.0 / LOOKS_PER_SLOT as f32).sqrt() / bins as f32;
        let weight =
            |n: usize| scale * (PI * ((n % bins) as f32 + 0.5) / bins as f32).sin().powi(2);
        let window: Vec<f32> = (0..LOOKS_PER_SLOT * bins).flat_map(|n| [weight(n); 2]).collect();
        Self {
            slot_samples: (sample_rate_hz * SLOT_S).round() as u64,
            bin_hz: sample_rate_hz / bins as f64,
            power: vec![0.0; bins],
            dc: Complex32::ZERO,
            is_impulsive: false,
            impulse_share: 0.0,
            checks: 0,
            dc_weight: 0.0,
            clipped_samples: 0,
            checked_samples: 0,
            window_sum: window.iter().sum::<f32>() / 2.0,
            window,
            looks: vec![Complex32::ZERO; LOOKS_PER_SLOT * bins],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    pub fn measure(&mut self, tape: &Tape, slot: u64) {
        let bins = self.power.len();
        let starts =
            (slot * self.slot_samples..).step_by(self.slot_samples as usize / LOOKS_PER_SLOT);
        for (look, start) in self.looks.chunks_exact_mut(bins).zip(starts) {
            tape.read(start as i64, Complex32::ZERO, look);
        }
        if slot.is_multiple_of(SLOTS_PER_CHECK) || self.checks < AVERAGED_CHECKS {
            self.check();
        } else if self.is_impulsive {
            self.blank();
        }
        kernels::taper(&mut self.looks, &self.window);
        self.fft.process_with_scratch(&mut self.looks, &mut self.scratch);

        self.power.fill(LEAST_POWER);
        let mut mean = Complex32::ZERO;
        for look in self.looks.chunks_exact(bins) {
            kernels::add_power(look, &mut self.power);
            mean += look[0] / self.window_sum;
        }
        // A loud slot says little about the offset, and must not spoil the estimate for long.
        let weight = self.power.iter().sum::<f32>().recip();
        self.dc_weight += weight - self.dc_weight / DC_SLOTS;
        self.dc += (mean - self.dc) * (weight / self.dc_weight);
    }

    fn check(&mut self) {
        let is_clipped =
            |sample: &&Complex32| (sample.re.abs() > CLIP_LEVEL) | (sample.im.abs() > CLIP_LEVEL);
        self.clipped_samples += self.looks.iter().filter(is_clipped).count() as u64;
        self.checked_samples += self.looks.len() as u64;

        let had_impulse = f32::from(self.blank());
        self.checks = AVERAGED_CHECKS.min(self.checks + 1);
        self.impulse_share += (had_impulse - self.impulse_share) / self.checks.max(4) as f32;
        self.is_impulsive =
            self.impulse_share > IMPULSIVE_SHARE / if self.is_impulsive { 2.0 } else { 1.0 };
    }

    fn blank(&mut self) -> bool {
        let stretches = self.looks.chunks_exact_mut(impulse::STRETCH.min(self.power.len()));
        stretches.fold(false, |any, stretch| impulse::blank_alone(stretch) | any)
    }

    pub fn clipped_share(&self) -> f32 {
        self.clipped_samples as f32 / self.checked_samples.max(1) as f32
    }
}
