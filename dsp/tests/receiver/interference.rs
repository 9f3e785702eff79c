//! Weak frames among the other things that a radio picks up.

use std::f64::consts::TAU;

use num_complex::Complex32;
use wmbus_dsp::{Config, FrameFormat, Mode, SampleFormat};

use crate::{scene, share_received};

const RATE_HZ: f64 = 1.6e6;

/// The noise on each rail of a scene, as a share of full scale.
const NOISE_RMS: f64 = 3.0 / 128.0;

/// The share of 60 T1 frames at `level_db` that arrives when `change` is made to each sample, given
/// its time, and the result goes through an 8-bit converter.
fn share_with(level_db: f64, mut change: impl FnMut(Complex32, f64) -> Complex32) -> f64 {
    let floats = Config::new(RATE_HZ, 868.95e6, SampleFormat::Cf32);
    let (clean, sent) = scene::sequence(floats, 11, 60, |rng| {
        (scene::telegram(rng, 63), scene::meter(rng, Mode::T1, FrameFormat::A, level_db))
    });
    let mut samples = Vec::with_capacity(clean.len() / 4);
    for (n, sample) in floats.sample_format.decode(&clean).enumerate() {
        let sample = change(sample, n as f64 / RATE_HZ) * 128.0;
        samples.extend([(sample.re + 128.0) as u8, (sample.im + 128.0) as u8]);
    }
    share_received(Config::new(RATE_HZ, 868.95e6, SampleFormat::Cu8), &samples, &sent)
}

/// Nine frames in ten arrive at 7 dB in clean air, so this allows a loss of 1 dB.
fn assert_costs_under_1_db(what: &str, change: impl FnMut(Complex32, f64) -> Complex32) {
    let share = share_with(8.0, change);
    assert!(share >= 0.9, "{what}: {share}");
}

/// A signal with the power of a T1 frame at `level_db`.
fn phasor(level_db: f64, turns: f64) -> Complex32 {
    let amplitude = NOISE_RMS * (2.0 * 10_f64.powf(level_db / 10.0) * 100e3 / RATE_HZ).sqrt();
    Complex32::from_polar(amplitude as f32, (TAU * turns.fract()) as f32)
}

#[test]
fn a_dc_spike_costs_little() {
    assert_costs_under_1_db("DC", |sample, _| sample + Complex32::new(0.15, -0.1));
}

#[test]
fn a_steady_carrier_costs_little_wherever_it_is() {
    for offset_hz in [-500e3, -200e3, -40e3, 110e3, 150e3, 240e3] {
        let what = format!("a carrier {offset_hz} Hz off");
        assert_costs_under_1_db(&what, |sample, s| sample + phasor(28.0, offset_hz * s));
    }
}

#[test]
fn chirps_beside_the_channel_cost_little() {
    for offset_hz in [-450e3, 220e3, 575e3] {
        let mut turns = 0.0;
        assert_costs_under_1_db(&format!("chirps {offset_hz} Hz off"), |sample, s| {
            turns += (offset_hz + 125e3 * ((s / 1.024e-3).fract() - 0.5)) / RATE_HZ;
            if s % 0.1 > 0.04 { sample + phasor(28.0, turns) } else { sample }
        });
    }
}

#[test]
fn low_gain_costs_little() {
    assert_costs_under_1_db("noise of 2 steps", |sample, _| sample * (2.0 / 3.0));
}

#[test]
fn clicks_with_twice_the_power_of_the_noise_are_blanked() {
    let mut rng = fastrand::Rng::with_seed(12);
    let share = share_with(9.0, |sample, s| {
        let click = Complex32::new(rng.f32() - 0.5, rng.f32() - 0.5) * 0.6;
        if (s * 8000.0).fract() < 0.04 { sample + click } else { sample }
    });
    assert!(share >= 0.8, "{share}");
}

#[test]
fn strong_clicks_at_random_times_are_blanked_however_rare() {
    for clicks_per_s in [40.0, 400.0] {
        let (mut rng, mut size) = (fastrand::Rng::with_seed(13), 0.0);
        let share = share_with(11.0, |sample, _| {
            size = if rng.f64() < clicks_per_s / RATE_HZ {
                3.6
            } else {
                (size * 0.8 - 1e-6_f32).max(0.0)
            };
            sample + Complex32::new(rng.f32() - 0.5, rng.f32() - 0.5) * size
        });
        assert!(share >= 0.95, "{share} with {clicks_per_s} clicks a second");
    }
}

#[test]
fn clipped_frames_arrive() {
    for level_db in [45.0, 60.0, 80.0] {
        assert_eq!(share_with(level_db, |sample, _| sample), 1.0, "at {level_db} dB");
    }
}

#[test]
fn a_sudden_change_of_gain_costs_few_frames() {
    for gain in [0.4, 3.0] {
        let share = share_with(10.0, |sample, s| if s < 0.2 { sample } else { sample * gain });
        assert!(share >= 0.95, "times {gain}: {share}");
    }
}
