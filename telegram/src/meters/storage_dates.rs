//! When the values of a storage number were taken.

use std::ops::RangeInclusive;

use jiff::civil::DateTime;
use rust_decimal::Decimal;

use super::names::Memory;
use super::profile::Profile;
use crate::records::{Function, Moment, Quantity, Record, Unit, Value, add_months, add_seconds};

/// The value of the date record of `storage`.
pub(super) fn time_stamp(records: &[Record], storage: u64) -> Option<&Value> {
    let is_stamp = |it: &&Record| it.storage == storage && it.is_time_stamp();
    records.iter().find(is_stamp).map(|record| &record.value)
}

/// Meters send the first day of their calendar for "never", and some for "each 1 January".
pub(super) fn certain_date(date: &Value) -> Option<Moment> {
    let first_day = jiff::civil::date(2000, 1, 1);
    date.moment().filter(|moment| moment.date_time().map(DateTime::date) != Some(first_day))
}

/// Whether `stamp`, the date of `storage`, says that nothing has been stored yet. On the first day
/// of the calendar, that takes registers which have counted nothing.
pub(super) fn is_placeholder(stamp: &Value, storage: u64, records: &[Record]) -> bool {
    let has_counted = |it: &Record| {
        it.storage == storage && is_stored_register(it) && it.value.number() > Some(Decimal::ZERO)
    };
    match stamp {
        Value::Moment(_) => certain_date(stamp).is_none() && !records.iter().any(has_counted),
        other => *other == Value::Invalid,
    }
}

/// Dates the registers of each run of storage numbers that has one date and an interval (EN 13757-3,
/// VIF FD 24 to FD 29).
pub(super) fn date_runs(records: &mut [Record], profile: &Profile) {
    let intervals = records.iter().filter(|record| record.quantity == Quantity::StorageInterval);
    let runs: Vec<_> =
        intervals.filter_map(|interval| StorageRun::around(interval, records)).collect();
    for run in runs {
        let Some(direction) = run.direction(records) else { continue };
        for record in records.iter_mut().filter(|record| is_stored_register(record)) {
            // A memory that has a name keeps it, which it would not as part of a series.
            if run.storages.contains(&record.storage)
                && record.storage != run.dated_storage
                && profile.memory(record.storage) == Memory::Other
            {
                record.date = run.date_of(record.storage, direction);
            }
        }
    }
}

fn is_stored_register(record: &Record) -> bool {
    record.storage != 0
        && record.quantity.is_register()
        && record.function == Function::Instantaneous
        && !record.is_of_series()
}

#[derive(Clone, Copy)]
enum Interval {
    Seconds(i64),
    Months(i64),
}

const DAY_S: i64 = 86_400;

impl Interval {
    fn of(record: &Record) -> Option<Self> {
        let count = u32::try_from(record.value.number().filter(Decimal::is_integer)?).ok()?;
        let count = Some(i64::from(count)).filter(|&count| count > 0)?;
        let units = [
            (Unit::SECOND, Self::Seconds(count)),
            (Unit::MINUTE, Self::Seconds(60 * count)),
            (Unit::HOUR, Self::Seconds(3600 * count)),
            (Unit::DAY, Self::Seconds(DAY_S * count)),
            (Unit::MONTH, Self::Months(count)),
            (Unit::YEAR, Self::Months(12 * count)),
        ];
        units.into_iter().find(|(unit, _)| record.unit.as_ref() == Some(unit)).map(|row| row.1)
    }
}

/// Which way time runs as the storage number rises.
#[derive(Clone, Copy)]
enum Direction {
    Forward = 1,
    Backward = -1,
}

struct StorageRun {
    storages: RangeInclusive<u64>,
    dated_storage: u64,
    date: Moment,
    interval: Interval,
}

impl StorageRun {
    /// The run whose first storage number, or else whose last, is that of the `interval` record. It
    /// ends at a gap, at a second date, at another interval, or at the size that FD 22 gives.
    fn around(interval: &Record, records: &[Record]) -> Option<Self> {
        let start = interval.storage;
        let of_storage = |storage| records.iter().filter(move |record| record.storage == storage);
        let size = of_storage(start).find(|record| record.quantity == Quantity::StorageBlockSize);
        let size = size.and_then(|record| usize::try_from(record.value.number()?).ok());
        let extent = |step: i64| {
            let (mut end, mut dated) = (None, None);
            let storages = (0..).map_while(|index| start.checked_add_signed(index * step));
            for storage in storages.take(size.unwrap_or(usize::MAX)) {
                let stamp = time_stamp(records, storage);
                let starts_another = storage != start
                    && of_storage(storage).any(|it| it.quantity == Quantity::StorageInterval);
                if !of_storage(storage).any(is_stored_register)
                    || starts_another
                    || stamp.is_some() && dated.is_some()
                {
                    break;
                }
                (end, dated) = (Some(storage), dated.or(stamp.map(|stamp| (storage, stamp))));
            }
            Some((end.filter(|&end| end != start)?, dated?))
        };
        let (end, (dated_storage, stamp)) = extent(1).or_else(|| extent(-1))?;
        Some(Self {
            storages: start.min(end)..=start.max(end),
            dated_storage,
            date: certain_date(stamp)?,
            interval: Interval::of(interval)?,
        })
    }

    /// No record says which way a run goes. The dated value is taken for the newest, unless the
    /// registers would then mostly fall. No value can be later than the meter's clock.
    fn direction(&self, records: &[Record]) -> Option<Direction> {
        let ends = [*self.storages.start(), *self.storages.end()];
        let clock = time_stamp(records, 0).and_then(certain_date).and_then(Moment::date_time);
        let trend = self.trend(records);
        let is_possible = |direction: &Direction| {
            let is_past = |&storage: &u64| {
                let time = self.date_of(storage, *direction).and_then(Moment::date_time);
                storage == self.dated_storage || clock.is_none_or(|clock| time <= Some(clock))
            };
            trend * *direction as i64 >= 0 && ends.iter().all(is_past)
        };
        let candidates: &[Direction] = match self.dated_storage {
            storage if storage == ends[0] => &[Direction::Backward, Direction::Forward],
            storage if storage == ends[1] || trend != 0 => {
                &[Direction::Forward, Direction::Backward]
            }
            _ => &[],
        };
        candidates.iter().copied().find(is_possible)
    }

    /// How many more times the first register rises than falls from one storage number to the next.
    /// Zeros and all ones do not count, as they fill the storages that were never written.
    fn trend(&self, records: &[Record]) -> i64 {
        let in_run = |it: &&Record| is_stored_register(it) && self.storages.contains(&it.storage);
        let register = |it: &Record| (it.vif, it.tariff, it.subunit);
        let first = records.iter().find(in_run).map(register);
        let mut values: Vec<_> = records
            .iter()
            .filter(|it| in_run(it) && Some(register(it)) == first)
            .filter_map(|it| {
                Some((it.storage, it.value.number().filter(|&it| it > Decimal::ZERO)?))
            })
            .collect();
        values.sort_unstable();
        values.windows(2).map(|pair| pair[1].1.cmp(&pair[0].1) as i64).sum()
    }

    fn date_of(&self, storage: u64, direction: Direction) -> Option<Moment> {
        let steps = (storage as i64 - self.dated_storage as i64) * direction as i64;
        let start = self.date.date_time()?;
        match self.interval {
            Interval::Months(months) => {
                self.date.moved_to(add_months(start, steps * months)?, true)
            }
            Interval::Seconds(seconds) => {
                self.date.moved_to(add_seconds(start, steps * seconds)?, seconds % DAY_S == 0)
            }
        }
    }
}
