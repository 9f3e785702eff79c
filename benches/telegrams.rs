//! Hex to JSON for mode 5 telegrams on one core: a Multical 402's 95 bytes and 13 records.

#[path = "../tests/decode/frames.rs"]
mod frames;

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use wmbus_rx::{Decoder, Key, KeyStore, MeterId, Pasted, Profiles, Report, Status, write_json};

/// The records of the Multical 402, as they are before encryption.
const MULTICAL_402_RECORDS: &str = "0422BA110000 04140F000000 043B00000000 02FD170010 0259A50A \
    026CB316 426CBF15 44140F000000 040F02000000 025DAF0A 04FF0706000000 04FF0802000000 440F02000000";
const TELEGRAMS: u32 = 10_000;

fn key_of(id: u32) -> [u8; 16] {
    fastrand::Rng::with_seed(id.into()).u128(..).to_le_bytes()
}

/// A decoder with the keys of so many meters, and lines from meters picked among them at random.
fn site(meters: u32) -> (Decoder, Vec<String>) {
    let mut keys = KeyStore::new();
    for id in 0..meters {
        keys.insert(MeterId(id), Key::from_bytes(&key_of(id)).unwrap());
    }
    let records = frames::bytes(MULTICAL_402_RECORDS);
    let mut random = fastrand::Rng::with_seed(1);
    let lines = (0..TELEGRAMS).map(|_| {
        let id = random.u32(..meters);
        hex::encode(frames::mode_5_frame(id, &key_of(id), random.u8(..), &records))
    });
    (Decoder::new(keys, Profiles::built_in()), lines.collect())
}

fn hex_to_json(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("mode_5_hex_to_json");
    group.throughput(Throughput::Elements(TELEGRAMS.into()));
    for meters in [1, 100_000] {
        let (mut decoder, lines) = site(meters);
        let mut json = Vec::new();
        group.bench_function(format!("{meters}_keys"), |bencher| {
            bencher.iter(|| {
                for line in &lines {
                    let pasted = Pasted::parse(line).unwrap().unwrap();
                    let telegram = decoder.decode_pasted(&pasted);
                    assert!(telegram.status == Status::Ok && !telegram.readings.is_empty());
                    json.clear();
                    write_json(&mut json, &Report::new(telegram, None));
                    black_box(&json);
                }
            });
        });
    }
}

criterion_group!(benches, hex_to_json);
criterion_main!(benches);
