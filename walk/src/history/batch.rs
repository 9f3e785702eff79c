//! What has been heard since the last commit, and how it is written.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use rusqlite::{OptionalExtension, Transaction, params};
use wmbus_telegram::trust::{Change, Heard, MeterState, Notice, Sender};
use wmbus_telegram::{DeviceType, Protection, Status, Telegram};

use crate::amount::Amount;
use crate::arrival::Arrival;
use crate::billing::{Source, When};
use crate::dates::{is_month_turn, local_date};
use crate::result::SenderResult;
use crate::store::Text;

/// A clock that was never set starts in 1970, or at best in 2000.
const EARLIEST_TIME_S: i64 = 1_104_537_600;
/// Meters take turns among at most this many layouts.
const MAX_LOCKED_LENGTHS: i64 = 3;
/// More than a meter with four tariffs in both directions has.
const MAX_REGISTERS: i64 = 32;

/// The `source` of a row of `readings`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Heard,
    Stored,
    Billing,
    Restart,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Heard, Self::Stored, Self::Billing, Self::Restart];

    pub fn name(self) -> &'static str {
        ["heard", "stored", "billing", "restart"][self as usize]
    }
}

/// The `part` of a row of `readings`, and the moment that it stands for on a day.
type Part = (&'static str, fn(Date) -> When);
pub(super) const PARTS: [Part; 3] =
    [("during", When::During), ("end", When::EndOf), ("date", When::On)];

#[derive(Default)]
pub(super) struct Batch {
    meters: HashMap<Sender, MeterNews>,
    /// About how many values it holds.
    pub size: usize,
}

#[derive(Default)]
struct MeterNews {
    medium: Option<DeviceType>,
    name: Option<String>,
    last_heard: Option<Timestamp>,
    /// By register and unit.
    registers: BTreeMap<(String, String), BTreeMap<ValueKey, Value>>,
    /// By day and length.
    locked: BTreeMap<(Date, usize), LockedFrame>,
    alarms: Vec<(Timestamp, Vec<String>)>,
}

/// The day, the source, the part, and whether it contradicts another value.
type ValueKey = (Date, Kind, &'static str, bool);
/// Whether it is verified, its time and its bytes. The greater is kept.
type LockedFrame = (bool, Timestamp, Arc<[u8]>);

struct Value {
    number: rust_decimal::Decimal,
    time: Option<Timestamp>,
    protection: Protection,
    frame: Arc<[u8]>,
}

impl Batch {
    /// Adds what counts of a telegram. Returns false if its present values are left out for want of a time.
    pub fn add(&mut self, heard: &Heard, change: &Change, state: &MeterState) -> bool {
        let (telegram, time) =
            (heard.telegram, heard.time().filter(|it| it.as_second() >= EARLIEST_TIME_S));
        if !change.is_sign_of_life {
            return true;
        }
        let news = self.meters.entry(Sender::from(state.address).canonical()).or_default();
        (news.medium, news.last_heard) = (Some(state.medium), news.last_heard.max(time));
        news.name.clone_from(&telegram.name);
        let before = news.size();
        if let Some((time, alarms)) = time.zip(state.alarms()).filter(|_| change.alarms.is_some())
            && news.alarms.last().is_none_or(|(_, last)| *last != alarms)
        {
            news.alarms.push((time, alarms.into_iter().map(String::from).collect()));
        }
        if let Some(time) = time.filter(|_| {
            matches!(telegram.status, Status::NoKey | Status::WrongKey | Status::UnknownFormat)
        }) {
            let frame =
                (!heard.reception.is_unverified() || heard.copies > 1, time, all_frames(telegram));
            let kept = news
                .locked
                .entry((local_date(time), frame.2.len()))
                .or_insert_with(|| frame.clone());
            *kept = frame.max(kept.clone());
        }
        if change.readings == Some(Ok(())) {
            news.add_values(&change.without_left_out(telegram), heard, time, &change.notices);
        }
        self.size += news.size() - before;
        time.is_some() || change.readings != Some(Ok(()))
    }

    pub fn is_empty(&self) -> bool {
        self.meters.is_empty()
    }

    pub fn write(&self, transaction: &Transaction) -> rusqlite::Result<()> {
        self.meters.iter().try_for_each(|(sender, news)| news.write(*sender, transaction))
    }
}

fn all_frames(telegram: &Telegram) -> Arc<[u8]> {
    telegram.fragments.iter().flat_map(|(frame, _)| frame).chain(&telegram.frame).copied().collect()
}

impl MeterNews {
    fn size(&self) -> usize {
        self.registers.values().map(BTreeMap::len).sum::<usize>()
            + self.locked.len()
            + self.alarms.len()
    }

    fn add_values(
        &mut self,
        telegram: &Telegram,
        heard: &Heard,
        time: Option<Timestamp>,
        notices: &[Notice],
    ) {
        let mut reception = *heard.reception;
        reception.time = time;
        let result =
            SenderResult::of(telegram, &Arrival::new(Vec::new(), reception, heard.recorded));
        let (frame, protection) = (all_frames(telegram), telegram.protection);
        for (name, register) in
            result.register_names().filter_map(|name| Some((name, result.register(name)?)))
        {
            let restart = notices.iter().find_map(|notice| match (notice, register.total) {
                (Notice::Restarted { register, from, .. }, Some(total)) if *register == name => {
                    Some(Amount { value: *from, ..total.clone() })
                }
                _ => None,
            });
            let values = register.values().map(|(amount, when, source)| match source {
                Source::Total => (amount, when, Kind::Heard),
                Source::BillingTotal => (amount, when, Kind::Billing),
                _ => (amount, when, Kind::Stored),
            });
            for (amount, when, kind) in
                values.chain(restart.iter().map(|it| (it, register.when, Kind::Restart)))
            {
                let part = when
                    .date()
                    .and_then(|day| Some((day, PARTS.iter().find(|it| it.1(day) == when)?.0)));
                let Some((day, part)) = part.filter(|_| time.is_some() || kind != Kind::Heard)
                else {
                    continue;
                };
                let register = self
                    .registers
                    .entry((name.into(), amount.unit.clone().unwrap_or_default()))
                    .or_default();
                let value = Value { number: amount.value, time, protection, frame: frame.clone() };
                match register.get(&(day, kind, part, false)) {
                    Some(first) if part != "during" && first.number != value.number => {
                        _ = register.insert((day, kind, part, true), value)
                    }
                    Some(first) if part != "during" || first.time > time => {}
                    _ => _ = register.insert((day, kind, part, false), value),
                }
            }
        }
    }

    fn write(&self, sender: Sender, transaction: &Transaction) -> rusqlite::Result<()> {
        let sql = "INSERT INTO meters VALUES (NULL, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET \
                   medium = excluded.medium, name = coalesce(excluded.name, name), \
                   last_heard = coalesce(max(last_heard, excluded.last_heard), last_heard, excluded.last_heard) RETURNING meter";
        let (medium, heard) =
            (self.medium.unwrap_or(sender.device_type), self.last_heard.map(Timestamp::as_second));
        let values = params![
            Text(sender.id),
            sender.manufacturer.0,
            sender.device_type.0,
            medium.0,
            self.name,
            heard
        ];
        let meter = transaction.prepare_cached(sql)?.query_row(values, |row| row.get(0))?;
        let writer = Writer { transaction, meter };
        for ((name, unit), values) in &self.registers {
            let Some(register) = writer.register(name, unit)? else { continue };
            for (&(day, kind, part, _), value) in values {
                match kind {
                    Kind::Heard => writer.present_value(register, day, value)?,
                    _ => writer.dated_value(
                        register,
                        (day, kind, part),
                        value,
                        kind != Kind::Stored || is_month_turn(day),
                    )?,
                }
            }
        }
        for ((day, length), (is_verified, time, bytes)) in &self.locked {
            let sql = "INSERT INTO locked_frames SELECT ?1, ?2, ?3, ?4, ?5, ?6 \
                       WHERE (SELECT count(*) FROM locked_frames WHERE meter = ?1 AND day = ?2 AND length != ?3) < ?7 \
                       ON CONFLICT DO UPDATE SET (time, is_verified, bytes) = (?4, ?5, ?6) WHERE (?5, ?4) > (is_verified, time)";
            writer.run(
                sql,
                params![
                    meter,
                    Text(day),
                    *length as i64,
                    time.as_second(),
                    is_verified,
                    &bytes[..],
                    MAX_LOCKED_LENGTHS
                ],
            )?;
        }
        for (time, names) in &self.alarms {
            let values = params![meter, time.as_second(), serde_json::json!(names).to_string()];
            let standing = "SELECT value FROM json_each(?3)";
            writer.run(&format!("UPDATE alarms SET ended = ?2 WHERE meter = ?1 AND ended IS NULL AND began <= ?2 AND name NOT IN ({standing})"), values)?;
            writer.run(&format!("INSERT OR IGNORE INTO alarms SELECT ?1, value, ?2, NULL FROM ({standing}) WHERE NOT EXISTS \
                 (SELECT 1 FROM alarms WHERE meter = ?1 AND name = value AND (ended IS NULL OR ended > ?2))"), values)?;
        }
        Ok(())
    }
}

struct Writer<'a> {
    transaction: &'a Transaction<'a>,
    meter: i64,
}

impl Writer<'_> {
    fn run(&self, sql: &str, values: impl rusqlite::Params) -> rusqlite::Result<usize> {
        self.transaction.prepare_cached(sql)?.execute(values)
    }

    fn find<T: rusqlite::types::FromSql>(
        &self,
        sql: &str,
        values: impl rusqlite::Params,
    ) -> rusqlite::Result<Option<T>> {
        self.transaction.prepare_cached(sql)?.query_row(values, |row| row.get(0)).optional()
    }

    fn register(&self, name: &str, unit: &str) -> rusqlite::Result<Option<i64>> {
        let sql = "INSERT OR IGNORE INTO registers (meter, name, unit) SELECT ?1, ?2, ?3 \
                   WHERE (SELECT count(*) FROM registers WHERE meter = ?1) < ?4";
        self.run(sql, params![self.meter, name, unit, MAX_REGISTERS])?;
        self.find(
            "SELECT register FROM registers WHERE (meter, name, unit) = (?, ?, ?)",
            params![self.meter, name, unit],
        )
    }

    /// Of this value and the present one, the one of an earlier day goes into `readings`.
    fn present_value(&self, register: i64, day: Date, value: &Value) -> rusqlite::Result<()> {
        let sql =
            "SELECT day, value, time, frame FROM registers WHERE register = ? AND day IS NOT NULL";
        let present = self.transaction.prepare_cached(sql)?.query_row([register], |row| {
            let (Text::<Date>(day), Text(number), time) =
                (row.get(0)?, row.get(1)?, Timestamp::from_second(row.get(2)?).ok());
            Ok((
                day,
                Value {
                    number,
                    time,
                    protection: Protection::None,
                    frame: row.get::<_, Vec<u8>>(3)?.into(),
                },
            ))
        });
        match present.optional()? {
            Some((present_day, _)) if present_day > day => {
                return self.dated_value(
                    register,
                    (day, Kind::Heard, "during"),
                    value,
                    day == day.last_of_month(),
                );
            }
            Some((present_day, present)) if present_day == day && present.time > value.time => {
                return Ok(());
            }
            Some((present_day, present)) if present_day < day => {
                // After an outage, the first value of a month may be the nearest to the end of the one before.
                let sql = "SELECT 1 FROM readings WHERE register = ?1 AND source = 'heard' AND day < ?2 AND day >= date(?2, 'start of month', '-1 day')";
                let is_month_end = day > present_day.last_of_month()
                    || self.find::<bool>(sql, params![register, Text(present_day)])?.is_none();
                self.dated_value(
                    register,
                    (present_day, Kind::Heard, "during"),
                    &present,
                    is_month_end,
                )?;
            }
            _ => {}
        }
        let (time, protection) = (value.time.map(Timestamp::as_second), value.protection.name());
        let sql = "UPDATE registers SET (day, value, time, protection, frame) = (?, ?, ?, ?, ?) WHERE register = ?";
        self.run(
            sql,
            params![Text(day), Text(value.number), time, protection, &value.frame[..], register],
        )
        .map(drop)
    }

    /// A value from within a day replaces an earlier one. One for a day's end that differs stands beside it.
    fn dated_value(
        &self,
        register: i64,
        (day, kind, part): (Date, Kind, &str),
        value: &Value,
        keeps_frame: bool,
    ) -> rusqlite::Result<()> {
        let (day, number, time) =
            (Text(day), value.number.to_string(), value.time.map(Timestamp::as_second));
        let sql =
            "SELECT value, time FROM readings WHERE (register, day, source, part) = (?, ?, ?, ?)";
        let mut statement = self.transaction.prepare_cached(sql)?;
        let known = statement.query_map(params![register, day, kind.name(), part], |row| {
            <(String, Option<i64>)>::try_from(row)
        })?;
        let known = known.collect::<rusqlite::Result<Vec<_>>>()?;
        let is_rival = part != "during" && !known.is_empty();
        if known.len() > 1 || known.iter().any(|it| it.0 == number || !is_rival && it.1 > time) {
            return Ok(());
        }
        let frame = keeps_frame.then(|| self.evidence(time, &value.frame)).transpose()?;
        let values = params![register, day, kind.name(), part, is_rival, number, time, frame];
        self.run("REPLACE INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values).map(drop)
    }

    fn evidence(&self, time: Option<i64>, bytes: &[u8]) -> rusqlite::Result<i64> {
        let values = params![self.meter, time, bytes];
        match self.find(
            "SELECT frame FROM evidence WHERE meter = ? AND time IS ? AND bytes = ?",
            values,
        )? {
            Some(frame) => Ok(frame),
            None => self
                .run("INSERT INTO evidence VALUES (NULL, ?, ?, ?)", values)
                .map(|_| self.transaction.last_insert_rowid()),
        }
    }
}
