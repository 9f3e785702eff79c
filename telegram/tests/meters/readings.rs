//! The general rules, on meters of a make that no profile knows.

use wmbus_telegram::Status;

use crate::{Meter, readings};

#[track_caller]
fn check(device_type: u8, records: &str, expected: &[&str]) {
    assert_eq!(
        readings(&Meter(b"XYZ", 1, device_type).sends_records(records)),
        expected,
        "{records}"
    );
}

#[test]
fn total_is_the_register_of_the_medium() {
    let both = "01 16 05 01 06 07";
    check(0x07, both, &["total 5 m3", "energy 7 kWh"]);
    check(0x04, both, &["total 7 kWh", "volume 5 m3"]);
    check(0x0A, both, &["total 7 kWh", "volume 5 m3"]);
    check(0x08, "01 6e 09", &["total 9 HCA"]);
    check(
        0x03,
        "01 963a 05 01 963e 06",
        &["total 6 m3", "uncorrected_volume 5 m3", "corrected_volume 6 m3"],
    );
    check(0x02, "01 863c 02 01 06 07", &["total 7 kWh", "exported_energy 2 kWh"]);
    check(
        0x0D,
        "01 863c 02 01 863b 07",
        &["total 7 kWh", "cooling_energy 2 kWh", "heating_energy 7 kWh"],
    );
    check(
        0x07,
        "01 963b 06 01 963c 01 01 16 05",
        &["total 5 m3", "forward_volume 6 m3", "reverse_volume 1 m3"],
    );
    check(0x07, "01 16 80", &["total invalid m3"]);
    check(0x07, "01 16 05 01 16 06", &["total 5 m3"]);
}

#[test]
fn an_electricity_meters_tariffs_add_up_where_it_sends_no_sum() {
    let tariffs = ["total_tariff_1 3 kWh", "total_tariff_2 4 kWh"];
    check(0x02, "8110 06 03 8120 06 04", &[&["total 7 kWh"][..], &tariffs].concat());
    check(0x02, "01 06 09 8110 06 03 8120 06 04", &[&["total 9 kWh"][..], &tariffs].concat());
}

#[test]
fn total_is_absent_rather_than_guessed() {
    check(0x04, "01 16 05", &["volume 5 m3"]);
    check(0x0D, "01 863c 02", &["cooling_energy 2 kWh"]);
    check(0x02, "8110 06 03", &["total_tariff_1 3 kWh"]);
    check(0x02, "8110 06 03 8130 06 04", &["total_tariff_1 3 kWh", "total_tariff_3 4 kWh"]);
    check(0x02, "8110 06 03 8120 06 04 1f", &["total_tariff_1 3 kWh", "total_tariff_2 4 kWh"]);
    check(0x04, "8110 06 03 8120 06 04", &["total_tariff_1 3 kWh", "total_tariff_2 4 kWh"]);
    check(0x07, "41 16 05", &["billing_total 5 m3"]);
    for other in [
        "8140 16 05",
        "11 16 05",
        "31 16 05",
        "01 9628 05",
        "01 967f 05",
        "01 9610 05",
        "01 967e 05",
        "0d 16 01 35",
    ] {
        check(0x07, other, &[]);
    }
}

#[test]
fn a_radio_module_has_a_total_only_if_its_registers_leave_no_doubt() {
    check(0x37, "01 16 05", &["total 5 m3"]);
    check(0x37, "01 16 05 01 06 07", &["volume 5 m3", "energy 7 kWh"]);
    check(
        0x37,
        "01 06 07 01 16 05 01 5f 28",
        &["total 7 kWh", "volume 5 m3", "return_temperature 40 °C"],
    );
}

#[test]
fn billing_values_have_their_date() {
    let expected =
        ["total 9 kWh", "billing_total 7 kWh @2021-12-31", "billing_volume 5 m3 @2021-12-31"];
    check(0x04, "41 16 05 41 06 07 42 6c bf2c 01 06 09", &expected);
    check(0x07, "41 16 05 42 6c 0101", &["billing_total 5 m3"]);
    check(0x07, "42 ec7e df2c", &["next_billing_date 2022-12-31"]);
}

#[test]
fn an_empty_memory_is_no_billing_value() {
    check(0x07, "41 16 00 42 6c ffff", &[]);
    check(0x07, "44 13 ffffffff", &[]);
}

#[test]
fn history_is_dated_and_newest_first() {
    let stored = "8201 6c bf2a 8101 16 03 c201 6c be2b c101 16 04 8102 16 02";
    check(0x07, stored, &["history_1 4 m3 @2021-11-30", "history_2 3 m3 @2021-10-31"]);
    let profile = "8204 6c bf2a 8104 16 03 8d04 961f 03 71fe 02";
    check(0x07, profile, &["history_1 5 m3 @2021-11-30", "history_2 3 m3 @2021-10-31"]);
    check(0x07, "8204 6c bf2a 8d04 961f 03 0100 02", &[]);
}

#[test]
fn present_values_have_plain_names() {
    let records = "01 2e 02 11 2e 09 12 ae6f bf2c 01 3e 01 01 5b 3c 01 63 14 01 fd48 24 01 fd74 64 04 6d 32371f15";
    let expected = [
        "power 2 kW",
        "max_power 9 kW @2021-12-31",
        "flow 1 m3/h",
        "flow_temperature 60 °C",
        "temperature_difference 20 K",
        "battery_voltage 3.6 V",
        "battery_remaining 100 d",
        "meter_time 2008-05-31T23:50:00",
    ];
    check(0x04, records, &expected);
    check(0x02, "02 fdc9fc03 e600", &["voltage_l3 230 V"]);
}

#[test]
fn alarms_come_from_the_status_byte_and_present_error_flags() {
    let meter = Meter(b"XYZ", 1, 0x07);
    assert_eq!(
        meter.sends("7a 01 ff 0000").alarms,
        ["alarm", "low_power", "permanent_error", "temporary_error"]
    );
    assert_eq!(
        meter.sends("7a 01 02 0000 01 fd17 40").alarms,
        ["application_error", "error_flags"]
    );
    assert!(meter.sends_records("01 fd17 00 41 fd17 40").alarms.is_empty());
}

#[test]
fn a_placeholder_date_gives_no_stored_value() {
    for date in ["42 6c 0101", "42 6c 0000", "44 6d 1e0c0101"] {
        check(0x07, &format!("01 16 09 41 16 00 {date}"), &["total 9 m3"]);
    }
    check(0x07, "41 16 05 42 6c 0000", &[]);
    // Landis+Gyr's heat meters mean each 1 January by it.
    check(0x04, "41 06 07 41 16 00 42 6c 0101", &["billing_total 7 kWh", "billing_volume 0 m3"]);
    check(0x07, "41 16 00 42 6c bf2c", &["billing_total 0 m3 @2021-12-31"]);
}

#[test]
fn a_register_of_all_ones_is_empty() {
    for register in
        ["01 13 ff", "02 14 ffff", "03 13 ffffff", "06 13 ffffffffffff", "0c 13 ffffffff"]
    {
        check(0x07, register, &["total invalid m3"]);
    }
    check(0x08, "03 6e ffffff", &["total invalid HCA"]);
    // Neither a temperature nor any other negative number is meant.
    check(0x04, "02 06 feff 02 61 ffff", &["total -2 kWh", "temperature_difference -0.01 K"]);
}

#[test]
fn a_record_without_data_displaces_nothing() {
    for empty in ["00 16", "08 16", "00 06"] {
        check(0x07, &format!("{empty} 01 16 05"), &["total 5 m3"]);
        check(0x37, &format!("01 16 05 {empty}"), &["total 5 m3"]);
    }
    check(0x07, "00 16 01 963b 05", &["total 5 m3", "forward_volume 5 m3"]);
    check(0x07, "40 6c 41 16 05 42 6c bf2c", &["billing_total 5 m3 @2021-12-31"]);
}

/// The history of a water meter that sends `values` in storages 8, 9 and 10, after `records`.
fn run_of(records: &str, values: [u8; 3]) -> Vec<String> {
    let [a, b, c] = values;
    let stored = format!("{records} 8104 16 {a:02x} c104 16 {b:02x} 8105 16 {c:02x}");
    let readings = readings(&Meter(b"XYZ", 1, 0x07).sends_records(&stored));
    let history = readings.iter().filter(|line| line.starts_with("history_"));
    history.map(|line| line.split_once(' ').unwrap().1.replace(" m3 ", "")).collect()
}

#[test]
fn a_run_of_storages_is_dated_from_one_date_and_an_interval() {
    let monthly = "8104 fd28 01 8204 6c bf2c";
    assert_eq!(run_of(monthly, [7, 5, 0]), ["7@2021-12-31", "5@2021-11-30", "0@2021-10-31"]);
    let weekly = "8104 fd27 07 8204 6c bf2c";
    assert_eq!(run_of(weekly, [5, 5, 5]), ["5@2021-12-31", "5@2021-12-24", "5@2021-12-17"]);
    let hourly = "8104 fd26 01 8404 6d 0000bf2c";
    assert_eq!(run_of(hourly, [7, 5, 3])[2], "3@2021-12-30T22:00:00");
}

#[test]
fn a_run_goes_the_way_in_which_its_register_grows() {
    let newest_last = ["7@2021-12-31", "5@2021-11-30", "3@2021-10-31"];
    assert_eq!(run_of("8104 fd28 01 8205 6c bf2c", [3, 5, 7]), newest_last);
    assert_eq!(run_of("8105 fd28 01 8205 6c bf2c", [3, 5, 7]), newest_last);
    assert_eq!(run_of("8104 fd28 01 8204 6c bf2a", [3, 5, 7]), newest_last);
}

#[test]
fn a_run_in_doubt_keeps_only_the_date_that_was_sent() {
    for (records, values) in [
        ("8204 6c bf2c", [7, 5, 3]),
        ("8104 fd28 00 8204 6c bf2c", [7, 5, 3]),
        ("8104 fd28 01 8104 fd22 01 8204 6c bf2c", [7, 5, 3]),
        // It grows towards dates after the meter's own.
        ("02 6c c521 8104 fd28 01 8204 6c bf2c", [7, 8, 9]),
    ] {
        assert_eq!(run_of(records, values), ["7@2021-12-31"], "{records}");
    }
    assert!(run_of("8104 fd28 01 8204 6c 0101", [7, 5, 3]).is_empty());
}

#[test]
fn digital_states_are_readings_and_no_alarms() {
    let records = "02 fd1b 5500 8140 fd1b 01 01 fd1a 00 41 fd1b 07";
    check(0x1D, records, &["digital_input 85", "digital_input_1 1", "digital_output 0"]);
    assert!(Meter(b"XYZ", 1, 0x1D).sends_records(records).alarms.is_empty());
}

#[test]
fn a_telegram_with_nothing_readable_is_not_ok() {
    let status = |records| Meter(b"XYZ", 1, 0x07).sends_records(records).status;
    assert_eq!(["0f 0102", "2f2f 1f 01"].map(status), [Status::Unsupported; 2]);
    assert_ne!(status("02 ff01 0102"), Status::Ok);
    assert_eq!(["01 16 05 0f 0102", "01 fd0e 05"].map(status), [Status::Ok; 2]);
}
