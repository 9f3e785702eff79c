//! Totals are judged by the meter's own past, and only its own present frames speak for it.

use jiff::Timestamp;
use wmbus_telegram::trust::{Change, Heard, KeyState, MeterState, Meters, Notice, Past, Reason};
use wmbus_telegram::{Decoder, FrameFormat, Mode, Reception};

use crate::frames::{address, bytes, frame, mode_5_frame, mode_7_frame};
use crate::support::{ID, KEY, owner};
use crate::year;

const START_S: i64 = 1_700_000_000;
const DAY_S: i64 = 86_400;
const WATER: u8 = 0x07;
const ALLOCATOR: u8 = 0x08;

struct Receiver {
    decoder: Decoder,
    meters: Meters,
    second: i64,
    access_number: u8,
    is_repaired: bool,
}

impl Receiver {
    fn new() -> Self {
        Self {
            decoder: owner(),
            meters: Meters::new(),
            second: 0,
            access_number: 0,
            is_repaired: false,
        }
    }

    /// Each frame comes 16 s after the last.
    fn hear(&mut self, frame: &[u8]) -> Change {
        self.second += 16;
        let mut reception = Reception::new(Mode::T1, FrameFormat::A);
        reception.time = Timestamp::from_second(START_S + self.second).ok();
        (reception.offset_s, reception.repaired) = (self.second as f64, self.is_repaired);
        let telegram = self.decoder.receive(frame, reception).telegram;
        self.meters.apply(&Heard::new(&telegram, &reception))
    }

    fn frame(&mut self, device_type: u8, status: u8, records: &str) -> Vec<u8> {
        let mut address = address(ID);
        (address[7], self.access_number) = (device_type, self.access_number.wrapping_add(1));
        frame(address, &[&[0x7A, self.access_number, status, 0, 0][..], &bytes(records)].concat())
    }

    /// Whether the meter's next telegram counts.
    fn counts(&mut self, device_type: u8, records: &str) -> bool {
        let frame = self.frame(device_type, 0, records);
        self.hear(&frame).readings == Some(Ok(()))
    }

    fn litres_count(&mut self, litres: &[u32]) -> Vec<bool> {
        litres.iter().map(|&litres| self.counts(WATER, &volume(litres))).collect()
    }

    fn state(&self) -> &MeterState {
        self.meters.iter().next().unwrap().1
    }

    fn total(&self) -> String {
        self.state().total().unwrap().reading.value.to_string()
    }
}

fn volume(litres: u32) -> String {
    format!("0413 {}", hex::encode(litres.to_le_bytes()))
}

#[test]
fn a_simulated_year_holds_no_genuine_total_and_passes_few_wrong_ones() {
    let outcome = year::simulate(1, 21, 480);
    assert_eq!((outcome.genuine_held, outcome.restarts_not_followed), (0, 0), "{outcome:?}");
    let (injected, passed) =
        outcome.injected.values().fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
    assert!(outcome.restarts > 3 && injected > 400 && passed * 20 < injected, "{outcome:?}");
}

#[test]
fn a_burst_pipe_counts_and_a_jump_does_not() {
    let mut receiver = Receiver::new();
    assert_eq!(
        receiver.litres_count(&[100_000, 100_080, 200_000, 100_160]),
        [true, true, false, true]
    );
    receiver.second += DAY_S;
    assert_eq!(receiver.litres_count(&[500_000]), [true], "a day at 17 m3/h");
}

#[test]
fn a_burst_pipe_counts_on_a_meter_that_updates_daily_also_after_an_outage() {
    let mut receiver = Receiver::new();
    receiver.litres_count(&[100_000]);
    receiver.second += 3 * DAY_S;
    // The first value after the outage may be nearly a day old.
    assert_eq!(receiver.litres_count(&[100_900, 500_000]), [true, true]);
}

#[test]
fn a_wild_first_value_does_not_pin_a_meter_and_following_is_said_once() {
    let mut receiver = Receiver::new();
    receiver.litres_count(&[2_000_000_000, 5000]);
    assert_eq!(receiver.state().rival_total().unwrap().to_string(), "5");
    let changes =
        [(); 12].map(|()| receiver.frame(WATER, 0, &volume(5000))).map(|it| receiver.hear(&it));
    let notices: Vec<_> = changes.iter().flat_map(|change| &change.notices).collect();
    assert!(matches!(notices[..], [Notice::Restarted { .. }]), "{notices:?}");
    assert_eq!(changes[8].readings, Some(Ok(())));
    assert_eq!((receiver.total().as_str(), receiver.state().rival_total()), ("5", None));
}

#[test]
fn neither_one_old_telegram_nor_a_lasting_fault_is_followed() {
    let mut receiver = Receiver::new();
    let old = receiver.frame(WATER, 0, &volume(4000));
    receiver.litres_count(&[5000, 5001]);
    assert!((0..30).all(|_| receiver.hear(&old).held_back() == Some(Reason::Implausible)));
    for _ in 0..30 {
        let zero = receiver.frame(WATER, 0x08, &volume(0));
        assert_eq!(receiver.hear(&zero).held_back(), Some(Reason::Implausible));
    }
    assert_eq!(receiver.state().alarms().unwrap(), ["permanent_error"]);
    assert_eq!(receiver.litres_count(&[5002]), [true]);
    assert_eq!(receiver.state().alarms().unwrap(), [""; 0]);
}

#[test]
fn a_roll_over_counts_only_at_the_end_of_the_register() {
    let mut receiver = Receiver::new();
    assert!(receiver.counts(WATER, "0B13 909999") && receiver.counts(WATER, "0B13 050000"));
    assert_eq!(Receiver::new().litres_count(&[99_999_990, 5]), [true, true]);
    assert_eq!(Receiver::new().litres_count(&[999_990, 5]), [true, false]);
}

#[test]
fn an_allocator_falls_on_its_billing_date_and_only_then() {
    let (before, after) = ("026E 8403 426E 2003 426C DF2C", "026E 0200 426E 8403 426C FF2C");
    let mut receiver = Receiver::new();
    assert!(receiver.counts(ALLOCATOR, before));
    assert!(!receiver.counts(ALLOCATOR, "026E 0200 426E 2003 426C DF2C"));
    assert!(receiver.counts(ALLOCATOR, after));
    assert!(!receiver.counts(ALLOCATOR, before), "last year's telegram is higher");

    // Without a billing value, the turn of a month has to do. The start is on 14 November.
    let mut receiver = Receiver::new();
    assert!(receiver.counts(ALLOCATOR, "026E 8403") && !receiver.counts(ALLOCATOR, "026E 0200"));
    receiver.second += 17 * DAY_S;
    assert!(receiver.counts(ALLOCATOR, "026E 0200"));
}

#[test]
fn a_net_register_may_fall() {
    for (device_type, vif, backwards) in [(WATER, "13", "023B F6FF"), (0x02, "03", "022B 18FC")] {
        let mut receiver = Receiver::new();
        assert!(receiver.counts(device_type, &format!("04{vif} A0860100")));
        assert!(!receiver.counts(device_type, &format!("04{vif} 9F860100")));
        assert!(receiver.counts(device_type, &format!("04{vif} 9E860100 {backwards}")));
        assert!(!receiver.counts(device_type, &format!("04{vif} 00000000")));
    }
}

#[test]
fn a_higher_authenticated_counter_explains_a_fall_and_old_ones_never_do() {
    let mut receiver = Receiver::new();
    let mut hear =
        |counter, litres| receiver.hear(&mode_7_frame(ID, &KEY, counter, &bytes(&volume(litres))));
    hear(100, 5000);
    assert_eq!(hear(101, 4000).readings, Some(Ok(())));
    assert!((1..30).all(|counter| hear(counter, counter).held_back() == Some(Reason::OldCounter)));
    // After a change of key the counter starts again, and the total goes on.
    assert_eq!(
        (1..=10).map(|counter| hear(counter, 4000 + counter)).last().unwrap().readings,
        Some(Ok(()))
    );
}

#[test]
fn one_wrong_register_or_billing_value_is_left_out_alone() {
    let mut receiver = Receiver::new();
    assert!(receiver.counts(0x04, "0406 10270000 0413 10270000 4406 E8030000 426C FF2C"));
    let wrong = receiver.frame(0x04, 0, "0406 11270000 0413 00000000 4406 E9030000 426C FF2C");
    let change = receiver.hear(&wrong);
    let left_out: Vec<_> = change.left_out.iter().map(|(name, _)| name.as_str()).collect();
    assert_eq!((receiver.total().as_str(), left_out), ("10001", vec!["billing_total", "volume"]));
}

#[test]
fn each_value_of_a_repaired_frame_is_confirmed_by_itself() {
    let mut receiver = Receiver::new();
    receiver.is_repaired = true;
    assert!(!receiver.counts(WATER, "0413 88130000 046D 00091F15"));
    assert!(!receiver.counts(WATER, "0259 A50A"));
    assert!(receiver.counts(WATER, "0413 88130000 046D 01091F15"));
    assert_eq!((receiver.total().as_str(), receiver.state().reading("meter_time")), ("5", None));
    assert!(!receiver.counts(WATER, "0413 89130000 046D 01091F15"));
}

#[test]
fn a_repeater_brings_a_missed_reading_but_no_signal_and_no_old_one() {
    let mut receiver = Receiver::new();
    let [first, second, third] = [5000, 5010, 5020].map(|it| receiver.frame(WATER, 0, &volume(it)));
    let repeated = |frame: &[u8]| [&frame[..13], &[1], &frame[14..]].concat();
    receiver.hear(&first);
    receiver.hear(&second);
    for copy in [&first, &second] {
        let change = receiver.hear(&repeated(copy));
        assert_eq!((change.held_back(), change.notices), (Some(Reason::Late), vec![]));
    }
    receiver.hear(&repeated(&third));
    assert_eq!(
        (receiver.total().as_str(), receiver.state().signals.comparable().count()),
        ("5.02", 2)
    );
}

#[test]
fn an_alarm_ends_only_by_its_own_source() {
    let mut receiver = Receiver::new();
    let both = receiver.frame(WATER, 0x04, "0413 88130000 02FD17 0100");
    receiver.hear(&both);
    for (records, standing) in [("0C78 78563412", 1), ("0413 88130000", 1), ("02FD17 0000", 0)] {
        receiver.counts(WATER, records);
        assert_eq!(receiver.state().alarms().unwrap(), ["error_flags"][..standing], "{records}");
    }
}

#[test]
fn a_key_that_stops_fitting_is_reported_once_and_the_alarms_are_unknown() {
    let mut receiver = Receiver::new();
    let mut hear = |key| receiver.hear(&mode_5_frame(ID, key, 1, &bytes(&volume(5)))).notices.len();
    assert_eq!(
        [&KEY, &[9; 16], &KEY, &[9; 16], &[9; 16], &[9; 16]].map(&mut hear),
        [0, 0, 0, 0, 1, 0]
    );
    assert_eq!((receiver.state().key, receiver.state().alarms()), (KeyState::Wrong, None));
}

#[test]
fn a_stored_past_judges_the_next_run() {
    let mut first = Receiver::new();
    first.litres_count(&[5000, 5001]);
    let (sender, past) = first.meters.pasts().next().unwrap();
    let past: Past = serde_json::from_str(&serde_json::to_string(past).unwrap()).unwrap();
    let mut second = Receiver { second: 100, ..Receiver::new() };
    second.meters.restore(sender, past);
    assert_eq!(second.litres_count(&[0, 900_000]), [false, true], "the clock may have stood still");
}
