//! Choosing the layout of synthetic payloads, plain and encrypted.

use aes::cipher::inout::InOutBuf;
use aes::cipher::{BlockModeEncrypt, KeyIvInit};

use crate::{BASIC_HEATING, BASIC_LT, KEY, dated_values, result, results};

/// A basic payload with `registers` values in each period, logged hourly.
fn basic(registers: usize, past_periods: usize) -> String {
    format!("61a0426200{}100e0000", "e8030000".repeat(registers * (1 + past_periods)))
}

fn nordic(past_periods: u32) -> String {
    let period = |age: u32| {
        let time = hex::encode((0x6304_1880 - 86_400 * age).to_le_bytes());
        format!("{time}0d070000ead10300100000260100df0b2809")
    };
    format!("a9ac0463{}", (0..past_periods).map(period).collect::<String>())
}

fn encrypt(payload: &str, padding: u8) -> String {
    let mut bytes = hex::decode(payload).unwrap();
    bytes.resize(bytes.len().next_multiple_of(16), padding);
    let key = hex::decode(KEY).unwrap();
    let mut cipher = cbc::Encryptor::<aes::Aes128>::new_from_slices(&key, &[0; 16]).unwrap();
    cipher.encrypt_blocks_inout(InOutBuf::from(&mut bytes[..]).into_chunks().0);
    hex::encode(bytes)
}

#[test]
fn any_number_of_past_periods() {
    for (layout, payloads) in [
        ("basic-heating", (0..=28).map(|count| basic(2, count)).collect::<Vec<_>>()),
        ("basic-cooling", (0..=18).map(|count| basic(3, count)).collect()),
        ("nordic", (1..=10).map(nordic).collect()),
    ] {
        let results = results(&format!("--layout {layout}"), payloads.join("\n"));
        let periods = results.iter().map(|result| dated_values(result).len());
        assert!(periods.eq(1..=payloads.len()), "{layout}");
    }
}

#[test]
fn a_length_that_fits_two_layouts_gives_no_values() {
    let ambiguous = result(&basic(2, 2));
    assert_eq!(ambiguous["status"], "unknown_format");
    let detail =
        "The length fits the layouts basic-heating and basic-cooling; choose one with --layout.";
    assert_eq!((ambiguous["detail"].as_str(), ambiguous["records"].get(0)), (Some(detail), None));
    assert_eq!(result(&format!("{BASIC_LT} --layout nordic"))["status"], "malformed");
    assert_eq!(result(&BASIC_LT[2..])["status"], "malformed");
}

#[test]
fn a_layout_telegram_settles_it_for_that_device_alone() {
    use base64::Engine;
    let uplink = |device: u8, port: u8, payload: &str| {
        let data = base64::prelude::BASE64_STANDARD.encode(hex::decode(payload).unwrap());
        format!(r#"{{"devEUI":"00070900000000{device:02}","fPort":{port},"data":"{data}"}}"#)
    };
    let list = "04ff891301fd1704863b04863c041344863b44863c441304fd2c";
    let stream = [uplink(1, 101, list), uplink(1, 100, &basic(3, 1)), uplink(2, 100, &basic(3, 1))];
    let [_, known, unknown] = results("", stream.join("\n")).try_into().unwrap();
    assert_eq!(dated_values(&known)[1], "2022-03-29T05:00:00Z: 1000 kWh, 1000 kWh, 1 m3");
    assert_eq!(unknown["status"], "unknown_format");

    let stream = [uplink(1, 101, "04ff8913ff"), uplink(1, 101, BASIC_LT), uplink(1, 5, BASIC_LT)];
    let statuses: Vec<_> =
        results("", stream.join("\n")).iter().map(|it| it["status"].clone()).collect();
    assert_eq!(statuses, ["malformed", "malformed", "unsupported"]);
    assert_eq!(results("--data-port 5", uplink(1, 5, BASIC_LT))[0]["status"], "ok");
}

#[test]
fn every_layout_decrypts_whatever_its_padding() {
    let nordic_cooling = "a9ac0463801804630d0700000d040000ead10300100000140100da0a2809";
    let payloads = [BASIC_LT, BASIC_HEATING, &basic(3, 2), &nordic(1), nordic_cooling];
    let plain = results("", payloads.join("\n"));
    for padding in [0x00, 0x2F, 0xFF] {
        let encrypted = payloads.map(|payload| encrypt(payload, padding));
        let decrypted = results(&format!("--key {KEY}"), encrypted.join("\n"));
        assert_eq!(decrypted.len(), plain.len());
        for (decrypted, plain) in decrypted.iter().zip(&plain) {
            assert_eq!(decrypted["records"], plain["records"], "{padding} {}", decrypted["detail"]);
        }
    }
}

#[test]
fn padding_that_could_be_values_asks_for_the_layout() {
    // With three zeros of its padding, this is also a basic payload logged every 9 seconds.
    let arguments = format!("{} --key {KEY}", encrypt(&nordic(3), 0x00));
    assert_eq!(result(&arguments)["status"], "unknown_format");
    assert_eq!(dated_values(&result(&format!("{arguments} --layout nordic"))).len(), 3);
}

#[test]
fn ciphertext_never_becomes_values_and_no_bytes_cause_a_panic() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut noise =
        |length: usize| hex::encode((0..length).map(|_| random.u8(..)).collect::<Vec<_>>());
    let ciphertexts: Vec<_> = (0..900).map(|index| noise(32 + index % 3 * 16)).collect();
    let decoded = results(&format!("--key {KEY}"), ciphertexts.join("\n"));
    assert_eq!(decoded.iter().filter(|result| result["status"] == "wrong_key").count(), 900);

    let pair =
        |index: usize| format!("04ff8913{}\n{}\n", noise(1 + index % 6), noise(4 + index % 13));
    assert_eq!(results("", (0..2000).map(pair).collect::<String>()).len(), 4000);
}
