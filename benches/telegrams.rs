//! Hex to JSON for mode 5 telegrams on one core: a Multical 402's 95 bytes and 13 records.
//!
//! The figure is the median of batches too short for the scheduler to interrupt often, so it stands
//! for CPU time also on a busy machine. The sites take turns, and so meet the same load.

#[path = "../telegram/tests/decode/frames.rs"]
mod frames;

use std::hint::black_box;
use std::time::{Duration, Instant};

use wmbus_rx::{Decoder, Key, KeyStore, MeterId, Pasted, Profiles, Report, Status, write_json};

/// The records of the Multical 402, as they are before encryption.
const MULTICAL_402_RECORDS: &str = "0422BA110000 04140F000000 043B00000000 02FD170010 0259A50A \
    026CB316 426CBF15 44140F000000 040F02000000 025DAF0A 04FF0706000000 04FF0802000000 440F02000000";
/// Keys loaded, and meters heard. With many meters heard, their keys are seldom in the cache.
const SITES: [(u32, u32); 3] = [(1, 1), (100_000, 1), (100_000, 100_000)];
const BATCHES: usize = 3000;
const BATCH_TELEGRAMS: usize = 100;

fn key_of(id: u32) -> [u8; 16] {
    fastrand::Rng::with_seed(id.into()).u128(..).to_le_bytes()
}

/// A decoder with its keys, and lines from meters picked at random.
fn site((key_count, meters): (u32, u32)) -> (Decoder, Vec<String>) {
    let mut keys = KeyStore::new();
    for id in 0..key_count {
        keys.insert(MeterId(id), Key::from_bytes(&key_of(id)).unwrap());
    }
    let records = frames::bytes(MULTICAL_402_RECORDS);
    let mut random = fastrand::Rng::with_seed(1);
    let lines = (0..BATCHES * BATCH_TELEGRAMS).map(|_| {
        let id = random.u32(..meters);
        hex::encode(frames::mode_5_frame(id, &key_of(id), random.u8(..), &records))
    });
    (Decoder::new(keys, Profiles::built_in()), lines.collect())
}

fn time_to_json(decoder: &mut Decoder, lines: &[String], json: &mut Vec<u8>) -> Duration {
    let start = Instant::now();
    for line in lines {
        let telegram = decoder.decode_pasted(&Pasted::parse(line).unwrap().unwrap());
        assert!(telegram.status == Status::Ok && telegram.readings.total().is_some(), "{line}");
        json.clear();
        write_json(json, &Report::new(telegram, None));
        black_box(&json);
    }
    start.elapsed()
}

fn main() {
    let mut sites = SITES.map(site);
    let (mut times, mut json) = (SITES.map(|_| Vec::new()), Vec::new());
    for batch in 0..BATCHES {
        for ((decoder, lines), times) in sites.iter_mut().zip(&mut times) {
            let lines = &lines[batch * BATCH_TELEGRAMS..][..BATCH_TELEGRAMS];
            times.push(time_to_json(decoder, lines, &mut json));
        }
    }
    for ((keys, meters), mut times) in SITES.into_iter().zip(times) {
        times.sort_unstable();
        let per_s = BATCH_TELEGRAMS as f64 / times[BATCHES / 2].as_secs_f64();
        println!("{keys:>6} keys, {meters:>6} meters heard: {per_s:.0} telegrams a second");
    }
}
