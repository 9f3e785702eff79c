//! Seeded scenes of meters with the faults of real ones, and a receiver to count what arrives.

use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, Event, Frame, FrameFormat, Mode, Receiver};

/// A telegram of random content.
pub fn telegram(rng: &mut fastrand::Rng, length: usize) -> Vec<u8> {
    let mut bytes: Vec<u8> = (0..length).map(|_| rng.u8(..)).collect();
    bytes[0] = (length - 1) as u8;
    bytes
}

/// Uniform between −`limit` and `limit`.
pub fn around_zero(rng: &mut fastrand::Rng, limit: f64) -> f64 {
    limit * (2.0 * rng.f64() - 1.0)
}

/// An ordinary meter, heard through a radio with some tuning error.
pub fn meter(
    rng: &mut fastrand::Rng,
    mode: Mode,
    format: FrameFormat,
    level_db: f64,
) -> Transmitter {
    let mut meter = Transmitter::new(mode);
    (meter.format, meter.level_db, meter.linewidth_hz) = (format, level_db, 60.0 * rng.f64());
    meter.frequency_hz += around_zero(rng, 20e3);
    meter.deviation_hz *= 1.0 + around_zero(rng, 0.1);
    meter.smoothing_chips = 0.25 * rng.f64();
    if mode != Mode::C1 {
        (meter.clock_error, meter.clock_wander) = (around_zero(rng, 0.01), 0.004 * rng.f64());
        meter.preamble_pairs = rng.usize(19..36);
    }
    meter
}

/// The samples of `count` frames, one after another, and the frames.
pub fn sequence(
    config: Config,
    seed: u64,
    count: usize,
    mut next: impl FnMut(&mut fastrand::Rng) -> (Vec<u8>, Transmitter),
) -> (Vec<u8>, Vec<Vec<u8>>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, seed);
    let (mut samples, mut sent, mut at_s) = (Vec::new(), Vec::new(), 0.02);
    for _ in 0..count {
        let (telegram, meter) = next(&mut rng);
        at_s = air.transmit(at_s, &telegram, &meter).unwrap() + 0.004 + 0.004 * rng.f64();
        samples.extend(air.render(at_s, config.sample_format));
        sent.push(telegram);
    }
    (samples, sent)
}

/// The events in `samples`, given to the receiver `block` bytes at a time.
pub fn events(config: Config, samples: &[u8], block: usize) -> Vec<Event> {
    let (mut receiver, mut events) = (Receiver::new(config).unwrap(), Vec::new());
    samples.chunks(block).for_each(|block| receiver.push(block, &mut events));
    receiver.finish(&mut events);
    events
}

/// The frames in `samples`.
pub fn frames(config: Config, samples: &[u8]) -> Vec<Frame> {
    let frame = |event| if let Event::Frame(frame) = event { Some(frame) } else { None };
    events(config, samples, 1 << 18).into_iter().filter_map(frame).collect()
}
