//! Every entry point on seeded mutations of a sound input, so that `cargo test` needs no fuzzer.

use fastrand::Rng;

use super::*;

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
/// A water meter's telegram without its L-field: records, a compact profile and manufacturer data.
const BODY: &str = "442e4f7856341201077a01000000 041339300000 426c3f3c 4d931f0622fe01000200 0f01";
const UPLINK: &str = "61a04262006e050000d8c503006d0500005ac50300100e0000";

fn bytes(hex: &str) -> Vec<u8> {
    hex::decode(hex.replace(' ', "")).unwrap()
}

/// The opposite of [`pieces`].
fn joined(pieces: &[&str]) -> Vec<u8> {
    pieces.iter().map(|hex| bytes(hex)).flat_map(|it| [vec![it.len() as u8], it].concat()).collect()
}

fn mutate(target: fn(&[u8]), seed: impl AsRef<[u8]>, cases: usize) {
    let (seed, mut random) = (seed.as_ref(), Rng::with_seed(8));
    for case in 0..cases {
        let mut data = seed.to_vec();
        for _ in 0..case % 4 {
            let at = random.usize(..data.len());
            let own = seed[random.usize(..seed.len())];
            match random.u8(..8) {
                0 => data.truncate(at + 4),
                1 => _ = data.remove(at),
                2 => _ = data.splice(at..at, [own].repeat(random.usize(..24))),
                3 => data[at] = random.u8(..),
                4 => data[at] ^= 1 << random.u8(..8),
                _ => data[at] = own,
            }
        }
        let outcome = std::panic::catch_unwind(|| target(&data));
        assert!(outcome.is_ok(), "case {case}: {}", hex::encode(data));
    }
}

#[test]
fn damaged_telegrams() {
    let encrypted = "4409077856341201077a2a001005 5948c36865cde79a22d90f7a6ac456b9";
    let fragment = "442e4f785634120107 8c2075 90020140 7a01000000 0413";
    mutate(frames, [bytes(KEY), joined(&[BODY, encrypted, fragment])].concat(), 500);
    mutate(pasted, format!("T1;1;1;2026-01-05 09:30:00.000;97;148;12345678;0x1e{encrypted}"), 500);
    mutate(records, &bytes(BODY)[14..], 500);
    mutate(vendors, bytes(&format!("17 785634129480 a20f9f25 {KEY} {KEY} {KEY}")), 500);
    mutate(wired, joined(&["e5", "080172 785634122e4f0107 01000000 041339300000 1f", "e5"]), 500);
}

#[test]
fn damaged_messages() {
    let layout = "04ff8913 31fd17 04863b 0413 44863b 4413 04fd2c";
    mutate(lorawan_payloads, [vec![9], joined(&[layout, UPLINK, KEY])].concat(), 300);
    let json = r#"{"devEUI":"AAcJAAMAJkg=","fPort":100,"data":"YaBCYgBuBQAA2MUDABAOAAA="}"#;
    mutate(lorawan_uplinks, format!("{UPLINK}\n[\n{json}\n]"), 300);
    mutate(mqtt_packets, bytes("20020000 9003000101 32080003612f62000778 40020001 d000"), 500);
    mutate(mqtt_payloads, include_str!("../../tests/mqtt/frame-v1.json").repeat(2), 500);
}

#[test]
fn damaged_frames_of_other_receivers() {
    let frame = "1844AE4C4455223368077A55000000041389E20100023B0000";
    let cul = "b1844AE4C4455223368075F787A55000000041389E20100023B0000D0C680E7\r\n";
    for stream in [
        format!("00 C009209F436D38000002E7{frame}AF59C0"),
        format!("01 A5C203{frame}673B9C"),
        format!("02 {}", hex::encode(cul)),
        format!("03 FF03{frame}46 {frame}"),
    ] {
        mutate(sticks, bytes(&stream), 300);
    }
    let line = format!(
        "T1;1;1;2026-01-05 09:30:00.00Z;-71;;;0x{frame}\n{cul}[D] RSSI: -78 dBm T: {frame} (25)\n"
    );
    mutate(bridge_messages, [line.as_bytes(), &bytes(frame)].concat(), 500);
}

#[test]
fn damaged_lists() {
    let list = format!(
        "Title\n\"id\";key;previous (m3)\n\"3.002648E+06\";0x{KEY};1.234\r\n6 AXI 0B 0300 2649;;\"é\"\"\"\n"
    );
    mutate(keys, &list, 300);
    mutate(routes, &list, 300);
    mutate(keys, format!("name=a\nid=1234*,!12340000,3002648.M=KAM\nkey={KEY}"), 300);
    let meter = format!("<Meter a='b'><!-- --><MeterNo>1</MeterNo><DEK>{KEY}</DEK></Meter>");
    mutate(keys, format!("<Devices>{meter}</Devices>"), 300);
    let parts = include_str!("../../tests/hostile/workbook-parts.xml");
    mutate(workbooks, parts.replace("\n\n", "\0"), 300);
}

#[test]
fn damaged_profiles_and_formats() {
    let with_frames = |file: &str| [file.as_bytes(), b"\0", &joined(&[BODY])].concat();
    let profile =
        include_str!("../../telegram/tests/meters/format-1/acme.toml").replace("XYZ", "SYN");
    mutate(profiles, with_frames(&profile.replace("0x0D", "0x07")), 300);
    let files = [
        include_str!("../../tests/decode/formats-v1.txt"),
        include_str!("../../tests/decode/format-makes-v1.txt"),
    ];
    mutate(formats, with_frames(&files.join("\0")), 100);
}

#[test]
fn damaged_configurations() {
    let file = format!(
        "version = 1\n[radio]\nppm = -3\n[[meter]]\nid = \"12345678\"\nname = 'a'\nkey = \"{KEY}\"\n"
    );
    mutate(configurations, file, 500);
}

#[test]
fn damaged_recordings() {
    mutate(names, "gqrx_20260105_093000_868950000_1800000_fc 868,3MHz_1M6.cs16", 1000);
    let format = bytes("10000000 01000200 40420f00 808d5b00 06001800");
    let data = [&b"data\x0c\0\0\0"[..], &[1; 12], b"LIST\0\0\0\0"].concat();
    mutate(wav, [&b"RIFF\0\0\0\0WAVEfmt "[..], &format, &data].concat(), 300);
    let meta = r#"{"global":{"core:datatype":"ci16_be","core:sample_rate":1e6},"captures":[
        {"core:frequency":868.95e6,"core:header_bytes":4},
        {"core:sample_start":100,"core:global_index":900,"core:datetime":"2026-01-05T09:30:00Z"}]}"#;
    mutate(sigmf, meta, 300);
}

#[test]
fn damaged_samples() {
    mutate(
        samples,
        [vec![60, 0, 3], joined(&[&format!("08{KEY}"), "f0ff", "e4000405"])].concat(),
        50,
    );
    let burst = format!("00144b0000001300 {BODY}");
    mutate(air, [vec![60, 0, 0x83, 96], joined(&[&burst, "01f00008"])].concat(), 50);
}

#[test]
fn a_smeared_c1_frame_is_not_repaired_into_a_shifted_one() {
    let bursts = [
        "01144b0000001300 4409077856341201077802133930",
        "012369090005ffff ffff130d0e0f0406c00008",
    ];
    air(&[vec![0x3C, 0, 1, 0x70], joined(&bursts)].concat());
}
