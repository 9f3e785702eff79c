//! The record layer, code by code.

use wmbus_telegram::records::{RecordErrorKind, parse};
use wmbus_telegram::{Function, Record};

use crate::{bytes, describe};

fn line(record: &Record) -> String {
    let qualifiers: String = record.qualifiers.iter().map(|it| format!(" +{it}")).collect();
    format!(
        "{} {}{qualifiers}",
        record.quantity,
        describe(&record.value, record.unit.as_ref(), record.date)
    )
}

/// Checks a table with one record to a line, as `hex = expected`.
#[track_caller]
fn check(table: &str) {
    for (hex, expected) in table.trim().lines().map(|row| row.split_once(" = ").unwrap()) {
        let parsed = parse(&bytes(hex));
        assert_eq!(parsed.error, None, "{hex}");
        assert_eq!(parsed.records.iter().map(line).collect::<Vec<_>>(), [expected], "{hex}");
    }
}

#[test]
fn every_coding() {
    check(
        "00 13 = volume invalid m3
         01 13 ff = volume -0.001 m3
         02 13 3930 = volume 12.345 m3
         03 13 40e201 = volume 123.456 m3
         04 13 ffffff7f = volume 2147483.647 m3
         05 16 cdcccc3d = volume 0.1 m3
         05 13 00401cc6 = volume -10 m3
         05 13 01000000 = volume 0 m3
         06 13 000000000001 = volume 1099511627.776 m3
         07 13 ffffffffffffff7f = volume 9223372036854775.807 m3
         08 13 = volume invalid m3
         09 16 42 = volume 42 m3
         0a 16 23f1 = volume -123 m3
         0b 13 005012 = volume 125 m3
         0c 13 78563412 = volume 12345.678 m3
         0e 13 129078563412 = volume 123456789.012 m3
         0d 13 c2 3412 = volume 1.234 m3
         0d 13 d2 3412 = volume -1.234 m3
         0d 13 e3 40e201 = volume 123.456 m3
         0d 13 e0 = volume invalid m3
         0d fd11 04 6e6ef64a = customer Jönn
         0d 7f f0 000102030405060708090a0b0c0d0e0f = manufacturer_specific 000102030405060708090a0b0c0d0e0f
         0d fd3b 03 414243 = container 414243
         0c 78 48260003 = fabrication_number 03002648",
    );
}

#[test]
fn invalid_markers() {
    check(
        "01 5b 80 = flow_temperature invalid °C
         04 13 00000080 = volume invalid m3
         02 fd74 ffff = battery_remaining invalid d
         02 fd74 0080 = battery_remaining 32768 d
         02 fd17 ffff = error_flags 65535
         0a 13 1a00 = volume invalid m3
         0a 13 ffff = volume invalid m3
         05 13 0000c07f = volume invalid m3
         05 13 0000807f = volume invalid m3
         05 17 ffff7f7f = volume invalid m3
         04 9315 01000000 = volume invalid m3 +no_data
         04 9300 01000000 = volume 0.001 m3",
    );
}

#[test]
fn units_are_scaled_within_their_family() {
    check(
        "01 03 05 = energy 0.005 kWh
         01 0f 05 = energy 50 MJ
         01 fb01 05 = energy 5000 kWh
         01 fb09 05 = energy 5000 MJ
         01 fb0d 05 = energy 5 Mcal
         01 fb02 05 = reactive_energy 5 kvarh
         01 fb11 05 = volume 5000 m3
         01 1a 05 = mass 0.5 kg
         01 fb18 05 = mass 500000 kg
         01 22 05 = on_time 5 h
         01 2b 05 = power 0.005 kW
         01 36 05 = power 5 MJ/h
         01 fb28 05 = power 500 kW
         01 fb30 05 = power 500 MJ/h
         01 fb7b 05 = cumulated_max_power 0.005 kW
         01 3b 05 = volume_flow 0.005 m3/h
         01 44 05 = volume_flow 0.3 m3/h
         01 4e 05 = volume_flow 18 m3/h
         01 53 05 = mass_flow 5 kg/h
         01 61 05 = temperature_difference 0.05 K
         01 69 05 = pressure 0.05 bar
         01 6e 05 = hca 5 HCA
         01 fb1a 05 = relative_humidity 0.5 %
         01 fb2e 05 = frequency 0.5 Hz
         01 fb5a 05 = flow_temperature 0.5 °F
         01 fd48 05 = voltage 0.5 V
         01 fd59 05 = current 0.005 A
         01 fd28 05 = storage_interval 5 month
         01 fd6f 05 = battery_operating_time 5 year
         01 fd71 b0 = rf_level -80 dBm
         01 fdfd02 05 = battery_remaining 5 month
         01 fdfd11 05 = carbon_dioxide 50 ppm
         01 fdfd37 05 = co_high_count 5
         01 6f 05 = unknown 5
         01 ff13 85 = manufacturer_specific 133",
    );
}

#[test]
fn combinable_extensions() {
    check(
        "01 933c 05 = volume 0.005 m3 +backward
         01 fb8d3b 05 = energy 5 Mcal +forward
         01 9374 05 = volume 0.00005 m3
         01 937d 05 = volume 5 m3
         01 9379 05 = volume 0.00005 m3 +additive_correction
         01 9323 05 = volume 0.005 m3/d +per_time
         01 862d 05 = energy 5 kWh/m3 +per_unit
         01 933d 05 = volume 5 gal +non_metric
         01 bb49 05 = volume_flow 5 +upper_limit +violation_count
         01 c45a 05 = volume_flow 5 h +upper_limit +violation +first +duration_of
         02 ab6f bf2c = power 2021-12-31 +last +end +date_of
         01 fdc9fc02 05 = voltage 5 V +phase_l2
         01 93fc11 80 = volume 0.128 m3
         01 93ff3c 05 = volume 0.005 m3 +manufacturer_specific
         01 9310 05 = volume 0.005 m3 +unknown",
    );
}

#[test]
fn plain_text_units_in_both_orders() {
    check(
        "02 7c 03 485225 2d00 = custom 45 %RH
         02 fc 74 03 485225 a011 = custom 45.12 %RH
         02 fc 03 485225 74 a011 = custom 45.12 %RH",
    );
}

#[test]
fn dates() {
    check(
        "02 6c bf2c = date 2021-12-31
         02 6c 7fcc = date 1999-12-31
         02 6c ffff = date invalid
         02 6c 0000 = date invalid
         02 6c be22 = date invalid
         02 6c fffc = date --12-31
         02 6c efff = date ---15
         04 6d 32371f15 = date_time 2008-05-31T23:50:00
         04 6d b2371f15 = date_time invalid
         04 6d 3f1f1f15 = date_time 2008-05-31
         04 6d 00181f15 = date_time invalid
         06 6d 4532d71f1516 = date_time 2008-05-31T23:50:05
         06 6d 05b2171f1500 = date_time invalid
         03 6d 053217 = date_time 23:50:05
         03 6d ffffff = date_time invalid
         0d 6d e5 80510100 21 = date_time 2013-01-02T00:00:00Z
         0d 6d e3 3c00 80 = date_time 1970-01-01T00:02:00Z
         0d 6d e3 8001 50 = date_time 1.5 s +duration_of",
    );
}

#[test]
fn register_numbers_come_from_every_dife() {
    let parsed = parse(&bytes("2f e1 96 63 13 00 c1 ffffffffffffffffff7f 13 00"));
    let [near, far] = &parsed.records[..] else { panic!("{parsed:?}") };
    assert_eq!(
        (near.function, near.storage, near.tariff, near.subunit),
        (Function::Minimum, 109, 9, 2)
    );
    assert_eq!((near.dif.to_string(), near.bytes.clone()), ("e19663".into(), 1..6));
    assert_eq!((far.storage, far.tariff, far.subunit), ((1 << 41) - 1, (1 << 20) - 1, 1023));
}

#[test]
fn manufacturer_data_is_kept() {
    let parsed = parse(&bytes("01 13 05 1f 0413"));
    assert_eq!(
        (parsed.records.len(), parsed.manufacturer_data, parsed.more_records_follow),
        (1, Some(4..6), true)
    );
}

#[test]
fn an_error_names_its_record_and_keeps_the_ones_before() {
    for (hex, kind) in [
        ("04 13 0102", RecordErrorKind::Truncated),
        ("84", RecordErrorKind::Truncated),
        ("01 7c 05 41", RecordErrorKind::Truncated),
        ("3f", RecordErrorKind::ReservedDif(0x3F)),
        ("0d 13 ca 00", RecordErrorKind::ReservedLength(0xCA)),
        ("81 8080808080808080808000 13 00", RecordErrorKind::TooManyExtensions),
        ("01 fc 01 01 01 00", RecordErrorKind::UnreadableUnit),
    ] {
        let parsed = parse(&bytes(&format!("01 13 05 {hex}")));
        assert_eq!(parsed.records.len(), 1, "{hex}");
        assert_eq!(parsed.error.map(|error| (error.offset, error.kind)), Some((3, kind)), "{hex}");
    }
}

/// The elements of a profile whose base is 65 litres on 2008-01-31.
fn series(profile: &str) -> Vec<String> {
    let records = parse(&bytes(&format!("8204 6c 1f11 8104 13 41 8d04 {profile}"))).records;
    records[2..]
        .iter()
        .map(|it| format!("{} {}", it.storage, describe(&it.value, None, it.date)))
        .collect()
}

#[test]
fn compact_profiles_become_dated_values() {
    assert_eq!(series("931f 06 7afe 4401 1402"), ["8 0.209 @2008-02-29", "8 0.423 @2008-03-31"]);
    assert_eq!(
        series("931e 04 2102 4243"),
        ["9 0.066 @2008-01-31T02:00:00", "10 0.067 @2008-01-31T04:00:00"]
    );
    assert_eq!(series("9313 04 61fe 0510"), ["8 0.06 @2007-10-31", "8 0.044 @2007-07-31"]);
    assert_eq!(series("931f 04 b1fd 0501"), ["8 0.06 @2008-02-15", "8 0.059 @2008-02-29"]);
    assert_eq!(series("931f 04 f107 fe03"), ["8 0.063 @2008-02-07", "8 0.066 @2008-02-14"]);
    assert_eq!(series("931f 04 0100 0102"), ["8 0.001", "8 0.002"]);
}

#[test]
fn a_broken_profile_gives_no_false_values() {
    assert_eq!(series("931f 04 7101 ff01"), ["8 invalid @2008-02-01", "8 invalid @2008-02-02"]);
    assert_eq!(series("931f 05 7201 010203"), ["8 7201010203"]);
    check("0d 931f 03 7101 05 = volume 0.005 m3 +profile +difference");
}
