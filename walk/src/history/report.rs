//! Consumption by month or day, for each row of a list or each meter of the file.

use std::collections::HashMap;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use rusqlite::Connection;
use wmbus_telegram::{DeviceType, MeterId};

use super::error::Result;
use super::file::{History, exchanges, latest_day};
use super::period::By;
use super::place::{Line, Place};
use super::series::{Series, StoredMeter};
use crate::billing::{Changeover, Doubt};
use crate::dates::local_date;
use crate::entry::Exchange;
use crate::route::{Route, Stop};
use crate::store::Text;

/// A meter that sends on working days outlasts Easter.
const SILENCE: SignedDuration = SignedDuration::from_hours(5 * 24);
/// A spreadsheet has little more rows than this.
const MAX_LINES: usize = 1_000_000;

/// What a report is to hold.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Query<'a> {
    /// The office's list. Without one, each meter of the file has a row.
    pub route: Option<&'a Route>,
    /// Months or days.
    pub by: By,
    /// A day of the first period.
    pub from: Option<Date>,
    /// A day of the last period. By default, the last day on which anything was heard.
    pub to: Option<Date>,
    /// Without `from`, there are this many periods. Without either, they go back to the first value.
    pub periods: Option<u16>,
    /// Only the rows of the meters for which this is true.
    pub only: Option<&'a dyn Fn(MeterId) -> bool>,
}

/// Consumption in some periods.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    /// Months or days.
    pub by: By,
    /// The last day of each.
    pub periods: Vec<Date>,
    /// In the order of the list.
    pub meters: Vec<MeterLines>,
    /// When anything was last heard.
    pub last_heard: Option<Timestamp>,
}

/// One row of the list.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct MeterLines {
    /// As the list has it, even if the meter has been exchanged.
    pub id: String,
    /// From the configuration or a key file.
    pub name: String,
    /// With the house number.
    pub address: String,
    /// As the list has it.
    pub flat: String,
    /// The name of the reading, such as `total`.
    pub register: String,
    /// What the meter measures.
    pub medium: Option<DeviceType>,
    /// That of all values.
    pub unit: Option<String>,
    /// Why the meter that is in place gives no values now.
    pub silence: Option<Silence>,
    /// One for each period.
    pub lines: Vec<Line>,
}

impl MeterLines {
    /// Its address and flat, or else its name.
    pub fn label(&self) -> String {
        Some(crate::route::place(&self.address, &self.flat))
            .filter(|it| !it.is_empty())
            .unwrap_or_else(|| self.name.clone())
    }
}

/// Why a meter gives no values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Silence {
    /// It has never been heard.
    NeverHeard,
    /// It was last heard on this day.
    Since(Date),
    /// It is heard, but no key opens its telegrams.
    NoKey,
}

const AMBIGUOUS: &str = "ambiguous";

impl History {
    /// Works out the consumption from what is committed.
    pub fn report(&self, query: Query) -> Result<Report> {
        let report = self.read(|connection| {
            let file = Contents::load(connection)?;
            let stops = query.route.map_or_else(|| file.stops(), |route| route.stops.clone());
            let is_asked_for = |stop: &&Stop| {
                query.only.is_none_or(|only| {
                    stop.id().is_some_and(|own| file.chain(own).into_iter().any(only))
                })
            };
            let stops: Vec<_> = stops.iter().filter(is_asked_for).collect();
            let (by, periods) = (query.by, file.periods(query)?);
            if stops.len().saturating_mul(periods.len()) > MAX_LINES {
                return Ok(None);
            }
            let meters = stops
                .iter()
                .map(|stop| file.lines(stop, by, &periods))
                .collect::<rusqlite::Result<_>>()?;
            Ok(Some(Report { by, periods, meters, last_heard: file.last_heard }))
        })?;
        report.ok_or_else(|| {
            self.error(format!(
                "the report would have more than {MAX_LINES} rows; narrow it with --from and --to"
            ))
        })
    }
}

struct Contents<'a> {
    connection: &'a Connection,
    meters: HashMap<MeterId, Vec<StoredMeter>>,
    /// By the old meter.
    exchanges: HashMap<MeterId, Exchange>,
    /// The old meter by the new one.
    predecessors: HashMap<MeterId, MeterId>,
    last_heard: Option<Timestamp>,
}

impl<'a> Contents<'a> {
    fn load(connection: &'a Connection) -> rusqlite::Result<Self> {
        let mut meters: HashMap<_, Vec<_>> = HashMap::new();
        StoredMeter::all(connection)?
            .into_iter()
            .for_each(|it| meters.entry(it.sender.id).or_default().push(it));
        let last_heard = meters.values().flatten().filter_map(|meter| meter.last_heard).max();
        let exchanges: HashMap<_, _> = exchanges(connection)?.into_iter().collect();
        let predecessors =
            exchanges.iter().filter_map(|(old, it)| Some((it.radio_id()?, *old))).collect();
        Ok(Self { connection, meters, exchanges, predecessors, last_heard })
    }

    /// The meters that have stood in the place of this one, the first first.
    fn chain(&self, id: MeterId) -> Vec<MeterId> {
        let longest = self.exchanges.len() + 1;
        let first = std::iter::successors(Some(id), |id| self.predecessors.get(id).copied())
            .take(longest)
            .last();
        std::iter::successors(first, |id| self.exchanges.get(id)?.radio_id())
            .take(longest)
            .collect()
    }

    /// A row for each meter that is in place.
    fn stops(&self) -> Vec<Stop> {
        let mut ids: Vec<_> = self.meters.keys().filter_map(|id| self.chain(*id).pop()).collect();
        ids.sort_unstable();
        ids.dedup();
        ids.into_iter().map(Stop::bare).collect()
    }

    fn periods(&self, Query { by, from, to, periods, .. }: Query) -> rusqlite::Result<Vec<Date>> {
        // Of each register, the primary key gives the extremes at once.
        let extreme = |which: &str| {
            let sql = format!(
                "SELECT {which}(coalesce((SELECT {which}(day) FROM readings WHERE register = it.register), day)) FROM registers AS it"
            );
            self.connection
                .query_row(&sql, [], |row| Ok(row.get::<_, Option<Text<Date>>>(0)?.map(|it| it.0)))
        };
        let Some(to) = to.or(latest_day(self.connection)?).or(extreme("max")?) else {
            return Ok(Vec::new());
        };
        // A value for the last day of a month starts the next.
        let first =
            extreme("min")?.and_then(|day| day.tomorrow().ok()).map_or(to, |first| first.min(to));
        let by_count = periods.map(|count| by.before(to, count.saturating_sub(1)));
        Ok(by
            .range(from.unwrap_or(by_count.map_or(first, |it| it.max(first))), to)
            .take(MAX_LINES + 1)
            .collect())
    }

    fn lines(&self, stop: &Stop, by: By, periods: &[Date]) -> rusqlite::Result<MeterLines> {
        let (register, expected) = (stop.register(), &stop.details.expected);
        let id = stop.id().map_or_else(|| stop.details.written_id.clone(), |id| id.to_string());
        let (address, flat, silence) =
            (stop.address.clone(), stop.flat.clone(), Some(Silence::NeverHeard));
        let mut row = MeterLines {
            id,
            address,
            flat,
            register: register.into(),
            silence,
            ..MeterLines::default()
        };
        let (mut place, mut is_ambiguous) = (Place::default(), false);
        for id in stop.id().map(|id| self.chain(id)).unwrap_or_default() {
            let mut found = Vec::new();
            for meter in self.meters.get(&id).into_iter().flatten() {
                let series = Series::load(self.connection, meter, register)?;
                let has_make =
                    Some(id) != stop.id() || expected.admits_make(meter.sender.manufacturer);
                found.extend(
                    (has_make && expected.admits_medium(meter.medium, series.unit()))
                        .then_some((meter, series)),
                );
            }
            found.sort_by_key(|(_, series)| series.points.len());
            is_ambiguous |=
                found.iter().filter(|(_, series)| !series.points.is_empty()).count() > 1;
            let (meter, mut series) = found
                .pop()
                .map_or_else(|| (None, Series::empty(id, register)), |it| (Some(it.0), it.1));
            row.silence = self.silence(meter, &series);
            row.medium = meter.map(|it| it.medium).or(row.medium);
            row.name = meter.and_then(|it| it.name.clone()).unwrap_or(row.name);
            row.unit = series.unit().map(String::from).or(row.unit);
            let old = self.predecessors.get(&id).and_then(|old| self.exchanges.get(old));
            if let Some((exchange, old)) = old.zip(place.series.last_mut()) {
                let last = old.cut(exchange.date, &exchange.final_reading, false);
                place.exchanges.push(Changeover {
                    last,
                    first: series.cut(exchange.date, &exchange.first_reading, true),
                });
            }
            place.series.push(series);
        }
        place.series.iter_mut().for_each(|series| series.find_resets(stop.details.year_end));
        let unclear = stop.doubts().find(|doubt| matches!(doubt, Doubt::UnclearRegister { .. }));
        let latest = self.last_heard.map(local_date);
        row.lines = match (is_ambiguous, unclear) {
            (true, _) => vec![
                Line::refused(
                    AMBIGUOUS,
                    "two meters send this id; give the list a column with the make or the medium"
                        .into()
                );
                periods.len()
            ],
            (_, Some(doubt)) => {
                vec![Line::refused(doubt.flag().name(), doubt.to_string()); periods.len()]
            }
            _ => place.lines(by, periods, latest),
        };
        Ok(row)
    }

    fn silence(&self, meter: Option<&StoredMeter>, series: &Series) -> Option<Silence> {
        let Some((meter, heard)) = meter.and_then(|meter| Some((meter, meter.last_heard?))) else {
            return series.points.is_empty().then_some(Silence::NeverHeard);
        };
        let has_stopped = |day: Date| local_date(heard).duration_since(day) > SILENCE;
        match self.last_heard?.duration_since(heard) > SILENCE {
            true => Some(Silence::Since(local_date(heard))),
            false => (meter.has_locked_frames
                && series.points.last().is_none_or(|it| has_stopped(it.day)))
            .then_some(Silence::NoKey),
        }
    }
}
