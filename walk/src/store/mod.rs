//! The round file: one SQLite database.
//!
//! It uses a rollback journal and not a write-ahead log, so that after every commit the one file
//! holds everything, and can be copied to the office as it is.

mod error;
mod sql;

use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params, Row, params};

use super::meter::Entry;
use super::observation::{Arrival, Observation, Sender};
use super::route::{Route, Stop};
use error::Cause;
pub use error::RoundError;
use sql::{Json, Text};
use wmbus_telegram::records::{DeviceType, Manufacturer, MeterId};
use wmbus_telegram::telegram::Reception;

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"wmbR");
const SCHEMA_VERSION: i32 = 1;
/// How long to wait for another program that is writing the same file.
const LOCK_PATIENCE: Duration = Duration::from_secs(30);
/// Frames read at a time, so that a long round neither fills memory nor holds the file locked.
const PAGE_FRAMES: i64 = 4096;

type Result<T, E = RoundError> = std::result::Result<T, E>;

/// Something typed in, and for which meter.
pub struct TypedEntry {
    pub id: MeterId,
    /// Tells meters of one id apart where there is no route.
    pub sender: Option<Sender>,
    pub time: Timestamp,
    pub entry: Entry,
}

/// Writes gather in a transaction until [`commit`](Self::commit).
pub(super) struct Store {
    connection: Connection,
    path: PathBuf,
}

impl Store {
    pub fn open_or_create(path: &Path) -> Result<Self> {
        let store = Self::connect(path, OpenFlags::SQLITE_OPEN_CREATE)?;
        if !store.has_schema()? {
            store.begin()?;
            // Another program may have been quicker.
            if !store.has_schema()? {
                store.run(include_str!("schema.sql"))?;
                store.run(&format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {SCHEMA_VERSION}"))?;
            }
            store.commit()?;
        }
        Ok(store)
    }

    pub fn open_existing(path: &Path) -> Result<Self> {
        let store = Self::connect(path, OpenFlags::empty())?;
        if store.has_schema()? { Ok(store) } else { Err(store.error(Cause::Empty)) }
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self> {
        // As a relative path, ":memory:" or "file:x" would mean something else to SQLite.
        let absolute =
            std::path::absolute(path).map_err(|_| RoundError::new(path, Cause::Unreachable))?;
        let connection =
            Connection::open_with_flags(absolute, flags | OpenFlags::SQLITE_OPEN_READ_WRITE)
                .and_then(|connection| connection.busy_timeout(LOCK_PATIENCE).map(|()| connection))
                .map_err(|error| RoundError::new(path, error))?;
        let store = Self { connection, path: path.into() };
        // EXTRA also syncs the folder once the journal is gone; until then a power cut undoes a commit.
        store.run(
            "PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; \
             PRAGMA trusted_schema = OFF",
        )?;
        Ok(store)
    }

    /// False for a database with nothing in it, and an error for one that is not ours.
    fn has_schema(&self) -> Result<bool> {
        let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                   FROM pragma_application_id, pragma_user_version";
        match self.query(sql, [], |row| <(i32, i32, i64)>::try_from(row))?[..] {
            [(0, 0, 0)] => Ok(false),
            [(APPLICATION_ID, SCHEMA_VERSION, _)] => Ok(true),
            [(APPLICATION_ID, version, _)] if version > SCHEMA_VERSION => {
                Err(self.error(Cause::Newer(version)))
            }
            _ => Err(self.error(Cause::Foreign)),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns once everything written is on the disk.
    pub fn commit(&self) -> Result<()> {
        if self.connection.is_autocommit() { Ok(()) } else { self.run("COMMIT") }
    }

    pub fn route(&self) -> Result<Route> {
        let columns =
            self.query("SELECT title FROM route_columns ORDER BY position", [], |row| row.get(0))?;
        let sql = "SELECT meter, address, flat, previous, listed_twice, cells FROM route ORDER BY position";
        let stops = self.query(sql, [], |row| {
            let (Text(id), address, flat, Json(previous), listed_twice, Json(cells)) =
                row.try_into()?;
            Ok(Stop { id, address, flat, previous, listed_twice, cells })
        })?;
        Ok(Route { columns, stops })
    }

    pub fn set_route(&self, route: &Route) -> Result<()> {
        self.write("DELETE FROM route_columns", [])?;
        self.write("DELETE FROM route", [])?;
        for title in &route.columns {
            self.write("INSERT INTO route_columns (title) VALUES (?)", [title])?;
        }
        for Stop { id, address, flat, previous, listed_twice, cells } in &route.stops {
            let values =
                params![Text(id), address, flat, Json(previous), listed_twice, Json(cells)];
            self.write("INSERT INTO route VALUES (NULL, ?, ?, ?, ?, ?, ?)", values)?;
        }
        Ok(())
    }

    /// Returns false if this very reception is stored already.
    pub fn add_frame(&self, id: MeterId, arrival: &Arrival) -> Result<bool> {
        let Arrival { frame, reception, recorded } = arrival;
        let values = params![Text(id), Text(recorded), frame, reception.offset_s, Json(reception)];
        Ok(self.write("INSERT OR IGNORE INTO frames VALUES (NULL, ?, ?, ?, ?, ?)", values)? > 0)
    }

    /// Visits the frames in the order in which they were stored.
    pub fn each_frame(&self, mut visit: impl FnMut(MeterId, Arrival) -> Result<()>) -> Result<()> {
        let sql = "SELECT id, meter, frame, offset_s, reception, recorded FROM frames WHERE id > ? ORDER BY id LIMIT ?";
        let mut last_row = 0;
        loop {
            let page = self.query(sql, [last_row, PAGE_FRAMES], |row| {
                let (row, Text(id), frame, offset_s, Json(reception), Text(recorded)) =
                    row.try_into()?;
                // JSON may change the last bit, and the frame would be new to the next merge.
                let mut reception: Reception = reception;
                reception.offset_s = offset_s;
                Ok((row, id, Arrival { frame, reception, recorded }))
            })?;
            let Some(&(row, ..)) = page.last() else { return Ok(()) };
            last_row = row;
            page.into_iter().try_for_each(|(_, id, arrival)| visit(id, arrival))?;
        }
    }

    /// When a frame or an entry was last stored.
    pub fn last_activity(&self) -> Result<Option<Timestamp>> {
        let sql = "SELECT * FROM (SELECT recorded FROM frames ORDER BY id DESC LIMIT 1) UNION ALL SELECT time FROM entries";
        let times = self.query(sql, [], |row| row.get::<_, Text<Timestamp>>(0))?;
        Ok(times.into_iter().map(|time| time.0).max())
    }

    pub fn results(&self) -> Result<Vec<(Sender, Observation)>> {
        self.query(
            "SELECT meter, manufacturer, device_type, result FROM results ORDER BY rowid",
            [],
            |row| {
                let (Text(id), manufacturer, device_type, Json(result)) = row.try_into()?;
                Ok((sender(id, manufacturer, device_type), result))
            },
        )
    }

    /// Never makes a stored result worse: another program, with other keys, may have written it.
    pub fn improve_result(&self, sender: Sender, result: &Observation) -> Result<()> {
        self.begin()?;
        let (id, manufacturer, device_type) =
            (Text(sender.id), sender.manufacturer.0, sender.device_type.0);
        let sql = "SELECT result FROM results WHERE (meter, manufacturer, device_type) = (?, ?, ?)";
        let stored = self
            .connection
            .prepare_cached(sql)
            .and_then(|mut query| {
                query.query_row(params![id, manufacturer, device_type], |row| row.get(0)).optional()
            })
            .map_err(|error| self.error(error))?;
        let mut best = stored.map_or_else(|| result.clone(), |Json(stored)| stored);
        best.absorb(result.clone());
        let sql = "INSERT INTO results VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET result = excluded.result";
        self.write(sql, params![id, manufacturer, device_type, Json(best)]).map(drop)
    }

    /// The oldest first.
    pub fn entries(&self) -> Result<Vec<TypedEntry>> {
        let sql = "SELECT meter, manufacturer, device_type, time, entry FROM entries";
        let mut entries = self.query(sql, [], |row| {
            let (Text(id), manufacturer, device_type, Text(time), Json(entry)) = row.try_into()?;
            let sender =
                Option::zip(manufacturer, device_type).map(|(make, kind)| sender(id, make, kind));
            Ok(TypedEntry { id, sender, time, entry })
        })?;
        entries.sort_by_key(|entry| entry.time);
        Ok(entries)
    }

    pub fn add_entry(&self, TypedEntry { id, sender, time, entry }: &TypedEntry) -> Result<()> {
        let (manufacturer, device_type) =
            sender.map(|it| (it.manufacturer.0, it.device_type.0)).unzip();
        let values = params![Text(id), manufacturer, device_type, Text(time), Json(entry)];
        self.write("INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?, ?)", values).map(drop)
    }

    /// Copies what `other` holds of the `wanted` meters.
    pub fn merge(&self, other: &Self, wanted: impl Fn(MeterId) -> bool) -> Result<()> {
        other.each_frame(|id, arrival| {
            if wanted(id) { self.add_frame(id, &arrival).map(drop) } else { Ok(()) }
        })?;
        for (sender, result) in other.results()?.iter().filter(|(sender, _)| wanted(sender.id)) {
            self.improve_result(*sender, result)?;
        }
        // What a person has typed is never dropped.
        other.entries()?.iter().try_for_each(|entry| self.add_entry(entry))
    }

    fn begin(&self) -> Result<()> {
        if self.connection.is_autocommit() { self.run("BEGIN IMMEDIATE") } else { Ok(()) }
    }

    fn run(&self, sql: &str) -> Result<()> {
        self.connection.execute_batch(sql).map_err(|error| self.error(error))
    }

    fn write(&self, sql: &str, values: impl Params) -> Result<usize> {
        self.begin()?;
        let statement = self.connection.prepare_cached(sql);
        statement
            .and_then(|mut statement| statement.execute(values))
            .map_err(|error| self.error(error))
    }

    fn query<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        let statement = self.connection.prepare_cached(sql);
        statement
            .and_then(|mut statement| statement.query_map(values, read)?.collect())
            .map_err(|error| self.error(error))
    }

    fn error(&self, cause: impl Into<Cause>) -> RoundError {
        RoundError::new(&self.path, cause)
    }
}

fn sender(id: MeterId, manufacturer: u16, device_type: u8) -> Sender {
    Sender { id, manufacturer: Manufacturer(manufacturer), device_type: DeviceType(device_type) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_named_and_what_was_committed_stays() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.round");
        let route = |meters| Route {
            columns: Vec::new(),
            stops: (0..meters).map(MeterId).map(Stop::bare).collect(),
        };
        let store = Store::open_or_create(&path).unwrap();
        store.set_route(&route(3)).and_then(|()| store.commit()).unwrap();

        store.run("PRAGMA max_page_count = 1").unwrap();
        let error = store.set_route(&route(5_000)).unwrap_err().to_string();
        assert!(error.contains("a.round: THE DISK IS FULL"), "{error}");
        drop(store);
        assert_eq!(Store::open_existing(&path).unwrap().route().unwrap(), route(3));
    }
}
