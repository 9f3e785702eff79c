//! Frames in the messages of sticks and in other programs' logs, and what those say about them.

use wmbus_link::{FrameFormat, add_crcs};
use wmbus_telegram::{Mode, PasteError, Pasted, Status};

use crate::frames::{bytes, mode_5_frame};
use crate::support::{ID, KEY, decoder, paste, total};

const FRAME: &str = "1844AE4C4455223368077A55000000041389E20100023B0000";

#[test]
fn each_form_gives_its_frame_with_its_time_level_and_mode() {
    let time = Some("2026-01-05T09:30:00Z");
    let last_crc = hex::encode(&add_crcs(&bytes(FRAME), FrameFormat::A).unwrap()[27..]);
    for (line, time, rssi_dbm, mode) in [
        (
            "b1844AE4C4455223368075F787A55000000041389E20100023B0000D0C680E7".into(),
            None,
            Some(-86.5),
            None,
        ),
        (
            "bY1A44AE4C4455223368077A55000000041389E20100023B0000C6B480E7".into(),
            None,
            Some(-86.5),
            None,
        ),
        (
            "5: CUL: dispatch b1844AE4C4455223368075F787A55000000041389E20100023B0000D0C680::-60"
                .into(),
            None,
            Some(-60.0),
            None,
        ),
        (format!("bAMB19{}E7", &FRAME[2..]), None, Some(-86.5), None),
        (format!("C009209F436D38000002E7{FRAME}AF59C0"), None, Some(-25.0), None),
        (format!("A5C203{FRAME}673B9C"), None, Some(-71.0), None),
        (format!("FF03{FRAME}46"), None, None, None),
        (format!("16{}{last_crc}", &FRAME[2..]), None, None, None),
        (format!("https://wmbusmeters.org/analyze/{FRAME}:auto:"), None, None, None),
        (
            format!(
                "[13:15:50][D][wmbus:184]: Meter ID [0x33225544] RSSI: -78 dBm Mode: T1 T: {FRAME} (25)"
            ),
            None,
            Some(-78.0),
            Some(Mode::T1),
        ),
        (
            format!("C1;1;1;2026-01-05 09:30:00.00Z;-71;;;0x{FRAME}"),
            time,
            Some(-71.0),
            Some(Mode::C1),
        ),
        (
            format!("T1;1;1;1970-01-01 00:00:12.00Z;97;148;33225544;0x{FRAME}"),
            None,
            None,
            Some(Mode::T1),
        ),
        (format!("[2026-01-05T10:30:00+01:00] {FRAME} RSSI=-71 dBm"), time, Some(-71.0), None),
        (format!("1767605400,{FRAME},-71"), time, Some(-71.0), None),
        (
            format!(r#"{{"mode":"S","rssi":-90,"frame":"{FRAME}"}}"#),
            None,
            Some(-90.0),
            Some(Mode::S1),
        ),
        (
            format!(
                r#"{{"time":"1767605400","model":"Wireless-MBus","rssi":-0.1,"data":"{FRAME}"}}"#
            ),
            time,
            None,
            None,
        ),
    ] {
        let pasted = Pasted::parse(&line).expect(&line).unwrap();
        let reception = pasted.reception(0.0, true);
        assert_eq!(pasted.frame(), bytes(FRAME), "{line}");
        let said = (reception.time, reception.level().map(|it| it.db()), reception.known_mode());
        assert_eq!(said, (time.map(|it| it.parse().unwrap()), rssi_dbm, mode), "{line}");
    }
}

#[test]
fn a_frame_that_its_log_or_its_crc_refuses_is_not_read() {
    let damaged = "bY1A44AE4C4455223368077A55000000041388E20100023B0000C6B480E7";
    assert_eq!(Pasted::parse(damaged), Err(PasteError::FailedCrc));
    for line in
        [format!("[W][wmbus]: CRC check failed: {FRAME}"), format!("sent {FRAME} and got {FRAME}")]
    {
        assert!(Pasted::parse(&line).is_err(), "{line}");
    }
}

#[test]
fn the_key_in_a_link_serves_its_frame_alone() {
    let (frame, key) =
        (hex::encode(mode_5_frame(ID, &KEY, 1, &bytes("0406 39300000"))), hex::encode(KEY));
    let (mut decoder, link) =
        (decoder(&[]), format!("https://wmbusmeters.org/analyze/{frame}:auto:{key}"));
    assert_eq!(total(&paste(&mut decoder, &link)).as_deref(), Some("12345"));
    assert_eq!(paste(&mut decoder, &frame).status, Status::NoKey);
    assert!(!format!("{:?}", Pasted::parse(&link)).contains(&key));
}

#[test]
fn text_that_is_not_understood_names_no_meter() {
    let (mut decoder, mut rng) = (decoder(&[]), fastrand::Rng::with_seed(1));
    assert_eq!(paste(&mut decoder, &format!("A5C203{FRAME}673B9D")).address, None);
    let noise = |_| hex::encode((0..rng.usize(10..80)).map(|_| rng.u8(..)).collect::<Vec<_>>());
    let lines: Vec<_> = (0..5000).map(noise).collect();
    let named = lines.iter().filter(|line| paste(&mut decoder, line).address.is_some());
    assert!(named.count() <= 2, "about one in 4,000 starts as a frame does");
}
