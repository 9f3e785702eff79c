//! Manufacturers' own formats, on synthetic telegrams.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use wmbus_telegram::records::parse_id;
use wmbus_telegram::{Status, Telegram};

use crate::{Meter, assert_has, assert_no_values, bytes, decode, readings};

#[test]
fn an_unknown_or_short_layout_gives_no_value_and_keeps_the_bytes() {
    for (meter, message) in [
        (Meter(b"TCH", 0x75, 0x72), "a2 06 de2a 6400 500e 1900"),
        (Meter(b"TCH", 0x74, 0x72), "a2 06 de2a 6400 500e 19"),
        (Meter(b"TCH", 0x27, 0xC3), "a2 00 9f2b 640001 00 190000"),
        (Meter(b"APT", 0x09, 0x07), "a0 10270000"),
        (Meter(b"XYZ", 0x01, 0x07), "a0 0413 01000000"),
    ] {
        let telegram = meter.sends(message);
        assert_no_values(&telegram, Status::Unsupported);
        assert_eq!(telegram.manufacturer_data, bytes(message)[1..]);
    }
}

/// A Diehl frame from water meter 12345678, with `header` from the CI to byte 14.
fn diehl(key: u64, header: &str, plain: &[u8]) -> Telegram {
    scrambled("a511 7807 78563412", key, header, plain)
}

fn scrambled(address: &str, key: u64, header: &str, plain: &[u8]) -> Telegram {
    let mut frame = bytes(&format!("{:02x} 44 {address} {header}", 14 + plain.len()));
    let word = |offset: usize| u32::from_be_bytes(frame[offset..offset + 4].try_into().unwrap());
    let mut state = (key >> 32) as u32 ^ key as u32 ^ word(2) ^ word(6) ^ word(10);
    for byte in plain {
        (0..8).for_each(|_| state = (state << 1) | ((state & 0x8000_0806).count_ones() % 2));
        frame.push(byte ^ state as u8);
    }
    decode(&frame)
}

const DIEHL_KEY: u64 = 0x5172_8910_E66D_83F8;

#[test]
fn izar() {
    let plain = bytes("4b 39300000 10270000 bf2c");
    let telegram = diehl(DIEHL_KEY, "a1 01 89 02 13", &plain);
    let address = telegram.address.unwrap();
    assert_eq!(format!("{} {}", address.id, address.device_type), "12345678 water");
    assert_eq!(
        readings(&telegram),
        ["total 12.345 m3", "billing_total 10 m3 @2021-12-31", "battery_remaining 4.5 year"]
    );
    assert_eq!(telegram.alarms, ["leak", "mechanical_fraud"]);
    assert_has(&diehl(DIEHL_KEY, "a1 01 09 00 13", &plain[..5]), &["total 12.345 m3"]);
    assert_no_values(&diehl(DIEHL_KEY, "a1 01 09 00 15", &plain), Status::Partial);
}

#[test]
fn diehl_records_under_the_izar_cipher() {
    assert_eq!(
        readings(&diehl(DIEHL_KEY, "7a 01 00 10 19", &bytes("0213 0400"))),
        ["total 0.004 m3"]
    );
}

#[test]
fn diehl_meters_with_keys_of_their_own_give_no_values() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let izar = diehl(random.u64(..), "a1 01 09 00 13", &bytes("4b 39300000 10270000 bf2c"));
        let records =
            diehl(random.u64(..), "7a 01 00 10 32", &bytes("0413 04000000 4413 c0000000"));
        assert_eq!((izar.readings.total(), records.readings.total()), (None, None));
    }
}

#[test]
fn apator_counts_thirds() {
    assert_eq!(readings(&Meter(b"APT", 0x03, 0x03).sends("a0 10270000")), ["total 3.333333 m3"]);
    assert_eq!(readings(&Meter(b"APT", 0x04, 0x11).sends("a0 05000000")), ["total 1.666667 m3"]);
}

#[test]
fn apator_tags_are_walked_and_not_searched() {
    let meter = Meter(b"APA", 0x05, 0x07);
    for lead in ["0f", "80"] {
        let telegram =
            meter.sends_records(&format!("2f2f {lead} 10101010101010 43 1010 10 39300000 ffff"));
        assert_eq!(
            (telegram.status, readings(&telegram)),
            (Status::Ok, vec!["total 12.345 m3".into()])
        );
    }
    assert_no_values(
        &meter.sends_records("2f2f 0f 00000000000000 99 10 39300000"),
        Status::Unsupported,
    );
}

#[test]
fn apator_allocator_directly_and_repeated() {
    for repeater in ["", "b6 02 ffff"] {
        let telegram = Meter(b"APA", 0x04, 0x08)
            .sends(&format!("{repeater} a0 000000 6400 0000 1900 652a 0014 8015"));
        assert_eq!(
            readings(&telegram),
            ["total 25 HCA", "billing_total 100 HCA", "meter_time 2021-03-05"]
        );
    }
}

#[test]
fn apator_na1() {
    let meter = Meter(b"APA", 0x14, 0x07);
    let sent_under = |key: [u8; 16]| {
        let plain = bytes("2f 09 030300 00000000 0a 01 5600 0000 00");
        let iv = [&meter.frame(&[])[2..], &[0x11; 8]].concat();
        let mut block = std::array::from_fn::<u8, 16, _>(|index| plain[index] ^ iv[index]).into();
        aes::Aes128::new(&key.into()).encrypt_block(&mut block);
        meter.sends(&format!("a0 11 00 {}", hex::encode(block)))
    };
    assert_eq!(readings(&sent_under([0; 16])), ["total 12.345 m3", "billing_total 12 m3"]);
    assert_no_values(&sent_under([1; 16]), Status::NoKey);
}

#[test]
fn hydrodigit_months_are_dated_from_its_clock() {
    let meter = Meter(b"BMT", 0x13, 0x07);
    let months = format!("640000 {} 5a0000", "ffffff".repeat(10));
    let records = "0c13 00110000 046d 0009c222 0f";
    let telegram =
        meter.sends_records(&format!("{records} 97 0a 80220130 220131 07000000 {months} 00"));
    assert_eq!(telegram.alarms, ["magnetic_fraud", "leak"]);
    assert_has(
        &telegram,
        &[
            "battery_voltage 3.05 V",
            "reverse_volume 0.007 m3",
            "history_1 1 m3 @2022-01-31",
            "history_2 0.9 m3 @2021-12-31",
        ],
    );
    assert_eq!(meter.sends_records(&format!("{records} 05 0a 07000000 1234")).records.len(), 2);
}

#[test]
fn bfw_allocator() {
    let telegram = Meter(b"BFW", 0x02, 0x08)
        .sends_records(&format!("2f2f 0000 0200 0123 0000 {} 002110 050222", "00".repeat(24)));
    assert_has(
        &telegram,
        &[
            "total 291 HCA",
            "billing_total 512 HCA",
            "history_1 272 HCA @2022-01-31",
            "history_2 512 HCA @2021-12-31",
        ],
    );
}

#[test]
fn zenner_water_meter() {
    let telegram = Meter(b"ZRI", 0x0B, 0x16).sends_records("0f 00000000 00e80300 80d00700 00");
    assert_eq!(readings(&telegram), ["total 2.0005 m3", "billing_total 1 m3"]);
}

#[test]
fn a_sappel_meter_shows_its_label_with_or_without_its_key() {
    for key in [DIEHL_KEY, 1] {
        let telegram = scrambled("304c 72242421d401", key, "a1 01 09 00 13", &bytes("4b 39300000"));
        let label = telegram.readings.serial_number().unwrap();
        assert_eq!(label, "C19UA145842");
        assert_eq!(parse_id(&label), Ok(telegram.address.unwrap().id));
    }
    let no_letters = scrambled("304c 72242401 0000", DIEHL_KEY, "a1 01 09 00 13", &[0x4B; 5]);
    assert_eq!(no_letters.readings.serial_number(), None);
}

#[test]
fn unseen_versions_are_read_where_the_layout_shows_itself() {
    let tags = |end| format!("2f2f 0f 00000000000000 10 39300000 {end}");
    assert_has(&Meter(b"APA", 0xE7, 0x07).sends_records(&tags("ffffff")), &["total 12.345 m3"]);
    assert_no_values(
        &Meter(b"APA", 0xE7, 0x07).sends_records(&tags("999999")),
        Status::Unsupported,
    );
    assert_has(&Meter(b"APA", 0xE7, 0x07).sends_records("2f2f 0413 01000000"), &["total 0.001 m3"]);
    let eitn = "a0 000000 6400 0000 1900 652a 0014 8015";
    assert_has(&Meter(b"APA", 0x09, 0x08).sends(eitn), &["total 25 HCA"]);
}

#[test]
fn bytes_that_contradict_a_layout_give_no_total() {
    for (meter, message) in [
        (Meter(b"APT", 0x03, 0x03), "a0 ffffffff"),
        (Meter(b"APT", 0x03, 0x03), "a0 10270000 00000000000000000000 11270000"),
        (Meter(b"APA", 0x04, 0x08), "a0 000000 6400 0000 1900 602a 0014 8015"),
        (Meter(b"APA", 0x04, 0x08), "a0 000000 6400 0000 1900 652a 0014 8095"),
        (Meter(b"APA", 0x05, 0x07), "7a01000000 2f2f 0f 00000000000000 10 ffffffff ffff"),
        (Meter(b"ZRI", 0x0B, 0x16), "7a01000000 0f 00000000 80d00700 00e80300 00"),
    ] {
        assert_no_values(&meter.sends(message), Status::Unsupported);
    }
}
