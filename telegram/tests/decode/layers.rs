//! Frames of every build, and frames that break off.

use wmbus_link::{FrameFormat, Mode};
use wmbus_telegram::trust::needs_second_reception;
use wmbus_telegram::{Link, Reception, Status};

use crate::frames::bytes;
use crate::support::{WATER, decoder, has_values, sent, values};

pub fn wired(body: &str) -> Vec<u8> {
    let body = bytes(body);
    let (length, sum) = (body.len() as u8, body.iter().fold(0, |sum, byte| byte.wrapping_add(sum)));
    [&[0x68, length, length, 0x68], &body[..], &[sum, 0x16]].concat()
}

#[test]
fn every_kind_of_header_leads_to_the_records() {
    for headers in [
        "78",
        "7A 01 00 0000",
        "72 78563412 2D2C 13 04 01 00 0000",
        "8C 20 01 7A 01 00 0000",
        "8E 20 01 0907 11111111 01 31 78",
        "86 20 01 14 0100 30 78",
        "8C 20 01 90 02 0000 78",
    ] {
        let telegram = decoder(&[]).decode(&sent(&format!("{headers} 0413 39300000")));
        assert_eq!(
            (telegram.status, values(&telegram)),
            (Status::Ok, vec!["12.345 m3".into()]),
            "{headers}"
        );
        assert_eq!(telegram.link_address, None);
    }
}

#[test]
fn each_failure_has_its_status_and_names_its_cause() {
    for (message, status, cause) in [
        ("7A 01 00 00", Status::Malformed, "byte 14, in the configuration word"),
        ("8D 20 01 00000000 0000 78", Status::Malformed, "payload CRC"),
        ("8D 20 01 00000040 0000 78", Status::Unsupported, "cipher 2"),
        ("90 03 0000 78", Status::Malformed, "AFL"),
        ("90 04 0024 08 00 78", Status::Unsupported, "MAC type 8"),
        ("81 00 78", Status::Unsupported, "network layer"),
        ("FE", Status::Unsupported, "CI-field FE"),
        ("5A 01 00 0000 0413 39300000", Status::Unsupported, "a command to the meter"),
        ("A0 01 02 03", Status::Unsupported, "manufacturer"),
        ("78 0413 39", Status::Malformed, "cut short"),
        ("78 0413 39300000 0413 39", Status::Partial, "cut short"),
    ] {
        let telegram = decoder(&[]).decode(&sent(message));
        assert_eq!(telegram.status, status, "{message}");
        assert!(telegram.detail.as_ref().unwrap().contains(cause), "{:?}", telegram.detail);
        assert_eq!(has_values(&telegram), status == Status::Partial, "{message}");
    }
}

#[test]
fn a_frame_shorter_than_its_l_field_gives_no_values() {
    let frame = bytes(WATER);
    for length in 0..frame.len() {
        let telegram = decoder(&[]).decode(&frame[..length]);
        assert!(telegram.status == Status::Malformed && !has_values(&telegram), "{length}");
        assert_eq!(telegram.address.is_some(), length >= 10);
    }
}

#[test]
fn an_application_error_is_an_alarm_with_its_reason() {
    let telegram = decoder(&[]).decode(&sent("6E 01 00 0000 08"));
    assert_eq!(
        (telegram.status, &telegram.alarms[..]),
        (Status::Ok, &["application_error".into()][..])
    );
    assert!(telegram.detail.unwrap().contains("error 8: busy"));
}

#[test]
fn fragments_join_unless_they_are_far_apart_on_air() {
    let fragments = [sent("90 04 0150 0700 78 0413"), sent("90 02 0200 39300000")];
    for (pause_s, status) in [(2.0, Status::Ok), (600.0, Status::AwaitingFragments)] {
        let mut decoder = decoder(&[]);
        let mut reception = Reception::new(Mode::C1, FrameFormat::A);
        assert_eq!(
            decoder.receive(&fragments[0], reception).telegram.status,
            Status::AwaitingFragments
        );
        reception.offset_s = pause_s;
        let telegram = decoder.receive(&fragments[1], reception).telegram;
        assert_eq!((telegram.status, has_values(&telegram)), (status, status == Status::Ok));
    }
}

#[test]
fn fragments_that_may_be_of_two_messages_give_no_values() {
    let (unasked, reply) = (0x44, 0x08);
    for (control, headers, length, pause_s, is_one_message) in [
        (unasked, ["8C 20 01", "8C 20 01"], "02 0140", 30.0, true),
        (unasked, ["8C 20 01", "8C 20 02"], "02 0140", 1.0, false),
        (unasked, ["8C 20 01", "8C 20 02"], "04 0150 0700", 1.0, false),
        (reply, ["8C 20 FF", "8C 20 00"], "02 0140", 1.0, true),
        (reply, ["8C 20 01", "8C 20 04"], "02 0140", 1.0, false),
        (unasked, ["8C 20 01", ""], "04 0150 0700", 1.0, false),
        (unasked, ["", ""], "04 0150 0700", 16.0, false),
        (unasked, ["", ""], "02 0140", 1.0, false),
    ] {
        let (mut decoder, mut reception) = (decoder(&[]), Reception::new(Mode::C1, FrameFormat::A));
        let fragments = [
            format!("{} 90 {length} 78 0413 F0FF", headers[0]),
            format!("{} 90 02 0200 0100", headers[1]),
        ];
        let fragments = fragments.map(|message| {
            let mut frame = sent(&message);
            frame[1] = control;
            frame
        });
        decoder.receive(&fragments[0], reception);
        reception.offset_s = pause_s;
        let telegram = decoder.receive(&fragments[1], reception).telegram;
        assert_eq!(has_values(&telegram), is_one_message, "{control} {headers:?} {length}");
    }
}

#[test]
fn a_repaired_fragment_marks_its_whole_message_and_no_later_one() {
    let mut decoder = decoder(&[]);
    for repaired in [true, false] {
        let mut reception = Reception::new(Mode::C1, FrameFormat::A);
        reception.repaired = repaired;
        decoder.receive(&sent("90 04 0150 0700 78 0413"), reception);
        reception.repaired = false;
        let telegram = decoder.receive(&sent("90 02 0200 39300000"), reception).telegram;
        assert!(has_values(&telegram));
        assert_eq!(needs_second_reception(&telegram, &reception, 1), repaired);
    }
}

#[test]
fn ci_76_is_ci_72_with_the_high_byte_first() {
    let [usual, reversed] = [
        "72 78563412 0907 01 07 2A 04 0000 0413 39300000 4C13 78563412 026C BF2C",
        "76 12345678 0709 01 07 2A 04 0000 0413 00003039 4C13 12345678 026C 2CBF",
    ]
    .map(|message| decoder(&[]).decode_wired(&wired(&format!("08 05 {message}"))));
    assert_eq!(values(&reversed), ["12.345 m3", "12345.678 m3", "2021-12-31"]);
    assert_eq!((reversed.address, &reversed.alarms), (usual.address, &usual.alarms));
}

#[test]
pub fn wired_frames_are_checked_and_read() {
    let mut decoder = decoder(&[]);
    // Old meters fill the configuration word with anything.
    for signature in ["0000", "FFFF"] {
        let mut frame = wired(&format!(
            "08 05 72 78563412 0907 01 07 01 00 {signature} 0413 39300000 4413 00000000 1F"
        ));
        let telegram = decoder.decode_wired(&frame);
        assert_eq!(
            (telegram.link, values(&telegram)),
            (Link::Wired, vec!["12.345 m3".into(), "0 m3".into()])
        );
        assert!(telegram.more_records_follow);
        frame[21] ^= 1;
        let damaged = decoder.decode_wired(&frame);
        assert!(!has_values(&damaged) && damaged.detail.unwrap().contains("checksum"));
    }
    let fixed = decoder.decode_wired(&wired("08 05 73 78563412 0A 00 E97E 01000000 35010000"));
    assert_eq!(values(&fixed), ["0.001 m3", "0.135 m3"]);
    assert_eq!(decoder.decode_wired(&[0xE5]).status, Status::Unsupported);
}
