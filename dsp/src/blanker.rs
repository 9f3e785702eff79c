//! Noise blanker: zeroes the blocks of samples whose energy stands out of their surroundings.
//!
//! A motor's brushes click at random times, and RTL-SDR dongles pick up a click from every USB
//! microframe, 8,000 times a second. In real captures those last 10 µs and hold two thirds of the noise
//! power. Clicks can only be cut out before the channel filter smears them.

use num_complex::Complex32;

use crate::kernels::{self, ENERGY_BLOCK};

/// The background is estimated on stretches of about this time, which a click must not fill, and of a
/// multiple of this many samples, to average the noise.
const STRETCH_S: f64 = 40e-6;
const MIN_STRETCH_SAMPLES: usize = 64;

/// Samples with a lower peak-to-average power ratio on I and Q (13 dB) are left alone, at little cost.
/// Gaussian noise passes it once in 65,000 samples, and a frame never.
const MIN_PEAK_TO_AVERAGE: f32 = 20.0;

/// Each round of clipping at the mean takes three quarters of a click out of the background.
const CLIPPING_ROUNDS: usize = 3;

/// A block is blanked above this multiple of the background. Gaussian noise gets there in about one
/// block of a hundred.
const MIN_IMPULSE_RATIO: f32 = 4.0;

#[derive(Default)]
pub(crate) struct Blanker {
    energies: Vec<f32>,
}

impl Blanker {
    /// The samples in a stretch of [`Self::blank_between`].
    pub fn stretch_samples(sample_rate_hz: f64) -> usize {
        let multiple = (STRETCH_S * sample_rate_hz / MIN_STRETCH_SAMPLES as f64).round();
        MIN_STRETCH_SAMPLES * (multiple as usize).max(1)
    }

    /// Blanks what stands out of its own stretch, for stretches that do not adjoin in time. `stretch`
    /// is a multiple of 16.
    pub fn blank_each(&mut self, samples: &mut [Complex32], stretch: usize) {
        let Some(energies) = self.energies_if_impulsive(samples) else { return };
        let stretches = energies.chunks_exact(stretch / ENERGY_BLOCK);
        for (samples, energies) in samples.chunks_exact_mut(stretch).zip(stretches) {
            blank(samples, energies, background(energies));
        }
    }

    /// Blanks what stands out of its own stretch and of both neighbours, as the first and last chips of
    /// a strong frame do not. The stretches at both ends only serve as neighbours.
    pub fn blank_between(&mut self, samples: &mut [Complex32], stretch: usize) {
        let Some(energies) = self.energies_if_impulsive(samples) else { return };
        let stretches = energies.chunks(stretch / ENERGY_BLOCK);
        let mut backgrounds = stretches.clone().map(background);
        let (Some(mut before), Some(mut own)) = (backgrounds.next(), backgrounds.next()) else {
            return;
        };
        let inner = samples.chunks_mut(stretch).zip(stretches).skip(1);
        for ((samples, energies), after) in inner.zip(backgrounds) {
            blank(samples, energies, own.max(before).max(after));
            (before, own) = (own, after);
        }
    }

    fn energies_if_impulsive(&mut self, samples: &[Complex32]) -> Option<&[f32]> {
        if kernels::peak_to_average(samples) < MIN_PEAK_TO_AVERAGE {
            return None;
        }
        self.energies.resize(samples.len() / ENERGY_BLOCK, 0.0);
        kernels::block_energies(samples, &mut self.energies);
        Some(&self.energies)
    }
}

/// The mean energy of a block, with the large ones clipped. For Gaussian noise it is 0.63 of the mean.
fn background(energies: &[f32]) -> f32 {
    let share = (energies.len() as f32).recip();
    let mean_below = |limit: f32| {
        let add = |sums: [f32; 4], four: &[f32; 4]| {
            std::array::from_fn(|n| sums[n] + if four[n] < limit { four[n] } else { limit })
        };
        let [a, b, c, d] = energies.as_chunks().0.iter().fold([0.0; 4], add);
        ((a + c) + (b + d)) * share
    };
    (0..=CLIPPING_ROUNDS).fold(f32::MAX, |limit, _| mean_below(limit))
}

fn blank(samples: &mut [Complex32], energies: &[f32], background: f32) {
    for (block, &energy) in samples.as_chunks_mut::<ENERGY_BLOCK>().0.iter_mut().zip(energies) {
        if energy > MIN_IMPULSE_RATIO * background {
            block.fill(Complex32::ZERO);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::gaussian;

    const RATES_HZ: [f64; 4] = [1e6, 1.6e6, 2.4e6, 10e6];

    /// Noise of 1 on each rail, for 16 stretches, and the length of one.
    fn noise(rate_hz: f64, rng: &mut fastrand::Rng) -> (Vec<Complex32>, usize) {
        let stretch = Blanker::stretch_samples(rate_hz);
        ((0..16 * stretch).map(|_| gaussian(rng)).collect(), stretch)
    }

    #[test]
    fn a_click_is_removed_with_little_else_at_any_rate() {
        let mut rng = fastrand::Rng::with_seed(1);
        for rate_hz in RATES_HZ {
            let length = (10e-6 * rate_hz) as usize;
            let (mut added, mut left, mut lost_samples) = (0.0, 0.0, 0);
            for _ in 0..100 {
                let (mut samples, stretch) = noise(rate_hz, &mut rng);
                let at = rng.usize(stretch..14 * stretch);
                for (n, sample) in samples[at..at + length].iter_mut().enumerate() {
                    *sample += 45.0 * (-3.2 * n as f32 / length as f32).exp() * gaussian(&mut rng);
                }
                added += kernels::energy(&samples[at..at + length]);
                Blanker::default().blank_between(&mut samples, stretch);
                left += kernels::energy(&samples[at..at + length]);
                lost_samples += samples.iter().filter(|it| **it == Complex32::ZERO).count();
            }
            assert!(left < 0.005 * added, "{left} of {added} is left at {rate_hz} S/s");
            assert!(lost_samples < 100 * 2 * length, "{lost_samples} at {rate_hz} S/s");
        }
    }

    #[test]
    fn the_start_and_the_end_of_a_strong_frame_are_kept() {
        let mut rng = fastrand::Rng::with_seed(2);
        for rate_hz in RATES_HZ {
            for offset in 0..64 {
                let (mut samples, stretch) = noise(rate_hz, &mut rng);
                let start = 14 * stretch + offset;
                samples[start..].iter_mut().for_each(|sample| *sample += 50.0);
                // A click elsewhere makes sure that the blocks are judged.
                samples[3 * stretch] += 3e3;
                let mut reversed: Vec<_> = samples.iter().rev().copied().collect();
                Blanker::default().blank_between(&mut samples, stretch);
                Blanker::default().blank_between(&mut reversed, stretch);
                reversed.reverse();
                for blanked in [samples, reversed] {
                    assert_eq!(blanked[3 * stretch], Complex32::ZERO);
                    assert!(!blanked[start..].contains(&Complex32::ZERO), "at {rate_hz} S/s");
                }
            }
        }
    }
}
