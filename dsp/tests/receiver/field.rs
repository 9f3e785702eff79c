//! Transmitters and paths that depart from the ideal, alone, together and in collisions.

use wmbus_dsp::synth::{Air, Fault, Transmitter};
use wmbus_dsp::{Config, Event, Failure, FrameFormat, Mode, SampleFormat};

use crate::{FRAMINGS, bytes, scene, share_received};

/// One channel, with room for a carrier that is far off.
fn config(mode: Mode) -> Config {
    Config::new(800e3, mode.frequency_hz(), SampleFormat::Cu8)
}

/// The share of 40 frames that arrives from ordinary meters to which `change` is made.
fn share(
    (mode, format): (Mode, FrameFormat),
    level_db: f64,
    change: impl Fn(&mut Transmitter, &mut fastrand::Rng),
) -> f64 {
    let (samples, sent) = scene::sequence(config(mode), 21, 40, |rng| {
        let mut meter = scene::meter(rng, mode, format, level_db);
        change(&mut meter, rng);
        (scene::telegram(rng, 47), meter)
    });
    share_received(config(mode), &samples, &sent)
}

/// Each fault with the framings that have it. Only mode S is specified so as to allow two oscillators.
fn cases() -> impl Iterator<Item = (Fault, (Mode, FrameFormat))> {
    let all = Fault::ALL.iter().flat_map(|&fault| FRAMINGS.map(|framing| (fault, framing)));
    all.filter(|(fault, (mode, _))| *fault != Fault::PhaseJumps || *mode == Mode::S1)
}

#[test]
fn strong_frames_arrive_with_every_fault() {
    for (fault, framing) in cases() {
        let least = match (fault, framing.0) {
            (Fault::DriveBy, Mode::S1) => 0.6,
            (Fault::DriveBy, _) => 0.85,
            _ => 0.97,
        };
        let share = share(framing, 25.0, |meter, rng| fault.apply(meter, rng.u64(..)));
        assert!(share >= least, "{fault} in {framing:?}: {share}");
    }
}

#[test]
fn weak_frames_arrive_with_every_fault_but_fading() {
    for (fault, framing) in cases().filter(|(fault, _)| *fault != Fault::DriveBy) {
        let share = share(framing, 12.0, |meter, rng| fault.apply(meter, rng.u64(..)));
        assert!(
            share >= if framing.0 == Mode::C1 { 0.6 } else { 0.85 },
            "{fault} in {framing:?}: {share}"
        );
    }
}

#[test]
fn an_extra_zero_costs_no_sensitivity() {
    for framing in [FRAMINGS[0], FRAMINGS[1], FRAMINGS[3]] {
        let share = share(framing, 8.5, |meter, _| Fault::ExtraZero.apply(meter, 0));
        assert!(share >= 0.9, "{framing:?}: {share}");
    }
}

#[test]
fn strong_frames_arrive_with_many_faults_at_once() {
    use Fault::*;
    for framing in FRAMINGS {
        let share = share(framing, 25.0, |meter, rng| {
            for fault in
                [ExtraZero, EdgeJitter, ShortPreamble, CarrierPull, FarOffCarrier, BatterySag, Echo]
            {
                fault.apply(meter, rng.u64(..));
            }
        });
        assert!(share >= 0.9, "{framing:?}: {share}");
    }
}

#[test]
fn strong_frames_need_no_preamble_deviation_or_clock_of_the_standard() {
    type Change = fn(&mut Transmitter, &mut fastrand::Rng);
    let changes: [(&str, Change); 5] = [
        ("any chips for a preamble", |meter, rng| {
            (meter.preamble_pairs, meter.stray_chips) =
                (3, (0..rng.usize(2..40)).map(|_| rng.bool()).collect());
        }),
        ("a bare tone first", |meter, _| {
            (meter.preamble_pairs, meter.stray_chips) = (3, vec![true; 300])
        }),
        ("half the deviation", |meter, _| meter.deviation_hz /= 2.0),
        ("a clock 4 % off", |meter, rng| meter.clock_error = if rng.bool() { 0.04 } else { -0.04 }),
        ("a carrier that runs away", |meter, _| meter.carrier_drift_hz = 40e3),
    ];
    for (what, change) in changes {
        for framing in FRAMINGS {
            let share = share(framing, 25.0, change);
            assert!(share >= 0.95, "{what} in {framing:?}: {share}");
        }
    }
}

/// The share that arrives of 40 T1 frames at `level_db`, each overlapped by one from `other`.
fn share_in_collisions(
    level_db: f64,
    mut other: impl FnMut(&mut fastrand::Rng) -> Transmitter,
) -> f64 {
    let config = config(Mode::T1);
    let mut rng = fastrand::Rng::with_seed(22);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, 22);
    air.set_noise_rms(0.01);
    let (mut wanted, mut others) = (Vec::new(), Vec::new());
    for start_s in (1..=40).map(|pair| 0.03 * f64::from(pair)) {
        wanted.push(scene::telegram(&mut rng, 47));
        let meter = scene::meter(&mut rng, Mode::T1, FrameFormat::A, level_db);
        air.transmit(start_s, &wanted[wanted.len() - 1], &meter).unwrap();
        others.push(scene::telegram(&mut rng, 47));
        let start_s = start_s + scene::around_zero(&mut rng, 0.005);
        air.transmit(start_s, &others[others.len() - 1], &other(&mut rng)).unwrap();
    }
    let heard = bytes(scene::frames(config, &air.render(1.25, config.sample_format)));
    assert!(
        heard.iter().all(|frame| wanted.contains(frame) || others.contains(frame)),
        "a wrong frame"
    );
    wanted.iter().filter(|frame| heard.contains(frame)).count() as f64 / wanted.len() as f64
}

#[test]
fn frames_with_faults_are_subtracted_from_weaker_ones() {
    use Fault::*;
    for fault in [
        ExtraZero,
        ShortPreamble,
        SlowStart,
        CarrierPull,
        BatterySag,
        Echo,
        EdgeJitter,
        NoisyOscillator,
    ] {
        let share = share_in_collisions(20.0, |rng| {
            let mut meter = scene::meter(rng, Mode::T1, FrameFormat::A, 28.0);
            fault.apply(&mut meter, rng.u64(..));
            meter
        });
        // A phase that moves within a few chips cannot be told from the weaker frame.
        let least = if matches!(fault, SlowStart | NoisyOscillator) { 0.4 } else { 0.75 };
        assert!(share >= least, "under {fault}: {share}");
    }
}

#[test]
fn a_frame_is_found_20_db_under_another() {
    let share = share_in_collisions(14.0, |rng| scene::meter(rng, Mode::T1, FrameFormat::A, 34.0));
    assert!(share >= 0.7, "{share}");
}

#[test]
fn frames_of_nearly_equal_strength_are_often_told_apart() {
    let share = share_in_collisions(24.0, |rng| scene::meter(rng, Mode::T1, FrameFormat::A, 26.0));
    assert!(share >= 0.5, "{share}");
}

#[test]
fn a_preamble_without_a_known_sync_word_is_not_taken_for_another_radio() {
    for mode in [Mode::T1, Mode::S1] {
        let (config, mut meter) = (config(mode), Transmitter::new(mode));
        meter.frequency_hz += 30e3;
        (meter.preamble_pairs, meter.stray_chips) =
            (30, (0..4000).map(|chip| chip % 4 < 2).collect());
        let mut air = Air::new(config.sample_rate_hz, config.center_hz, 23);
        air.transmit(0.05, &[9; 10], &meter).unwrap();
        // The burst is cut off long before its sync word.
        let mut samples = air.render(0.07, config.sample_format);
        samples.extend(
            Air::new(config.sample_rate_hz, config.center_hz, 24)
                .render(0.02, config.sample_format),
        );
        let [Event::Failed(failed)] = &scene::events(config, &samples, 1 << 16)[..] else {
            panic!("{mode} did not fail once");
        };
        assert_eq!(failed.failure, Failure::UnknownSync, "{mode}");
        assert!((failed.frequency_offset_hz - 30e3).abs() < 2e3, "{failed:?}");
    }
}
