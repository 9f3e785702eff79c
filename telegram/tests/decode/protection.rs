//! What a telegram says was checked of it, and what a radio refuses that a log may hold.

use wmbus_link::crc16;
use wmbus_telegram::{
    FrameFormat, Key, MeterId, Mode, Protection, Reception, Report, Status, Telegram, to_json,
};

use crate::frames::{
    address, bytes, ell_frame, frame, mac_frame, mode_5, mode_5_frame, mode_5_plaintext,
    mode_7_frame, mode_10_frame,
};
use crate::generated::{SHAPES, plaintext};
use crate::support::{ID, KEY, decoder, has_values, hear, owner, paste, sent, total, values};

const ENERGY: &str = "0406 F4010000";

fn is_confirmed_in_json(telegram: &Telegram) -> bool {
    to_json(&Report::new(telegram.clone(), None)).contains(r#""confirmed":true"#)
}

#[test]
fn protection_and_counter_are_those_that_were_checked() {
    let records = bytes(ENERGY);
    let clear = bytes(&format!("7A 01 00 0000 {ENERGY}"));
    for (frame, protection, counter) in [
        (frame(address(ID), &clear), Protection::None, None),
        (sent(&format!("90 07 0028 20 2A000000 78 {ENERGY}")), Protection::None, None),
        (sent(&format!("7A 01 00 0005 {ENERGY} 2F2F2F2F")), Protection::None, None),
        (mode_5_frame(ID, &KEY, 1, &records), Protection::Encrypted, None),
        (ell_frame(ID, &KEY, &clear), Protection::Encrypted, None),
        (mac_frame(ID, &KEY, 7, &clear), Protection::Authenticated, Some(7)),
        (mode_7_frame(ID, &KEY, 8, &records), Protection::Authenticated, Some(8)),
        (mode_10_frame(ID, &KEY, 9, &records), Protection::Authenticated, Some(9)),
    ] {
        let telegram = hear(&mut owner(), &frame);
        let hex = hex::encode(&frame);
        assert_eq!(total(&telegram).as_deref(), Some("500"), "{hex}");
        assert_eq!((telegram.protection, telegram.message_counter), (protection, counter), "{hex}");
        assert_eq!(
            is_confirmed_in_json(&telegram),
            protection == Protection::Authenticated,
            "{hex}"
        );
        assert_eq!(telegram.clear_despite_key, protection == Protection::None, "{hex}");
        assert_eq!(hear(&mut decoder(&[]), &frame).protection, Protection::None, "{hex}");
    }
}

/// Messages whose header claims what their clear body lacks, and whether that is a MAC or a tag.
fn already_decrypted() -> [(String, bool); 4] {
    let block = format!("2F2F {ENERGY} 2F2F2F2F2F2F2F2F");
    let crc = crc16(&bytes(&format!("78 {block}"))).swap_bytes();
    [
        (format!("90 0F 002C 25 2A000000 DEADBEEFDEADBEEF 7A 01 00 1007 10 {block}"), true),
        (format!("7A 01 00 FF2A 1001 2A000000 {block} DEADBEEFDEADBEEF"), true),
        (format!("7A 01 00 1005 {block}"), false),
        (format!("8D 20 07 01020320 {crc:04X} 78 {block}"), false),
    ]
}

#[test]
fn a_decrypted_log_is_read_as_unprotected() {
    for (message, _) in already_decrypted() {
        let frame = sent(&message);
        for telegram in [paste(&mut owner(), &hex::encode(&frame)), owner().decode(&frame)] {
            assert_eq!(total(&telegram).as_deref(), Some("500"), "{message}");
            assert!(
                telegram.protection == Protection::None && !is_confirmed_in_json(&telegram),
                "{message}"
            );
        }
    }
}

#[test]
fn from_a_radio_it_is_refused_unless_nothing_could_have_been_checked() {
    for (message, claims_mac) in already_decrypted() {
        let with_key = hear(&mut owner(), &sent(&message));
        assert!(with_key.status == Status::WrongKey && !has_values(&with_key), "{message}");
        let without_key = hear(&mut decoder(&[]), &sent(&message));
        assert_eq!(has_values(&without_key), !claims_mac, "{message}");
        assert_eq!(without_key.protection, Protection::None);
    }
}

#[test]
fn from_a_bus_a_false_mac_gives_no_values() {
    let [(message, _), ..] = already_decrypted();
    let frame = crate::layers::wired(&format!("08 05 {message}"));
    assert!(has_values(&owner().decode_wired(&frame)));
    assert!(!has_values(&owner().receive_wired(&frame)));
}

#[test]
fn the_payload_crc_of_the_ell_confirms_no_repair() {
    let mut frame =
        ell_frame(ID, &KEY, &bytes(&format!("78 {ENERGY} {}", "4406 01000000".repeat(4))));
    // Two bits 151 apart are a multiple of the CRC's polynomial.
    for bit in [8 * 24 + 7, 8 * 24 + 7 + 151] {
        frame[bit / 8] ^= 0x80 >> (bit % 8);
    }
    let telegram = hear(&mut owner(), &frame);
    assert_eq!(total(&telegram).as_deref(), Some("66036"));
    assert!(!is_confirmed_in_json(&telegram));
    let mut repaired = Reception::new(Mode::C1, FrameFormat::B);
    repaired.repaired = true;
    assert!(!owner().receive(&frame, repaired).telegram.confirmed);
}

#[test]
fn a_total_in_the_clear_tail_is_unprotected_and_without_the_key_no_reading() {
    let with_tail = |encrypted: &str, tail: &str| {
        let secured = mode_5(address(ID), &KEY, 1, &bytes(encrypted));
        frame(address(ID), &[vec![0x7A], secured, bytes(tail)].concat())
    };
    let harmless = hear(&mut owner(), &with_tail(ENERGY, "0C78 21436587"));
    assert_eq!(harmless.protection, Protection::Encrypted);
    for (encrypted, tail) in [("0259 A50A", ENERGY), (ENERGY, "4406 01000000 426C BF2C")] {
        let frame = with_tail(encrypted, tail);
        let telegram = hear(&mut owner(), &frame);
        assert!(total(&telegram).is_some() && telegram.protection == Protection::None, "{tail}");
        let without_key = hear(&mut decoder(&[]), &frame);
        assert!(!without_key.records.is_empty() && without_key.readings.is_empty(), "{tail}");
    }
}

#[test]
fn a_published_key_does_not_pass_for_the_meters_own() {
    let sensus = bytes("1e44ae4c0701262068077a89001005a628a53fa61bc12f69379e7f309660b1");
    let mut decoder = decoder(&[]);
    assert_eq!(hear(&mut decoder, &sensus).protection, Protection::Encrypted);
    decoder.keys_mut().insert(MeterId(0x2026_0107), Key::from_bytes(&KEY).unwrap());
    let telegram = hear(&mut decoder, &sensus);
    assert_eq!(total(&telegram).as_deref(), Some("623.823"));
    assert!(telegram.protection == Protection::None && telegram.clear_despite_key);
}

#[test]
fn a_meters_own_key_fits_however_random_the_plaintext_looks() {
    let (mut decoder, mut random, mut unread) = (owner(), fastrand::Rng::with_seed(3), 0);
    for shape in SHAPES.into_iter().cycle().take(2000) {
        let data = plaintext(shape, &mut random);
        let telegram = hear(&mut decoder, &mode_5_frame(ID, &KEY, random.u8(..), &data));
        assert_ne!(telegram.status, Status::WrongKey, "{}", hex::encode(data));
        unread += usize::from(telegram.records.is_empty());
    }
    // The test for a changed access number has a few false alarms.
    assert!(unread <= 8, "{unread}");
}

#[test]
fn a_key_that_is_only_tried_must_give_more_and_says_so() {
    let frame = mode_5_frame(ID, &KEY, 1, &bytes("0311 A1B2C3 0F D4E5F6A7B8C9DAEB"));
    assert!(has_values(&hear(&mut owner(), &frame)));
    let tried = hear(&mut decoder(&[&KEY]), &frame);
    assert!(!has_values(&tried) && tried.detail.unwrap().contains("give it with its id"));
}

#[test]
fn only_sanxing_has_another_key_check() {
    for (maker, expected) in [("0CAE", vec!["500 kWh"]), ("2D2C", vec![])] {
        let address = bytes(&format!("{maker} 78563412 01 02")).try_into().unwrap();
        let secured = mode_5_plaintext(address, &KEY, 1, bytes(&format!("609B {ENERGY}")));
        let telegram = hear(&mut owner(), &frame(address, &[vec![0x7A], secured].concat()));
        assert_eq!(values(&telegram), expected);
    }
}

#[test]
fn apators_prefix_may_have_any_length() {
    let fields = bytes("0F C1D2E3A4B5C697 10 AA550000 FF");
    let secured = mode_5(bytes("0106 78563412 05 07").try_into().unwrap(), &[0; 16], 9, &fields);
    for (maker, prefix) in [("1486", "03 010203"), ("0106", "00")] {
        let address = bytes(&format!("{maker} 78563412 05 07")).try_into().unwrap();
        let message = [bytes(&format!("B6 {prefix} 7A")), secured.clone()].concat();
        assert_eq!(values(&hear(&mut decoder(&[]), &frame(address, &message))), ["21.93 m3"]);
    }
}
