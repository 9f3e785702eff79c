//! The envelope's estimate of a known interferer, and what subtraction leaves of a frame.

use std::ops::Range;

use num_complex::Complex32;

use super::canceller::Canceller;
use super::envelope::{Envelope, Interference};
use crate::acquisition::tests::{NOISE, Sent, assert_errors, background, meter};
use crate::baseband::tests::with_baseband;
use crate::detection::Detector;
use crate::kernels;
use crate::math::decibels;
use crate::mode::Mode;
use crate::synth::Transmitter;

/// The samples of a frame's data, where that has `chips_per_byte`.
fn data(sent: &Sent, chips_per_byte: usize) -> Range<usize> {
    let length = (chips_per_byte * sent.air.len()) as f64 * sent.chip_samples;
    sent.sync_end as usize..(sent.sync_end + length) as usize
}

fn measure(sent: &Sent, samples: &[Complex32]) -> Interference {
    let frame = Envelope {
        samples: data(sent, 12),
        power: sent.power,
        chip_samples: sent.chip_samples as f32,
    };
    with_baseband(samples, |baseband| Interference::measure(baseband, &frame, &background(), NOISE))
        .unwrap()
}

/// The estimate is the largest of many blocks, so it lies a little high.
#[test]
fn the_envelope_gives_an_interferer_within_2_db_and_its_start_within_a_block() {
    for under_db in [10.0, 20.0] {
        let limits = [("power in dB", 2.0), ("start in samples", 256.0)];
        assert_errors(&format!("{under_db} dB under"), 90, limits, |rng| {
            let sent = Sent::new(meter(Mode::T1, 35.0, rng), 60, rng);
            let other = Sent::new(meter(Mode::T1, 35.0 - under_db, rng), 60, rng);
            let (mut samples, start) = (sent.noisy(rng), rng.usize(1500..3000));
            samples[start..].iter_mut().zip(&other.samples[700..]).for_each(|(sum, it)| *sum += it);
            let found = measure(&sent, &samples);
            let late = found.samples?.start as f32 - start as f32;
            (!found.is_comparable)
                .then(|| [decibels(found.max_power / (other.power + NOISE)), late])
        });
    }
}

#[test]
fn the_envelope_of_a_lone_frame_seldom_shows_an_interferer() {
    let mut rng = fastrand::Rng::with_seed(2);
    let shows_one = |_: &u32| {
        let sent = Sent::new(meter(Mode::T1, 8.0 + 30.0 * rng.f64(), &mut rng), 60, &mut rng);
        measure(&sent, &sent.noisy(&mut rng)).samples.is_some()
    };
    let count = (0..100).filter(shows_one).count();
    assert!(count <= 5, "{count}");
}

#[test]
fn subtraction_removes_28_db_of_a_frame_and_its_margins_and_20_db_in_mode_s() {
    for (mode, chips_per_byte, limit) in
        [(Mode::T1, 12, 0.04), (Mode::C1, 8, 0.04), (Mode::S1, 16, 0.1)]
    {
        let limits = [("data", limit), ("margins", limit)];
        assert_errors(&mode.to_string(), 95, limits, |rng| {
            let smoothing_chips = 0.1 + 0.1 * rng.f64();
            let meter =
                Transmitter { smoothing_chips, linewidth_hz: 30.0, ..meter(mode, 45.0, rng) };
            let sent = Sent::new(meter, 30, rng);
            with_baseband(&sent.noisy(rng), |baseband| {
                let (start, mut detector) = (sent.acquire(baseband)?, Detector::default());
                let mut track = detector.coherent(&sent.plan.framings[start.framing], start.lock);
                track.read_to(baseband, sent.air.len()).unwrap().then(|| track.soft_decisions())?;
                let frame = (&track.trajectory(sent.power), sent.air.iter().copied(), 0..0);
                Canceller::default().cancel(baseband, frame, (0..usize::MAX, NOISE)).unwrap();

                let data = data(&sent, chips_per_byte);
                let mut amplitude_left = |ranges: &[Range<usize>]| {
                    let (mut before, mut after) = (0.0, 0.0);
                    for range in ranges {
                        before += kernels::energy(&sent.samples[range.clone()]);
                        after += kernels::energy(baseband.span(range.clone()).unwrap());
                    }
                    f32::sqrt(after / before)
                };
                let margins = [400..data.start, data.end..data.end + 200];
                Some([amplitude_left(std::slice::from_ref(&data)), amplitude_left(&margins)])
            })
        });
    }
}
