//! Samples that no radio should deliver: no panic, no invented frame, and a receiver that goes on.

use wmbus_dsp::synth::Air;
use wmbus_dsp::{Config, Event, Receiver, SampleFormat};

use crate::scene::{self, frames};
use crate::{both_channels, bytes, every_framing};

const FORMATS: [SampleFormat; 4] =
    [SampleFormat::Cu8, SampleFormat::Cs8, SampleFormat::Cs16, SampleFormat::Cf32];
const DAMAGE: [f32; 7] = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1e7, 1e-40, 0.0];

#[test]
fn arbitrary_bytes_and_gaps_give_no_frame() {
    let mut rng = fastrand::Rng::with_seed(14);
    for case in 0..200 {
        let config = Config::new(250e3 * 40_f64.powf(rng.f64()), 868.95e6, FORMATS[case % 4]);
        let (mut receiver, mut events) = (Receiver::new(config).unwrap(), Vec::new());
        for _ in 0..8 {
            // Short periods make tones and combs; long ones, noise.
            let period = 1 << rng.u32(..16);
            let pattern: Vec<u8> = (0..rng.usize(1..=period)).map(|_| rng.u8(..)).collect();
            let length = rng.usize(..40_000);
            receiver.push(&pattern.repeat(length / pattern.len() + 1), &mut events);
            if rng.u8(..4) == 0 {
                receiver.skip(rng.u64(..) >> rng.u32(..64), &mut events);
            }
        }
        receiver.finish(&mut events);
        for event in events {
            let Event::Failed(failed) = event else { panic!("case {case} gave {event:?}") };
            assert!((failed.snr_db + failed.rssi_dbfs + failed.frequency_offset_hz).is_finite());
        }
    }
}

#[test]
fn damaged_floats_inside_frames_give_no_wrong_frame() {
    let config = both_channels(SampleFormat::Cf32);
    let (clean, sent) = every_framing(config, 2, 20.0);
    let mut rng = fastrand::Rng::with_seed(15);
    for value in DAMAGE {
        let mut samples = clean.clone();
        let rails = samples.as_chunks_mut::<4>().0;
        for _ in 0..10 {
            let (at, longest) = (rng.usize(..rails.len() - 1000), 1 << rng.u32(..10));
            rails[at..at + rng.usize(1..=longest)].fill(value.to_le_bytes());
        }
        assert!(bytes(frames(config, &samples)).iter().all(|frame| sent.contains(frame)));
    }
}

#[test]
fn reception_goes_on_after_damaged_floats() {
    let config = both_channels(SampleFormat::Cf32);
    let (clean, sent) = every_framing(config, 2, 14.0);
    for value in DAMAGE {
        let mut samples = clean.clone();
        samples.extend(value.to_le_bytes().repeat(20_000));
        samples.extend(&clean);
        assert_eq!(bytes(frames(config, &samples)), [&sent[..], &sent].concat(), "after {value}");
    }
}

#[test]
fn noise_gives_no_event() {
    let config = Config::new(1e6, 868.625e6, SampleFormat::Cu8);
    let samples =
        Air::new(config.sample_rate_hz, config.center_hz, 16).render(10.0, config.sample_format);
    assert_eq!(scene::events(config, &samples, 1 << 16), []);
}
