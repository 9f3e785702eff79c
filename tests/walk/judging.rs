//! Which frames count as a meter's reading.

use wmbus_dsp::link::crc16;
use wmbus_rx::Reception;

use crate::office::{Office, pick};
use crate::synthetic::{Meter, heard_at};

fn repaired_at(seconds: u32) -> Reception {
    let mut reception = heard_at(seconds);
    reception.repaired = true;
    reception
}

/// A full frame and a compact frame, in a format that is not built in.
fn full_and_compact(meter: Meter) -> [Vec<u8>; 2] {
    let litres = &meter.litres.to_le_bytes()[..3];
    let records = [&[0x03, 0x13], litres, &[0x01, 0x5b, 20]].concat();
    let checks =
        [crc16(&[0x03, 0x13, 0x01, 0x5b]).to_le_bytes(), crc16(&records).to_le_bytes()].concat();
    [[&[0x78], &records[..]].concat(), [&[0x79], &checks[..], litres, &[20]].concat()]
        .map(|message| meter.frame_of(&message))
}

#[test]
fn a_repaired_frame_needs_a_second_reception_that_agrees() {
    let office = Office::new();
    let hear = |litres, seconds| {
        office
            .reader("a.round", Some("id\n1"))
            .hear(&Meter::new(1, litres).frame(seconds as u8), repaired_at(seconds));
        pick(&office.export("a.round"), "status total billing_total").remove(0)
    };
    assert_eq!(hear(5_000, 1), "unconfirmed,,");
    assert_eq!(hear(5_000, 1), "unconfirmed,,", "the same reception, played again");
    assert_eq!(hear(7_000, 2), "unconfirmed,,");
    assert_eq!(hear(5_000, 3), "read,5,2.5");
    assert_eq!(hear(9_000, 4), "read,5,2.5", "a later doubt displaces nothing");
}

#[test]
fn neither_decrypting_nor_a_payload_crc_confirms_a_repaired_frame() {
    let office = Office::new();
    let mut reader =
        office.reader("a.round", Some(&format!("id,key\n1,{}\n2\n3", "07".repeat(16))));
    reader.hear(&Meter { key: Some([7; 16]), ..Meter::new(1, 1_000) }.frame(1), repaired_at(1));
    reader.hear(&full_and_compact(Meter::new(2, 2_000))[0], heard_at(2));
    reader.hear(&full_and_compact(Meter::new(3, 3_000))[1], repaired_at(3));
    assert_eq!(
        pick(&office.export("a.round"), "status total"),
        ["unconfirmed,", "read,2", "unconfirmed,"]
    );
}

#[test]
fn a_compact_frame_is_read_once_any_meter_shows_its_format() {
    let office = Office::new();
    let mut reader = office.reader("a.round", Some("id\n1\n2"));
    reader.hear(&full_and_compact(Meter::new(1, 1_000))[1], heard_at(1));
    assert_eq!(pick(&office.export("a.round"), "status"), ["awaiting_format", "not_heard"]);
    reader.hear(&full_and_compact(Meter::new(2, 2_000))[0], heard_at(2));
    assert_eq!(pick(&office.export("a.round"), "status total"), ["read,1", "read,2"]);
}

#[test]
fn the_latest_total_counts_and_a_telegram_without_one_takes_nothing_away() {
    let office = Office::new();
    let mut reader = office.reader("a.round", Some("id\n1\n2"));
    let only_a_temperature = [0x7a, 9, 0, 0, 0, 0x01, 0x5b, 20];
    reader.hear(&Meter::new(1, 2_000).frame(1), heard_at(20));
    reader.hear(&Meter::new(1, 1_000).frame(2), heard_at(10));
    reader.hear(&full_and_compact(Meter::new(1, 3_000))[0], heard_at(30));
    reader.hear(&Meter::new(1, 0).frame_of(&only_a_temperature), heard_at(40));
    reader.hear(&Meter::new(2, 0).frame_of(&only_a_temperature), heard_at(50));
    assert_eq!(
        pick(&office.export("a.round"), "status total billing_total time"),
        ["read,3,1,2026-01-05T09:30:30Z", "no_value,,,2026-01-05T09:30:50Z"]
    );
}

#[test]
fn recordings_without_a_time_get_none_and_count_in_the_order_first_played() {
    let office = Office::new();
    for (name, litres) in [("monday", 1_000), ("tuesday", 2_000)] {
        let telegram = hex::encode(Meter::new(1, litres).frame(1));
        office.run(&format!("synth {telegram} -o {name}_868.95M_1600k.cu8")).succeeded();
    }
    office.walk("monday_868.95M_1600k.cu8 tuesday_868.95M_1600k.cu8 monday_868.95M_1600k.cu8", 0);
    assert_eq!(pick(&office.export("survey.round"), "total time"), ["2,"]);
}

#[test]
fn a_key_that_fits_is_no_longer_called_missing() {
    let office = Office::new();
    let frame =
        Meter { key: Some([7; 16]), ..Meter::new(1, 0) }.frame_with(1, vec![0x01, 0x5b, 20]);
    office.reader("a.round", None).hear(&frame, heard_at(1));
    assert_eq!(pick(&office.export("a.round"), "status"), ["no_key"]);
    assert_eq!(
        pick(&office.export(&format!("a.round --key {}", "07".repeat(16))), "status"),
        ["no_value"]
    );
}

#[test]
fn two_makes_with_one_id_give_no_value_until_the_route_chooses() {
    let office = Office::new();
    for (name, route) in [("route.round", Some("id\n1")), ("survey.round", None)] {
        let mut reader = office.reader(name, route);
        reader.hear(&Meter::new(1, 1_000).frame(1), heard_at(1));
        reader.hear(&Meter { make: *b"OTH", ..Meter::new(1, 2_000) }.frame(1), heard_at(2));
    }
    assert_eq!(pick(&office.export("survey.round"), "manufacturer total"), ["SYN,1", "OTH,2"]);
    assert_eq!(pick(&office.export("route.round"), "status total"), ["ambiguous,"]);
    office.write("route.csv", "id,make\n1,oth");
    assert_eq!(pick(&office.export("route.round --route route.csv"), "status total"), ["read,2"]);
}

#[test]
fn consumption_is_flagged() {
    let office = Office::new();
    let previous = ["100", "101", "102", "103", "104", "150", "151", "1 kWh", "149000 l"];
    let mut route = String::from("id,previous (m3)\n");
    route.extend((1..).zip(previous).map(|(id, previous)| format!("{id},{previous}\n")));
    let mut reader = office.reader("a.round", Some(&(route + "10,1\n")));
    (1..=9).for_each(|id| reader.hear(&Meter::new(id, 150_000).frame(1), heard_at(id)));
    reader.hear(&Meter::new(10, 601_000).frame(1), heard_at(10));
    assert_eq!(
        pick(&office.export("a.round"), "consumption flags")[4..],
        ["46,", "0,zero", ",backwards", ",unit_differs", "1,", "600,implausible"]
    );
}
