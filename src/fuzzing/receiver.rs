//! The receiver, on arbitrary samples and on damaged synthetic frames.

use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, Event, FrameFormat, Mode, Receiver, SampleFormat};

use super::pieces;

const FORMATS: [SampleFormat; 4] =
    [SampleFormat::Cu8, SampleFormat::Cs8, SampleFormat::Cs16, SampleFormat::Cf32];
const ODD_FLOATS: [f32; 8] =
    [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1.6e7, 1e-20, 1e-40, 0.0];
/// Bounds the time that one input takes.
const MOST_SAMPLES: usize = 200_000;

/// Three bytes for rate, centre and format, then pieces. The first byte of each says whether the
/// rest is the length of a gap, or samples and how often they repeat.
pub fn samples(data: &[u8]) {
    let Some((&settings, rest)) = data.split_first_chunk() else { return };
    let config = config(settings);
    let Ok(mut receiver) = Receiver::new(config) else { return };
    let mut events = Vec::new();
    let mut bytes_left = MOST_SAMPLES * config.sample_format.bytes_per_sample();
    for (&kind, body) in pieces(rest).filter_map(<[u8]>::split_first) {
        let pattern = match kind >> 4 {
            0xF => {
                let samples = body.iter().fold(0, |all, &byte| all << 8 | u64::from(byte));
                receiver.skip(samples, &mut events);
                continue;
            }
            0xE => body.iter().flat_map(|&pick| odd_float(pick)).collect(),
            _ => body.to_vec(),
        };
        let bytes = pattern.repeat((1 << (kind & 0xF)).min(bytes_left / pattern.len().max(1)));
        bytes_left -= bytes.len();
        receiver.push(&bytes, &mut events);
    }
    finish(receiver, events);
}

/// Three bytes as for [`samples`] and one for the gain, then pieces. One of 17 bytes or more is a
/// transmitter and its frame; a shorter one damages the samples. No frame but those sent may come.
pub fn air(data: &[u8]) {
    let Some((&[rate, center, format, gain], rest)) = data.split_first_chunk() else { return };
    let config = config([rate, center, format]);
    let Ok(channels_hz) = config.channels_hz() else { return };
    let longest_s = MOST_SAMPLES as f64 / config.sample_rate_hz;
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, gain.into());
    air.set_noise_rms(2_f64.powf(-f64::from(gain) / 16.0));

    let (mut sent, mut until_s) = (Vec::new(), 0_f64);
    let (bursts, damage): (Vec<_>, Vec<_>) = pieces(rest).partition(|piece| piece.len() >= 17);
    for (&settings, body) in bursts.into_iter().filter_map(<[u8]>::split_first_chunk).take(4) {
        let (tx, start_s) = transmitter(settings, &channels_hz);
        let frame = [&[body.len() as u8], body].concat();
        if let Ok(end_s) = air.transmit(start_s, &frame, &tx) {
            until_s = until_s.max(end_s + 0.002).min(longest_s);
            sent.push(frame);
        }
    }
    let mut samples = air.render(until_s, config.sample_format);
    damage.into_iter().for_each(|piece| spoil(&mut samples, piece));

    let receive = |block_bytes| {
        let mut receiver = Receiver::new(config).expect("the band has a channel");
        let mut events = Vec::new();
        samples.chunks(block_bytes).for_each(|block| receiver.push(block, &mut events));
        finish(receiver, events)
    };
    let events = receive(1 << 20);
    if format & 0x80 != 0 {
        assert_eq!(events, receive(1001), "the size of blocks matters");
    }
    for event in events {
        if let Event::Frame(frame) = event {
            assert!(sent.contains(&frame.bytes), "never sent: {frame:02x?}");
        }
    }
}

fn config([rate, center, format]: [u8; 3]) -> Config {
    let rate_hz = 250e3 * 40_f64.powf(f64::from(rate) / 255.0);
    let channel_hz = [868.95e6, 868.3e6, 868.625e6, 434.475e6][usize::from(center & 3)];
    let center_hz = channel_hz + rate_hz / 2.0 * share(center & !3);
    let mut config = Config::new(rate_hz, center_hz, FORMATS[usize::from(format & 3)]);
    config.repair = format & 4 == 0;
    config
}

/// The transmitter, and when it starts.
fn transmitter(settings: [u8; 8], channels_hz: &[f64]) -> (Transmitter, f64) {
    let [kind, start, level, offset, deviation, clock, preamble, shape] = settings;
    let mut tx = Transmitter::new([Mode::T1, Mode::C1, Mode::C1, Mode::S1][usize::from(kind & 3)]);
    if kind & 3 == 2 {
        tx.format = FrameFormat::B;
    }
    tx.frequency_hz = channels_hz[usize::from(kind >> 2) % channels_hz.len()] + 2e5 * share(offset);
    tx.level_db = f64::from(level) / 3.0;
    // A negative deviation is what swapped I and Q look like.
    tx.deviation_hz += 128e3 * share(deviation);
    tx.clock_error = 0.2 * share(clock);
    tx.preamble_pairs = preamble.into();
    tx.smoothing_chips = f64::from(shape & 0xF) / 16.0;
    tx.clock_wander = f64::from(shape >> 4) / 500.0;
    (tx, f64::from(start) * 1e-4)
}

/// Overwrites, zeroes or cuts out a stretch, or makes it an odd float.
fn spoil(samples: &mut Vec<u8>, piece: &[u8]) {
    let &[kind, high, low, length, ref pattern @ ..] = piece else { return };
    let start = ((samples.len() * usize::from(u16::from_be_bytes([high, low]))) >> 16) & !7;
    let end = samples.len().min(start + usize::from(length).pow(2));
    let float = odd_float(kind >> 2);
    let pattern = match kind & 3 {
        0 => return drop(samples.drain(start..end)),
        1 => &float,
        _ => pattern,
    };
    samples[start..end].iter_mut().zip(pattern.iter().cycle()).for_each(|(old, new)| *old = *new);
}

/// The events of the whole stream, whose figures are all numbers.
fn finish(mut receiver: Receiver, mut events: Vec<Event>) -> Vec<Event> {
    receiver.finish(&mut events);
    for event in &events {
        let (span, figures) = match event {
            Event::Frame(it) => (
                [it.start_sample, it.end_sample],
                it.snr_db + it.rssi_dbfs + it.frequency_offset_hz,
            ),
            Event::Failed(it) => (
                [it.start_sample, it.end_sample],
                it.snr_db + it.rssi_dbfs + it.frequency_offset_hz,
            ),
        };
        assert!(span.is_sorted() && figures.is_finite(), "{event:?}");
    }
    if let Some(levels) = receiver.levels() {
        let figures = levels.noise_floor_dbfs + levels.noise_rms + levels.clipped_share;
        assert!(figures.is_finite(), "{levels:?}");
    }
    events
}

fn odd_float(pick: u8) -> [u8; 4] {
    ODD_FLOATS[usize::from(pick) % ODD_FLOATS.len()].to_le_bytes()
}

/// From -1 to just under 1, and 0 for 0.
fn share(byte: u8) -> f64 {
    f64::from(byte.cast_signed()) / 128.0
}
