//! The route, results, entries, positions and settings of a round file.

use std::collections::BTreeSet;
use std::sync::Arc;

use rusqlite::types::FromSqlError;
use rusqlite::{Row, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use wmbus_telegram::trust::Sender;
use wmbus_telegram::{DeviceType, Manufacturer, MeterId};

use super::sql::{Json, Text};
use super::{Result, Store};
use crate::entry::FiledEntry;
use crate::position::{BestPlace, Position, TrackPoint};
use crate::result::{SenderResult, Version1Result};
use crate::route::{Columns, Route, Stop};
use crate::typed::with_contexts;

/// A row of the table `settings`.
#[derive(Clone, Copy)]
pub(crate) enum RoundSetting {
    /// Random, and made with the file.
    Id,
    OfficeColumns,
    /// How long before the newest a reading may have been sent.
    MaxAgeS,
    /// Readings that reached the round before this are old.
    RecordedSince,
    /// When a run last ended with every meter read.
    Completed,
    /// The last one asked for, or null.
    BillingDate,
    /// The names of the user's profiles that results may rest on.
    Profiles,
    /// The files that its route was read from.
    RouteFiles,
}

impl RoundSetting {
    fn name(self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::OfficeColumns => "office_columns",
            Self::MaxAgeS => "max_age_s",
            Self::RecordedSince => "recorded_since",
            Self::Completed => "completed",
            Self::BillingDate => "billing_date",
            Self::Profiles => "profiles",
            Self::RouteFiles => "route_files",
        }
    }
}

impl Store {
    pub fn setting<T: DeserializeOwned>(&self, setting: RoundSetting) -> Result<Option<T>> {
        let sql = "SELECT value FROM settings WHERE name = ?";
        let mut values = self.query_since_version_2(sql, [setting.name()], |row| row.get(0))?;
        Ok(values.pop().map(|Json(value)| value))
    }

    pub fn set(&self, setting: RoundSetting, value: impl Serialize) -> Result<()> {
        let sql = "INSERT OR REPLACE INTO settings VALUES (?, ?)";
        self.write(sql, params![setting.name(), Json(value)]).map(drop)
    }

    /// The file's random id. One of version 1 is migrated for it.
    pub fn id(&self) -> Result<String> {
        if self.is_version_1() {
            self.begin()?;
            self.commit()?;
        }
        Ok(self.setting(RoundSetting::Id)?.unwrap_or_default())
    }

    pub fn route(&self) -> Result<Route> {
        let carried =
            self.query("SELECT title FROM route_columns ORDER BY position", [], |row| row.get(0))?;
        let office = self.setting(RoundSetting::OfficeColumns)?.unwrap_or_default();
        let details = if self.is_version_1() { "'{}'" } else { "details" };
        let sql = format!(
            "SELECT meter, address, flat, previous, listed_twice, cells, {details} FROM route ORDER BY position"
        );
        let mut before = Arc::default();
        let stops = self.query(&sql, [], |row| {
            let (key, address, flat, Json(previous), listed_twice, Json(cells), Json(details)) =
                row.try_into()?;
            let details = Arc::new(details);
            let mut stop = Stop { key, address, flat, previous, listed_twice, cells, details };
            stop.share_details(&before);
            before = Arc::clone(&stop.details);
            Ok(stop)
        })?;
        Ok(Route { columns: Columns { carried, office }, stops, file: None })
    }

    pub fn set_route(&self, route: &Route) -> Result<()> {
        self.write("DELETE FROM route_columns", [])?;
        self.write("DELETE FROM route", [])?;
        for title in &route.columns.carried {
            self.write("INSERT INTO route_columns (title) VALUES (?)", [title])?;
        }
        for Stop { key, address, flat, previous, listed_twice, cells, details } in &route.stops {
            let values = params![
                key,
                address,
                flat,
                Json(previous),
                listed_twice,
                Json(cells),
                Json(&**details)
            ];
            self.write("INSERT INTO route VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values)?;
        }
        self.set(RoundSetting::OfficeColumns, &route.columns.office)
    }

    pub fn route_files(&self) -> Result<BTreeSet<String>> {
        Ok(self.setting(RoundSetting::RouteFiles)?.unwrap_or_default())
    }

    /// Writes only if one of them is new.
    pub fn add_route_files(&self, more: impl IntoIterator<Item = String>) -> Result<()> {
        let mut files = self.route_files()?;
        let known = files.len();
        files.extend(more);
        if files.len() > known { self.set(RoundSetting::RouteFiles, files) } else { Ok(()) }
    }

    /// Those of one meter, or of all.
    pub fn results(&self, only: Option<MeterId>) -> Result<Vec<(Sender, SenderResult)>> {
        let sql = "SELECT result, meter, manufacturer, device_type FROM results \
                   WHERE meter = coalesce(?, meter) ORDER BY rowid";
        self.query(sql, [only.map(Text)], |row| {
            let Text(id) = row.get(1)?;
            let (manufacturer, device_type) = (Manufacturer(row.get(2)?), DeviceType(row.get(3)?));
            Ok((Sender { id, manufacturer, device_type }, read_result(row)?))
        })
    }

    /// Never makes a stored result worse: another program, with other keys, may have written it.
    pub fn improve_result(&self, sender: Sender, result: &SenderResult) -> Result<()> {
        self.join_result(sender, result, |stored, result| _ = stored.absorb(result))
    }

    /// [`improve_result`](Self::improve_result) with the result of another round.
    pub fn merge_result(&self, sender: Sender, result: &SenderResult) -> Result<()> {
        self.join_result(sender, result, |stored, result| stored.merge(result, sender.device_type))
    }

    pub fn remove_result(&self, Sender { id, manufacturer, device_type }: Sender) -> Result<()> {
        let sql = "DELETE FROM results WHERE (meter, manufacturer, device_type) = (?, ?, ?)";
        self.write(sql, params![Text(id), manufacturer.0, device_type.0]).map(drop)
    }

    fn join_result(
        &self,
        sender: Sender,
        result: &SenderResult,
        join: impl FnOnce(&mut SenderResult, SenderResult),
    ) -> Result<()> {
        self.begin()?;
        let sql = "SELECT result FROM results WHERE (meter, manufacturer, device_type) = (?, ?, ?)";
        let values = params![Text(sender.id), sender.manufacturer.0, sender.device_type.0];
        let Some(mut stored) = self.query(sql, values, read_result)?.pop() else {
            return self.replace_result(sender, result);
        };
        join(&mut stored, result.clone());
        self.replace_result(sender, &stored)
    }

    pub fn replace_result(&self, sender: Sender, result: &SenderResult) -> Result<()> {
        let sql = "INSERT INTO results VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET result = excluded.result";
        let Sender { id, manufacturer, device_type } = sender;
        self.write(sql, params![Text(id), manufacturer.0, device_type.0, Json(result)]).map(drop)
    }

    /// The oldest first.
    pub fn entries(&self) -> Result<Vec<FiledEntry>> {
        // Version 1 has the sender of a meter beside the route in columns of its own.
        let context = if self.is_outdated() { "NULL" } else { "context" };
        let sql = format!(
            "SELECT meter || coalesce('/' || manufacturer || '/' || device_type, ''), time, entry, \
             {context} FROM entries ORDER BY meter, entry"
        );
        let mut entries = self.query(&sql, [], |row| {
            let (meter, Text(time), Json(entry), context) = row.try_into()?;
            Ok((meter, time, entry, Option::map(context, |Json(context)| context)))
        })?;
        entries.sort_by_key(|(_, time, ..)| *time);
        Ok(with_contexts(entries))
    }

    pub fn add_entry(&self, FiledEntry { meter, time, entry, context }: &FiledEntry) -> Result<()> {
        let sql = "INSERT OR IGNORE INTO entries VALUES (?, NULL, NULL, ?, ?, ?)";
        self.write(sql, params![meter, Text(time), Json(entry), Json(context)]).map(drop)
    }

    pub fn has_entry_id(&self, id: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM entry_ids WHERE id = ?";
        Ok(!self.query_since_version_2(sql, [id], |_| Ok(()))?.is_empty())
    }

    pub fn add_entry_id(&self, id: &str) -> Result<()> {
        self.write("INSERT OR IGNORE INTO entry_ids VALUES (?)", [id]).map(drop)
    }

    /// The oldest point first.
    pub fn track(&self) -> Result<Vec<TrackPoint>> {
        let mut track = self.query_since_version_2("SELECT * FROM track", [], |row| {
            let (Text(time), latitude, longitude, accuracy_m) = row.try_into()?;
            Ok(TrackPoint { time, position: Position { latitude, longitude }, accuracy_m })
        })?;
        track.sort_by_key(|point| point.time);
        Ok(track)
    }

    pub fn add_track_point(
        &self,
        TrackPoint { time, position, accuracy_m }: &TrackPoint,
    ) -> Result<()> {
        let values = params![Text(time), position.latitude, position.longitude, accuracy_m];
        self.write("INSERT OR IGNORE INTO track VALUES (?, ?, ?, ?)", values).map(drop)
    }

    /// With the keys of their meters.
    pub fn best_places(&self) -> Result<Vec<(String, BestPlace)>> {
        self.query_since_version_2("SELECT * FROM best_places", [], |row| {
            let (meter, latitude, longitude, rssi_dbfs) = row.try_into()?;
            Ok((meter, BestPlace { position: Position { latitude, longitude }, rssi_dbfs }))
        })
    }

    pub fn improve_place(
        &self,
        meter: &str,
        BestPlace { position, rssi_dbfs }: BestPlace,
    ) -> Result<()> {
        let sql = "INSERT INTO best_places VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE \
                   SET (latitude, longitude, rssi_dbfs) = (?2, ?3, ?4) WHERE ?4 > rssi_dbfs";
        self.write(sql, params![meter, position.latitude, position.longitude, rssi_dbfs]).map(drop)
    }
}

/// The result in a row's first column, of either version.
fn read_result(row: &Row) -> rusqlite::Result<SenderResult> {
    let json = row.get_ref(0)?.as_str()?;
    let of_version_1 = |error| serde_json::from_str::<Version1Result>(json).map_err(|_| error);
    let result = serde_json::from_str(json).or_else(|error| of_version_1(error).map(Into::into));
    Ok(result.map_err(FromSqlError::other)?)
}
