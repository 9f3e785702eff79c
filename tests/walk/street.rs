//! A whole round of 200 meters, from the air to the billing file, with a crash in the middle.

use rust_decimal::Decimal;
use wmbus_dsp::synth::{Air, Transmitter};
use wmbus_dsp::{FrameFormat, Mode, SampleFormat};

use crate::office::{Office, holds_key, pick};
use crate::support::Running;
use crate::synthetic::Meter;

const METERS: u32 = 200;
const RADIO: &str = "--rate 1600k --center 868.625M --start-time 2026-01-05T09:30:00Z";
const USED_LITRES: u32 = 41_500;

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Read,
    Absent,
    KeyComesLate,
    RightKeyComesLate,
    KeyStaysWrong,
    KeyNeverComes,
}

struct Stop {
    meter: Meter,
    mode: Mode,
    fate: Fate,
}

fn street() -> Vec<Stop> {
    let mut random = fastrand::Rng::with_seed(6);
    let stop = |number: u32| {
        let fate = match number % 20 {
            3 => Fate::Absent,
            7 | 8 => Fate::KeyComesLate,
            11 => Fate::RightKeyComesLate,
            14 if number < 100 => Fate::KeyStaysWrong,
            14 => Fate::KeyNeverComes,
            _ => Fate::Read,
        };
        let mut meter = Meter::new(4_000 + number * 7_919, random.u32(100_000..900_000));
        meter.key =
            (fate != Fate::Read || number.is_multiple_of(2)).then(|| random.u128(..).to_le_bytes());
        Stop { meter, mode: [Mode::T1, Mode::C1, Mode::S1][number as usize % 3], fate }
    };
    (0..METERS).map(stop).collect()
}

fn cubic_metres(litres: u32) -> Decimal {
    Decimal::new(litres.into(), 3).normalize()
}

/// Writes the route and the late keys as a German office would, ids without their leading zeros.
fn write_lists(office: &Office, street: &[Stop]) {
    let mut route = String::from(
        "Ableseliste 2026\r\n\r\nZählernummer;Adresse;Wohnung;AES Key;Vorjahr;Bemerkung\r\n",
    );
    let mut late = String::from("id\tkey\n");
    for (number, Stop { meter, fate, .. }) in street.iter().enumerate() {
        let right = meter.key.map(hex::encode_upper).unwrap_or_default();
        let key = match fate {
            Fate::Read | Fate::Absent => right.clone(),
            Fate::RightKeyComesLate | Fate::KeyStaysWrong => "5a".repeat(16),
            Fate::KeyComesLate | Fate::KeyNeverComes => String::new(),
        };
        let previous = cubic_metres(meter.litres - USED_LITRES).to_string().replace('.', ",");
        let remark = if number == 2 { format!("neu: {right}") } else { String::new() };
        route += &format!(
            "{};Hauptstraße {};{};{key};{previous};{remark}\r\n",
            meter.id,
            number / 10,
            number % 10
        );
        if matches!(fate, Fate::KeyComesLate | Fate::RightKeyComesLate) {
            late += &format!("{}\t0x{right}\n", meter.id);
        }
    }
    office.write("street.csv", encoding_rs::WINDOWS_1252.encode(&route).0);
    office.write("late.tsv", late);
}

/// The air while walking past `stops` and a neighbour's meter.
fn walk_past(stops: &[Stop], seed: u64) -> Vec<u8> {
    let mut air = Air::new(1.6e6, 868.625e6, seed);
    let neighbour = Stop { meter: Meter::new(99_000_001, 5), mode: Mode::T1, fate: Fate::Read };
    let (mut time_s, mut samples) = (0.05, Vec::new());
    for (number, stop) in [&neighbour]
        .into_iter()
        .chain(stops)
        .enumerate()
        .filter(|(_, stop)| stop.fate != Fate::Absent)
    {
        let mut transmitter = Transmitter::new(stop.mode);
        transmitter.frequency_hz += (number % 5) as f64 * 6e3 - 12e3;
        if stop.mode == Mode::C1 && number % 2 == 0 {
            transmitter.format = FrameFormat::B;
        }
        time_s = air.transmit(time_s, &stop.meter.frame(1), &transmitter).unwrap() + 0.004;
        samples.extend(air.render(time_s, SampleFormat::Cu8));
    }
    samples.extend(air.render(time_s + 0.5, SampleFormat::Cu8));
    samples
}

fn expected_row(number: usize, Stop { meter, mode, fate }: &Stop) -> String {
    let (total, billing) = (cubic_metres(meter.litres), cubic_metres(meter.billing_litres));
    let heard = format!("{mode},{}", hex::encode(meter.frame(1)));
    let outcome = match fate {
        Fate::Absent => "not_heard,,,,,,,,".into(),
        Fate::KeyStaysWrong => format!("wrong_key,,,,,,,{heard}"),
        Fate::KeyNeverComes => format!("no_key,,,,,,,{heard}"),
        _ => format!("read,{total},m3,{billing},2025-12-31,41.5,,{heard}"),
    };
    let remark = if number == 2 { "neu: [key removed]" } else { "" };
    format!("{:08},Hauptstraße {},{},{remark},{outcome}", meter.id, number / 10, number % 10)
}

#[test]
fn a_killed_round_resumes_and_late_keys_complete_it() {
    let (office, street) = (Office::new(), street());
    write_lists(&office, &street);
    let (morning, afternoon) = street.split_at(110);

    // Killed with its input still open, the moment it has shown the last meter of the morning.
    let mut walk =
        Running::start(&mut office.walk_command(&format!("--route street.csv - {RADIO}")));
    walk.feed(&walk_past(morning, 1));
    walk.await_stdout(&format!("{:08}", morning[109].meter.id));
    let killed = walk.signal("KILL");
    assert_eq!(killed.status.code(), None, "it ended by itself");
    let id_and_status = |line: &str| line.split_whitespace().take(2).collect::<Vec<_>>().join(",");
    let mut shown: Vec<_> = killed.stdout.lines().map(id_and_status).collect();

    // What was shown is on the disk, and needs neither the route nor a key to be seen again.
    let mut stored = pick(&office.export("street.round"), "id status");
    stored.retain(|row| !row.ends_with("not_heard"));
    shown.sort();
    assert_eq!(stored, shown);
    assert_eq!(shown.len(), morning.iter().filter(|stop| stop.fate != Fate::Absent).count());

    office.write("afternoon.cu8", walk_past(afternoon, 2));
    let (_, log) =
        office.walk(&format!("--route street.csv afternoon.cu8 {RADIO} --until-complete"), 3);
    assert!(
        log.contains(
            "150 of 200 meters read; 10 not heard, 25 no key, 15 wrong key; 1 not on the route"
        ),
        "{log}"
    );

    let rows = office
        .export("street.round --keys late.tsv --export out.json --export-missing missing.csv");
    let titles = "id address flat Bemerkung status total unit billing_total billing_date consumption flags mode telegram";
    let expected: Vec<_> =
        street.iter().enumerate().map(|(number, stop)| expected_row(number, stop)).collect();
    assert_eq!(pick(&rows, titles), expected);
    assert!(
        rows.iter()
            .all(|row| row["time"].starts_with("2026-01-05T09:30:0")
                != (row["status"] == "not_heard"))
    );
    assert_eq!(office.export("street.round"), rows, "the late keys are not needed again");
    assert_eq!(String::from_utf8(office.read("missing.csv")).unwrap().lines().count(), 1 + 20);

    let (round, export) = (office.read("street.round"), office.read("out.json"));
    for key in street[..12].iter().filter_map(|stop| stop.meter.key) {
        assert!(!holds_key(&round, &key) && !holds_key(&export, &key));
    }
    let database = rusqlite::Connection::open(office.path("street.round")).unwrap();
    let frames: u32 =
        database.query_row("SELECT count(*) FROM frames", [], |row| row.get(0)).unwrap();
    assert_eq!(frames, 190, "the neighbour is not stored");
}
