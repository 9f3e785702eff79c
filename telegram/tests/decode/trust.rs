//! Which reading counts, in a run and in a selection.

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};
use wmbus_telegram::trust::HeldBack::{Late, LessProtected, OldCounter, Unconfirmed};
use wmbus_telegram::trust::Verdict::{Counts, HeldBack};
use wmbus_telegram::trust::{Candidate, Run, Selection, Verdict};
use wmbus_telegram::{FrameFormat, MeterId, Mode, Reception, Telegram};

use crate::frames::{bytes, ell_frame, mode_5_frame, mode_7_frame, mode_10_frame};
use crate::support::{ID, KEY, hear, owner, sent, total};

const NOW_S: i64 = 1_800_000_000;
const NEXT_YEAR_S: i64 = NOW_S + 365 * 86_400;

fn now() -> Timestamp {
    Timestamp::from_second(NOW_S).unwrap()
}

fn energy(kwh: u32) -> Vec<u8> {
    [&[0x04, 0x06], &kwh.to_le_bytes()[..]].concat()
}

fn clear(kwh: u32) -> Vec<u8> {
    sent(&format!("7A 01 00 0000 {}", hex::encode(energy(kwh))))
}

fn encrypted(kwh: u32) -> Vec<u8> {
    mode_5_frame(ID, &KEY, 1, &energy(kwh))
}

fn authenticated(counter: u32, kwh: u32) -> Vec<u8> {
    mode_7_frame(ID, &KEY, counter, &energy(kwh))
}

#[derive(Clone, Debug)]
struct Heard {
    telegram: Telegram,
    reception: Reception,
}

fn at(second: i64, frame: &[u8]) -> Heard {
    let mut reception = Reception::new(Mode::T1, FrameFormat::A);
    (reception.time, reception.offset_s) = (Timestamp::from_second(second).ok(), second as f64);
    Heard { telegram: hear(&mut owner(), frame), reception }
}

impl Heard {
    fn repaired(mut self) -> Self {
        self.reception.repaired = true;
        self
    }

    fn judged(&self, run: &mut Run) -> Option<Verdict> {
        run.judge(&self.telegram, &self.reception, 1, now()).readings
    }

    fn offer_to(&self, selection: &mut Selection<String>, recorded: Timestamp) -> Option<Verdict> {
        let total = total(&self.telegram)?;
        let candidate = Candidate::new(&self.telegram, &self.reception, recorded, total);
        Some(selection.offer(candidate, String::eq))
    }
}

fn chosen(all: &[Heard]) -> Option<String> {
    let mut selection = Selection::new();
    all.iter().for_each(|heard| _ = heard.offer_to(&mut selection, now()));
    selection.counting().map(|counting| counting.value.clone())
}

/// Holds a run and a selection to the same verdicts.
fn assert_verdicts(story: &[(Heard, Verdict)]) {
    let (mut run, mut selection) = (Run::new(), Selection::new());
    for (step, (heard, verdict)) in story.iter().enumerate() {
        assert_eq!(heard.judged(&mut run), Some(*verdict), "step {step} of the run");
        assert_eq!(heard.offer_to(&mut selection, now()), Some(*verdict), "step {step}");
    }
}

#[test]
fn protection_goes_before_the_counter_and_the_counter_before_the_time() {
    assert_verdicts(&[
        (at(20, &clear(1)), Counts),
        (at(10, &clear(2)), HeldBack(Late)),
        (at(5, &encrypted(3)), Counts),
        (at(30, &clear(4)), HeldBack(LessProtected)),
        (at(4, &authenticated(42, 5)), Counts),
        (at(40, &encrypted(6)), HeldBack(LessProtected)),
        (at(50, &authenticated(7, 7)), HeldBack(OldCounter)),
        (at(1, &authenticated(43, 8)), Counts),
    ]);
}

#[test]
fn a_repair_needs_a_mac_or_a_second_reception() {
    let under_ell = ell_frame(ID, &KEY, &[&[0x78], &energy(3)[..]].concat());
    assert_verdicts(&[
        (at(1, &clear(1)).repaired(), HeldBack(Unconfirmed)),
        (at(1, &clear(1)).repaired(), HeldBack(Unconfirmed)),
        (at(2, &clear(1)).repaired(), Counts),
        (at(3, &clear(2)), Counts),
        (at(4, &clear(2)).repaired(), Counts),
        (at(5, &under_ell).repaired(), HeldBack(Unconfirmed)),
        (at(6, &authenticated(1, 4)).repaired(), Counts),
    ]);
    let Heard { telegram, reception } = at(1, &clear(1)).repaired();
    assert_eq!(Run::new().judge(&telegram, &reception, 2, now()).readings, Some(Counts));
}

#[test]
fn a_time_in_the_future_pins_nothing() {
    assert_verdicts(&[(at(NEXT_YEAR_S, &clear(1)), Counts), (at(30, &clear(2)), Counts)]);
    let mut run = Run::new();
    let verdicts = [20, NEXT_YEAR_S, 10, 30].map(|second| at(second, &clear(1)).judged(&mut run));
    assert_eq!(verdicts, [Counts, Counts, HeldBack(Late), Counts].map(Some));

    // A clock that is only a minute ahead must not outrank what is recorded a second later.
    let mut selection = Selection::new();
    at(NOW_S + 60, &clear(1)).offer_to(&mut selection, now());
    let later = now() + SignedDuration::from_secs(1);
    assert_eq!(at(NOW_S + 1, &clear(2)).offer_to(&mut selection, later), Some(Counts));
}

#[test]
fn clear_totals_count_beside_protected_telegrams_that_have_none() {
    let mut run = Run::new();
    let temperature = mode_5_frame(ID, &KEY, 1, &bytes("0259 A50A"));
    for (second, frame) in (0..).zip([&temperature, &clear(1), &temperature, &clear(2)]) {
        assert_eq!(at(second, frame).judged(&mut run), Some(Counts));
    }
}

#[test]
fn a_clear_alarm_is_raised_but_cannot_end_a_protected_one() {
    let status = |byte: &str| sent(&format!("7A 01 {byte} 0000"));
    let mut protected_alarm = encrypted(1);
    protected_alarm[12] = 0x03;
    let mut run = Run::new();
    for (second, (frame, verdict)) in (0..).zip([
        (encrypted(1), Some(Counts)),
        (status("03"), Some(Counts)),
        (status("00"), Some(Counts)),
        (protected_alarm, Some(Counts)),
        (status("00"), Some(HeldBack(LessProtected))),
        (sent("7A 01"), None),
        (encrypted(1), Some(Counts)),
    ]) {
        let Heard { telegram, reception } = at(second, &frame);
        assert_eq!(run.judge(&telegram, &reception, 1, now()).alarms, verdict, "step {second}");
    }
}

#[test]
fn each_suspicious_reason_is_a_warning_once() {
    let mut run = Run::new();
    let frames =
        [authenticated(2, 1), clear(1), clear(2), authenticated(1, 1), authenticated(0, 1)];
    let warnings = frames.map(|frame| {
        let Heard { telegram, reception } = at(1, &frame);
        run.judge(&telegram, &reception, 1, now()).warning
    });
    assert_eq!(warnings, [None, Some(LessProtected), None, Some(OldCounter), None]);
}

#[test]
fn a_flood_of_invented_ids_does_not_make_a_run_forget_a_protected_meter() {
    let (mut run, mut invented) = (Run::new(), at(2, &clear(1)));
    at(1, &encrypted(500)).judged(&mut run);
    let mut is_late = |id, second| {
        invented.telegram.address.as_mut().unwrap().id = MeterId(id);
        invented.reception.time = Timestamp::from_second(second).ok();
        invented.judged(&mut run) == Some(HeldBack(Late))
    };
    (0..51_000).for_each(|id| _ = is_late(id, 2));
    assert_eq!([is_late(0, 1), is_late(50_999, 1)], [false, true], "memory is bounded");
    assert_eq!(at(3, &clear(1)).judged(&mut run), Some(HeldBack(LessProtected)));
}

#[test]
fn a_stored_result_stands_when_its_frame_reads_differently() {
    let (heard, mut selection) = (at(1, &clear(1)), Selection::new());
    let stored = Candidate::new(&heard.telegram, &heard.reception, now(), "10".to_owned());
    let stored = serde_json::from_str(&serde_json::to_string(&stored).unwrap()).unwrap();
    selection.offer(stored, String::eq);
    heard.offer_to(&mut selection, now());
    assert_eq!(selection.counting().unwrap().value, "10");
}

/// A frame at any time, perhaps repaired, and its counter if it is genuine. Genuine frames hold ten
/// times their counter, and forged ones an odd number.
fn any_frame(random: &mut Rng) -> (Heard, Option<u32>) {
    let (counter, forged_kwh) = (random.u32(1..20), 2 * random.u32(..3) + 1);
    let block = format!("2F2F {} 2F2F2F2F2F2F2F2F", hex::encode(energy(forged_kwh)));
    let (frame, is_genuine) = match random.u8(..9) {
        0 | 1 => (authenticated(counter, 10 * counter), true),
        2 => (mode_10_frame(ID, &KEY, counter, &energy(10 * counter)), true),
        3 => (clear(forged_kwh), false),
        4 => (encrypted(forged_kwh), false),
        5 => (mode_7_frame(ID, &[9; 16], 99, &energy(forged_kwh)), false),
        6 => (sent(&format!("900F002C25 63000000 0001020304050607 7A01001007 10 {block}")), false),
        7 => (sent(&format!("7A 01 00 FF2A 1001 63000000 {block} 0001020304050607")), false),
        _ => {
            let mut altered = authenticated(counter, 10 * counter);
            let under_mac = random.usize(14..altered.len());
            altered[under_mac] ^= 1 << random.u8(..8);
            (altered, false)
        }
    };
    let mut heard = at(if random.u8(..5) == 0 { NEXT_YEAR_S } else { random.i64(0..100) }, &frame);
    heard.reception.repaired = random.u8(..3) == 0;
    heard.reception.time = heard.reception.time.filter(|_| random.u8(..5) > 0);
    (heard, is_genuine.then_some(counter))
}

#[test]
fn the_newest_genuine_frame_counts_in_any_order() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let (mut run, mut selection) = (Run::new(), Selection::new());
        let (mut shown, mut newest) = (None, None);
        for _ in 0..16 {
            let (heard, counter) = any_frame(&mut random);
            if heard.judged(&mut run) == Some(Counts) {
                shown = total(&heard.telegram);
            }
            heard.offer_to(&mut selection, now());
            newest = newest.max(counter);
            if let Some(expected) = newest.map(|counter| (10 * counter).to_string()) {
                assert_eq!(shown.as_ref(), Some(&expected), "seed {seed}");
                assert_eq!(selection.counting().unwrap().value, expected, "seed {seed}");
            }
        }
    }
}

#[test]
fn a_selection_of_unauthenticated_frames_does_not_depend_on_their_order() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let any = |second| {
            let kwh = random.u32(..4);
            let second = second + if random.u8(..6) == 0 { NEXT_YEAR_S } else { 0 };
            let heard = at(second, &if random.u8(..4) == 0 { encrypted(kwh) } else { clear(kwh) });
            if random.u8(..4) == 0 { heard } else { heard.repaired() }
        };
        let mut all: Vec<_> = (0..8).map(any).collect();
        let expected = chosen(&all);
        for _ in 0..6 {
            all.push(all[random.usize(..all.len())].clone());
            random.shuffle(&mut all);
            assert_eq!(chosen(&all), expected, "seed {seed}");
        }
    }
}
