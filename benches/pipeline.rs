//! The whole pipeline, from samples in memory to JSON, on one thread and on all.

use std::hint::black_box;
use std::io::{Cursor, Read};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, Event, Mode, SampleFormat};
use wmbus_rx::unstable::pipeline::{self, Delivery, Output, Pace, Settings, Source};
use wmbus_rx::{Decoder, KeyStore, Profiles, Reception, to_json};

const SECONDS: u32 = 10;
const MODES: [Mode; 4] = [Mode::T1, Mode::C1, Mode::T1, Mode::S1];
const HEAT_METER: &str =
    "2a442e4f0200262001047a5700000004068646000044067f450000426c3f3c022bae090259fb17025d7210";

struct Memory(Cursor<Arc<[u8]>>);

impl Source for Memory {
    fn pace(&self) -> Pace {
        Pace::File
    }

    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery> {
        Ok(match self.0.read(buffer)? {
            0 => Delivery::End,
            bytes => Delivery::Bytes(bytes),
        })
    }
}

fn recording(config: Config, frames: u32) -> Arc<[u8]> {
    let telegram = hex::decode(HEAT_METER).expect("it is hex");
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, 1);
    let mut samples = Vec::new();
    for (n, mode) in (1..=frames).zip(MODES.into_iter().cycle()) {
        let slot_s = |n: u32| f64::from(n * SECONDS) / f64::from(frames);
        air.transmit(slot_s(n), &telegram, &Transmitter::new(mode)).expect("the frame is legal");
        samples.extend(air.render(slot_s(n + 1), config.sample_format));
    }
    // An S1 frame outlasts its slot in the busy scene.
    samples.extend(air.render(f64::from(SECONDS) + 0.25, config.sample_format));
    samples.into()
}

fn replay(criterion: &mut Criterion) {
    let config = Config::new(1.6e6, 868.625e6, SampleFormat::Cu8);
    let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
    let mut group = criterion.benchmark_group("pipeline");
    for (scene, frames) in [("street", 5 * SECONDS), ("busy", 30 * SECONDS)] {
        let samples = recording(config, frames);
        group.sample_size(20).throughput(Throughput::Elements(samples.len() as u64 / 2));
        for (name, threads) in [("one_thread", NonZeroUsize::new(1)), ("all_threads", None)] {
            let mut settings = Settings::new(config);
            settings.threads = threads;
            group.bench_function(format!("{scene}/{name}"), |bencher| {
                bencher.iter(|| {
                    let mut heard = 0;
                    let source = Memory(Cursor::new(Arc::clone(&samples)));
                    let print = |output| {
                        if let Output::Event(Event::Frame(frame)) = output {
                            let reception =
                                Reception::of_frame(&frame, config.sample_rate_hz, None);
                            black_box(to_json(&decoder.receive(&frame.bytes, reception)));
                            heard += 1;
                        }
                        Ok(ControlFlow::Continue(()))
                    };
                    pipeline::run(source, &settings, print).expect("memory can be read");
                    assert_eq!(heard, frames);
                });
            });
        }
    }
}

criterion_group!(benches, replay);
criterion_main!(benches);
