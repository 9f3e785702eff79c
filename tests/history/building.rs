//! A building whose meters' true registers are known at every hour. It is in Berlin's time zone.

use std::collections::BTreeMap;

use jiff::ToSpan;
use jiff::civil::{Date, DateTime, Weekday, date};
use jiff::tz::TimeZone;

use crate::frames::{frame, mode_5};
use crate::support::{Ended, Running, Sandbox};

pub const ZONE: &str = "CET-1CEST,M3.5.0,M10.5.0/3";
pub const KEY: [u8; 16] = *b"sixteen byte key";
pub const FIRST_DAY: Date = date(2023, 12, 20);
pub const LAST_DAY: Date = date(2026, 1, 10);
pub const EXCHANGE_DAY: Date = date(2025, 3, 12);
pub const RESTART_DAY: Date = date(2025, 5, 14);
pub const LAST_DAY_OF_SILENT: Date = date(2025, 10, 7);

/// Each is the id of a meter too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Water, with its total alone.
    Plain = 1,
    /// Heat, with the last three month ends.
    StoresMonths,
    /// Water, which sends on working days by day, and dates its last month end by the first.
    OfficeHours,
    /// It is reset at the end of June, and keeps the closed year.
    Allocator,
    /// Gas, whose key comes late.
    Encrypted,
    /// Electricity, which passes 999,999 kWh.
    RollsOver,
    Restarts,
    FallsSilent,
    Exchanged,
    New,
}

use Kind::*;
pub const KINDS: [Kind; 10] = [
    Plain,
    StoresMonths,
    OfficeHours,
    Allocator,
    Encrypted,
    RollsOver,
    Restarts,
    FallsSilent,
    Exchanged,
    New,
];

pub struct Building {
    /// What each meter has counted up to the start of each day, and what it counts in each hour of it.
    days: Vec<Vec<(u32, u32)>>,
}

impl Building {
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut meter = |_| {
            let day = |sum: &mut u32, _| {
                let (before, hourly) = (*sum, rng.u32(1..=3));
                *sum += 24 * hourly;
                Some((before, hourly))
            };
            (0..1400).scan(0, day).collect()
        };
        Self { days: KINDS.iter().map(&mut meter).collect() }
    }

    /// What a meter has counted in all its life, whatever its register shows.
    pub fn counted(&self, kind: Kind, at: DateTime) -> u32 {
        let day = at.date().duration_since(date(2022, 6, 1)).as_hours() / 24;
        let (before, hourly) = self.days[kind as usize - 1][day as usize];
        before + hourly * at.hour() as u32
    }

    /// The time of the last telegram of a day. In summer, that after it is still on the same day in UTC.
    pub fn last_telegram(kind: Kind, day: Date) -> DateTime {
        day.at(if kind == OfficeHours { 16 } else { 23 }, 30, 0, 0)
    }

    pub fn register(&self, kind: Kind, at: DateTime) -> u32 {
        let since = |start: DateTime| self.counted(kind, at) - self.counted(kind, start);
        match kind {
            Allocator => since(year_start(at.date()).into()),
            RollsOver => (970_000 + self.counted(kind, at)) % 1_000_000,
            Restarts if at.date() >= RESTART_DAY => since(RESTART_DAY.into()),
            New => 200 + since(EXCHANGE_DAY.at(12, 0, 0, 0)),
            _ => 50_000 + self.counted(kind, at),
        }
    }

    /// Lines as rtl-wmbus prints them, with times in UTC. The receiver is out around the end of August 2024.
    pub fn log(&self) -> String {
        let (zone, mut log, mut access_numbers) =
            (TimeZone::posix(ZONE).unwrap(), String::new(), [0_u8; 11]);
        let days = FIRST_DAY.series(1.day()).take_while(|day| *day <= LAST_DAY);
        for day in days.filter(|day| !(date(2024, 8, 28)..=date(2024, 9, 5)).contains(day)) {
            for (hour, kind) in
                [0, 16, 23].into_iter().flat_map(|hour| KINDS.map(|kind| (hour, kind)))
            {
                let at = day.at(hour, 30, 0, 0);
                let sends = match kind {
                    OfficeHours => {
                        hour == 16 && !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday)
                    }
                    FallsSilent => day <= LAST_DAY_OF_SILENT,
                    Exchanged => at < EXCHANGE_DAY.at(12, 0, 0, 0),
                    New => at > EXCHANGE_DAY.at(12, 0, 0, 0),
                    _ => true,
                };
                if sends {
                    let access_number = &mut access_numbers[kind as usize];
                    *access_number = access_number.wrapping_add(1);
                    let (time, frame) =
                        (zone.to_timestamp(at).unwrap(), self.telegram(kind, at, *access_number));
                    log += &format!("T1;1;1;{time};-70;;;0x{}\n", hex::encode(frame));
                }
            }
        }
        log
    }

    fn telegram(&self, kind: Kind, at: DateTime, access_number: u8) -> Vec<u8> {
        let (device_type, vif) = match kind {
            StoresMonths => (0x04, 0x06),
            Allocator => (0x08, 0x6E),
            Encrypted => (0x03, 0x13),
            RollsOver => (0x02, 0x06),
            _ => (0x07, 0x13),
        };
        let value = |storage: u8, vif: u8, bytes: &[u8]| {
            let dif = bytes.len() as u8 | (storage & 1) << 6;
            let header: &[u8] =
                if storage > 1 { &[dif | 0x80, storage >> 1, vif] } else { &[dif, vif] };
            [header, bytes].concat()
        };
        let stored = |storage, day: Date, count: u32| {
            let year = (day.year() - 2000) as u8;
            let packed = [day.day() as u8 | (year & 7) << 5, day.month() as u8 | (year >> 3) << 4];
            [value(storage, 0x6C, &packed), value(storage, vif, &count.to_le_bytes())].concat()
        };
        let mut records = value(0, vif, &self.register(kind, at).to_le_bytes());
        let month_start = |back: i32| at.date().first_of_month() - back.months();
        match kind {
            StoresMonths => records.extend((0..3).flat_map(|back| {
                stored(
                    1 + back as u8,
                    month_start(back) - 1.day(),
                    self.register(kind, month_start(back).into()),
                )
            })),
            OfficeHours => records.extend(stored(
                1,
                month_start(0),
                self.register(kind, month_start(0).into()),
            )),
            Allocator => {
                let start = year_start(at.date());
                let closed = self.counted(kind, start.into())
                    - self.counted(kind, (start - 1.year()).into());
                records.extend(stored(1, start - 1.day(), closed));
            }
            _ => {}
        }
        let id = u8::from_str_radix(&(kind as u8).to_string(), 16).unwrap();
        let address = [0x74, 0x52, id, 0, 0, 0, 1, device_type];
        let data = match kind {
            Encrypted => mode_5(address, &KEY, access_number, &records),
            _ => [&[access_number, 0, 0, 0][..], &records].concat(),
        };
        frame(address, &[&[0x7A][..], &data].concat())
    }
}

fn year_start(day: Date) -> Date {
    date(day.year() - i16::from(day.month() < 7), 7, 1)
}

pub fn run(sandbox: &Sandbox, arguments: &str) -> Ended {
    Running::start(sandbox.command(arguments).env("TZ", ZONE)).finish()
}

pub type Row = BTreeMap<String, String>;

pub fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).into_deserialize().map(Result::unwrap).collect()
}
