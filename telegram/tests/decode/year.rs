//! A simulated year of meters of every medium, with wrong totals injected among their telegrams.

use std::collections::BTreeMap;

use fastrand::Rng;
use jiff::civil::{DateTime, date};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, ToSpan};
use wmbus_telegram::trust::{Heard, Meters};
use wmbus_telegram::{Decoder, FrameFormat, KeyStore, Mode, Profiles, Reception};

/// The telegrams within which a meter that has restarted must be followed.
const FOLLOW_WITHIN: u32 = 10;

/// A device type, the VIF of its total, and what it counts in an hour on average and in a fault.
const MEDIA: [(u8, u8, f64, f64); 7] = [
    (0x07, 0x13, 15.0, 18_000.0),  // Water in litres, with burst pipes.
    (0x07, 0x16, 0.015, 18.0),     // Water in whole cubic metres.
    (0x04, 0x06, 2.0, 40.0),       // Heat in kWh.
    (0x04, 0x0F, 0.7, 14.0),       // Heat in steps of 10 MJ.
    (0x03, 0x14, 20.0, 600.0),     // Gas in steps of 10 litres.
    (0x02, 0x03, 450.0, 22_000.0), // Electricity in Wh.
    (0x08, 0x6E, 0.15, 3.0),       // An allocator.
];
/// Eight digits of BCD.
const CAPACITY: f64 = 1e8;

#[derive(Debug, Default)]
pub struct Outcome {
    pub genuine: u64,
    /// Genuine totals that were held back, but for those that follow a restart or a passed injection.
    pub genuine_held: u64,
    pub restarts: u64,
    pub restarts_not_followed: u64,
    /// By kind: how many were injected, and how many passed.
    pub injected: BTreeMap<&'static str, (u64, u64)>,
}

/// What a meter sends at one moment.
#[derive(Clone, Copy)]
struct Content {
    count: u64,
    clock: DateTime,
    billing: (u64, DateTime),
    access_number: u8,
    status: u8,
}

struct Meter {
    id: u32,
    device_type: u8,
    vif: u8,
    has_clock: bool,
    has_billing_date: bool,
    /// Whether the receiver knows when it heard a frame.
    is_timed: bool,
}

impl Meter {
    fn frame(&self, content: Content) -> Vec<u8> {
        let bcd = |count: u64| u32::from_str_radix(&count.to_string(), 16).unwrap().to_le_bytes();
        let day = |time: DateTime| {
            let year = (time.year() % 100) as u8;
            [time.day() as u8 | year << 5, time.month() as u8 | year >> 3 << 4]
        };
        let Content { count, clock, billing, access_number, status } = content;
        let mut frame = [&[0, 0x44, 0x2E, 0x4F][..], &self.id.to_le_bytes()].concat();
        frame.extend([1, self.device_type, 0x7A, access_number, status, 0, 0, 0x0C, self.vif]);
        frame.extend(bcd(count));
        if self.has_clock {
            frame.extend(
                [0x04, 0x6D, clock.minute() as u8, clock.hour() as u8].iter().chain(&day(clock)),
            );
        }
        frame.extend([0x4C, self.vif].iter().chain(&bcd(billing.0)));
        if self.has_billing_date {
            frame.extend([0x42, 0x6C].iter().chain(&day(billing.1)));
        }
        frame[0] = frame.len() as u8 - 1;
        frame
    }
}

/// Simulates `meters` meters that are heard about every `interval_min` minutes.
pub fn simulate(seed: u64, meters: u32, interval_min: i64) -> Outcome {
    let (mut rng, mut outcome) = (Rng::with_seed(seed), Outcome::default());
    let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
    for id in 0..meters {
        simulate_meter(id, interval_min, &mut decoder, &mut rng, &mut outcome);
    }
    outcome
}

fn simulate_meter(
    id: u32,
    interval_min: i64,
    decoder: &mut Decoder,
    rng: &mut Rng,
    outcome: &mut Outcome,
) {
    let (device_type, vif, usual_per_h, fault_per_h) = MEDIA[id as usize % MEDIA.len()];
    let (has_clock, has_billing_date, is_timed) = (rng.bool(), rng.bool(), rng.u8(..4) > 0);
    let meter = Meter { id, device_type, vif, has_clock, has_billing_date, is_timed };
    let (is_allocator, updates_daily) = (device_type == 0x08, rng.u8(..4) == 0);
    let billing_month = rng.i8(1..=12);
    let mut time = date(2024, 1, 5).at(0, 0, 0, 0);
    let mut count = match rng.u8(..4) {
        _ if is_allocator => usual_per_h * 500.0,
        0 => CAPACITY - usual_per_h * 4000.0,
        _ => usual_per_h * 8760.0 * (0.5 + 10.0 * rng.f64()),
    };
    let billing = (count as u64, date(2023, billing_month, 1).last_of_month().into());
    let mut sent =
        Content { count: count as u64, clock: time, billing, access_number: 0, status: 0 };

    let mut table = Meters::new();
    let mut counts = |content: Content, arrival: DateTime| {
        let mut reception = Reception::new(Mode::T1, FrameFormat::A);
        reception.time = TimeZone::UTC.to_timestamp(arrival).ok().filter(|_| meter.is_timed);
        let telegram = decoder.receive(&meter.frame(content), reception).telegram;
        table.apply(&Heard::new(&telegram, &reception)).readings == Some(Ok(()))
    };
    let (mut earlier, mut backlog) = (Vec::new(), Vec::new());
    let (mut fault_until, mut outage_until, mut keeps_backlog) = (time, time, false);
    // How many more genuine totals may be held, and whether that is for a restart.
    let (mut grace, mut is_restarting) = (0, false);
    while time.year() == 2024 {
        let step = SignedDuration::from_mins(rng.i64(interval_min / 2..=interval_min * 3 / 2));
        let (before, hours) = (time, step.as_secs_f64() / 3600.0);
        let mut happens = |times_a_year: f64| rng.f64() < times_a_year * hours / 8760.0;
        let [has_fault, has_outage, restarts, is_injected] =
            [2.0, 6.0, 0.5, 40.0].map(&mut happens);
        time += step;
        if has_fault {
            fault_until = time + rng.i64(1..48).hours();
        }
        if has_outage && grace == 0 {
            (outage_until, keeps_backlog) = (time + rng.i64(1..20 * 24).hours(), rng.bool());
        }
        count +=
            hours * if time < fault_until { fault_per_h } else { 2.0 * usual_per_h * rng.f64() };
        count %= CAPACITY;
        let is_new_year = time.month() != before.month() && before.month() == billing_month;
        if is_new_year {
            sent.billing = (count as u64, before.date().into());
            count = if is_allocator { 0.0 } else { count };
        }
        let restarts = restarts && time >= outage_until && backlog.is_empty() && grace == 0;
        if restarts {
            (count, grace, is_restarting) = (0.0, FOLLOW_WITHIN, true);
            outcome.restarts += 1;
            earlier.clear();
        }
        if !updates_daily || time.day() != before.day() || restarts {
            sent.count = count as u64;
        }
        let summer_time = if (4..=10).contains(&time.month()) { 1 } else { 0 };
        (sent.clock, sent.access_number) =
            (time + summer_time.hours(), sent.access_number.wrapping_add(1));
        if time < outage_until {
            backlog.extend(keeps_backlog.then_some(sent));
            continue;
        }
        // A backlog comes in a rush, and has the time of its arrival.
        for content in backlog.drain(..).chain([sent]) {
            outcome.genuine += 1;
            match (counts(content, time), grace) {
                (true, _) => (grace, is_restarting) = (0, false),
                (false, 0) => outcome.genuine_held += 1,
                (false, 1) if is_restarting => {
                    (grace, outcome.restarts_not_followed) = (0, outcome.restarts_not_followed + 1)
                }
                (false, _) => grace -= 1,
            }
        }
        earlier.push(sent);
        if is_injected
            && grace == 0
            && let Some((kind, wrong)) = inject(sent, &earlier, rng)
        {
            let has_passed = counts(wrong, time + 16.seconds());
            let tally = outcome.injected.entry(kind).or_default();
            *tally = (tally.0 + 1, tally.1 + u64::from(has_passed));
            grace = if has_passed { FOLLOW_WITHIN } else { 0 };
        }
    }
}

/// A telegram with another total than the `genuine` one.
fn inject(genuine: Content, earlier: &[Content], rng: &mut Rng) -> Option<(&'static str, Content)> {
    let next = Content { access_number: genuine.access_number.wrapping_add(1), ..genuine };
    let (kind, wrong) = match rng.u8(..5) {
        0 => ("zero with an error", Content { count: 0, status: 0x18, ..next }),
        1 => ("zero without one", Content { count: 0, ..next }),
        2 => ("an old telegram", earlier[rng.usize(..earlier.len())]),
        3 => ("a random total", Content { count: rng.u64(..CAPACITY as u64), ..next }),
        _ => (
            "a thousand times the total",
            Content { count: genuine.count * 1000 % CAPACITY as u64, ..next },
        ),
    };
    (wrong.count != genuine.count).then_some((kind, wrong))
}
