//! No forged, stale or guessed value reaches a bill, and none that was shown changes in silence.

use jiff::Timestamp;
use wmbus_rx::{Decoder, KeyStore, Profiles, Reception};
use wmbus_walk::{Format, Round, Setup, Style};

use crate::frames;
use crate::office::{Office, pick, rows};
use crate::synthetic::heard_at;

const RESULT: &str = "status total protection flags";
const KEY: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
const ID: u32 = 0x1234_5678;

#[test]
fn the_genuine_total_is_exported_with_and_without_the_key() {
    let office = Office::with_cases("trust");
    for (case, expected) in [
        ("forged-mac", "read,500,authenticated,"),
        ("clear-after-keyed", "read,500,encrypted,held_back"),
        ("old-counter", "read,500,authenticated,held_back"),
        ("plain", "read,1,none,unprotected"),
        ("spliced-fragments", "no_value,,,"),
    ] {
        let walk = format!("--route route.csv --round {case} {} --export -", office.record(case));
        let (table, said) = office.walk(&walk, 0);
        assert_eq!(pick(&rows(&table), RESULT), [expected], "{case}");
        assert_eq!(pick(&office.export(case), RESULT), [expected], "{case}, later");
        assert_eq!(said.contains("m3 is held back"), expected.contains("held_back"), "{said}");
        assert_eq!(said.contains("came unprotected"), expected.contains("unprotected"), "{said}");
    }
}

#[test]
fn the_crc_of_the_extended_link_layer_confirms_no_repair() {
    let office = Office::with_cases("trust");
    let mut reader = office.reader("a.round", Some(&office.text("route.csv")));
    for (second, line) in (1..).zip(office.text("ell-crc.txt").lines()) {
        let mut reception = heard_at(second);
        reception.repaired = second == 2;
        // The lines end in the CRC of frame format B.
        let mut frame = hex::decode(&line[..line.len() - 4]).unwrap();
        frame[0] -= 2;
        reader.hear(&frame, reception);
    }
    assert_eq!(pick(&office.export("a.round"), "total"), ["123.456"]);
}

#[test]
fn a_compact_frame_is_read_by_its_senders_own_format() {
    let office = Office::with_cases("trust");
    office.walk(&format!("--route route.csv {}", office.record("format-collision")), 0);
    assert_eq!(pick(&office.export("route.round"), "total unit"), ["123.456,m3"]);
}

#[test]
fn fragments_from_a_converter_wait_for_a_late_key() {
    let office = Office::with_cases("trust");
    office.write("no-key.csv", "id\n12345678");
    let air = office.record("converter-fragments");
    office.walk(&format!("--route no-key.csv {air}"), 0);
    assert_eq!(pick(&office.export("no-key.round"), "status"), ["no_key"]);
    assert_eq!(pick(&office.export("no-key.round --keys route.csv"), "status total"), ["read,500"]);

    office.walk(&format!("{air} --round only --id 12345678"), 0);
    assert_eq!(pick(&office.export("only --keys route.csv"), "id total"), ["12345678,500"]);

    office.walk(&air, 0);
    assert_eq!(
        pick(&office.export("all.round --route route.csv --merge survey.round"), "total"),
        ["500"]
    );
}

#[test]
fn a_later_start_with_fewer_profiles_changes_nothing_that_was_shown() {
    let office = Office::with_cases("trust");
    let total = |arguments: &str| {
        let (table, said) = office.walk(&format!("--round a --export - {arguments}"), 0);
        (pick(&rows(&table), "total").remove(0), said)
    };
    assert_eq!(total(&format!("--route route.csv {}", office.record("plain"))).0, "1");
    let (with_more, said) = total("--no-radio --profiles profile.toml");
    assert!(with_more == "10" && said.contains("changes 12345678 from 1 m3 to 10 m3"), "{said}");
    let (with_fewer, said) = total("--no-radio");
    assert!(with_fewer == "10" && said.contains("does not give now (profile.toml)"), "{said}");

    // Nor is a newer frame misread without the profile, or lost.
    office.write("newer.txt", "14442e4f7856341201077a0300000004134c040000");
    assert_eq!(total(&office.record("newer")).0, "10");
    assert_eq!(total("--no-radio --profiles profile.toml").0, "11");
    assert_eq!(total("--no-radio --redecode").0, "1.1");
}

#[test]
fn clear_frames_under_other_device_types_neither_outvote_nor_crowd_out_the_genuine_one() {
    let office = Office::new();
    let route = format!("id,key,remark\n12345678,{},cooling", hex::encode(KEY));
    let mut reader = office.reader("a.round", Some(&route));
    for device_type in 10..20 {
        let mut address = frames::address(ID);
        address[7] = device_type;
        let message = [&[0x7A, 1, 0, 0, 0], &energy(1)[..]].concat();
        reader.hear(&frames::frame(address, &message), heard_at(device_type.into()));
    }
    reader.hear(&frames::mode_7_frame(ID, &KEY, 1, &energy(500)), heard_at(30));
    assert_eq!(pick(&office.export("a.round"), RESULT), ["read,500,authenticated,held_back"]);
}

/// One frame on the air, and the counter of the genuine frame whose bytes it has.
struct Sent {
    frame: Vec<u8>,
    reception: Reception,
    counter: Option<u32>,
}

fn energy(kwh: u32) -> Vec<u8> {
    [&[0x04, 0x06], &kwh.to_le_bytes()[..]].concat()
}

/// Genuine frames, whose total is their counter, among everything that can be made of them.
fn traffic(random: &mut fastrand::Rng) -> Vec<Sent> {
    let mut sent = Vec::new();
    for position in 0..random.u32(2..14) {
        let counter = random.u32(1..30);
        let secure = if random.bool() { frames::mode_7_frame } else { frames::mode_10_frame };
        let (mut frame, forged) =
            (secure(ID, &KEY, counter, &energy(counter)), energy(9_000 + position));
        let kind = random.u8(..9);
        match kind {
            0 => {
                frame =
                    frames::frame(frames::address(ID), &[&[0x7A, 1, 0, 0, 0], &forged[..]].concat())
            }
            1 => frame = secure(ID, &[0xEE; 16], 99, &forged),
            2 => {
                let clear =
                    [&[0x7A, 1, 0, 0x10, 7, 0x10, 0x2F, 0x2F], &forged[..], &[0x2F; 8]].concat();
                frame = frames::mac_frame(ID, &[0xEE; 16], 99, &clear);
            }
            // A wrong repair.
            3 => *frame.last_mut().unwrap() ^= 1 << random.u8(..8),
            4 => {
                let mut other_make = frames::address(ID);
                other_make[0] ^= 1;
                frame = frames::frame(other_make, &[&[0x7A, 1, 0, 0, 0], &forged[..]].concat());
            }
            _ => {}
        }
        let counter = (kind > 4).then_some(counter);
        sent.push(Sent { frame, reception: reception(random, position), counter });
    }
    sent
}

/// Early, late, from a clock that is ahead or without a time; repaired or not.
fn reception(random: &mut fastrand::Rng, position: u32) -> Reception {
    let mut reception = heard_at(random.u32(..1_000));
    (reception.offset_s, reception.repaired) = (position.into(), random.u8(..3) == 0);
    match random.u8(..6) {
        0 => reception.time = None,
        1 => reception.time = Some(Timestamp::MAX),
        _ => {}
    }
    reception
}

#[test]
fn in_any_order_the_newest_genuine_total_is_shown_and_exported() {
    let (office, mut random) = (Office::new(), fastrand::Rng::with_seed(13));
    let route = format!("id,key\n12345678,{}", hex::encode(KEY));
    let exported = |round: &Round| {
        let table = round.snapshot().export(Format::Csv, Style::default()).unwrap();
        pick(&rows(str::from_utf8(&table).unwrap()), "total protection").remove(0)
    };
    let mut checked = 0;
    for case in 0..60 {
        let names = ["north", "south"].map(|name| format!("{name}{case}"));
        let mut readers = names.each_ref().map(|name| office.reader(name, Some(&route)));
        let mut newest = [None; 2];
        for Sent { frame, reception, counter } in traffic(&mut random) {
            let who = random.usize(..2);
            let (round, decoder) = (&mut readers[who].round, &mut readers[who].decoder);
            round.record(&decoder.receive(&frame, reception).telegram, &reception).unwrap();
            newest[who] = newest[who].max(counter);
            if let Some(newest) = newest[who] {
                assert_eq!(round.meter(0).total.unwrap().value, newest.into(), "case {case}");
                assert_eq!(exported(round), format!("{newest},authenticated"), "case {case}");
            }
        }
        readers.iter_mut().for_each(|reader| reader.round.commit().unwrap());

        // The office merges both files in either order, and has no key.
        let Some(newest) = newest.into_iter().max().flatten() else { continue };
        let mut setup = Setup::default();
        (setup.merge, setup.in_memory) = (names.map(|name| office.path(&name)).into(), true);
        random.shuffle(&mut setup.merge);
        let mut all = Round::open_with(&office.path("all"), setup).unwrap();
        let mut keyless = Decoder::new(KeyStore::new(), Profiles::built_in());
        all.decode_stored(&mut keyless).unwrap();
        assert_eq!(exported(&all), format!("{newest},authenticated"), "case {case}");
        checked += 1;
    }
    assert!(checked > 40, "{checked}");
}

#[test]
fn a_replay_under_another_device_type_changes_no_total() {
    let heat = "30442e4f887766550104900f002c252a0000005b647e19f58e49a37a0100100710e8cefd56482d84\
                e632061f320273cdb3";
    let (office, heat) = (Office::new(), hex::decode(heat).unwrap());
    let mut water = heat.clone();
    water[9] = 0x07;
    office.write("r.csv", "id,key\n55667788,a1b2c3d4e5f60718293a4b5c6d7e8f90");
    let air = office.record_frames("air", &[heat, water]);
    let (table, _) = office.walk(&format!("--route r.csv {air} --export -"), 0);
    assert_eq!(pick(&rows(&table), "status total"), ["ambiguous,"]);
}
