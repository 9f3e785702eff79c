//! The scanner's estimates against the air that was synthesised.

use num_complex::Complex32;

use super::{Burst, Scan, Scanner};
use crate::config::Config;
use crate::math::{decibels, rms};
use crate::mode::Mode;
use crate::sample::SampleFormat;
use crate::site;
use crate::synth::{Air, Transmitter};

const RATE_HZ: f64 = 1e6;
const NOISE_RMS: f64 = 0.02;
const DC: Complex32 = Complex32::new(0.004, -0.003);

/// Sends 30 frames of 15 bytes, and gives the first sample and the burst of each one that has a burst.
fn bursts(mode: Mode, level_db: f64, offset_hz: f64) -> Vec<(u64, Burst)> {
    let config = Config::new(RATE_HZ, 868.625e6, SampleFormat::Cf32);
    let mut air = Air::new(RATE_HZ, config.center_hz, 1);
    air.set_noise_rms(NOISE_RMS);
    let frequency_hz = mode.frequency_hz() + offset_hz;
    let meter =
        Transmitter { level_db, frequency_hz, preamble_pairs: 16, ..Transmitter::new(mode) };
    let starts_s = (0..30).map(|n| 0.1 + 0.040_13 * f64::from(n));
    let sent: Vec<_> = starts_s
        .map(|start_s| [start_s, air.transmit(start_s, &[0x5A; 15], &meter).unwrap()])
        .collect();
    let bytes = air.render(1.35, config.sample_format);
    let samples: Vec<_> = config.sample_format.decode(&bytes).map(|sample| sample + DC).collect();

    let sites = site::sites(&config.channels().unwrap(), config.center_hz);
    let mut scan = Scan::default();
    Scanner::new(&config, &sites).scan(bytemuck::cast_slice(&samples), &mut scan);
    let first_burst = |[start, end]: [u64; 2]| {
        let is_it = |burst: &&Burst| {
            burst.site == usize::from(mode == Mode::S1)
                && burst.samples.start < end
                && burst.samples.end > start
        };
        Some((start, scan.bursts.iter().find(is_it)?.clone()))
    };
    sent.iter().filter_map(|times| first_burst(times.map(|s| (s * RATE_HZ) as u64))).collect()
}

#[test]
fn a_burst_begins_before_its_frame_down_to_the_weakest_that_can_be_decoded() {
    for (mode, level_db, min_count) in
        [(Mode::C1, 7.0, 30), (Mode::T1, 5.0, 30), (Mode::S1, 6.5, 27)]
    {
        let in_time =
            bursts(mode, level_db, 0.0).into_iter().filter(|it| it.1.samples.start <= it.0);
        let count = in_time.count();
        assert!(count >= min_count, "{count} in {mode}");
    }
}

#[test]
fn a_strong_frame_is_dated_within_3_ms_also_if_only_one_tone_is_in_the_channel() {
    for (mode, offset_hz) in [(Mode::C1, 0.0), (Mode::S1, 0.0), (Mode::T1, 130e3)] {
        let bursts = bursts(mode, 25.0, offset_hz);
        let is_close = |(start, burst): &&(u64, Burst)| {
            (burst.samples.start..burst.samples.start + 3000).contains(start)
        };
        assert!(bursts.iter().filter(is_close).count() >= 28, "{mode}");
        assert!(bursts.len() == 30 && bursts.iter().all(|it| it.1.samples.start <= it.0), "{mode}");
    }
}

#[test]
fn noise_dc_level_and_centroid_are_within_their_tolerances() {
    let (level_db, offset_hz) = (20.0, -35e3);
    let bursts = bursts(Mode::T1, level_db, offset_hz);
    let error = |of: &dyn Fn(&Burst) -> f32| rms(bursts.iter().map(|(_, burst)| of(burst)));
    let density = (2.0 * NOISE_RMS * NOISE_RMS / RATE_HZ) as f32;
    let power = density * 100e3 * 10_f32.powf(level_db as f32 / 10.0);
    let errors = [
        ("noise in dB", error(&|burst| decibels(burst.noise_density.unwrap() / density)), 0.2),
        ("DC against the noise", error(&|burst| (burst.dc - DC).norm() / NOISE_RMS as f32), 0.04),
        (
            "level in dB",
            error(&|burst| decibels(burst.energy.as_ref().unwrap().power / power)),
            0.7,
        ),
        ("centroid in Hz", error(&|burst| burst.centroid_hz - offset_hz as f32), 10e3),
    ];
    for (what, error, tolerance) in errors {
        assert!(error < tolerance, "{what}: {error}");
    }
}
