//! Fills in the past of a meter whose key comes late.

use jiff::Timestamp;
use rusqlite::Connection;
use wmbus_telegram::trust::{Heard, Meters};
use wmbus_telegram::{Decoder, MeterId, Reception, Reported, Status};

use super::batch::Batch;
use super::error::Result;
use super::file::{History, thin};
use crate::store::Text;

/// The link header from its make on, which all fragments of a message share.
const ADDRESS: std::ops::Range<usize> = 2..10;

struct Locked {
    row: i64,
    reception: Reception,
    bytes: Vec<u8>,
}

impl History {
    /// Reads the frames that were kept for want of a key. Returns the meters that `decoder` has one for now.
    pub fn unlock(&self, decoder: &mut Decoder) -> Result<Vec<MeterId>> {
        let waiting = self.read(|connection| {
            let sql =
                "SELECT meter, id FROM meters WHERE meter IN (SELECT meter FROM locked_frames)";
            let mut statement = connection.prepare(sql)?;
            statement
                .query_map([], |row| <(i64, Text<MeterId>)>::try_from(row))?
                .collect::<rusqlite::Result<Vec<_>>>()
        })?;
        let mut unlocked = Vec::new();
        for (meter, Text(id)) in waiting {
            let (batch, opened) =
                decode(self.read(|connection| locked_frames(connection, meter))?, decoder);
            if opened.is_empty() {
                continue;
            }
            self.write(|transaction| {
                batch.write(transaction)?;
                let mut forget =
                    transaction.prepare_cached("DELETE FROM locked_frames WHERE rowid = ?")?;
                opened.iter().try_for_each(|row| forget.execute([row]).map(drop))
            })?;
            unlocked.push(id);
        }
        if !unlocked.is_empty() {
            self.write(|transaction| thin(transaction, true))?;
        }
        Ok(unlocked)
    }
}

fn locked_frames(connection: &Connection, meter: i64) -> rusqlite::Result<Vec<Locked>> {
    let sql =
        "SELECT rowid, time, is_verified, bytes FROM locked_frames WHERE meter = ? ORDER BY time";
    let mut statement = connection.prepare_cached(sql)?;
    let rows = statement.query_map([meter], |row| {
        let (time, mut reported) = (row.get::<_, i64>(1)?, Reported::default());
        reported.is_unchecked = !row.get::<_, bool>(2)?;
        let reception =
            Reception::reported(Timestamp::from_second(time).ok(), time as f64, reported);
        Ok(Locked { row: row.get(0)?, reception, bytes: row.get(3)? })
    })?;
    rows.collect()
}

/// Judges the frames as if they had been opened when they came. Also returns the rows that open.
fn decode(frames: Vec<Locked>, decoder: &mut Decoder) -> (Batch, Vec<i64>) {
    let (mut meters, mut batch, mut opened) = (Meters::new(), Batch::default(), Vec::new());
    for Locked { row, reception, bytes } in frames {
        let last = split(&bytes).map(|frame| decoder.receive(frame, reception).telegram).last();
        let Some(telegram) = last.filter(|it| matches!(it.status, Status::Ok | Status::Partial))
        else {
            continue;
        };
        let heard = Heard::new(&telegram, &reception);
        let change = meters.apply(&heard);
        if let Some(state) = telegram.address.and_then(|address| meters.get(address.into())) {
            batch.add(&heard, &change, state);
        }
        opened.push(row);
    }
    (batch, opened)
}

/// The frames of a message.
fn split(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = usize::from(*bytes.first()?) + 1;
        let has_next = bytes.get(length..).is_some_and(|rest| {
            rest.get(ADDRESS).is_some() && rest.get(ADDRESS) == bytes.get(ADDRESS)
        });
        bytes.split_off(..if has_next { length } else { bytes.len() })
    })
}
