//! Arbitrary input gives a result that keeps the output's promises, and never a panic.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wmbus_rx::unstable::{Format, Printer};
use wmbus_rx::{Pasted, Report, Status, Telegram, to_json};

use crate::support::{KEY, decoder, sent};

/// Bytes that steer the layers, so that random frames get past the first of them.
const TELLING: &[u8] = &[
    0x00, 0x02, 0x04, 0x05, 0x07, 0x0A, 0x0D, 0x0F, 0x10, 0x13, 0x2A, 0x2C, 0x2F, 0x69, 0x6E, 0x72,
    0x73, 0x76, 0x78, 0x79, 0x7A, 0x86, 0x8C, 0x8D, 0x90, 0xA0, 0xB6, 0xFD, 0xFF,
];

fn message() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(prop_oneof![4 => prop::sample::select(TELLING), 1 => any::<u8>()], 0..70)
}

fn check(telegram: Telegram) {
    assert!(telegram.status == Status::Ok || telegram.detail.is_some());
    let report = Report::new(telegram, None);
    serde_json::from_str::<serde_json::Value>(&to_json(&report)).unwrap();
    for format in [Format::Table, Format::Csv, Format::Rtlwmbus] {
        Printer::new(format, std::io::sink()).print(&report).unwrap();
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_frames(messages in prop::collection::vec(message(), 6)) {
        let mut decoder = decoder(&[&KEY, &KEY[..8]]);
        for message in messages {
            check(decoder.decode(&sent(&hex::encode(&message))));
            let length = message.len() as u8 / 2;
            check(decoder.decode_wired(&[&[0x68, length, length, 0x68], &message[..]].concat()));
        }
    }

    #[test]
    fn any_line(line in r#"(telegram=|T1;1;|\{"data":"|0x)?[0-9a-f]{0,60}[ _|#+:;"}é-]{0,3}[0-9a-f]{0,9}"#) {
        if let Ok(Some(pasted)) = Pasted::parse(&line) {
            check(decoder(&[]).decode_pasted(&pasted));
        }
    }
}
