//! Compact frames, and the formats that they are read by.

use wmbus_link::crc16;
use wmbus_telegram::Status;

use crate::frames::{address, bytes, ell_frame, frame};
use crate::support::{ID, KEY, decoder, has_values, hear, owner, sent, values};

const FULL: &str = "78 0202 D204 0215 2E16 022A 3423";
const FORMAT: &str = "69 08 313B 0202 0215 022A";
const COMPACT: &str = "79 313B 42A6 D204 2E16 3423";

#[test]
fn a_full_frame_or_a_format_frame_teaches_the_format() {
    for teacher in [FULL, FORMAT] {
        let mut decoder = decoder(&[]);
        assert_eq!(decoder.decode(&sent(COMPACT)).status, Status::UnknownFormat);
        assert_eq!(decoder.decode(&sent(teacher)).status, Status::Ok);
        let telegram = decoder.decode(&sent(COMPACT));
        assert_eq!(values(&telegram), ["0.1234 kWh", "567.8 m3", "0.9012 kW"]);
        assert!(telegram.confirmed);
        assert!(!has_values(&decoder.decode(&sent(&COMPACT.replace("D204", "D304")))));
    }
}

#[test]
fn a_multical_21_needs_no_teacher() {
    let crc = crc16(&bytes("02FF20 0000 0413 39300000 4413 E8030000 615B 0A 6167 14"));
    let compact = format!("79 EDA8 {:04X} 0000 39300000 E8030000 0A 14", crc.swap_bytes());
    assert_eq!(values(&decoder(&[]).decode(&sent(&compact)))[1], "12.345 m3");
}

#[test]
fn kamstrup_format_dd07_needs_no_teacher() {
    let crc = crc16(&bytes("02FF20 0000 0413 39300000 4413 E8030000 426C BF2C"));
    let compact = format!("79 07DD {:04X} 0000 39300000 E8030000 BF2C", crc.swap_bytes());
    assert_eq!(values(&decoder(&[]).decode(&sent(&compact)))[1], "12.345 m3");
}

/// Two formats with one signature, of a power and of a volume, and a compact frame that fits both.
const POWER: &str = "78 05AE5E 00000000";
const VOLUME: &str = "78 04933B 40E20100";
const EITHER: &str = "79 504B 29E0 40E20100";
const OTHER_MAKE: [u8; 8] = [0x3A, 0x63, 0x99, 0x99, 0x99, 0x99, 1, 7];

#[test]
fn a_meters_own_format_goes_before_any_other_with_its_signature() {
    for rival in [OTHER_MAKE, address(ID + 1)] {
        for own_comes_first in [false, true] {
            let mut frames = [frame(rival, &bytes(POWER)), sent(VOLUME)];
            frames.rotate_left(own_comes_first.into());
            let mut decoder = decoder(&[]);
            frames.iter().for_each(|frame| drop(decoder.decode(frame)));
            assert_eq!(values(&decoder.decode(&sent(EITHER))), ["123.456 m3"]);
        }
    }
}

#[test]
fn a_tie_between_formats_gives_no_values() {
    let mut decoder = decoder(&[]);
    decoder.decode(&frame(address(1), &bytes(POWER)));
    decoder.decode(&frame(address(2), &bytes(VOLUME)));
    let telegram = decoder.decode(&sent(EITHER));
    assert!(telegram.status == Status::UnknownFormat && !has_values(&telegram));
}

#[test]
fn another_makes_format_is_not_used_in_this_run_or_the_next() {
    let folder = tempfile::tempdir().unwrap();
    for teacher in [Some(frame(OTHER_MAKE, &bytes(POWER))), None] {
        let mut decoder = decoder(&[]);
        decoder.remember_formats_in(folder.path(), |warning| panic!("{warning}"));
        teacher.iter().for_each(|frame| drop(decoder.decode(frame)));
        assert_eq!(decoder.decode(&sent(EITHER)).status, Status::UnknownFormat);
        assert_eq!(decoder.decode(&frame(OTHER_MAKE, &bytes(EITHER))).status, Status::Ok);
    }
}

#[test]
fn a_clear_frame_does_not_change_how_an_encrypted_one_is_read() {
    let mut decoder = owner();
    hear(&mut decoder, &ell_frame(ID, &KEY, &bytes(VOLUME)));
    hear(&mut decoder, &sent(POWER));
    assert_eq!(values(&hear(&mut decoder, &ell_frame(ID, &KEY, &bytes(EITHER)))), ["123.456 m3"]);
}
