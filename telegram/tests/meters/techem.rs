//! Techem's layouts, on synthetic telegrams.

use wmbus_telegram::{Status, Telegram};

use crate::{Meter, assert_has, assert_no_values, bytes, decode, readings};

const WATER: (&str, usize) = ("06 de2a 6400 500e 1900", 37);
const MONTHLY: (&str, usize) = ("0c00 652a e80300 000102", 44);
const HEAT: (&str, usize) = ("12 9f2b a08601 38 190000", 45);
const ALLOCATOR: (&str, usize) = ("11 9f2b 6400 500e 1900 d007 b80b", 40);
const VERSIONS: [u8; 10] = [0x22, 0x27, 0x39, 0x50, 0x52, 0x69, 0x74, 0x94, 0x95, 0xE7];

/// A whole frame: the start of a layout, and a history of zeros up to its length.
fn techem(version: u8, device_type: u8, (start, length): (&str, usize)) -> Telegram {
    let mut message = bytes(&format!("a2 {start}"));
    message.resize(1 + length, 0);
    decode(&Meter(b"TCH", version, device_type).frame(&message))
}

#[test]
fn techem_adds_what_was_used_since_the_billing_date() {
    let water = Meter(b"TCH", 0x74, 0x72).sends("a2 06 de2a 6400 500e 1900");
    assert_eq!(
        readings(&water),
        ["total 12.5 m3", "billing_total 10 m3 @2021-06-30", "meter_time 2021-07-05"]
    );
    let heat = "a2 00 9f2b 640000 00 190000";
    assert_has(
        &Meter(b"TCH", 0x39, 0x43).sends(heat),
        &["total 125 kWh", "billing_total 100 kWh @2021-12-31"],
    );
    assert_has(&Meter(b"TCH", 0x27, 0xC3).sends(heat), &["total 125 MJ"]);
    assert_has(
        &Meter(b"TCH", 0x50, 0x72).sends("a2 0c00 652a e80300 000102"),
        &["total 100 m3", "meter_time 2021-03-05"],
    );
}

#[test]
fn techem_allocators_and_smoke_detectors() {
    let allocator = Meter(b"TCH", 0x94, 0x80).sends("a2 0f 9f2b 6400 500e 1900 00 d007 b80b");
    assert_has(
        &allocator,
        &[
            "total 25 HCA",
            "meter_time 2022-07-05",
            "external_temperature 20 °C",
            "flow_temperature 30 °C",
        ],
    );
    let alarms =
        |lead| Meter(b"TCH", 0x76, 0xF0).sends(&format!("a0 {lead} 9f2b")).alarms.join(" ");
    assert_eq!(["00", "01", "42"].map(alarms), ["", "smoke", "error_flags"]);
}

#[test]
fn the_layout_and_the_device_type_decide_whatever_the_version() {
    for version in VERSIONS {
        assert_has(&techem(version, 0x62, WATER), &["total 12.5 m3"]);
        assert_has(&techem(version, 0x72, MONTHLY), &["total 100 m3"]);
        assert_has(&techem(version, 0x43, HEAT), &["total 100025 kWh"]);
        assert_has(&techem(version, 0xC3, HEAT), &["total 100025 MJ"]);
        assert_has(
            &techem(version, 0x80, ALLOCATOR),
            &["total 25 HCA", "external_temperature 20 °C", "flow_temperature 30 °C"],
        );
    }
}

#[test]
fn a_layout_under_the_device_type_of_another_gives_no_total() {
    let foreign = [
        (WATER, [0x43, 0x80]),
        (MONTHLY, [0x43, 0x80]),
        (HEAT, [0x72, 0x80]),
        (ALLOCATOR, [0x72, 0xC3]),
        // The standard's types for heat name no unit.
        (HEAT, [0x04, 0x0C]),
    ];
    for (layout, device_types) in foreign {
        for (version, device_type) in
            VERSIONS.iter().flat_map(|&it| device_types.map(|to| (it, to)))
        {
            assert_no_values(&techem(version, device_type, layout), Status::Unsupported);
        }
    }
}

#[test]
fn a_known_version_is_read_whatever_the_length_of_its_history() {
    for length in 10..60 {
        for start in ["00 de2a 6400 500e 1900", WATER.0] {
            assert_has(&techem(0x70, 0x62, (start, length)), &["total 12.5 m3"]);
        }
        assert_has(&techem(0x45, 0x43, (HEAT.0, length)), &["total 100025 kWh"]);
        assert_has(&techem(0x64, 0x80, (ALLOCATOR.0, length.max(14))), &["total 25 HCA"]);
    }
}

#[test]
fn dates_that_are_none_refuse_a_known_version() {
    for (version, device_type, layout) in [
        (0x74, 0x72, ("06 df2a 6400 500e 1900", 37)),
        (0x74, 0x72, ("06 de2a 6400 501a 1900", 37)),
        (0x74, 0x72, ("06 de2a 6400 510e 1900", 37)),
        (0x74, 0x72, ("06 de2a ffff 500e 1900", 37)),
        (0x50, 0x72, ("0c00 602a e80300", 44)),
        (0x39, 0x43, ("12 9f2b a08601 68 190000", 45)),
        (0x39, 0x43, ("12 0000 a08601 38 190000", 45)),
        (0x69, 0x80, ("11 9f2b 6400 000e 1900 d007 b80b", 40)),
    ] {
        assert_no_values(&techem(version, device_type, layout), Status::Unsupported);
    }
}

#[test]
fn a_new_meter_has_a_total_and_no_billing_value() {
    for date in ["0000", "2100"] {
        let telegram = techem(0x95, 0x62, (&format!("06 {date} 0000 500e 1900"), 37));
        assert_eq!(readings(&telegram)[0], "total 2.5 m3");
        assert_eq!(telegram.readings.billing_total(), None);
    }
}

#[test]
fn history_is_not_taken_for_temperatures() {
    for (version, length) in [(0x64, 36), (0x64, 40), (0xE7, 36)] {
        assert_eq!(
            readings(&techem(version, 0x80, ("01 9f2b 6400 500e 1900 0609 0807", length))),
            ["total 25 HCA", "billing_total 100 HCA @2021-12-31", "meter_time 2022-07-05"]
        );
    }
}

#[test]
fn a_new_techem_meter_is_read_before_its_first_billing_date() {
    for (billed, total) in [("0000 0000", "2"), ("ffff 0000", "2"), ("9f01 0000", "2")] {
        let water = techem(0x74, 0x72, (&format!("06 {billed} 4006 1400"), WATER.1));
        assert_has(&water, &[&format!("total {total} m3")]);
    }
}
