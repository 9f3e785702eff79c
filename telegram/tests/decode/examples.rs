//! The example telegrams in the makers' documents.

use wmbus_telegram::{Status, Telegram};

use crate::frames::bytes;
use crate::support::{decoder, has_values, paste, values};

const QALCOSONIC_E3: &str = "D8 44 09 07 48 26 00 03 0B 0D 7A 9C 10 00 00 04 6D 00 09 C2 22 34 6D \
    00 00 01 01 34 FD 17 00 04 00 04 04 20 B3 84 4C 05 04 24 B3 84 4C 05 04 86 3B 00 00 00 00 04 86 \
    3C 00 00 00 00 04 13 00 00 00 00 84 40 13 00 00 00 00 84 80 40 13 00 00 00 00 04 2B AE 09 00 00 \
    04 3B B2 09 00 00 02 59 FC FF 02 5D 48 26 C4 86 03 6D 3B 08 C2 22 C4 86 03 2B 00 00 00 00 C4 86 \
    03 3B 00 00 00 00 C2 86 03 59 A1 09 C2 86 03 5D A5 09 E4 86 03 3B 00 00 00 00 D4 86 03 3B 00 00 \
    00 00 E2 86 03 61 ED FF D2 86 03 61 16 00 F4 86 03 FD 17 00 14 00 04 C4 86 03 24 8E 84 4C 05 C4 \
    86 03 86 3B 00 00 00 00 C4 86 03 86 3C 00 00 00 00 C4 86 03 13 00 00 00 00 C4 86 03 BB 58 00 00 \
    00 00";

/// As printed, with access number D2. It was encrypted with C6.
const MULTICAL_402: &str = "5E442D2C9643636013047AD210500584535BEF5623858243FF4961635B6D30017F\
    E12743EEC8D5757B0A3EC5E0BB052ABDBF71A75179A1340D01389E144F861F\
    56780A3F8E1543E2368676A7BDC26214D2330757F0684421A3D5B1E4C781B8";
const MULTICAL_402_KEY: &str = "D8F378729241F6883DA548881A5524F6";
const MULTICAL_402_DECRYPTED: &str = "5E442D2C9643636013047AD21050052F2F0422BA11000004140F000000043B0000\
    000002FD1700100259A50A026CB316426CBF1544140F000000040F02000000025D\
    AF0A04FF070600000004FF0802000000440F020000002F2F2F2F2F2F2F";

const TECHEM_ALLOCATOR: &str = "32 44 68 50 63 34 81 34 69 80 A0 91 9F 1D F8 00 D0 28 29 01 60 0C AE \
    0C 15 20 00 34 3A 39 23 28 06 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00";

fn assert_reads(telegram: &Telegram, meter: &str, total: &str, expected: &[&str]) {
    let address = telegram.address.unwrap();
    assert_eq!(format!("{} {}", address.manufacturer, address.id), meter);
    assert_eq!(telegram.status, Status::Ok);
    assert_eq!(telegram.readings.total().unwrap().value.to_string(), total);
    let values = values(telegram);
    for value in expected {
        assert!(values.iter().any(|found| found == value), "{value} is not in {values:?}");
    }
}

#[test]
fn qalcosonic_e3() {
    let telegram = paste(&mut decoder(&[]), QALCOSONIC_E3);
    let expected = ["2022-02-02T09:00:00", "2.478 kW", "2.482 m3/h", "-0.04 °C", "98 °C"];
    assert_reads(&telegram, "AXI 03002648", "0", &expected);
    assert_eq!(telegram.records.iter().filter(|record| record.storage == 109).count(), 15);
    assert!(telegram.alarms.contains(&"temporary_error".into()));
}

#[test]
fn multical_402_with_its_true_access_number_or_already_decrypted() {
    let expected =
        ["4538 h", "0.15 m3", "20 MJ", "27.25 °C", "27.35 °C", "2013-06-19", "2013-05-31"];
    let mut with_key = decoder(&[&bytes(MULTICAL_402_KEY)]);
    for telegram in [
        paste(&mut with_key, &MULTICAL_402.replace("7AD2", "7AC6")),
        paste(&mut with_key, MULTICAL_402_DECRYPTED),
        paste(&mut decoder(&[]), MULTICAL_402_DECRYPTED),
    ] {
        assert_reads(&telegram, "KAM 60634396", "20", &expected);
        assert!(telegram.alarms.contains(&"temporary_error".into()));
    }
}

#[test]
fn multical_402_with_any_other_access_number_gives_no_values() {
    let mut decoder = decoder(&[&bytes(MULTICAL_402_KEY)]);
    let mut frame = bytes(MULTICAL_402);
    for access_number in (0..=u8::MAX).filter(|&number| number != 0xC6) {
        frame[11] = access_number;
        let telegram = decoder.decode(&frame);
        assert_eq!(telegram.status, Status::Malformed, "{access_number:02X}");
        assert!(!has_values(&telegram));
    }
}

#[test]
fn techem_allocator() {
    let telegram = paste(&mut decoder(&[]), TECHEM_ALLOCATOR);
    assert_reads(&telegram, "TCH 34813463", "297", &["248 HCA", "31.68 °C", "32.46 °C"]);
}
