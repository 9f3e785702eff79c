//! Qundis and Siemens walk-by blocks, on synthetic telegrams.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use wmbus_telegram::{Decoder, Key, KeyStore, MeterId, Profiles, Status, Telegram};

use crate::{Meter, assert_has, assert_no_values, bytes, readings};

fn qundis(readable: &str, kind_and_vif: &str) -> Telegram {
    let differences = format!("{} 0700", "0080".repeat(11));
    let device_type = if kind_and_vif.starts_with("c0") { "04" } else { "07" };
    Meter(b"QDS", 0x35, 0x37).sends(&format!(
        "78 0779 21436587 9344 35 {device_type} 0dff5f35 008201 {readable} 000007 {kind_and_vif}
         ffff 45230100 bf2c 00000100 df21 00200100 {differences} 2f"
    ))
}

#[test]
fn qundis_walk_by() {
    let telegram = qundis("0000", "c1 13");
    assert_eq!(telegram.address.unwrap().id.to_string(), "87654321");
    assert_has(
        &telegram,
        &["total 12.345 m3", "billing_total 10 m3 @2021-12-31", "history_1 12 m3 @2022-01-31"],
    );
    let difference = telegram.records.iter().find(|record| record.date.is_some()).unwrap();
    assert_eq!(crate::describe(&difference.value, None, difference.date), "0.07 @2022-01-31");
    // The block's VIF gives the unit: heat meters come in kWh and in MJ.
    assert_has(&qundis("0000", "c0 05"), &["total 1234.5 kWh"]);
    assert_has(&qundis("0000", "c0 0d"), &["total 1234.5 MJ"]);
    assert_no_values(&qundis("3c5a", "c1 13"), Status::Partial);
    assert_no_values(&qundis("0000", "c1 06"), Status::Partial);
}

#[test]
fn a_status_is_an_alarm_and_hides_no_value() {
    let telegram = qundis("1800", "c1 13");
    assert_has(&telegram, &["total 12.345 m3", "error_flags 24"]);
    assert_eq!((telegram.status, telegram.alarms.join(" ")), (Status::Ok, "error_flags".into()));
}

const KEY: [u8; 16] = [7; 16];
/// Module 12345678 in the order of an IV, and the heat meter behind it under that id and another.
const MODULE: &str = "9344 78563412 35 37";
const METER: &str = "9344 78563412 35 04";
const OTHER_ID: &str = "9344 21436587 35 04";

/// A module's frame for `meter`, encrypted under `iv_address`. The total is 30 and `last_digits`.
fn encrypted(meter: &str, iv_address: &str, last_digits: &str, clear: &str) -> Vec<u8> {
    let differences = "0080".repeat(12);
    let mut block = bytes(&format!(
        "000007 c006 ffff {last_digits}300000 bf2c 00200000 df21 00290000 {differences} 2f"
    ));
    let mut chain = [bytes(iv_address), vec![0x11; 8]].concat();
    for chunk in block.chunks_mut(16) {
        let mut mixed = std::array::from_fn::<u8, 16, _>(|at| chunk[at] ^ chain[at]).into();
        aes::Aes128::new(&KEY.into()).encrypt_block(&mut mixed);
        chunk.copy_from_slice(&mixed);
        chain = chunk.to_vec();
    }
    let mut named = bytes(meter);
    named[..6].rotate_left(2);
    let (named, block) = (hex::encode(named), hex::encode(block));
    let message = format!("78 {clear} 0779 {named} 0dff5f35 0082110035 {block} 046d 00135832");
    Meter(b"QDS", 0x35, 0x37).frame(&bytes(&message))
}

fn decode_with(id: u32, key: [u8; 16], frame: &[u8]) -> Telegram {
    let mut keys = KeyStore::new();
    keys.insert(MeterId(id), Key::from_bytes(&key).unwrap());
    Decoder::new(keys, Profiles::built_in()).decode(frame)
}

#[test]
fn behind_a_module_the_total_is_given_only_where_one_address_yields_digits() {
    for (iv_address, number) in
        [MODULE, METER].into_iter().flat_map(|it| (0..100).map(move |n| (it, n)))
    {
        let digits = format!("{number:02}");
        let telegram = decode_with(0x1234_5678, KEY, &encrypted(METER, iv_address, &digits, ""));
        assert_has(&telegram, &["billing_total 2000 kWh @2021-12-31"]);
        // The device types differ by 33, which turns only 8 and 9 into something that is no digit.
        if digits.contains(['8', '9']) {
            assert_has(&telegram, &[&format!("total 30{digits} kWh")]);
            assert_eq!(telegram.status, Status::Ok);
        } else {
            assert_no_values(&telegram, Status::Partial);
        }
    }
}

#[test]
fn where_the_ids_differ_the_key_check_tells_the_address_and_either_id_has_the_key() {
    for iv_address in [MODULE, OTHER_ID] {
        for id in [0x1234_5678, 0x8765_4321] {
            let telegram = decode_with(id, KEY, &encrypted(OTHER_ID, iv_address, "52", ""));
            assert_has(&telegram, &["total 3052 kWh"]);
        }
    }
}

#[test]
fn without_the_right_key_there_are_no_readings() {
    let frame = encrypted(METER, MODULE, "99", "0106 01");
    for (id, status) in [(1, Status::NoKey), (0x1234_5678, Status::WrongKey)] {
        let telegram = decode_with(id, [8; 16], &frame);
        assert_eq!((telegram.status, readings(&telegram)), (status, vec![]));
    }
}

#[test]
fn clear_records_do_not_displace_encrypted_ones() {
    let frame = encrypted(METER, MODULE, "99", "0106 01 4106 01 426c 2121");
    assert_has(
        &decode_with(0x1234_5678, KEY, &frame),
        &["total 3099 kWh", "billing_total 2000 kWh @2021-12-31"],
    );
}

#[test]
fn a_siemens_block_of_an_unknown_kind_leaves_the_ordinary_records() {
    let differences = "0000".repeat(12);
    let telegram = Meter(b"LSE", 0x34, 0x08).sends(&format!(
        "78 0b6e 130000 0dff5f2f 0001bf80813508 b113 ffff de29 19040000 de2b 09000000 {differences}"
    ));
    assert_eq!(
        (telegram.status, readings(&telegram)),
        (Status::Partial, vec!["total 13 HCA".into()])
    );
}
