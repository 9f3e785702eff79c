//! `wmbus_dsp` as of version 0.1.0.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;

use wmbus_dsp::link::{FrameFormat, add_crcs, crc16, strip_crcs};
use wmbus_dsp::synth::{Air, SynthError, Transmitter};
use wmbus_dsp::{
    Config, ConfigError, Demodulator, Event, FailedBurst, Failure, Frame, Levels, Mode, Receiver,
    SampleFormat, Scan, Scanner, Workers,
};

const _: fn(f64, f64, u64) -> Air = Air::new;
const _: fn(&mut Air, f64) = Air::set_noise_rms;
const _: fn(&mut Air, f64, &[u8], &Transmitter) -> Result<f64, SynthError> = Air::transmit;
const _: fn(&mut Air, f64, SampleFormat) -> Vec<u8> = Air::render;
traits!(Air: Clone, Debug, Send, Sync);

fields!(Config: sample_rate_hz: f64, center_hz: f64, sample_format: SampleFormat, repair: bool);
const _: fn(f64, f64, SampleFormat) -> Config = Config::new;
const _: fn(&Config) -> Result<Vec<f64>, ConfigError> = Config::channels_hz;
traits!(Config: Clone, Debug, PartialEq, Copy, Send, Sync);

variants!(ConfigError: SampleRate(_), NoChannel { center_hz: _, sample_rate_hz: _ });
traits!(ConfigError: Clone, Debug, Display, Error, PartialEq, Send, Sync);

variants!(Event: Frame(_), Failed(_));
traits!(Event: Clone, Debug, PartialEq, Send, Sync);

fields! { FailedBurst:
    failure: Failure, start_sample: u64, end_sample: u64, channel_hz: f64,
    frequency_offset_hz: f32, rssi_dbfs: f32, snr_db: f32,
}
traits!(FailedBurst: Clone, Debug, PartialEq, Send, Sync);

variants!(Failure: NoSync, Crc(_));
traits!(Failure: Clone, Debug, PartialEq, Copy, Eq, Send, Sync);

fields! { Frame:
    bytes: Vec<u8>, mode: Mode, format: FrameFormat, start_sample: u64, end_sample: u64,
    channel_hz: f64, frequency_offset_hz: f32, rssi_dbfs: f32, snr_db: f32, repaired: bool,
    iq_swapped: bool,
}
traits!(Frame: Clone, Debug, PartialEq, Send, Sync);

variants!(FrameFormat: A, B);
traits!(FrameFormat: Clone, Debug, Display, Hash, PartialEq, Copy, Eq, Send, Sync);

fields!(Levels: noise_floor_dbfs: f32, noise_rms: f32, clipped_share: f32);
traits!(Levels: Clone, Debug, PartialEq, Copy, Send, Sync);

variants!(Mode: T1, C1, S1);
const _: fn(Mode) -> f64 = Mode::frequency_hz;
traits!(Mode: Clone, Debug, Display, Hash, PartialEq, Copy, Eq, Send, Sync);

const _: fn(Config) -> Result<Receiver, ConfigError> = Receiver::new;
const _: fn(&mut Receiver, &[u8], &mut Vec<Event>) = Receiver::push;
const _: fn(&mut Receiver, u64, &mut Vec<Event>) = Receiver::skip;
const _: fn(&mut Receiver, &mut Vec<Event>) = Receiver::finish;
const _: fn(&Receiver) -> Option<Levels> = Receiver::levels;
const _: fn(Receiver) -> (Scanner, Demodulator) = Receiver::split;

variants!(SampleFormat: Cu8, Cs8, Cs16, Cf32);
const _: fn(SampleFormat) -> usize = SampleFormat::bytes_per_sample;
traits!(SampleFormat: Clone, Debug, PartialEq, Copy, Eq, Send, Sync);

traits!(Scan: Debug, Default, Send, Sync);

const _: fn(&mut Scanner, &[u8], &mut Scan) = Scanner::scan;
const _: fn(&mut Scanner, u64, &mut Scan) = Scanner::skip;
const _: fn(&Scanner) -> Option<Levels> = Scanner::levels;

variants!(SynthError: Length(_), Format { mode: _, format: _ }, OutOfBand(_), Implausible);
traits!(SynthError: Clone, Debug, Display, Error, PartialEq, Send, Sync);

fields! { Transmitter:
    mode: Mode, format: FrameFormat, frequency_hz: f64, deviation_hz: f64, clock_error: f64,
    clock_wander: f64, smoothing_chips: f64, linewidth_hz: f64, preamble_pairs: usize,
    level_db: f64,
}
const _: fn(Mode) -> Transmitter = Transmitter::new;
traits!(Transmitter: Clone, Debug, PartialEq, Send, Sync);

const _: fn(&[u8], FrameFormat) -> Option<Vec<u8>> = add_crcs;

const _: fn(&[u8]) -> u16 = crc16;

const _: fn(&[u8], FrameFormat) -> Option<(Vec<u8>, usize)> = strip_crcs;

const _: fn(&Event) = |(Event::Frame(_) | Event::Failed(_))| ();
const _: fn(FrameFormat) -> wmbus_dsp::FrameFormat =
    |format @ (FrameFormat::A | FrameFormat::B)| format;

struct InTurn;

impl Workers for InTurn {
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        items.iter_mut().for_each(work);
    }
}

#[test]
fn the_two_halves_of_a_receiver_work_as_released() {
    let sent = [0x0E, 0x44, 0x09, 0x07, 0x48, 0x26, 0, 3, 0x0B, 0x0D, 0x78, 0x02, 0x13, 0x39, 0x30];
    let mut air = Air::new(1.6e6, 868.625e6, 1);
    air.transmit(0.01, &sent, &Transmitter::new(Mode::T1)).unwrap();
    let samples = air.render(0.3, SampleFormat::Cu8);
    assert_eq!(SampleFormat::Cu8.decode(&samples).count(), samples.len() / 2);

    let receiver = Receiver::new(Config::new(1.6e6, 868.625e6, SampleFormat::Cu8)).unwrap();
    let (mut scanner, mut demodulator): (Scanner, Demodulator) = receiver.split();
    let (mut scan, mut events) = (Scan::default(), Vec::new());
    for block in samples.chunks(65_536) {
        scanner.scan(block, &mut scan);
        demodulator.push(block, &scan, &InTurn, &mut events);
    }
    assert!(matches!(&events[..], [Event::Frame(frame)] if frame.bytes == sent), "{events:?}");
}
