//! Hex to JSON for mode 5 telegrams on one core: a Multical 402's 95 bytes and 13 records.
//!
//! The figure is the median of batches too short for the scheduler to interrupt often, so it stands
//! for CPU time also on a busy machine. The sites take turns, and so meet the same load.
//!
//! It also times the JSON writer against serde_json, which is the reason for having one.

#[allow(dead_code)]
#[path = "../tests/decode/frames.rs"]
mod frames;

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use serde::Serialize;
use wmbus_telegram::{
    Decoder, Key, KeyStore, MeterId, Pasted, Profiles, Report, Status, Telegram, Unit, Value,
    write_json,
};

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

/// The fields of the JSON that these telegrams have, for serde. It has the easier task: its numbers
/// are floats, and every text is made before the clock starts.
#[derive(Serialize)]
struct TelegramFields<'a> {
    frame: String,
    manufacturer: String,
    id: String,
    version: u8,
    device_type: String,
    model: Option<&'a str>,
    access_number: Option<u8>,
    status: &'a str,
    confirmed: bool,
    protection: &'a str,
    alarms: Vec<&'a str>,
    readings: BTreeMap<&'a str, ValueFields<'a>>,
    records: Vec<RecordFields<'a>>,
}

#[derive(Serialize)]
struct ValueFields<'a> {
    value: serde_json::Value,
    unit: Option<&'a str>,
}

#[derive(Serialize)]
struct RecordFields<'a> {
    quantity: &'a str,
    value: serde_json::Value,
    unit: Option<&'a str>,
    function: &'a str,
    storage: u64,
    tariff: u64,
    subunit: u64,
    qualifiers: Vec<&'a str>,
    dif: String,
    vif: String,
}

fn fields_of(telegram: &Telegram) -> TelegramFields<'_> {
    let value = |value: &Value| {
        let text = value.to_string();
        serde_json::from_str(&text).unwrap_or(text.into())
    };
    let readings = telegram.readings.iter().map(|(name, it)| {
        (name, ValueFields { value: value(&it.value), unit: it.unit.as_ref().map(Unit::as_str) })
    });
    let records = telegram.records.iter().map(|it| RecordFields {
        quantity: it.quantity.name(),
        value: value(&it.value),
        unit: it.unit.as_ref().map(Unit::as_str),
        function: it.function.name(),
        storage: it.storage,
        tariff: it.tariff.into(),
        subunit: it.subunit.into(),
        qualifiers: it.qualifiers.iter().map(|qualifier| qualifier.name()).collect(),
        dif: it.dif.to_string(),
        vif: it.vif.to_string(),
    });
    let address = telegram.address.unwrap();
    TelegramFields {
        frame: hex::encode(&telegram.frame),
        manufacturer: address.manufacturer.to_string(),
        id: address.id.to_string(),
        version: address.version,
        device_type: address.device_type.to_string(),
        model: telegram.model.as_deref(),
        access_number: telegram.access_number,
        status: telegram.status.name(),
        confirmed: telegram.confirmed,
        protection: telegram.protection.name(),
        alarms: telegram.alarms.iter().map(|alarm| alarm.as_str()).collect(),
        readings: readings.collect(),
        records: records.collect(),
    }
}

type Writer<'a> = &'a dyn Fn(&mut Vec<u8>);

fn compare_writers(decoder: &mut Decoder, line: &str) {
    let report = Report::new(decoder.decode(&frames::bytes(line)), None);
    let (fields, mut json) = (fields_of(&report.telegram), Vec::new());
    let writers: [Writer; 2] = [&|json| write_json(json, black_box(&report)), &|json| {
        serde_json::to_writer(json, black_box(&fields)).unwrap()
    }];
    let mut times = writers.map(|_| Vec::new());
    for _ in 0..BATCHES {
        for (write, times) in writers.iter().zip(&mut times) {
            let start = Instant::now();
            for _ in 0..BATCH_TELEGRAMS {
                json.clear();
                write(black_box(&mut json));
            }
            times.push(start.elapsed());
        }
    }
    let [ours_us, serde_us] = times.map(|times| 1e6 * seconds_each(times));
    let ratio = serde_us / ours_us;
    println!("JSON alone: {ours_us:.2} µs; serde_json {serde_us:.2} µs, {ratio:.1} times as long");
}

fn seconds_each(mut batch_times: Vec<Duration>) -> f64 {
    batch_times.sort_unstable();
    batch_times[BATCHES / 2].as_secs_f64() / BATCH_TELEGRAMS as f64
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
    for ((keys, meters), times) in SITES.into_iter().zip(times) {
        let per_s = 1.0 / seconds_each(times);
        println!("{keys:>6} keys, {meters:>6} meters heard: {per_s:.0} telegrams a second");
    }
    let (decoder, lines) = &mut sites[0];
    compare_writers(decoder, &lines[0]);
}
