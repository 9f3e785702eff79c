//! Averaged periodogram: a coarse power spectrum for half a millisecond of the stream.

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::blanker::Blanker;
use crate::history::StreamView;
use crate::kernels;

/// The steps in time and frequency: short against the shortest frame, and narrow against a channel.
const SLOT_S: f64 = 0.5e-3;
const BIN_HZ: f64 = 25e3;

/// The shortest frame lasts four slots, so a slot need not be looked at in full: three short
/// stretches, a quarter of it, show any burst that is strong enough to decode.
const LOOKS_PER_SLOT: usize = 3;

/// The DC estimate averages over this many checks.
const DC_CHECKS: f32 = 256.0;

/// Clipping and DC are checked on one measured slot of this many, and DC on all of the first ones.
const SLOTS_PER_CHECK: u64 = 8;
const FIRST_DC_SLOTS: u64 = 32;

/// Within one step of an 8-bit ADC's ends.
const CLIP_LEVEL: f32 = 126.9 / 128.0;

/// Far below any ADC's noise. It keeps digital silence from dividing by zero.
const MIN_POWER: f32 = 1e-16;

/// So many bins can be read at once from any bin on.
const PADDING: usize = 16;

pub(super) struct Spectrum {
    pub slot_samples: u64,
    pub bin_hz: f64,
    bins: usize,
    /// The share of the slot's power in each bin from the lowest frequency up, and then padding.
    power: Vec<f32>,
    pub dc: Complex32,
    blanker: Blanker,
    followed_slots: u64,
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
        let fft = crate::fft::forward(bins);
        // A Hann window, scaled so that the bins add up to the power of the samples.
        let scale = (8.0 / 3.0 / LOOKS_PER_SLOT as f32).sqrt() / bins as f32;
        let weight =
            |n: usize| scale * (PI * ((n % bins) as f32 + 0.5) / bins as f32).sin().powi(2);
        // Turning every other sample puts the centre frequency into the middle bin.
        let signed = |n: usize| if n.is_multiple_of(2) { weight(n) } else { -weight(n) };
        let window: Vec<f32> = (0..LOOKS_PER_SLOT * bins).flat_map(|n| [signed(n); 2]).collect();
        Self {
            slot_samples: (sample_rate_hz * SLOT_S).round() as u64,
            bin_hz: sample_rate_hz / bins as f64,
            bins,
            power: vec![MIN_POWER; bins + PADDING],
            dc: Complex32::ZERO,
            blanker: Blanker::default(),
            followed_slots: 0,
            dc_weight: 0.0,
            clipped_samples: 0,
            checked_samples: 0,
            window_sum: (0..LOOKS_PER_SLOT * bins).map(weight).sum(),
            window,
            looks: vec![Complex32::ZERO; LOOKS_PER_SLOT * bins],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    pub fn power(&self) -> &[f32] {
        &self.power[..self.bins]
    }

    /// The power in the bins from `first` on. Those beyond the band have next to none.
    pub fn bins_from(&self, first: usize) -> &[f32; PADDING] {
        self.power[first..].first_chunk().expect("the power is padded")
    }

    /// The frequency of a bin, from the centre of the capture.
    pub fn frequency_hz(&self, bin: usize) -> f64 {
        (bin as f64 - self.bins as f64 / 2.0) * self.bin_hz
    }

    /// The bins no further than `half_width_hz` from `middle_hz`.
    pub fn bins_within(&self, middle_hz: f64, half_width_hz: f64) -> Range<usize> {
        let frequencies = || (0..self.bins).map(|bin| self.frequency_hz(bin) - middle_hz);
        frequencies().filter(|&hz| hz < -half_width_hz).count()
            ..frequencies().filter(|&hz| hz <= half_width_hz).count()
    }

    /// Replaces the power with that of `slot`, without its impulses.
    pub fn measure(&mut self, stream: &StreamView, slot: u64) {
        self.read_looks(stream, slot);
        self.transform();
    }

    /// The same, and takes the slot into the estimates of DC and clipping.
    pub fn measure_and_follow_input(&mut self, stream: &StreamView, slot: u64) {
        let is_check = self.followed_slots.is_multiple_of(SLOTS_PER_CHECK);
        self.read_looks(stream, slot);
        if is_check {
            self.count_clipping();
        }
        self.transform();
        if is_check || self.followed_slots < FIRST_DC_SLOTS {
            self.follow_dc();
        }
        self.followed_slots += 1;
    }

    fn read_looks(&mut self, stream: &StreamView, slot: u64) {
        let stride = self.slot_samples as usize / LOOKS_PER_SLOT;
        stream.read_spaced(slot * self.slot_samples, (self.bins, stride), &mut self.looks);
    }

    fn transform(&mut self) {
        self.blanker.blank_each(&mut self.looks, self.bins);
        kernels::taper(&mut self.looks, &self.window);
        self.fft.process_with_scratch(&mut self.looks, &mut self.scratch);
        kernels::sum_powers(&self.looks, MIN_POWER, &mut self.power[..self.bins]);
    }

    fn follow_dc(&mut self) {
        let middles = self.looks[self.bins / 2..].iter().step_by(self.bins);
        let mean = middles.sum::<Complex32>() / self.window_sum;
        // A loud slot says little about the offset, and must not spoil the estimate for long.
        let weight = kernels::energy(&self.looks).max(MIN_POWER).recip();
        self.dc_weight += weight - self.dc_weight / DC_CHECKS;
        self.dc += (mean - self.dc) * (weight / self.dc_weight);
    }

    fn count_clipping(&mut self) {
        let is_clipped =
            |sample: &&Complex32| (sample.re.abs() > CLIP_LEVEL) | (sample.im.abs() > CLIP_LEVEL);
        self.clipped_samples += self.looks.iter().filter(is_clipped).count() as u64;
        self.checked_samples += self.looks.len() as u64;
    }

    pub fn clipped_share(&self) -> f32 {
        self.clipped_samples as f32 / self.checked_samples.max(1) as f32
    }
}
