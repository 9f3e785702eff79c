//! Takes the telegrams that count into a history file.

use std::time::Duration;

use wmbus_telegram::trust::{Change, Heard, MeterState};

use super::batch::Batch;
use super::error::Result;
use super::file::{History, thin};

/// The values that wait for a commit take about 200 bytes each.
const FULL_BATCH: usize = 50_000;
/// While commits fail, this many wait: a month of 1,000 meters with eight registers each.
const MAX_BATCH: usize = 250_000;
/// Reception waits meanwhile, and a reader that holds the file longer costs only this one commit.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);

/// Gathers values in memory, and writes them in one transaction.
pub struct Recorder {
    history: History,
    batch: Batch,
}

impl Recorder {
    /// One that writes to `history`.
    pub fn new(history: History) -> Result<Self> {
        history.checked(history.connection.busy_timeout(LOCK_TIMEOUT))?;
        history.connection.set_prepared_statement_cache_capacity(32);
        Ok(Self { history, batch: Batch::default() })
    }

    /// The file, which has only what is committed.
    pub fn history(&self) -> &History {
        &self.history
    }

    /// Takes a telegram, with what it has done to the `state` of its meter. Returns false if its
    /// present values are left out because its time is unknown.
    pub fn take(&mut self, heard: &Heard, change: &Change, state: &MeterState) -> bool {
        self.batch.size >= MAX_BATCH || self.batch.add(heard, change, state)
    }

    /// Whether so much waits that it should be committed now, as when a long log is read.
    pub fn is_full(&self) -> bool {
        self.batch.size >= FULL_BATCH
    }

    /// Forgets what waits, as the clock that timed it has just been set.
    pub fn forget_waiting(&mut self) {
        self.batch = Batch::default();
    }

    /// Returns true once what was waiting is on the disk, and false if nothing was. After an error,
    /// it waits for the next commit.
    pub fn commit(&mut self) -> Result<bool> {
        if self.batch.is_empty() {
            return Ok(false);
        }
        self.history.write(|transaction| {
            self.batch.write(transaction).and_then(|()| thin(transaction, false))
        })?;
        self.batch = Batch::default();
        Ok(true)
    }
}
