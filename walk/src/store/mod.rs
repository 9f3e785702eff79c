//! The round file: one SQLite database.
//!
//! It uses a rollback journal and not a write-ahead log, so that after every commit the one file
//! holds everything, and can be copied to the office as it is.
//!
//! A file of an earlier format version is read as it is, and migrated in the transaction of the first write.
//! Looking at an old round or exporting it so leaves it as it was.

mod error;
mod frames;
mod sql;
mod tables;

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, Params, Row};

use error::Cause;
pub use error::RoundError;
pub(crate) use sql::Text;
pub(crate) use tables::RoundSetting;

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"wmbR");
/// Each takes a file from the version of its index to the next.
const MIGRATIONS: [&str; 3] =
    [include_str!("version-1.sql"), include_str!("version-2.sql"), include_str!("version-3.sql")];
const VERSION: usize = MIGRATIONS.len();
/// How long to wait for another program that is writing the same file.
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) type Result<T, E = RoundError> = std::result::Result<T, E>;

/// Writes gather in a transaction until [`commit`](Self::commit).
pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
    /// 0 for a database with nothing in it.
    version: Cell<usize>,
}

impl Store {
    pub fn open_or_create(path: &Path) -> Result<Self> {
        create_for_owner(path);
        Self::connect(path, OpenFlags::SQLITE_OPEN_CREATE)?.with_schema()
    }

    pub fn open_existing(path: &Path) -> Result<Self> {
        let store = Self::connect(path, OpenFlags::empty())?;
        if store.version.get() > 0 { Ok(store) } else { Err(store.error(Cause::Empty)) }
    }

    /// A store that is gone when it is dropped. Messages call it `path`.
    pub fn in_memory(path: &Path) -> Result<Self> {
        let connection = Connection::open_in_memory().map_err(|it| RoundError::new(path, it))?;
        Self { connection, path: path.into(), version: Cell::new(0) }.with_schema()
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self> {
        // As a relative path, ":memory:" or "file:x" would mean something else to SQLite.
        let absolute =
            std::path::absolute(path).map_err(|_| RoundError::new(path, Cause::Unreachable))?;
        let connection =
            Connection::open_with_flags(absolute, flags | OpenFlags::SQLITE_OPEN_READ_WRITE)
                .and_then(|connection| connection.busy_timeout(LOCK_TIMEOUT).map(|()| connection))
                .map_err(|error| RoundError::new(path, error))?;
        let store = Self { connection, path: path.into(), version: Cell::new(0) };
        // EXTRA also syncs the folder once the journal is gone; until then a power cut undoes a commit.
        store.run(
            "PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; \
             PRAGMA trusted_schema = OFF",
        )?;
        store.version.set(store.read_version()?);
        Ok(store)
    }

    fn with_schema(self) -> Result<Self> {
        if self.version.get() == 0 {
            self.begin()?;
            self.commit()?;
        }
        Ok(self)
    }

    /// An error for a database that is not ours, or too new.
    fn read_version(&self) -> Result<usize> {
        let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                   FROM pragma_application_id, pragma_user_version";
        match self.query(sql, [], |row| <(i32, i32, i64)>::try_from(row))?[..] {
            [(0, 0, 0)] => Ok(0),
            [(APPLICATION_ID, version @ 1.., _)] if version as usize <= VERSION => {
                Ok(version as usize)
            }
            [(APPLICATION_ID, version @ 1.., _)] => Err(self.error(Cause::Newer(version))),
            _ => Err(self.error(Cause::Foreign)),
        }
    }

    pub fn is_version_1(&self) -> bool {
        self.version.get() == 1
    }

    /// Whether writing to it would migrate it.
    pub fn is_outdated(&self) -> bool {
        self.version.get() < VERSION
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns once everything written is on the disk.
    pub fn commit(&self) -> Result<()> {
        if self.connection.is_autocommit() { Ok(()) } else { self.run("COMMIT") }
    }

    fn begin(&self) -> Result<()> {
        if !self.connection.is_autocommit() {
            return Ok(());
        }
        self.run("BEGIN IMMEDIATE")?;
        if self.version.get() < VERSION {
            // Another program may have been quicker.
            MIGRATIONS[self.read_version()?..].iter().try_for_each(|sql| self.run(sql))?;
            self.run(&format!(
                "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}"
            ))?;
            self.version.set(VERSION);
        }
        Ok(())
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

    /// [`query`](Self::query) of a table that version 1 lacks, and so has no rows in.
    fn query_since_version_2<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        if self.is_version_1() { Ok(Vec::new()) } else { self.query(sql, values, read) }
    }

    fn error(&self, cause: impl Into<Cause>) -> RoundError {
        RoundError::new(&self.path, cause)
    }
}

/// A round holds decrypted readings, so a new file is readable by its owner alone. SQLite gives the
/// journal the same permissions, and reports whatever keeps the file from being made.
pub(crate) fn create_for_owner(path: &Path) {
    let mut options = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    if !path.exists() {
        let _ = options.create(true).append(true).open(path);
    }
}

#[cfg(test)]
mod tests {
    use wmbus_telegram::MeterId;

    use super::*;
    use crate::route::{Route, Stop};

    #[test]
    fn a_full_disk_is_named_and_what_was_committed_stays() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.round");
        let route = |meters| Route {
            stops: (0..meters).map(MeterId).map(Stop::bare).collect(),
            ..Route::default()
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
