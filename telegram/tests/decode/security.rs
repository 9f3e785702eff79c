//! Keys that fit, keys that do not, and data that only seems to be in the clear.

use cbc::cipher::inout::InOutBuf;
use cbc::cipher::{BlockModeEncrypt, KeyIvInit};
use wmbus_telegram::Status;

use crate::frames::{self, address, bytes, ell_frame, frame, mac_frame, mode_5, mode_5_frame};
use crate::support::{ID, KEY, decoder, has_values, sent, values};

const RECORDS: &str = "0406 39300000 0413 E8030000";
const VALUES: [&str; 2] = ["12345 kWh", "1 m3"];

fn encrypted() -> Vec<u8> {
    mode_5_frame(ID, &KEY, 7, &bytes(RECORDS))
}

#[test]
fn a_wrong_key_is_not_a_missing_one_and_hides_no_right_one() {
    assert_eq!(decoder(&[]).decode(&encrypted()).status, Status::NoKey);
    assert_eq!(decoder(&[&[1; 16]]).decode(&encrypted()).status, Status::WrongKey);
    assert_eq!(values(&decoder(&[&[1; 16], &[2; 8], &KEY]).decode(&encrypted())), VALUES);
}

#[test]
fn a_telegram_under_another_key_blocks_no_later_one() {
    let mut decoder = decoder(&[&KEY]);
    let other = mode_5_frame(ID, &[1; 16], 6, &bytes(RECORDS));
    assert_eq!(decoder.decode(&other).status, Status::WrongKey);
    assert_eq!(values(&decoder.decode(&encrypted())), VALUES);
}

#[test]
fn noise_behind_the_key_check_gives_no_values() {
    // To the decoder, this is what a wrong key that passes 2F 2F by chance looks like.
    let mut random = fastrand::Rng::with_seed(5);
    let (mut with_key, mut without_key) = (decoder(&[&KEY]), decoder(&[]));
    for _ in 0..300 {
        let mut noise = [0; 30];
        random.fill(&mut noise);
        assert!(!has_values(&with_key.decode(&mode_5_frame(ID, &KEY, 1, &noise))));
        let looks_decrypted = sent(&format!("7A 01 00 2005 2F2F {}", hex::encode(noise)));
        assert!(!has_values(&without_key.decode(&looks_decrypted)));
    }
}

#[test]
fn the_right_key_fits_a_makers_layout_that_looks_nothing_like_records() {
    let apator = bytes("0106 78563412 05 07").try_into().unwrap();
    let fields = bytes("80 C1D2E3A4B5C697 10 39B1A201 FF");
    let message = [&[0x7A], &mode_5(apator, &KEY, 7, &fields)[..]].concat();
    assert_eq!(values(&decoder(&[&KEY]).decode(&frame(apator, &message))), ["27439.417 m3"]);
}

#[test]
fn clear_records_after_the_ciphertext_need_no_key() {
    let message = [&encrypted()[10..], &bytes("0C78 21436587")].concat();
    let partly = frame(address(ID), &message);
    assert_eq!(values(&decoder(&[&KEY]).decode(&partly)), [VALUES[0], VALUES[1], "87654321"]);
    let without_key = decoder(&[]).decode(&partly);
    assert_eq!(
        (without_key.status, values(&without_key)),
        (Status::NoKey, vec!["87654321".into()])
    );
}

#[test]
fn no_blocks_may_mean_all_or_none_and_fifteen_means_all() {
    for blocks in [0x00, 0xF0] {
        let mut all = encrypted();
        all[13] = blocks;
        assert_eq!(values(&decoder(&[&KEY]).decode(&all)), VALUES);
        let without_key = decoder(&[]).decode(&all);
        assert!(without_key.status == Status::NoKey && !has_values(&without_key));
    }
    let none = sent(&format!("7A 01 00 0005 {RECORDS} 2F2F2F2F"));
    assert_eq!(values(&decoder(&[&KEY]).decode(&none)), VALUES);
}

#[test]
fn more_blocks_than_came_is_malformed() {
    let mut short = encrypted();
    short[13] = 0x20;
    assert_eq!(decoder(&[&KEY]).decode(&short).status, Status::Malformed);
}

#[test]
fn modes_without_a_test_vector_are_unsupported() {
    for mode in [1, 3, 4, 6, 8, 9, 11, 13, 15, 16, 31] {
        let telegram =
            decoder(&[&KEY]).decode(&sent(&format!("7A 01 00 10{mode:02X} 2F2F {RECORDS} 2F2F")));
        assert_eq!(telegram.status, Status::Unsupported, "mode {mode}");
        assert!(
            telegram.detail.as_ref().unwrap().contains(&format!("mode {mode}"))
                && !has_values(&telegram)
        );
    }
}

#[test]
fn behind_a_converter_the_long_header_picks_key_and_iv() {
    let secured = mode_5(address(ID), &KEY, 7, &bytes(RECORDS));
    let converted = frame(
        bytes("0907 11111111 01 37").try_into().unwrap(),
        &[bytes("72 78563412 2D2C 13 04"), secured].concat(),
    );
    let mut decoder = decoder(&[]);
    decoder.keys_mut().insert("12345678".parse().unwrap(), hex::encode(KEY).parse().unwrap());
    let telegram = decoder.decode(&converted);
    assert_eq!(values(&telegram), VALUES);
    assert_eq!(
        (telegram.address.unwrap().id.0, telegram.link_address.unwrap().id.0),
        (ID, 0x1111_1111)
    );
}

#[test]
fn the_ell_cipher_ignores_what_a_repeater_changes() {
    let mut whole = ell_frame(ID, &KEY, &bytes(&format!("78 {RECORDS}")));
    for control in [0x20, 0x30, 0x32] {
        whole[11] = control;
        assert_eq!(values(&decoder(&[&KEY]).decode(&whole)), VALUES, "{control}");
    }
    assert_eq!(decoder(&[]).decode(&whole).status, Status::NoKey);
    whole[23] ^= 1;
    assert_eq!(decoder(&[&KEY]).decode(&whole).status, Status::WrongKey);
}

fn mode_7_ciphertext() -> String {
    hex::encode(frames::mode_7_ciphertext(ID, &KEY, 42, &bytes(RECORDS)))
}

fn with_mac(message: &str) -> Vec<u8> {
    mac_frame(ID, &KEY, 42, &bytes(message))
}

#[test]
fn mode_7_gives_values_only_under_its_mac() {
    let whole = with_mac(&format!("7A 01 00 1007 10 {} 0259 A50A", mode_7_ciphertext()));

    let mut with_key = decoder(&[&KEY]);
    let telegram = with_key.decode(&whole);
    assert!(telegram.confirmed);
    assert_eq!(values(&telegram), [VALUES[0], VALUES[1], "27.25 °C"]);
    assert!(!has_values(&decoder(&[]).decode(&whole)));
    for bit in 8 * 11..8 * whole.len() {
        let mut altered = whole.clone();
        altered[bit / 8] ^= 1 << (bit % 8);
        let result = with_key.decode(&altered);
        // Only reserved bits of the fragmentation control, and a fragment number of 1, are harmless.
        assert!(
            !has_values(&result) || (bit / 16 == 6 && result.records == telegram.records),
            "bit {bit}"
        );
    }
}

#[test]
fn ciphertext_under_a_count_of_no_blocks_is_never_read_as_records() {
    let des_key = *b"des  key";
    let mut des = bytes(&format!("2F2F {RECORDS} 2F2F"));
    let (blocks, _) = InOutBuf::from(&mut des[..]).into_chunks();
    cbc::Encryptor::<des::Des>::new(&des_key.into(), &[0; 8].into()).encrypt_blocks_inout(blocks);
    let aes = mode_7_ciphertext();
    for whole in [
        sent(&format!("7A 01 00 0002 {}", hex::encode(des))),
        sent(&format!("7A 01 00 0027 10 2A000000 {aes}")),
        with_mac(&format!("7A 01 00 0007 10 {aes}")),
    ] {
        assert_eq!(values(&decoder(&[&KEY, &des_key]).decode(&whole)), VALUES);
        let without_key = decoder(&[]).decode(&whole);
        assert!(without_key.status == Status::NoKey && !has_values(&without_key));
    }
}

#[test]
fn clear_records_under_a_count_of_no_blocks_need_their_mac() {
    for configuration in ["0005", "0007 10", "0807 10"] {
        let mut whole = with_mac(&format!("7A 01 00 {configuration} 2F2F {RECORDS} 2F2F"));
        let telegram = decoder(&[&KEY]).decode(&whole);
        assert!(telegram.confirmed && values(&telegram) == VALUES, "{configuration}");
        *whole.last_mut().unwrap() ^= 1;
        assert!(!has_values(&decoder(&[&KEY]).decode(&whole)), "{configuration}");
    }
}

#[test]
fn without_a_count_of_blocks_the_bytes_after_the_last_are_not_shown() {
    for blocks in ["00", "F0"] {
        let message = format!("7A 01 00 {blocks}05 {} 0406 39300000", mode_7_ciphertext());
        assert!(!has_values(&decoder(&[]).decode(&sent(&message))), "{blocks}");
    }
}
