//! Error rates against theory, and the errors of what is tracked.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::track::{Detector, Track};
use crate::acquisition::tests::{NOISE, Sent, assert_errors, background, meter};
use crate::acquisition::{SyncCursor, SyncFinder};
use crate::baseband::tests::with_baseband;
use crate::baseband::{Baseband, RATE_HZ};
use crate::math::{decibels, gaussian};
use crate::mode::Mode;
use crate::model::{Detection, Lock, Word};
use crate::synth::Transmitter;

/// Reads all of a frame, and lends `judge` its track. If it is too weak to be found reliably, its preamble
/// and sync word are raised by 10 dB.
fn read<T>(
    sent: &Sent,
    detection: Detection,
    rng: &mut fastrand::Rng,
    judge: impl FnOnce(&mut Track) -> T,
) -> Option<T> {
    let gain = if sent.meter.level_db < 6.0 { 3.2 } else { 1.0 };
    let noisy = |(n, sample): (usize, &Complex32)| {
        sample * if n < sent.sync_end as usize { gain } else { 1.0 } + gaussian(rng)
    };
    let samples: Vec<_> = sent.samples.iter().enumerate().map(noisy).collect();
    with_baseband(&samples, |baseband: &mut Baseband| {
        let (plan, mut detector) = (&sent.plan, Detector::default());
        let mut track = if detection == Detection::Coherent {
            let start = sent.acquire(baseband)?;
            detector.coherent(
                &plan.framings[start.framing],
                Lock { amplitude: start.lock.amplitude / gain, noise: NOISE, ..start.lock },
            )
        } else {
            let from = sent.search_word_start() - 4.0 * sent.chip_samples;
            let range = (&mut SyncCursor::at(from as usize), sent.sync_end as usize);
            let hit =
                SyncFinder::new(plan).next(plan, &sent.watched(), baseband, range, &background());
            let trained = detector.train(plan, baseband, hit.unwrap()?.lock).unwrap()?;
            detector.non_coherent(plan, &trained)
        };
        if track.framing().mode != sent.meter.mode || track.framing().format != sent.meter.format {
            return None;
        }
        while !track.read_to(baseband, sent.air.len()).unwrap() {}
        Some(judge(&mut track))
    })
}

/// The bit error rate of 100 frames, and the rate that the soft decisions expect.
fn bit_error_rates(
    detection: Detection,
    make: impl Fn(&mut fastrand::Rng) -> Transmitter,
) -> [f32; 2] {
    let (mut rng, mut counts, mut bits) = (fastrand::Rng::with_seed(1), [0.0; 2], 0.0);
    for _ in 0..100 {
        let sent = Sent::new(make(&mut rng), 60, &mut rng);
        read(&sent, detection, &mut rng, |track| {
            let soft = track.soft_decisions();
            let errors = soft.bytes().zip(&sent.air).map(|(read, sent)| (read ^ sent).count_ones());
            counts[0] += errors.sum::<u32>() as f32;
            for n in 0..soft.words.len() {
                let (mut odds, mut wrong_bits) = (1.0, 0.0);
                soft.alternatives(n, 10.0, |it| {
                    odds += (-it.llr_nats).exp();
                    wrong_bits += (-it.llr_nats).exp()
                        * (it.flips[0].count_ones() + it.flips[1].count_ones()) as f32;
                });
                counts[1] += wrong_bits / odds;
            }
            bits += 8.0 * sent.air.len() as f32;
        });
    }
    assert!(bits > 40_000.0, "most frames are found");
    counts.map(|count| count / bits)
}

/// With an index of 3 the tones are orthogonal, and a Manchester bit has two chips of them: the bit error
/// rate is Q(√(2·Ec/N0)), which is 0.60 % at 5 dB and 1.25 % at 4 dB.
#[test]
fn coherent_detection_is_within_1_db_of_theory_and_its_llrs_are_honest() {
    let [found, expected] = bit_error_rates(Detection::Coherent, |rng| meter(Mode::S1, 5.0, rng));
    assert!((0.004..0.0125).contains(&found), "{found}");
    assert!((0.6..1.5).contains(&(expected / found)), "{expected} for {found}");
}

/// Two orthogonal tones of unknown phase have a chip error rate of ½·exp(−Ec/2N0), which is 0.34 % at
/// 10 dB and 0.94 % at 9 dB.
#[test]
fn non_coherent_detection_is_within_1_db_of_theory_with_a_noisy_oscillator() {
    let noisy = |rng: &mut fastrand::Rng| Transmitter {
        deviation_hz: 50e3,
        linewidth_hz: 4e3,
        ..meter(Mode::C1, 10.0, rng)
    };
    let [found, _] = bit_error_rates(Detection::NonCoherent, noisy);
    assert!(found < 0.0094, "{found}");
}

#[test]
fn differential_detection_beats_that_theory_if_the_phase_is_steady() {
    let [found, _] = bit_error_rates(Detection::NonCoherent, |rng| meter(Mode::C1, 10.0, rng));
    assert!(found < 0.0034 / 2.0, "{found}");
}

#[test]
fn timing_carrier_and_level_are_tracked_through_a_frame() {
    for (detection, level_db, limits) in [
        (Detection::Coherent, 8.0, [0.04, 150.0, 0.2, 0.4]),
        (Detection::NonCoherent, 13.0, [0.04, 1500.0, 0.3, 1.2]),
    ] {
        let names = ["timing in chips", "carrier in Hz", "level in dB", "noise in dB"];
        let limits = std::array::from_fn(|n| (names[n], limits[n]));
        assert_errors::<4>(&format!("{detection:?}"), 95, limits, |rng| {
            let drift_hz = 1e3;
            let meter = Transmitter {
                carrier_drift_hz: drift_hz,
                linewidth_hz: 30.0,
                ..meter(Mode::T1, level_db, rng)
            };
            let sent = Sent::new(meter, 60, rng);
            read(&sent, detection, rng, |track| {
                let words = track.words();
                let mean =
                    |of: fn(&Word) -> f32| words.iter().map(of).sum::<f32>() / words.len() as f32;
                let end = sent.sync_end + 12.0 * sent.air.len() as f64 * sent.chip_samples;
                [
                    sent.chips_off(track.position(), end),
                    (words[words.len() - 1].carrier_step - sent.carrier_step) * RATE_HZ
                        - drift_hz as f32,
                    decibels(mean(|word| word.amplitude).powi(2) / sent.power),
                    decibels(mean(|word| word.noise) / NOISE),
                ]
            })
        });
    }
}

/// A line width of Δf adds a variance of 2π·Δf·T to the phase in a time T.
#[test]
fn the_phase_noise_is_estimated_within_2_db() {
    for (detection, linewidth_hz) in
        [(Detection::Coherent, 50.0), (Detection::Coherent, 500.0), (Detection::NonCoherent, 3e3)]
    {
        assert_errors(&format!("{detection:?} at {linewidth_hz} Hz"), 95, [("dB", 2.0)], |rng| {
            let sent =
                Sent::new(Transmitter { linewidth_hz, ..meter(Mode::T1, 14.0, rng) }, 60, rng);
            read(&sent, detection, rng, |track| {
                track.soft_decisions();
                let truth = TAU * linewidth_hz as f32 * sent.chip_samples as f32 / RATE_HZ;
                [decibels(track.trajectory(sent.power).chip_phase_noise / truth)]
            })
        });
    }
}
