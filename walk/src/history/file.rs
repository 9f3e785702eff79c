//! The history file: one SQLite database.
//!
//! It has a rollback journal, so that a reader needs no right to write beside it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;
use rusqlite::{
    Connection, OpenFlags, OptionalExtension, Transaction, TransactionBehavior, params,
};
use wmbus_telegram::MeterId;

use super::error::{FOREIGN, HistoryError, Result};
use crate::amount::Amount;
use crate::entry::Exchange;
use crate::store::{Text, create_for_owner};

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"wmbH");
const VERSION: i32 = 1;
/// Fourteen months, so that a year's bill can still be checked against the days.
const DEFAULT_KEPT_DAYS: u32 = 427;
const MAX_ALARMS_OF_A_METER: u32 = 1000;
const LOCK_TIMEOUT: Duration = Duration::from_secs(10);

/// A history file.
pub struct History {
    pub(super) connection: Connection,
    path: PathBuf,
}

impl History {
    /// Opens a file, or creates one that only its owner may read.
    pub fn open_or_create(path: &Path) -> Result<Self> {
        create_for_owner(path);
        Self::connect(path, true)
    }

    /// Opens a file that exists. Reading it needs no right to write.
    pub fn open(path: &Path) -> Result<Self> {
        Self::connect(path, false)
    }

    fn connect(path: &Path, may_create: bool) -> Result<Self> {
        // As a relative path, ":memory:" or "file:x" would mean something else to SQLite.
        let absolute = std::path::absolute(path).unwrap_or_default();
        let connection = Connection::open_with_flags(
            absolute,
            OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
        );
        let history = Self {
            connection: connection.map_err(|it| HistoryError::of(path, &it))?,
            path: path.into(),
        };
        history.read(|connection| connection.busy_timeout(LOCK_TIMEOUT))?;
        // Days that are thinned out, and meters that are erased, must not stay behind in free pages.
        history.checked(history.connection.execute_batch(
            "PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; \
             PRAGMA foreign_keys = ON; PRAGMA trusted_schema = OFF",
        ))?;
        let identity = |connection: &Connection| {
            let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                       FROM pragma_application_id, pragma_user_version";
            connection.query_row(sql, [], |row| <(i32, i32, i64)>::try_from(row))
        };
        match history.read(identity)? {
            (APPLICATION_ID, VERSION, _) => {}
            (APPLICATION_ID, version, _) => {
                return Err(history.error(format!(
                    "it has format version {version}, which needs a newer wmbus-rx"
                )));
            }
            (0, 0, 0) if may_create => history.write(|transaction| {
                let marks = format!(
                    "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
                );
                // Another program may have been quicker.
                match identity(transaction)? {
                    (0, 0, 0) => {
                        transaction.execute_batch(&(marks + include_str!("version-1.sql")))
                    }
                    _ => Ok(()),
                }
            })?,
            _ => return Err(history.error(FOREIGN)),
        }
        Ok(history)
    }

    /// As it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Keeps the values of single days for this long from now on. With 0, only month ends are kept.
    pub fn keep_days(&self, days: u32) -> Result<()> {
        self.write(|transaction| {
            transaction.execute("REPLACE INTO settings VALUES ('kept_days', ?)", [days])?;
            thin(transaction, true)
        })
    }

    /// Removes all that is stored of the meters with this id, and returns how many there were.
    pub fn erase(&self, id: MeterId) -> Result<usize> {
        self.write(|transaction| {
            transaction.execute("DELETE FROM exchanges WHERE ? IN (old_id, new_id)", [Text(id)])?;
            transaction.execute("DELETE FROM meters WHERE id = ?", [Text(id)])
        })
    }

    /// Notes that `old` was exchanged. It takes the place of an earlier note, which `None` takes back.
    pub fn set_exchange(&self, old: MeterId, exchange: Option<&Exchange>) -> Result<()> {
        let others = self.exchanges()?.into_iter().filter(|(id, _)| *id != old);
        let others: Vec<_> = others.collect();
        if let Some(exchange) = exchange {
            let is_out_of_order = |(id, other): &(MeterId, Exchange)| {
                other.radio_id() == Some(old) && other.date >= exchange.date
                    || exchange.radio_id() == Some(*id) && other.date <= exchange.date
            };
            if exchange.radio_id().is_none_or(|new| new == old)
                || others.iter().any(|it| it.1.new_id == exchange.new_id)
            {
                return Err(self.error(
                    "the new meter needs an id of its own, which no other exchange has put in",
                ));
            } else if others.iter().any(is_out_of_order) {
                return Err(
                    self.error("a meter must be put in before the day on which it is taken out")
                );
            }
        }
        self.write(|transaction| {
            transaction.execute("DELETE FROM exchanges WHERE old_id = ?", [Text(old)])?;
            let Some(Exchange { final_reading, new_id, first_reading, date }) = exchange else {
                return Ok(());
            };
            let values =
                params![Text(old), new_id, Text(date), Text(final_reading), Text(first_reading)];
            transaction.execute("INSERT INTO exchanges VALUES (?, ?, ?, ?, ?)", values).map(drop)
        })
    }

    /// Each with the id of the meter that was taken out, the earliest first.
    pub fn exchanges(&self) -> Result<Vec<(MeterId, Exchange)>> {
        self.read(exchanges)
    }

    /// Writes a copy that is whole even if a receiver is writing. The file must not exist yet.
    pub fn back_up(&self, copy: &Path) -> Result<()> {
        if copy.exists() {
            return Err(HistoryError::new(copy, "it exists already, and is not replaced"));
        }
        create_for_owner(copy);
        let absolute = std::path::absolute(copy).unwrap_or_default();
        let copied = self.connection.execute("VACUUM INTO ?", [absolute.to_string_lossy()]);
        copied.map(drop).map_err(|error| {
            let _ = std::fs::remove_file(copy);
            HistoryError::of(copy, &error)
        })
    }

    /// Runs `work` on one state of the file.
    pub(super) fn read<T>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        self.checked(
            self.connection.unchecked_transaction().and_then(|transaction| work(&transaction)),
        )
    }

    /// Returns once all of `work` is on the disk. After an error, none of it is.
    pub(super) fn write<T>(
        &self,
        work: impl FnOnce(&Transaction) -> rusqlite::Result<T>,
    ) -> Result<T> {
        let transaction =
            Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate);
        self.checked(transaction.and_then(|transaction| {
            let outcome = work(&transaction)?;
            transaction.commit().map(|()| outcome)
        }))
    }

    pub(super) fn checked<T>(&self, outcome: rusqlite::Result<T>) -> Result<T> {
        outcome.map_err(|error| HistoryError::of(&self.path, &error))
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> HistoryError {
        HistoryError::new(&self.path, cause)
    }
}

pub(super) fn exchanges(connection: &Connection) -> rusqlite::Result<Vec<(MeterId, Exchange)>> {
    let mut statement = connection.prepare_cached("SELECT * FROM exchanges ORDER BY day")?;
    let rows = statement.query_map([], |row| {
        let amount = |column| {
            Amount::parse_typed(&row.get::<_, String>(column)?).ok_or(rusqlite::Error::InvalidQuery)
        };
        let (Text(old), Text(date)) = (row.get(0)?, row.get(2)?);
        Ok((
            old,
            Exchange {
                new_id: row.get(1)?,
                date,
                final_reading: amount(3)?,
                first_reading: amount(4)?,
            },
        ))
    })?;
    rows.collect()
}

/// The latest day with a present value or a locked frame. Ages count from it, and not from a clock.
pub(super) fn latest_day(connection: &Connection) -> rusqlite::Result<Option<Date>> {
    let time = connection
        .query_row("SELECT max(last_heard) FROM meters", [], |row| row.get::<_, Option<i64>>(0))?;
    Ok(time.and_then(|time| jiff::Timestamp::from_second(time).ok()).map(crate::dates::local_date))
}

/// Drops the old days that no month end needs. Unless it is `forced`, it does so once for each new day.
pub(super) fn thin(transaction: &Transaction, forced: bool) -> rusqlite::Result<()> {
    let kept =
        transaction
            .query_row("SELECT value FROM settings WHERE name = 'kept_days'", [], |row| row.get(0));
    let kept: u32 = kept.optional()?.unwrap_or(DEFAULT_KEPT_DAYS);
    let Some(latest) = latest_day(transaction)? else { return Ok(()) };
    let last_dropped =
        Text(latest.saturating_sub(jiff::SignedDuration::from_hours(24 * i64::from(kept))));
    let sql = "INSERT INTO settings VALUES ('thinned_until', ?1) ON CONFLICT DO UPDATE SET value = ?1 WHERE value != ?1";
    if transaction.execute(sql, [&last_dropped])? == 0 && !forced {
        return Ok(());
    }
    // A month keeps its last day, and its first too if the month before lacks its own last day.
    let is_surplus = |table: &str, owner: &str, filter: &str| {
        let other = format!(
            "SELECT 1 FROM {table} AS other WHERE other.{owner} = this.{owner} AND {filter}"
        );
        format!(
            "EXISTS ({other} AND other.day > this.day AND other.day <= substr(this.day, 1, 8) || '31') AND \
             EXISTS ({other} AND other.day < this.day AND other.day >= date(this.day, 'start of month', '-1 day'))"
        )
    };
    let is_month_turn = "(day GLOB '*-01' OR date(day, '+1 day') GLOB '*-01')";
    let has_later_present = "EXISTS (SELECT 1 FROM registers AS it WHERE it.register = this.register AND \
         it.day <= substr(this.day, 1, 8) || '31' AND EXISTS (SELECT 1 FROM readings AS other WHERE \
         other.register = this.register AND other.day < this.day AND other.day >= date(this.day, 'start of month', '-1 day')))";
    let heard = is_surplus("readings", "register", "other.source = 'heard'");
    for sql in [
        format!(
            "DELETE FROM readings AS this WHERE day <= ?1 AND source = 'stored' AND NOT {is_month_turn}"
        ),
        format!(
            "DELETE FROM readings AS this WHERE day <= ?1 AND source = 'heard' AND date(day, '+1 day') NOT GLOB '*-01' AND ({heard} OR {has_later_present})"
        ),
        format!(
            "DELETE FROM locked_frames AS this WHERE day <= ?1 AND {}",
            is_surplus("locked_frames", "meter", "1")
        ),
    ] {
        transaction.execute(&sql, [&last_dropped])?;
    }
    transaction.execute_batch(&format!(
        "DELETE FROM evidence WHERE frame NOT IN (SELECT frame FROM readings WHERE frame IS NOT NULL); \
         DELETE FROM alarms WHERE ended IS NOT NULL AND (meter, name, began) IN (SELECT meter, name, began FROM \
         (SELECT *, row_number() OVER (PARTITION BY meter ORDER BY began DESC) AS place FROM alarms) \
         WHERE place > {MAX_ALARMS_OF_A_METER})"
    ))
}
