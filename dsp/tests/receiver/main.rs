//! The receiver as its users see it: seeded synthetic air in, events out.

mod faults;
mod field;
mod hostile;
mod interference;
mod scene;
mod sensitivity;
mod signals;
mod streams;

use wmbus_dsp::{Config, Frame, FrameFormat, Mode, SampleFormat};

const FRAMINGS: [(Mode, FrameFormat); 4] = [
    (Mode::T1, FrameFormat::A),
    (Mode::C1, FrameFormat::A),
    (Mode::C1, FrameFormat::B),
    (Mode::S1, FrameFormat::A),
];

/// Both 868 MHz channels at the usual rate.
fn both_channels(format: SampleFormat) -> Config {
    Config::new(1.6e6, 868.625e6, format)
}

/// One channel at a rate that is quick to synthesise.
fn one_channel(mode: Mode) -> Config {
    Config::new(400e3, mode.frequency_hz(), SampleFormat::Cu8)
}

/// `rounds` frames of every framing at `level_db`: the samples, and what was sent.
fn every_framing(config: Config, rounds: usize, level_db: f64) -> (Vec<u8>, Vec<Vec<u8>>) {
    let channels_hz = config.channels_hz().unwrap();
    let framings: Vec<_> = FRAMINGS
        .into_iter()
        .filter(|(mode, _)| channels_hz.contains(&mode.frequency_hz()))
        .collect();
    let mut next = framings.iter().cycle();
    scene::sequence(config, 1, rounds * framings.len(), |rng| {
        let &(mode, format) = next.next().unwrap();
        (scene::telegram(rng, 47), scene::meter(rng, mode, format, level_db))
    })
}

fn bytes(frames: Vec<Frame>) -> Vec<Vec<u8>> {
    frames.into_iter().map(|frame| frame.bytes).collect()
}

/// The share of `sent` that arrives. No other frame may, and none twice.
fn share_received(config: Config, samples: &[u8], sent: &[Vec<u8>]) -> f64 {
    let heard = bytes(scene::frames(config, samples));
    assert!(heard.iter().all(|frame| sent.contains(frame)), "a wrong frame");
    let received = sent.iter().filter(|frame| heard.contains(frame)).count();
    assert_eq!(received, heard.len(), "a frame came twice");
    received as f64 / sent.len() as f64
}
