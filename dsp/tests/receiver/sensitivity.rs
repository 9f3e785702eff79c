//! Floors for how many frames arrive: weak, at the edge of the tolerances, and on top of each other.

use wmbus_dsp::synth::Air;
use wmbus_dsp::{FrameFormat, Mode};

use crate::scene::{self, around_zero, frames};
use crate::{FRAMINGS, one_channel, share_received};

fn weak_frames(mode: Mode, format: FrameFormat, level_db: f64) -> (Vec<u8>, Vec<Vec<u8>>) {
    scene::sequence(one_channel(mode), 8, 200, |rng| {
        (scene::telegram(rng, 63), scene::meter(rng, mode, format, level_db))
    })
}

#[test]
fn nine_in_ten_weak_frames_arrive() {
    for ((mode, format), level_db) in FRAMINGS.into_iter().zip([7.5, 8.5, 11.0, 9.0]) {
        let (samples, sent) = weak_frames(mode, format, level_db);
        let share = share_received(one_channel(mode), &samples, &sent);
        assert!(share >= 0.9, "{mode} {format} at {level_db} dB: {share}");
    }
}

#[test]
fn without_repair_exactly_the_repaired_frames_are_lost() {
    let mut config = one_channel(Mode::T1);
    let (samples, _) = weak_frames(Mode::T1, FrameFormat::A, 6.0);
    let (repaired, as_read): (Vec<_>, Vec<_>) =
        frames(config, &samples).into_iter().partition(|frame| frame.repaired);
    assert!(repaired.len() > 20 && as_read.len() > 20);
    config.repair = false;
    assert_eq!(crate::bytes(frames(config, &samples)), crate::bytes(as_read));
}

#[test]
fn meters_at_the_edge_of_the_tolerances_arrive() {
    for (mode, format) in FRAMINGS {
        let (deviation_hz, offset_hz, clock_error) = match mode {
            Mode::T1 => (40e3..80e3, 80e3, 0.12),
            Mode::C1 => (33.75e3..56.25e3, 52e3, 0.0001),
            _ => (40e3..80e3, 80e3, 0.02),
        };
        let config = wmbus_dsp::Config::new(1e6, mode.frequency_hz(), wmbus_dsp::SampleFormat::Cu8);
        let (samples, sent) = scene::sequence(config, 9, 100, |rng| {
            let mut meter = scene::meter(rng, mode, format, 20.0);
            meter.deviation_hz =
                deviation_hz.start + (deviation_hz.end - deviation_hz.start) * rng.f64();
            meter.frequency_hz = mode.frequency_hz() + around_zero(rng, offset_hz);
            (meter.clock_error, meter.linewidth_hz) = (around_zero(rng, clock_error), 300.0);
            let length = rng.usize(15..250);
            (scene::telegram(rng, length), meter)
        });
        let share = share_received(config, &samples, &sent);
        assert!(share >= 0.98, "{mode} {format}: {share}");
    }
}

#[test]
fn a_weaker_frame_is_found_under_a_stronger_one() {
    let config = one_channel(Mode::T1);
    let mut rng = fastrand::Rng::with_seed(10);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, 10);
    air.set_noise_rms(0.005);
    let mut sent = Vec::new();
    for pair in 1..=60 {
        let mut levels_db = [20.0, 26.0 + 9.0 * rng.f64()];
        rng.shuffle(&mut levels_db);
        for (level_db, delay_s) in levels_db.into_iter().zip([0.0, 0.001 + 0.006 * rng.f64()]) {
            let meter = scene::meter(&mut rng, Mode::T1, FrameFormat::A, level_db);
            sent.push(scene::telegram(&mut rng, 63));
            air.transmit(0.025 * f64::from(pair) + delay_s, &sent[sent.len() - 1], &meter).unwrap();
        }
    }
    let share = share_received(config, &air.render(1.55, config.sample_format), &sent);
    assert!(share >= 0.85, "{share}");
}

#[test]
fn a_first_block_of_format_a_is_not_taken_for_a_frame_of_format_b() {
    let config = one_channel(Mode::C1);
    let (samples, sent) = scene::sequence(config, 1, 3000, |rng| {
        (scene::telegram(rng, 12), scene::meter(rng, Mode::C1, FrameFormat::A, 5.5))
    });
    let share = share_received(config, &samples, &sent);
    assert!(share >= 0.3, "{share}");
}
