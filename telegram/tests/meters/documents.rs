//! The examples and tables of the makers' documents, with their known errors corrected.

use wmbus_telegram::Status;

use crate::{Meter, assert_has, bytes, decode, readings};

const E3: Meter = Meter(b"AXI", 0x0B, 0x0D);
const E1: Meter = Meter(b"AXI", 0x07, 0x0D);
const W1: Meter = Meter(b"AXI", 0x10, 0x07);

#[test]
fn qalcosonic_e3_example() {
    let telegram = decode(&bytes(
        "D8440907482600030B0D7A9C100000 046D0009C222 346D00000101 34FD1700040004 0420B3844C05
         0424B3844C05 04863B00000000 04863C00000000 041300000000 84401300000000 8480401300000000
         042BAE090000 043BB2090000 0259FCFF 025D4826 C486036D3B08C222 C486032B00000000
         C486033B00000000 C2860359A109 C286035DA509 E486033B00000000 D486033B00000000 E2860361EDFF
         D28603611600 F48603FD1700140004 C48603248E844C05 C48603863B00000000 C48603863C00000000
         C486031300000000 C48603BB5800000000",
    ));
    assert_eq!(telegram.model.as_deref(), Some("Qalcosonic E3/E4"));
    assert_eq!(
        telegram.alarms,
        ["temporary_error", "flow_sensor_empty", "temperature_difference_under_3_c"]
    );
    assert_eq!((telegram.records.len(), telegram.records[14].storage), (29, 109));
    assert_has(
        &telegram,
        &[
            "total 0 kWh",
            "cooling_energy 0 kWh",
            "pulse_input_2 0 m3",
            "meter_time 2022-02-02T09:00:00",
            "power 2.478 kW",
            "flow 2.482 m3/h",
            "flow_temperature -0.04 °C",
            "return_temperature 98 °C",
            "hour_log_total 0 kWh @2022-02-02T08:59:00",
            "hour_log_flow_temperature 24.65 °C @2022-02-02T08:59:00",
            "hour_log_min_temperature_difference -0.19 K @2022-02-02T08:59:00",
            "hour_log_time_above_flow_limit 0 s @2022-02-02T08:59:00",
        ],
    );
    assert_eq!(telegram.readings.get("error_since"), None);
}

#[test]
fn qalcosonic_loggers_tariffs_and_inputs() {
    let telegram = E3.sends_records(
        "04FB8D3B 09000000 8410FB8D3B 02000000 8420FB8D3C 03000000 346D 0009C222
         446D 3B17BF2C 44FB8D3B 07000000 C410FB8D3B 01000000 C4804013 E8030000
         84086D 3B17DF21 8408FB8D3B 08000000 844813 D0070000 8408BE58 3C000000",
    );
    assert_has(
        &telegram,
        &[
            "total 9 Mcal",
            "total_tariff_1 2 Mcal",
            "cooling_energy_tariff_2 3 Mcal",
            "error_since 2022-02-02T09:00:00",
            "billing_total 7 Mcal @2021-12-31T23:59:00",
            "billing_total_tariff_1 1 Mcal @2021-12-31T23:59:00",
            "billing_pulse_input_2 1 m3 @2021-12-31T23:59:00",
            "period_log_total 8 Mcal @2022-01-31T23:59:00",
            "period_log_pulse_input_1 2 m3 @2022-01-31T23:59:00",
            "period_log_time_above_flow_limit 60 s @2022-01-31T23:59:00",
            "history_1 8 Mcal @2022-01-31T23:59:00",
        ],
    );
}

#[test]
fn qalcosonic_e1_tables() {
    let telegram = E1.sends_records(
        "0401 A0860100 0410 E8030000 029328 0A00 42EC7E FFFC 8208EC7E EFFF 01FF03 01 0DFD0B 03 554B53
         05BE48 00004040 C486036D 3B08C222 D586032E 0000C03F D48603AE6D 1E08C222 027F 1234",
    );
    assert_eq!(telegram.model.as_deref(), Some("Qalcosonic E1"));
    let expected = [
        "high_resolution_energy 1 kWh",
        "high_resolution_volume 0.001 m3",
        "input_1_pulse_value 0.01 m3",
        "yearly_set_day --12-31",
        "monthly_set_day ---15",
        "test_mode 1",
        "meter_type SKU",
        "flow_upper_limit 3 m3/h",
        "hour_log_max_power 1.5 kW @2022-02-02T08:30:00",
    ];
    assert_eq!(readings(&telegram), expected);
}

#[test]
fn every_documented_error_bit_has_words_and_no_other() {
    let documented = E1.sends_records("34FD17 3C1CFFBD").alarms;
    assert_eq!(documented.len(), 21);
    assert!(!documented.contains(&"error_flags".into()));
    assert_eq!(E1.sends_records("34FD17 C3E30042").alarms, ["error_flags"]);
}

#[test]
fn the_top_status_bits_are_flags_on_the_e3_and_a_number_on_the_w1() {
    let alarms = |meter: Meter, top: u8| {
        meter.sends(&format!("7a 01 {:02x} 0000", top << 5)).alarms.join(" ")
    };
    assert_eq!([1, 2, 3, 4].map(|top| alarms(E3, top)), ["leak", "burst", "leak burst", ""]);
    assert_eq!(
        [1, 2, 3, 4, 5, 6].map(|top| alarms(W1, top)),
        ["burst", "", "backflow", "freeze", "leak", "tamper"]
    );
}

#[test]
fn qalcosonic_w1_table() {
    let telegram = W1.sends_records(
        "046D 0009C222 0413 D0070000 04933B DA070000 04933C 0A000000 023B 0500 0259 DC05
         446D 0000C122 4413 E8030000 44933C 02000000 04FD74 A00F0000",
    );
    assert_has(
        &telegram,
        &[
            "total 2 m3",
            "forward_volume 2.01 m3",
            "reverse_volume 0.01 m3",
            "flow 0.005 m3/h",
            "flow_temperature 15 °C",
            "billing_total 1 m3 @2022-02-01T00:00:00",
            "billing_reverse_volume 0.002 m3 @2022-02-01T00:00:00",
            "battery_remaining 4000 d",
        ],
    );
}

#[test]
fn multical_402_example_as_plaintext() {
    let telegram = decode(&bytes(
        "5E442D2C9643636013047AC6100000 2F2F 0422BA110000 04140F000000 043B00000000 02FD170010 0259A50A
         026CB316 426CBF15 44140F000000 040F02000000 025DAF0A 04FF0706000000 04FF0802000000
         440F02000000 2F2F2F2F2F2F2F",
    ));
    assert_eq!(telegram.model.as_deref(), Some("Multical 402"));
    assert_eq!(telegram.alarms, ["temporary_error", "error_flags"]);
    assert_has(
        &telegram,
        &[
            "total 20 MJ",
            "billing_total 20 MJ @2013-05-31",
            "on_time 4538 h",
            "volume 0.15 m3",
            "flow_temperature 27.25 °C",
            "return_temperature 27.35 °C",
            "meter_time 2013-06-19",
            "volume_times_flow_temperature 6 m3*°C",
        ],
    );
}

#[test]
fn techem_allocator_example() {
    let telegram = decode(&bytes(
        "32446850633481346980A0919F1DF800D0282901600CAE0C152000343A39232806 000000000000000000000000000000000000",
    ));
    let address = telegram.address.unwrap();
    assert_eq!(format!("{} {}", address.id, address.device_type), "34813463 heat_cost_allocator");
    assert_eq!(telegram.status, Status::Ok);
    let expected = [
        "total 297 HCA",
        "billing_total 248 HCA @2014-12-31",
        "meter_time 2015-04-13",
        "external_temperature 31.68 °C",
        "flow_temperature 32.46 °C",
    ];
    assert_eq!(readings(&telegram), expected);
}
