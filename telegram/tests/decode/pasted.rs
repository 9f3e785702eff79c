//! Everything that people paste.

use wmbus_link::FrameFormat;
use wmbus_link::{add_crcs, strip_crcs};
use wmbus_telegram::{Link, PasteError, Pasted, Report, Status, to_json};

use crate::frames::{bytes, mode_5_frame};
use crate::support::{KEY, WATER, decoder, has_values, paste, sent};

fn with_crcs(frame: &[u8], format: FrameFormat) -> String {
    hex::encode(add_crcs(frame, format).unwrap())
}

#[test]
fn every_form_gives_the_same_telegram() {
    let mut decoder = decoder(&[]);
    let expected = decoder.decode(&bytes(WATER));
    assert_eq!(expected.status, Status::Ok);
    let (header, data) = WATER.split_at(30);
    let each = |write: fn(&u8) -> String| bytes(WATER).iter().map(write).collect::<String>();
    let (format_a, format_b) =
        (with_crcs(&bytes(WATER), FrameFormat::A), with_crcs(&bytes(WATER), FrameFormat::B));
    for line in [
        format!("  0x{}\r", WATER.to_uppercase()),
        each(|byte| format!("{byte:02X} ")),
        each(|byte| format!("{byte:#x}, ")),
        format!("|{header}_{data}|"),
        format!("{WATER} # kitchen"),
        format!("{WATER} // kitchen"),
        format!("\u{200b}{header}\u{200b}{data}\u{200b}"),
        format!("{WATER};;"),
        format!("2026-01-05 09:30:00 {WATER}"),
        format!("[2026-01-05T09:30:00.239Z] {WATER} RSSI=-71 dBm"),
        format!("1744605400,12345678,\"{WATER}\",-71"),
        format!("05.01.2026 09:30;{format_a};71"),
        format!("{WATER}c8"),
        format!("{WATER}c82f0102"),
        format!("{format_a}c8"),
        format!("{format_b}c8"),
        format_a,
        format_b,
        format!("telegram=|{header}#{data}|+12"),
        format!("(wmbus) telegram=|{header}_{data}|"),
        format!("T1;1;1;2026-01-05 09:30:00.239000;117;102;12345678;0x{WATER}"),
        format!("\"T1;1;1;2026-01-05 09:30:00.239000;117;102;12345678;0x{WATER}\""),
        format!("t2a;C1;1;1;2026-01-05 09:30:00.239000;117;102;12345678;0x1c{}", &WATER[2..]),
        format!(
            r#"{{"model" : "Wireless-MBus", "id" : 12345678, "data" : "18{}1321"}}"#,
            &WATER[2..]
        ),
        format!(r#"{{"model" : "Wireless-MBus", "id" : 12345678, "data" : "{WATER}"}}"#),
        to_json(&Report::new(expected.clone(), None)),
        format!(r#"  {{"frame":"{WATER}"}},"#),
    ] {
        assert_eq!(paste(&mut decoder, &line), expected, "{line}");
    }
}

#[test]
fn a_wired_frame_is_recognised_also_with_a_byte_after_it() {
    for line in ["68 09 09 68 08 05 78 04 13 39 30 00 00 05 16", "680909680805780413393000000516E5"]
    {
        let telegram = paste(&mut decoder(&[]), line);
        assert_eq!(
            (telegram.link, telegram.status, telegram.records.len()),
            (Link::Wired, Status::Ok, 1)
        );
    }
}

#[test]
fn damage_to_a_frame_with_format_a_crcs_gives_no_values() {
    let mut decoder = decoder(&[]);
    for frame in [bytes(WATER), sent("78 0213 3930")] {
        let air = add_crcs(&frame, FrameFormat::A).unwrap();
        for offset in 0..air.len() {
            let mut damaged = air.clone();
            damaged[offset] ^= 4;
            let telegram = paste(&mut decoder, &hex::encode(damaged));
            assert!(telegram.status != Status::Ok && !has_values(&telegram), "byte {offset}");
        }
    }
}

#[test]
fn much_more_than_the_l_field_says_is_malformed() {
    assert_eq!(
        paste(&mut decoder(&[]), &format!("{WATER}{}", "00".repeat(9))).status,
        Status::Malformed
    );
}

#[test]
fn a_second_frame_is_read_with_a_warning() {
    let later = WATER.replace("3930", "3a30");
    let pasted = Pasted::parse(&format!("{WATER}{later}")).unwrap().unwrap();
    assert!(pasted.warning().is_some());
    assert_eq!(decoder(&[]).decode_pasted(&pasted).frame, bytes(&later));
}

#[test]
fn ciphertext_that_happens_to_end_in_a_format_b_crc_keeps_its_last_bytes() {
    let records = bytes("0413 39300000");
    let mut frames = (0..).map(|id| mode_5_frame(id, &KEY, 1, &records));
    let frame = frames.find(|frame| strip_crcs(frame, FrameFormat::B).is_some()).unwrap();
    for (keys, status) in [(&[&KEY[..]][..], Status::Ok), (&[], Status::NoKey)] {
        let telegram = paste(&mut decoder(keys), &hex::encode(&frame));
        assert_eq!((telegram.status, &telegram.frame), (status, &frame));
    }
}

#[test]
fn a_block_that_lost_a_seeming_crc_is_not_taken_for_clear_records() {
    // Noise under a mode 5 header that announces no blocks. Its first 14 bytes parse as records.
    let frame = bytes("1c44a5117856341270077a0100000593de73028b780c64a4781dd84010");
    let frame = add_crcs(&frame, FrameFormat::B).unwrap();
    assert!(!has_values(&paste(&mut decoder(&[]), &hex::encode(frame))));
}

#[test]
fn lines_without_a_telegram_say_why() {
    for blank in ["", " \t", "# note", "// note"] {
        assert_eq!(Pasted::parse(blank), Ok(None));
    }
    for (line, error) in [
        ("1a 44 o9".into(), PasteError::NotHex { character: 'o', column: 7 }),
        ("1a 44 9 7 78".into(), PasteError::LoneDigit(7)),
        (WATER.replace("3930", "3930f"), PasteError::OddDigits(55)),
        (format!("09:30:00 {WATER} CRC error"), PasteError::NotHex { character: ':', column: 3 }),
        (WATER[..53].to_owned(), PasteError::OddDigits(53)),
        ("telegram=||".into(), PasteError::NoDigits),
        (
            format!("T1;0;1;2026-01-05 09:30:00.239;117;102;12345678;0x{WATER}"),
            PasteError::FailedCrc,
        ),
        ("{".into(), PasteError::SpreadJson),
        (r#"{"frame":"1a"#.into(), PasteError::BrokenJson(12)),
        (r#"{"model":"Doorbell","data":"1a44"}"#.into(), PasteError::NoFrameInJson),
        (r#"{"frame":"1a44","link":"other"}"#.into(), PasteError::NoFrameInJson),
    ] {
        assert_eq!(Pasted::parse(&line), Err(error), "{line}");
    }
}
