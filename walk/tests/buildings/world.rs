//! Synthetic flats, whose true use on every day is known, and the meters that count it.

use fastrand::Rng;
use jiff::ToSpan;
use jiff::civil::{Date, date};

/// The days that a flat's use is made up for.
pub const FIRST_DAY: Date = date(2018, 1, 1);
const DAYS: usize = 7 * 366;
const SUMMER_DAYS: std::ops::Range<usize> = 151..243;

/// Noon or the end of a day. Whatever is heard, typed or exchanged happens at noon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub day: Date,
    pub is_end: bool,
}

pub fn noon(day: Date) -> Moment {
    Moment { day, is_end: false }
}

pub fn end_of(day: Date) -> Moment {
    Moment { day, is_end: true }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    ColdWater,
    HotWater,
    Gas,
    Heat,
    HeatInJoules,
    /// The second register of a meter for heat and cooling.
    Cooling,
    Electricity,
    /// The second tariff of an electricity meter.
    Tariff,
    Allocator,
}

impl Kind {
    pub fn any(random: &mut Rng) -> Self {
        use Kind::*;
        let others = [
            ColdWater,
            ColdWater,
            HotWater,
            Gas,
            Heat,
            Heat,
            HeatInJoules,
            Cooling,
            Electricity,
            Tariff,
        ];
        if random.u8(..100) < 30 { Allocator } else { random.choice(others).unwrap() }
    }

    /// The unit that it is exported in, and the decimals that one count has in it.
    pub fn unit(self) -> (&'static str, u32) {
        match self {
            Self::ColdWater | Self::HotWater => ("m3", 3),
            Self::Gas => ("m3", 2),
            Self::HeatInJoules => ("MJ", 0),
            Self::Allocator => ("HCA", 0),
            _ => ("kWh", 0),
        }
    }

    fn daily_counts(self) -> u64 {
        match self {
            Self::ColdWater | Self::Gas => 200,
            Self::HotWater | Self::HeatInJoules => 80,
            Self::Allocator => 6,
            _ => 24,
        }
    }
}

/// What a meter sends beside its total.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Memory {
    Nothing,
    /// The value at its last year end, with that date.
    DueDate,
    /// The same, dated by a day that recurs each year.
    RecurringDueDate,
    UndatedDueValue,
    /// The value at the last month's end, as its billing value.
    LastMonth,
    /// Its due date and this many month ends.
    Months(u8),
    /// An undated due value and fifteen month ends.
    UndatedWithMonths,
}

/// How a meter writes the midnight at the end of a month.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamp {
    LastDay,
    FirstDay,
    MinuteBefore,
    Midnight,
}

#[derive(Clone, Debug)]
pub struct Device {
    pub id: u32,
    pub put_in: Moment,
    first_value: u64,
    /// The value at which its register goes back to zero.
    pub modulus: u64,
    pub year_end_month: i8,
    pub memory: Memory,
    pub stamp: Stamp,
}

impl Device {
    pub fn new(id: u32, kind: Kind, put_in: Moment, year_end_month: i8, random: &mut Rng) -> Self {
        use Memory::*;
        let memories =
            [Nothing, DueDate, DueDate, RecurringDueDate, UndatedDueValue, LastMonth, LastMonth];
        let with_months = [Months(3), Months(14), Months(14), UndatedWithMonths];
        let memory = random.choice([&memories[..], &with_months].concat()).unwrap();
        let stamps =
            [Stamp::LastDay, Stamp::LastDay, Stamp::FirstDay, Stamp::MinuteBefore, Stamp::Midnight];
        let first_value =
            if kind == Kind::Allocator { 0 } else { random.u64(..kind.daily_counts() * 5) };
        let (modulus, stamp) = (100_000_000, random.choice(stamps).unwrap());
        Self { id, put_in, first_value, modulus, year_end_month, memory, stamp }
    }

    /// The last of its year ends that is before a moment.
    pub fn year_end_before(&self, moment: Moment) -> Date {
        let in_year = |year| date(year, self.year_end_month, 1).last_of_month();
        let day = in_year(moment.day.year());
        if day < moment.day { day } else { in_year(moment.day.year() - 1) }
    }
}

pub struct Flat {
    pub kind: Kind,
    /// What was used up to the start of each day, and up to its noon.
    used: Vec<u64>,
    /// The meter that is there now comes last.
    pub devices: Vec<Device>,
}

impl Flat {
    pub fn new(id: u32, year_end_month: i8, start: Moment, random: &mut Rng) -> Self {
        let kind = Kind::any(random);
        let is_seasonal =
            matches!(kind, Kind::Gas | Kind::Heat | Kind::HeatInJoules | Kind::Allocator);
        let most =
            if random.u8(..100) < 3 { 0 } else { kind.daily_counts() * random.u64(3..15) / 10 };
        let (mut used, mut sum) = (Vec::new(), 0);
        for day in 0..DAYS {
            let most = if is_seasonal && SUMMER_DAYS.contains(&(day % 365)) { 0 } else { most };
            for _ in 0..2 {
                used.push(sum);
                sum += random.u64(..=most);
            }
        }
        let put_in = noon(start.day - random.i32(20..700).days());
        let mut flat = Self {
            kind,
            used,
            devices: vec![Device::new(id, kind, put_in, year_end_month, random)],
        };
        if kind != Kind::Allocator && random.u8(..100) < 6 {
            // It is about to roll over.
            let short = flat.used(put_in, start) + random.u64(1..kind.daily_counts() * 200);
            let device = &mut flat.devices[0];
            device.modulus = if kind.unit().1 > 0 { 100_000_000 } else { 1_000_000 };
            device.first_value = device.modulus - short;
        }
        flat
    }

    /// The truth.
    pub fn used(&self, from: Moment, to: Moment) -> u64 {
        let up_to = |moment: Moment| {
            let day = (moment.day - FIRST_DAY).get_days() as usize;
            self.used[2 * day + if moment.is_end { 2 } else { 1 }]
        };
        up_to(to) - up_to(from)
    }

    /// What a meter shows. At its year end, an allocator shows the year's units.
    pub fn value(&self, device: &Device, moment: Moment) -> u64 {
        match self.kind {
            Kind::Allocator => {
                self.used(end_of(device.year_end_before(moment)).max(device.put_in), moment)
            }
            _ => (device.first_value + self.used(device.put_in, moment)) % device.modulus,
        }
    }

    pub fn rolls_over(&self, device: &Device, from: Moment, to: Moment) -> bool {
        self.kind != Kind::Allocator
            && self.value(device, to) < self.value(device, from.max(device.put_in))
    }
}
