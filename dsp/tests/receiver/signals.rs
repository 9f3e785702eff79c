//! Every mode, length, rate, centre and format, and what is measured on a frame.

use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, FrameFormat, Mode, SampleFormat};

use crate::scene::{self, frames};
use crate::{FRAMINGS, both_channels, bytes, every_framing, one_channel};

#[test]
fn every_legal_length_arrives() {
    for (mode, format) in FRAMINGS {
        let mut lengths = 10..=if format == FrameFormat::A { 256 } else { 252 };
        let config = one_channel(mode);
        let (samples, sent) = scene::sequence(config, 2, lengths.clone().count(), |rng| {
            (scene::telegram(rng, lengths.next().unwrap()), scene::meter(rng, mode, format, 20.0))
        });
        let heard = frames(config, &samples);
        assert!(heard.iter().all(|frame| (frame.mode, frame.format) == (mode, format)));
        assert_eq!(bytes(heard), sent, "{mode} {format}");
    }
}

#[test]
fn data_with_long_runs_or_a_sync_word_in_it_arrives_once() {
    let embedded = [0x55, 0x55, 0x55, 0x55, 0x54, 0x3D, 0x54, 0xCD];
    for (mode, format) in FRAMINGS {
        let mut fillings = [&[0x00][..], &[0xFF], &[0x55], &[0x2F], &embedded].into_iter().cycle();
        let config = one_channel(mode);
        let (samples, sent) = scene::sequence(config, 3, 20, |rng| {
            let mut telegram = scene::telegram(rng, 10);
            telegram.extend(fillings.next().unwrap().iter().cycle().take(200));
            telegram[0] = 209;
            (telegram, scene::meter(rng, mode, format, 18.0))
        });
        assert_eq!(bytes(frames(config, &samples)), sent, "{mode} {format}");
    }
}

#[test]
fn any_rate_and_centre_will_do() {
    for (rate_hz, center_hz) in [
        (250e3, 868.95e6),
        (250e3, 868.3e6),
        (300e3, 868.9e6),
        (1e6, 868.625e6),
        (1.024e6, 868.6e6),
        (1.2e6, 868.95e6),
        (1_234_567.0, 868.7e6),
        (1.6e6, 868.95e6),
        (2.048e6, 868e6),
        (2.4e6, 869e6),
        (10e6, 866e6),
    ] {
        let config = Config::new(rate_hz, center_hz, SampleFormat::Cu8);
        let (samples, sent) = every_framing(config, 3, 16.0);
        assert_eq!(bytes(frames(config, &samples)), sent, "{rate_hz} S/s on {center_hz} Hz");
    }
}

#[test]
fn every_sample_format_gives_the_frames() {
    for format in [SampleFormat::Cu8, SampleFormat::Cs8, SampleFormat::Cs16, SampleFormat::Cf32] {
        let config = both_channels(format);
        let (samples, sent) = every_framing(config, 2, 16.0);
        assert_eq!(bytes(frames(config, &samples)), sent, "{format:?}");
    }
}

#[test]
fn the_433_band_has_t1_and_c1() {
    let config = Config::new(1.6e6, 433.92e6, SampleFormat::Cu8);
    let mut modes = [Mode::T1, Mode::C1].into_iter();
    let (samples, sent) = scene::sequence(config, 4, 2, |rng| {
        let mut meter = Transmitter::new(modes.next().unwrap());
        meter.frequency_hz = 434.475e6;
        (scene::telegram(rng, 31), meter)
    });
    let heard = frames(config, &samples);
    assert!(heard.iter().all(|frame| frame.channel_hz == 434.475e6));
    assert_eq!(bytes(heard), sent);
}

#[test]
fn swapped_rails_are_recognised_and_change_nothing_else() {
    for center_hz in [868.625e6, 868.95e6, 868.3e6, 868.7e6] {
        let config = Config::new(1.6e6, center_hz, SampleFormat::Cu8);
        let (mut samples, sent) = every_framing(config, 3, 16.0);
        let upright = frames(config, &samples);
        samples.chunks_exact_mut(2).for_each(|sample| sample.swap(0, 1));
        let swapped = frames(config, &samples);
        for (upright, swapped) in upright.iter().zip(&swapped) {
            assert!(swapped.iq_swapped && !upright.iq_swapped);
            assert_eq!(swapped.channel_hz, upright.channel_hz);
            assert!((swapped.frequency_offset_hz - upright.frequency_offset_hz).abs() < 300.0);
        }
        assert_eq!(bytes(swapped), sent, "on {center_hz} Hz");
    }
}

#[test]
fn position_level_and_offset_are_measured() {
    let config = both_channels(SampleFormat::Cs16);
    for (mode, chip_rate_hz) in [(Mode::T1, 100e3), (Mode::C1, 100e3), (Mode::S1, 32_768.0)] {
        for (level_db, offset_hz) in [(12.0, -44e3), (20.0, 3e3), (35.0, 31e3)] {
            let mut meter = Transmitter::new(mode);
            (meter.level_db, meter.clock_error) = (level_db, 0.0001);
            meter.frequency_hz += offset_hz;
            let mut air = Air::new(config.sample_rate_hz, config.center_hz, 5);
            air.set_noise_rms(0.01);
            let end_s = air
                .transmit(0.05, &scene::telegram(&mut fastrand::Rng::with_seed(5), 63), &meter)
                .unwrap();
            let [frame] = &frames(config, &air.render(end_s + 0.01, config.sample_format))[..]
            else {
                panic!("{mode} at {level_db} dB did not arrive once");
            };
            let chips_off =
                |sample: u64, s: f64| (sample as f64 / config.sample_rate_hz - s) * chip_rate_hz;
            let rssi_dbfs = level_db + 10.0 * (2e-4 * chip_rate_hz / config.sample_rate_hz).log10();
            assert!(chips_off(frame.start_sample, 0.05).abs() < 20.0, "{frame:?}");
            // Four chips of postamble follow the frame.
            assert!((chips_off(frame.end_sample, end_s) + 4.0).abs() < 0.5, "{frame:?}");
            assert!((f64::from(frame.frequency_offset_hz) - offset_hz).abs() < 500.0, "{frame:?}");
            assert!((f64::from(frame.snr_db) - level_db).abs() < 1.0, "{frame:?}");
            assert!((f64::from(frame.rssi_dbfs) - rssi_dbfs).abs() < 0.7, "{frame:?}");
        }
    }
}
