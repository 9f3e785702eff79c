//! The frames of a round, and those held in case of an exchange.

use jiff::Timestamp;
use rusqlite::params;
use wmbus_telegram::{MeterId, Reception};

use super::sql::{Json, Text};
use super::{Result, Store};
use crate::arrival::Arrival;

/// Frames read at a time, so that a long round neither fills memory nor holds the file locked.
const PAGE_FRAMES: usize = 4096;
/// Enough for a full frame among compact ones, or a message in fragments.
const MAX_HELD_PER_METER: i64 = 16;

impl Store {
    /// Returns false if this very reception is stored already.
    pub fn add_frame(&self, id: MeterId, arrival: &Arrival) -> Result<bool> {
        self.insert("frames", id, arrival)
    }

    /// [`add_frame`](Self::add_frame) for a fragment, which may be stored under its converter's id.
    pub fn add_fragment(&self, id: MeterId, arrival: &Arrival) -> Result<()> {
        if !self.add_frame(id, arrival)? {
            let sql = "UPDATE frames SET meter = ? WHERE (offset_s, frame) = (?, ?)";
            self.write(sql, params![Text(id), arrival.reception.offset_s, arrival.frame])?;
        }
        Ok(())
    }

    pub fn hold_frame(&self, id: MeterId, arrival: &Arrival) -> Result<()> {
        self.insert("held_frames", id, arrival)?;
        let sql = "DELETE FROM held_frames WHERE id IN \
                   (SELECT id FROM held_frames WHERE meter = ? ORDER BY id DESC LIMIT -1 OFFSET ?)";
        self.write(sql, params![Text(id), MAX_HELD_PER_METER]).map(drop)
    }

    fn insert(&self, table: &str, id: MeterId, arrival: &Arrival) -> Result<bool> {
        let Arrival { frame, reception, recorded, utc_offset_s } = arrival;
        let values = params![
            Text(id),
            Text(recorded),
            frame,
            reception.offset_s,
            Json(reception),
            utc_offset_s
        ];
        let sql = format!("INSERT OR IGNORE INTO {table} VALUES (NULL, ?, ?, ?, ?, ?, ?)");
        Ok(self.write(&sql, values)? > 0)
    }

    /// Makes the held frames of the `wanted` meters frames of the round.
    pub fn release_held(&self, wanted: impl Fn(MeterId) -> bool) -> Result<()> {
        let sql = "SELECT DISTINCT meter FROM held_frames";
        let ids = self.query_since_version_2(sql, [], |row| row.get::<_, Text<MeterId>>(0))?;
        for id in ids.iter().filter(|id| wanted(id.0)) {
            let sql = "INSERT OR IGNORE INTO frames SELECT NULL, meter, recorded, frame, offset_s, \
                       reception, utc_offset_s FROM held_frames WHERE meter = ? ORDER BY id";
            self.write(sql, [id])?;
            self.write("DELETE FROM held_frames WHERE meter = ?", [id])?;
        }
        Ok(())
    }

    /// Deletes the held frames that were recorded up to a time. Writes only if there are any.
    pub fn forget_held(&self, until: Timestamp) -> Result<()> {
        let sql = "SELECT id, recorded FROM held_frames";
        let held =
            self.query_since_version_2(sql, [], |row| <(i64, Text<Timestamp>)>::try_from(row))?;
        let mut expired = held.into_iter().filter(|(_, recorded)| recorded.0 <= until);
        expired.try_for_each(|(id, _)| {
            self.write("DELETE FROM held_frames WHERE id = ?", [id]).map(drop)
        })
    }

    /// Visits the frames of one meter, or of all, in the order in which they were sent.
    pub fn each_frame(
        &self,
        only: Option<MeterId>,
        visit: impl FnMut(MeterId, Arrival) -> Result<()>,
    ) -> Result<()> {
        self.each_in("frames", only, visit)
    }

    pub fn each_held_frame(&self, visit: impl FnMut(MeterId, Arrival) -> Result<()>) -> Result<()> {
        if self.is_version_1() { Ok(()) } else { self.each_in("held_frames", None, visit) }
    }

    fn each_in(
        &self,
        table: &str,
        only: Option<MeterId>,
        mut visit: impl FnMut(MeterId, Arrival) -> Result<()>,
    ) -> Result<()> {
        let sql = format!(
            "SELECT id FROM {table} WHERE meter = coalesce(?, meter) ORDER BY \
             min(coalesce(julianday(reception ->> 'time'), 1e9), julianday(recorded)), id"
        );
        let rows = self.query(&sql, [only.map(Text)], |row| row.get::<_, i64>(0))?;
        let utc_offset_s = if self.is_outdated() { "NULL" } else { "utc_offset_s" };
        let sql = format!(
            "SELECT meter, frame, offset_s, reception, recorded, {utc_offset_s} FROM {table} \
             JOIN json_each(?) AS page ON {table}.id = page.value ORDER BY page.key"
        );
        for page in rows.chunks(PAGE_FRAMES) {
            let page = self.query(&sql, [Json(page)], |row| {
                let (
                    Text(id),
                    frame,
                    offset_s,
                    Json::<Reception>(mut reception),
                    Text(recorded),
                    utc_offset_s,
                ) = row.try_into()?;
                // JSON may change the last bit, and the frame would be new to the next merge.
                reception.offset_s = offset_s;
                Ok((id, Arrival { frame, reception, recorded, utc_offset_s }))
            })?;
            page.into_iter().try_for_each(|(id, arrival)| visit(id, arrival))?;
        }
        Ok(())
    }

    /// When a frame or an entry was last stored.
    pub fn last_activity(&self) -> Result<Option<Timestamp>> {
        let sql = "SELECT max(recorded) FROM frames UNION ALL SELECT time FROM entries";
        let times = self.query(sql, [], |row| row.get::<_, Option<Text<Timestamp>>>(0))?;
        Ok(times.into_iter().flatten().map(|time| time.0).max())
    }
}
