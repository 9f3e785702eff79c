//! Transmitters and radios that are worse than the standard allows.

use num_complex::Complex32;
use wmbus_dsp::synth::Air;
use wmbus_dsp::{Config, FrameFormat, Mode, SampleFormat};

use crate::{FRAMINGS, both_channels, every_framing, one_channel, scene, share_received};

fn changed(config: Config, samples: &[u8], change: impl FnMut(Complex32) -> Complex32) -> Vec<u8> {
    let samples = config.sample_format.decode(samples).map(change);
    samples.flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes).collect()
}

#[test]
fn strong_frames_that_do_not_keep_their_phase_arrive() {
    for (mode, format) in FRAMINGS {
        let config = one_channel(mode);
        let (samples, sent) = scene::sequence(config, 13, 60, |rng| {
            let mut meter = scene::meter(rng, mode, format, 26.0);
            meter.linewidth_hz = 2000.0;
            (scene::telegram(rng, 63), meter)
        });
        let share = share_received(config, &samples, &sent);
        assert!(share >= 0.85, "{mode} {format}: {share}");
    }
}

#[test]
fn a_c1_clock_that_slips_in_a_run_of_zeros_gives_no_shifted_frame() {
    let config = one_channel(Mode::C1);
    let (samples, sent) = scene::sequence(config, 5, 2000, |rng| {
        let mut meter = scene::meter(rng, Mode::C1, FrameFormat::A, 12.0);
        (meter.clock_wander, meter.smoothing_chips) = (0.03 * rng.f64(), 0.5 * rng.f64());
        let mut telegram = scene::telegram(rng, 22);
        telegram[10..18].fill(0);
        (telegram, meter)
    });
    let share = share_received(config, &samples, &sent);
    assert!(share >= 0.4, "{share}");
}

#[test]
fn the_image_from_unequal_rails_is_not_a_second_frame() {
    let config = both_channels(SampleFormat::Cf32);
    let (samples, sent) = every_framing(config, 3, 40.0);
    let samples = changed(config, &samples, |sample| sample + 0.1 * sample.conj());
    assert_eq!(share_received(config, &samples, &sent), 1.0);
    assert!(scene::frames(config, &samples).iter().all(|frame| !frame.iq_swapped));
}

#[test]
fn frames_that_fade_as_the_reader_walks_arrive() {
    let config = both_channels(SampleFormat::Cf32);
    let (samples, sent) = every_framing(config, 10, 24.0);
    let mut turns = 0.0_f32;
    let samples = changed(config, &samples, |sample| {
        turns = (turns + 15.0 / config.sample_rate_hz as f32).fract();
        sample * (1.0 + Complex32::from_polar(0.3, std::f32::consts::TAU * turns))
    });
    assert_eq!(share_received(config, &samples, &sent), 1.0);
}

#[test]
fn floats_on_any_scale_give_the_frames() {
    let config = both_channels(SampleFormat::Cf32);
    let (samples, sent) = every_framing(config, 2, 14.0);
    for scale in [1e-4, 32_768.0, 8_388_608.0] {
        let samples = changed(config, &samples, |sample| sample * scale);
        assert_eq!(share_received(config, &samples, &sent), 1.0, "times {scale}");
    }
}

#[test]
fn c1_frames_that_are_disturbed_by_more_than_noise_are_not_repaired() {
    for format in [FrameFormat::A, FrameFormat::B] {
        let config = one_channel(Mode::C1);
        let mut air = Air::new(config.sample_rate_hz, config.center_hz, 1);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut sent = Vec::new();
        for start_s in (1..=200).map(|n| f64::from(n) * 0.015) {
            sent.push(scene::telegram(&mut rng, 63));
            let meter = scene::meter(&mut rng, Mode::C1, format, 20.0);
            air.transmit(start_s, &sent[sent.len() - 1], &meter).unwrap();
            let other = scene::meter(&mut rng, Mode::T1, FrameFormat::A, 16.0);
            air.transmit(start_s + 0.003, &scene::telegram(&mut rng, 10), &other).unwrap();
        }
        let mut heard = scene::frames(config, &air.render(3.1, config.sample_format));
        heard.retain(|frame| frame.mode == Mode::C1);
        assert!(heard.len() >= 50, "{format}: {}", heard.len());
        assert!(
            heard.iter().all(|frame| !frame.repaired && sent.contains(&frame.bytes)),
            "{format}"
        );
    }
}
