//! Frames that another receiver has cut short, or whose L-field it has changed.

use wmbus_link::{FrameFormat, add_crcs};
use wmbus_telegram::{Reception, Reported, Status, Telegram};

use crate::frames::{bytes, ell_frame, mode_5_frame, mode_7_frame, mode_10_frame};
use crate::support::{ID, KEY, has_values, owner, paste, sent, total, values};

/// The energy of a heat meter, and twelve stored values.
fn records(rng: &mut fastrand::Rng) -> Vec<u8> {
    let stored = (1..=12)
        .map(|storage| [&[0x84, storage, 0x06][..], &rng.u32(..60_000).to_le_bytes()].concat());
    [bytes("0406 39300000")].into_iter().chain(stored).collect::<Vec<_>>().concat()
}

fn pasted(frame: &[u8]) -> Telegram {
    paste(&mut owner(), &hex::encode(frame))
}

#[test]
fn whole_blocks_of_the_link_or_of_the_cipher_give_their_records() {
    let records = records(&mut fastrand::Rng::with_seed(1));
    let (clear, encrypted) = (
        sent(&format!("7a01000000 {}", hex::encode(&records))),
        mode_5_frame(ID, &KEY, 1, &records),
    );
    let with_crcs = |frame| add_crcs(frame, FrameFormat::A).unwrap();
    for (whole, shortest) in
        [(with_crcs(&clear), 30), (with_crcs(&encrypted), 48), (encrypted.clone(), 31)]
    {
        let all = values(&pasted(&whole));
        for length in 1..whole.len() {
            let telegram = pasted(&whole[..length]);
            assert!(all.starts_with(&values(&telegram)), "{length}");
            let expected = (length >= shortest).then(|| "12345".to_owned());
            assert_eq!(
                (total(&telegram), telegram.status == Status::Partial),
                (expected, length >= shortest),
                "{length}"
            );
            // As it is stored in a round, or passed on to a collector.
            let received = owner()
                .receive(&telegram.frame, Reception::reported(None, 0.0, Reported::default()));
            assert_eq!(received.telegram.records, telegram.records, "{length}");
        }
    }
}

#[test]
fn nothing_is_read_without_a_check_or_under_a_mac_that_cannot_be_checked() {
    let records = records(&mut fastrand::Rng::with_seed(2));
    let message = [&[0x78][..], &records].concat();
    let unchecked = [
        mode_7_frame(ID, &KEY, 1, &records),
        mode_10_frame(ID, &KEY, 1, &records),
        ell_frame(ID, &KEY, &message),
    ];
    let with_crcs = unchecked.iter().map(|frame| add_crcs(frame, FrameFormat::A).unwrap());
    for whole in with_crcs.chain(unchecked.clone()).chain([sent(&hex::encode(&message))]) {
        assert!((1..whole.len()).all(|length| !has_values(&pasted(&whole[..length]))));
    }
}

#[test]
fn bytes_that_are_missing_in_the_middle_give_no_wrong_value() {
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..3000 {
        let mut frame = mode_5_frame(ID, &KEY, rng.u8(..), &records(&mut rng));
        let (all, start) = (values(&pasted(&frame)), rng.usize(15..frame.len() - 9));
        frame.drain(start..start + rng.usize(1..9));
        assert!(all.starts_with(&values(&pasted(&frame))), "{}", hex::encode(frame));
    }
}

#[test]
fn a_payload_crc_shows_where_a_frame_with_a_wrong_length_ends() {
    let frame = ell_frame(ID, &KEY, &bytes("78 0406 39300000"));
    for (l_change, added) in [(1, ""), (2, ""), (1, "e7"), (2, "5a3c"), (-2, ""), (-2, "5a3c")] {
        let mut changed = [frame.clone(), bytes(added)].concat();
        changed[0] = changed[0].wrapping_add_signed(l_change);
        let telegram = pasted(&changed);
        assert_eq!(
            (total(&telegram), telegram.status),
            (Some("12345".into()), Status::Partial),
            "{l_change} {added}"
        );
    }
}

#[test]
fn a_register_that_only_stands_in_for_the_total_is_none_in_a_cut_frame() {
    // The forward volume comes first, and the volume in the part that is lost.
    let mut frame = sent(&format!("7a01000000 04933b 39300000 {} 0413 38300000", "2f".repeat(20)));
    frame[9] = 0x07;
    let telegram = pasted(&add_crcs(&frame, FrameFormat::A).unwrap()[..40]);
    assert_eq!((values(&telegram).len(), total(&telegram)), (1, None));
}
