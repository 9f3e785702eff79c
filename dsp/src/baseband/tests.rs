//! The baseband against tones and noise of known size.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::{Baseband, Buffers, Filters, Input, RATE_HZ, Sampling};
use crate::history::History;
use crate::math::{decibels, gaussian, rms};
use crate::sample::SampleFormat;
use crate::scan::Burst;

/// Lends `work` the baseband of `samples`, which have its rate already.
pub(crate) fn with_baseband<T>(samples: &[Complex32], work: impl FnOnce(&mut Baseband) -> T) -> T {
    static FILTERS: std::sync::LazyLock<Filters> =
        std::sync::LazyLock::new(|| Filters::wide(RATE_HZ.into()));
    with_tuning(samples, (&FILTERS, 0.0), &burst(0), work)
}

fn burst(start: u64) -> Burst {
    Burst { samples: start..start + 1, ..Burst::default() }
}

fn with_tuning<T>(
    samples: &[Complex32],
    (filters, site_hz): (&Filters, f64),
    burst: &Burst,
    work: impl FnOnce(&mut Baseband) -> T,
) -> T {
    let mut result = None;
    History::new(SampleFormat::Cf32).with(bytemuck::cast_slice(samples), |stream| {
        let (input, mut buffers) = (Input { stream, is_complete: true }, Buffers::default());
        result = Some(work(&mut Baseband::new(filters, input, &mut buffers, burst, site_hz)));
        0
    });
    result.expect("the history calls back")
}

fn tone(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}

#[test]
fn a_tone_comes_out_shifted_with_its_phase_unbroken_and_a_neighbour_49_db_down() {
    for (rate_hz, site_hz) in [(1e6, -325e3), (1.6e6, 325e3), (2.048e6, 0.0), (10e6, 2.95e6)] {
        let filters = Filters::wide(rate_hz);
        for (offset_hz, gain, max_error) in
            [(-110e3, 1.0, 0.015), (30e3, 1.0, 0.01), (290e3, 0.0, 0.0035)]
        {
            let input = |n| tone((site_hz + offset_hz) * f64::from(n) / rate_hz);
            let samples: Vec<_> = (0..(0.004 * rate_hz) as u32).map(input).collect();
            let error = with_tuning(&samples, (&filters, site_hz), &burst(0), |baseband| {
                let errors = (100..).zip(baseband.span(100..1200).unwrap()).map(|(n, sample)| {
                    (*sample - gain * tone(offset_hz * f64::from(n) / f64::from(RATE_HZ))).norm()
                });
                rms(errors)
            });
            assert!(error < max_error, "{error} at {offset_hz} Hz and {rate_hz} S/s");
        }
    }
}

#[test]
fn the_noise_bandwidth_is_right_within_a_quarter_of_a_db() {
    let mut rng = fastrand::Rng::with_seed(1);
    let samples: Vec<_> = (0..120_000).map(|_| gaussian(&mut rng)).collect();
    for filters in [Filters::wide(250e3), Filters::wide(1.6e6), Filters::narrow(2.4e6)] {
        let error_db = with_tuning(&samples, (&filters, 0.0), &burst(0), |baseband| {
            let expected = 2.0 / filters.input_rate_hz as f32 * baseband.noise_bandwidth_hz();
            decibels(baseband.power(100..19_000).unwrap() / expected)
        });
        assert!(error_db.abs() < 0.25, "{error_db} dB at {} S/s", filters.input_rate_hz);
    }
}

#[test]
fn the_interpolator_is_right_within_30_db_and_takes_off_the_carrier() {
    let samples: Vec<_> = (0..1000).map(|n| tone(0.2 * f64::from(n))).collect();
    for step in [0.9, 1.0, 1.005, 1.13] {
        let (start, mut out) = (50.37, [Complex32::ZERO; 200]);
        let sampling =
            Sampling { start, step, carrier_turns: (0.2 * start) as f32, carrier_step: 0.2 };
        with_baseband(&samples, |baseband| baseband.interpolate(sampling, &mut out)).unwrap();
        let error = rms(out.map(|sample| (sample - 1.0).norm()));
        assert!(error < 0.032, "{error} at a step of {step}");
    }
}

#[test]
fn the_notch_takes_a_carrier_20_db_over_the_noise_to_10_db_under_it() {
    let (mut rng, filters) = (fastrand::Rng::with_seed(2), Filters::wide(RATE_HZ.into()));
    for _ in 0..10 {
        let step = 0.5 * (rng.f64() - 0.5);
        let noise: Vec<_> = (0..12_000).map(|_| gaussian(&mut rng)).collect();
        let samples: Vec<_> =
            (0..).zip(&noise).map(|(n, noise)| noise + 14.1 * tone(step * f64::from(n))).collect();
        let burst = Burst { has_carrier: true, ..burst(2000) };
        let residue = with_tuning(&samples, (&filters, 0.0), &burst, |baseband| {
            let cleaned = baseband.span(0..9000).unwrap().iter().zip(&noise[2000..]);
            rms(cleaned.map(|(sample, noise)| (sample - noise).norm()))
        });
        assert!(residue.powi(2) < 0.2, "{residue} at {step} turns a sample");
    }
}
