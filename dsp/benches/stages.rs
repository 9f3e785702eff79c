//! Every kernel beside its scalar reference, every stage, and the whole receiver.

use std::time::Duration;

use criterion::{Criterion, Throughput};
use wmbus_dsp::bench::{self, Measure};
use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{Config, Mode, Receiver, SampleFormat};

/// One second of air on both channels, with 0, 5 and 30 frames.
fn receiver(measure: &mut Measure) {
    let config = Config::new(1.6e6, 868.625e6, SampleFormat::Cu8);
    for (name, frames) in [("noise", 0), ("street", 5), ("busy", 30)] {
        let mut air = Air::new(config.sample_rate_hz, config.center_hz, 1);
        for (n, mode) in
            (0..frames).zip([Mode::T1, Mode::C1, Mode::T1, Mode::C1, Mode::S1].into_iter().cycle())
        {
            let start_s = 0.9 * f64::from(n) / f64::from(frames);
            air.transmit(start_s, &[0x5A; 63], &Transmitter::new(mode))
                .expect("the frame is legal");
        }
        let bytes = air.render(1.0, config.sample_format);
        let mut receiver = Receiver::new(config).expect("the band has channels");
        measure(name, bytes.len() / 2, &mut || receiver.push(&bytes, &mut Vec::new()));
    }
}

fn main() {
    let brief = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600));
    let mut criterion = brief.nresamples(2000).sample_size(20).configure_from_args();
    for (name, work) in [
        ("kernel", bench::kernels as fn(&mut Measure)),
        ("stage", bench::stages),
        ("receiver", receiver),
    ] {
        let mut group = criterion.benchmark_group(name);
        work(&mut |name, samples, run| {
            group.throughput(Throughput::Elements(samples as u64));
            group.bench_function(name, |bencher| bencher.iter(&mut *run));
        });
    }
    criterion.final_summary();
}
