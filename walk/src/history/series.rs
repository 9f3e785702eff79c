//! The stored values of one register, and what it has counted between two days.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use rusqlite::Connection;
use rust_decimal::Decimal;
use wmbus_telegram::trust::{Sender, is_plausible_step};
use wmbus_telegram::{DeviceType, Manufacturer, MeterId};

use super::batch::{Kind, PARTS};
use crate::amount::Amount;
use crate::billing::{Counting, Doubt, DueValue, Mark, RegisterLog, Resets, Source, When, YearEnd};
use crate::store::Text;

/// Within this many days of a day lie all the values that can stand for its end.
const TURN_DAYS: i32 = 1;

/// A row of the table `meters`.
#[derive(Clone)]
pub(super) struct StoredMeter {
    pub key: i64,
    pub sender: Sender,
    pub medium: DeviceType,
    pub name: Option<String>,
    pub last_heard: Option<Timestamp>,
    pub has_locked_frames: bool,
}

impl StoredMeter {
    pub fn all(connection: &Connection) -> rusqlite::Result<Vec<Self>> {
        let sql = "SELECT *, EXISTS (SELECT 1 FROM locked_frames WHERE meter = meters.meter) FROM meters ORDER BY id";
        let mut statement = connection.prepare_cached(sql)?;
        let rows = statement.query_map([], |row| {
            let (Text(id), last_heard): (Text<MeterId>, Option<i64>) = (row.get(1)?, row.get(6)?);
            Ok(Self {
                key: row.get(0)?,
                sender: Sender {
                    id,
                    manufacturer: Manufacturer(row.get(2)?),
                    device_type: DeviceType(row.get(3)?),
                },
                medium: DeviceType(row.get(4)?),
                name: row.get(5)?,
                last_heard: last_heard.and_then(|time| Timestamp::from_second(time).ok()),
                has_locked_frames: row.get(7)?,
            })
        })?;
        rows.collect()
    }
}

/// One stored value. It names its unit by an index, as a long report reads a million of them.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub day: Date,
    pub when: When,
    pub source: Source,
    pub value: Decimal,
    unit: usize,
}

pub(super) struct Series {
    /// It has the meter's names, and how it counts, but no values.
    pub log: RegisterLog,
    /// In the order of their times.
    pub points: Vec<Point>,
    /// The days on which the meter started again, with its last value before.
    pub restarts: Vec<Point>,
    units: Vec<Option<String>>,
    medium: DeviceType,
}

impl Series {
    /// One without values, for a meter that has never been heard.
    pub fn empty(id: MeterId, register: &str) -> Self {
        let log = RegisterLog::new(&id.to_string(), register);
        Self {
            log,
            points: Vec::new(),
            restarts: Vec::new(),
            units: Vec::new(),
            medium: DeviceType(0x0F),
        }
    }

    pub fn load(
        connection: &Connection,
        meter: &StoredMeter,
        register: &str,
    ) -> rusqlite::Result<Self> {
        let mut series = Self { medium: meter.medium, ..Self::empty(meter.sender.id, register) };
        let sql =
            "SELECT register, unit FROM registers WHERE meter = ? AND name = ? ORDER BY time DESC";
        let mut statement = connection.prepare_cached(sql)?;
        let mut registers = statement.query((meter.key, register))?;
        while let Some(row) = registers.next()? {
            let sql = "SELECT day, source, part, value FROM readings WHERE register = ?1 UNION ALL \
                       SELECT day, 'heard', 'during', value FROM registers WHERE register = ?1 AND day IS NOT NULL";
            let mut statement = connection.prepare_cached(sql)?;
            let mut readings = statement.query([row.get::<_, i64>(0)?])?;
            while let Some(row) = readings.next()? {
                let (Text(day), Text(value)) = (row.get(0)?, row.get(3)?);
                let (source, part) = (row.get_ref(1)?.as_str()?, row.get_ref(2)?.as_str()?);
                let kind = Kind::ALL.into_iter().find(|kind| kind.name() == source);
                let when = PARTS.iter().find(|it| it.0 == part).map(|it| it.1(day));
                let (kind, when) = kind.zip(when).ok_or(rusqlite::Error::InvalidQuery)?;
                let point = |source| Point { day, when, source, value, unit: series.units.len() };
                match kind {
                    Kind::Heard => series.points.push(point(Source::Total)),
                    Kind::Stored => series.points.push(point(Source::History)),
                    Kind::Billing => series.points.push(point(Source::BillingTotal)),
                    Kind::Restart => series.restarts.push(point(Source::Total)),
                }
            }
            series.units.push(Some(row.get::<_, String>(1)?).filter(|unit| !unit.is_empty()));
        }
        // Meters fill the months before they were put in with zeros.
        let is_allocator = series.is_allocator();
        series
            .points
            .retain(|it| it.source == Source::Total || is_allocator || !it.value.is_zero());
        series.points.sort_by_key(Point::order);
        Ok(series)
    }

    /// That of its latest value.
    pub fn unit(&self) -> Option<&str> {
        self.units.first()?.as_deref()
    }

    fn is_allocator(&self) -> bool {
        self.unit() == Some("HCA")
    }

    pub fn amount(&self, point: &Point) -> Amount {
        Amount { value: point.value, unit: self.units.get(point.unit).cloned().flatten() }
    }

    pub fn mark(&self, point: &Point) -> Mark {
        self.log.mark(self.amount(point), point.when, point.source)
    }

    /// Starts or ends it with the reading of an exchange, which is returned.
    pub fn cut(&mut self, day: Date, reading: &Amount, is_first: bool) -> Mark {
        let unit = reading.unit.clone().or_else(|| self.unit().map(String::from));
        let point = Point {
            day,
            when: When::During(day),
            source: Source::Exchange,
            value: reading.value,
            unit: self.units.len(),
        };
        self.units.push(unit);
        // A new meter may have stored values in its box, and an old one goes on sending in the van.
        self.points.retain(|it| if is_first { it.day >= day } else { it.day < day });
        self.restarts.retain(|it| if is_first { it.day >= day } else { it.day < day });
        self.points.insert(if is_first { 0 } else { self.points.len() }, point);
        self.mark(&point)
    }

    /// Works out an allocator's resets. `year_end` is the office's word.
    pub fn find_resets(&mut self, year_end: Option<YearEnd>) {
        if !self.is_allocator() {
            return;
        }
        let marks: Vec<_> = self.points.iter().map(|point| self.mark(point)).collect();
        let heard = self.points.iter().rfind(|it| it.source == Source::Total).map(|it| it.day);
        let billing = self.points.iter().rfind(|it| it.source == Source::BillingTotal);
        let due = billing.map(|it| DueValue {
            units: it.value,
            date: Some(it.day),
            heard,
            is_yearly: false,
        });
        self.log.counting = Counting::Yearly(Resets::infer(&marks, due, year_end));
    }

    /// The index of the value for the end of `day`, or else of the nearest, and whether it is the former.
    pub fn index_for(&self, day: Date) -> Result<Option<(usize, bool)>, Doubt> {
        let place = |day: Date| self.points.partition_point(|point| point.day < day);
        let near = place(day.saturating_sub(TURN_DAYS.days()))
            ..place(day.saturating_add((TURN_DAYS + 1).days()));
        let mut log = self.log.clone();
        self.points[near.clone()]
            .iter()
            .for_each(|it| log.add(self.amount(it), it.when, it.source));
        match log.value_on(day) {
            Ok(mark) => {
                let is_it = |index: &usize| {
                    let point = &self.points[*index];
                    (point.when, point.source, point.value)
                        == (mark.when, mark.source, mark.amount.value)
                };
                Ok(near.rev().find(is_it).map(|index| (index, true)))
            }
            Err(Doubt::NoBillingValue { .. }) => {
                let after = place(day.saturating_add(1.day()));
                let sides =
                    [after.checked_sub(1), Some(after).filter(|it| *it < self.points.len())];
                let distance = |index: &usize| self.points[*index].day.duration_since(day).abs();
                Ok(sides.into_iter().flatten().min_by_key(distance).map(|index| (index, false)))
            }
            Err(doubt) => Err(doubt),
        }
    }

    /// How it has counted from one index to a later one, unless something on the way is in doubt.
    pub fn counting(&self, from: usize, to: usize) -> Result<Counting, Doubt> {
        let (first, last) = (&self.points[from], &self.points[to]);
        if let Some(restart) =
            self.restarts.iter().find(|it| first.day < it.day && it.day <= last.day)
        {
            return Err(Doubt::Restarted { from: self.amount(restart) });
        } else if self.is_allocator() {
            return Ok(self.log.counting.clone());
        }
        let (points, mut counting) =
            (self.points.get(from..=to).unwrap_or_default(), Counting::Onward);
        for (index, later) in points.iter().enumerate() {
            let is_earlier =
                |it: &&Point| it.source == Source::Exchange || it.when.is_before(later.when);
            let Some(earlier) = points[..index]
                .iter()
                .rfind(is_earlier)
                .filter(|it| it.unit == later.unit || it.source != later.source)
            else {
                continue;
            };
            // Stored values and displays often have fewer decimals than the present value.
            let tolerance = Decimal::new(
                i64::from(earlier.source != later.source),
                earlier.value.scale().min(later.value.scale()),
            );
            if later.value >= earlier.value || earlier.value - later.value < tolerance {
                continue;
            }
            let capacity = Decimal::TEN.checked_mul(highest_power_of_ten(earlier.value));
            counting =
                match (counting, capacity.filter(|it| self.is_roll_over(earlier, later, *it))) {
                    (Counting::Onward, Some(capacity)) => Counting::RolledOver(capacity),
                    // A value that is compared with one before the roll-over again.
                    (same @ Counting::RolledOver(_), Some(_)) => same,
                    _ => {
                        return Err(Doubt::Backwards {
                            earlier: self.amount(earlier),
                            later: self.amount(later),
                        });
                    }
                };
        }
        if last.value > first.value && !self.is_plausible(first, last.value, last.day) {
            return Err(Doubt::HeldBack { total: self.amount(last) });
        }
        Ok(counting)
    }

    /// A register that goes back to zero does so from the last hundredth of its range into the first.
    fn is_roll_over(&self, earlier: &Point, later: &Point, capacity: Decimal) -> bool {
        let used = capacity - earlier.value + later.value;
        earlier.source.is_radio()
            && later.source.is_radio()
            && used * Decimal::ONE_HUNDRED <= capacity
            && self.is_plausible(earlier, later.value, later.day)
    }

    /// The second check of values that different runs have stored, and so no meter's state has compared.
    fn is_plausible(&self, from: &Point, value: Decimal, day: Date) -> bool {
        let start_of = |day: Date| TimeZone::UTC.to_timestamp(day.into()).ok();
        let values =
            [(from.value, start_of(from.day)), (value, start_of(day.saturating_add(1.day())))];
        is_plausible_step(self.medium, self.unit().unwrap_or_default().to_owned().into(), values)
    }
}

impl Point {
    /// As in a [`RegisterLog`]: the first of a month may stand for the midnight that begins it.
    fn order(&self) -> (Date, u8) {
        let part_of_day = match self.when {
            When::On(day) if day.day() == 1 => 0,
            When::During(_) => 1,
            _ => 2,
        };
        (self.day, part_of_day)
    }
}

/// The greatest that is not above `value`, and at least 1.
fn highest_power_of_ten(value: Decimal) -> Decimal {
    let powers = std::iter::successors(Some(Decimal::ONE), |power| power.checked_mul(Decimal::TEN));
    powers.take_while(|power| *power <= value).last().unwrap_or(Decimal::ONE)
}
