//! A round's answers. They put into JSON what `wmbus_walk` has decided.

use std::collections::HashMap;
use std::time::Duration;

use hyper::http::StatusCode;
use jiff::civil::Date;
use serde::Serialize;
use serde_json::{Value, json};
use wmbus_telegram::Decoder;
use wmbus_walk::{
    Format, Position, Query, Round, RoundError, Scope, Show, Style, TrackPoint, fold_for_search,
};

use super::api::{ApiError, ApiRequest, ApiResponse, Filter, RowQuery, media_type};
use super::changes::{ChangeLog, is_joined};
use super::entries::{self, PostedEntry};
use super::gpsd::{Fix, Gpsd};
use super::keys::KeyFile;
use super::row::{MeterRow, point, receptions};

/// Each download's name, and what it is.
const EXPORTS: [(&str, Format, Style); 7] = {
    const ALL: Style = Style { scope: Scope::All, for_excel: false };
    [
        ("readings.xlsx", Format::Xlsx, ALL),
        ("readings.csv", Format::Csv, ALL),
        ("excel.csv", Format::Csv, Style { for_excel: true, ..ALL }),
        ("readings.json", Format::Json, ALL),
        ("missing.csv", Format::Csv, Style { scope: Scope::Missing, ..ALL }),
        ("next.csv", Format::Csv, Style { scope: Scope::NextRoute, ..ALL }),
        ("places.geojson", Format::GeoJson, ALL),
    ]
};

/// The meters at one point of the map.
#[derive(Serialize)]
struct Place<'a> {
    at: [f64; 2],
    read: usize,
    missing: usize,
    address: &'a str,
    /// The first of them.
    r#ref: &'a str,
}

/// A round for the time of one call from the command.
pub(super) struct RoundModel<'a> {
    pub round: &'a mut Round,
    pub decoder: &'a mut Decoder,
    pub changes: &'a mut ChangeLog,
    pub gpsd: Option<&'a Gpsd>,
    /// The round file has failed, which ends the command.
    pub failure: Option<RoundError>,
}

impl RoundModel<'_> {
    /// Its part of `api/state`.
    pub fn progress(&mut self) -> Result<Value, ApiError> {
        let progress = self.round.progress();
        Ok(json!({ "round": {
            "id": self.on_disk(|round| round.id())?,
            "name": progress.name,
            "is_survey": progress.is_survey,
            "meters": progress.tally.all,
            "read": progress.tally.done,
            "missing": progress.tally.missing(),
            "old": progress.old,
            "others": progress.outsiders,
            "age": progress.age,
            "billing_date": progress.billing_date,
            "position": self.round.position().map(point),
            "gpsd": self.gpsd.map(Gpsd::state),
        }}))
    }

    pub fn answer(&mut self, request: ApiRequest) -> Result<ApiResponse, ApiError> {
        match request {
            ApiRequest::Meters(selection) => self.meters(&selection),
            ApiRequest::Meter { reference } => self.meter(&reference),
            ApiRequest::Addresses(selection) => self.addresses(&selection),
            ApiRequest::Map => self.map(),
            ApiRequest::Changes { cursor } => {
                ApiResponse::json(&self.changes.since(&cursor, self.round))
            }
            ApiRequest::Keys(file) => self.add_keys(file),
            ApiRequest::BillingDate(date) => self.set_billing_date(date),
            ApiRequest::Entry(entry) => self.enter(*entry),
            ApiRequest::Position(fix) => self.take_phone_position(fix),
            ApiRequest::Export(name) => self.export(&name),
            ApiRequest::State { .. } | ApiRequest::Spectrum | ApiRequest::History(_) => {
                Err(ApiError::no_such_path())
            }
        }
    }

    fn on_disk<T>(
        &mut self,
        action: impl FnOnce(&mut Round) -> Result<T, RoundError>,
    ) -> Result<T, ApiError> {
        action(self.round).map_err(|error| ApiError::failure(self.failure.get_or_insert(error)))
    }

    fn row(&self, index: usize) -> MeterRow {
        MeterRow::of(self.round, index)
    }

    fn meters(&self, selection: &RowQuery) -> Result<ApiResponse, ApiError> {
        let show = match selection.show {
            Filter::All => Show::All,
            Filter::Missing => Show::Missing,
            Filter::Read => Show::Done,
            Filter::Check => Show::Flagged,
        };
        // The page names an address by its text, which unlike its index outlasts a new route.
        let address = selection.address.as_ref().map(|wanted| {
            let found = self.round.addresses().into_iter().find(|it| it.address == *wanted);
            found.map_or(usize::MAX, |address| address.index)
        });
        let found = self.round.list(&Query { search: &selection.search, address, show }).meters;
        let rows = found[selection.range(found.len())].iter().map(|index| self.row(*index));
        ApiResponse::json(&json!({ "matching": found.len(), "meters": rows.collect::<Vec<_>>() }))
    }

    fn meter(&self, reference: &str) -> Result<ApiResponse, ApiError> {
        let index = self.round.find(reference).ok_or_else(ApiError::no_such_meter)?;
        let facts = self.round.facts(index).into_iter().map(|fact| (fact.label, fact.text));
        let receptions = receptions(self.round, index);
        ApiResponse::json(&json!({
            "meter": self.row(index),
            "facts": facts.collect::<Vec<_>>(),
            "receptions": receptions.collect::<Vec<_>>(),
        }))
    }

    fn addresses(&self, selection: &RowQuery) -> Result<ApiResponse, ApiError> {
        let (mut found, search) = (self.round.addresses(), fold_for_search(&selection.search));
        found.retain(|it| {
            let is_shown = match selection.show {
                Filter::Missing => it.tally.missing() > 0,
                Filter::Read => it.tally.missing() == 0,
                Filter::All | Filter::Check => true,
            };
            is_shown && (search.is_empty() || fold_for_search(&it.address).contains(&search))
        });
        let rows = found[selection.range(found.len())].iter().map(
            |it| json!({ "address": it.address, "meters": it.tally.all, "read": it.tally.done }),
        );
        ApiResponse::json(
            &json!({ "matching": found.len(), "addresses": rows.collect::<Vec<_>>() }),
        )
    }

    fn map(&self) -> Result<ApiResponse, ApiError> {
        #[derive(Serialize)]
        struct Map<'a> {
            places: Vec<Place<'a>>,
            track: Vec<Vec<[f64; 2]>>,
            position: Option<[f64; 2]>,
            nearest: Option<Value>,
        }

        let round = &*self.round;
        let addresses = round.addresses().into_iter().map(|it| (it.index, it.address));
        let addresses: HashMap<usize, String> = addresses.collect();
        let mut places: Vec<Place> = Vec::new();
        let mut known = HashMap::new();
        for meter in round.map_points() {
            let at = point(meter.position);
            let number =
                *known.entry((at.map(f64::to_bits), meter.address_index)).or_insert_with(|| {
                    let address = addresses.get(&meter.address_index).map_or("", String::as_str);
                    places.push(Place {
                        at,
                        read: 0,
                        missing: 0,
                        address,
                        r#ref: round.key(meter.index),
                    });
                    places.len() - 1
                });
            let Place { read, missing, .. } = &mut places[number];
            *if meter.state.is_done() { read } else { missing } += 1;
        }
        let line = |points: &[TrackPoint]| points.iter().map(|it| point(it.position)).collect();
        let nearest = round.position().and_then(|here| round.nearest_missing(here)).map(|nearest| {
            let at = round.meter(nearest.index).position.map(point);
            json!({ "meter": self.row(nearest.index), "at": at, "distance_m": nearest.distance_m })
        });
        let track = round.track().chunk_by(is_joined).map(line).collect();
        ApiResponse::json(&Map { places, track, position: round.position().map(point), nearest })
    }

    fn enter(&mut self, entry: PostedEntry) -> Result<ApiResponse, ApiError> {
        if entry.round.is_some() && entry.round != Some(self.on_disk(|round| round.id())?) {
            return Err(ApiError::new(StatusCode::CONFLICT, "the entry is for another round"));
        }
        let age = Duration::try_from_secs_f64(entry.age_s)
            .map_err(|_| ApiError::bad("age_s: expected the seconds since it was typed"))?;
        ApiResponse::json(&self.on_disk(|round| entries::enter(round, entry, age))?)
    }

    fn add_keys(&mut self, file: KeyFile) -> Result<ApiResponse, ApiError> {
        let warnings = file.load_into(self.decoder).map_err(ApiError::bad)?;
        let opened = self.round.decode_with_new_keys(self.decoder);
        let opened = self.on_disk(|_| opened)?;
        self.changes.note_news(0..self.round.meter_count());
        ApiResponse::json(&json!({ "opened": opened, "warnings": warnings }))
    }

    fn set_billing_date(&mut self, date: Option<Date>) -> Result<ApiResponse, ApiError> {
        self.on_disk(|round| round.set_billing_date(date))?;
        self.changes.note_news(0..self.round.meter_count());
        ApiResponse::json(&json!({}))
    }

    /// gpsd is where the radio is, and two sources in turn would make the track zigzag.
    fn take_phone_position(&mut self, fix: Fix) -> Result<ApiResponse, ApiError> {
        let position = Position::new(fix.latitude, fix.longitude)
            .ok_or_else(|| ApiError::bad("the latitude and longitude are no real place"))?;
        if !self.gpsd.is_some_and(Gpsd::has_fix) {
            self.on_disk(|round| round.add_position(position, fix.accuracy_m))?;
        }
        ApiResponse::json(&json!({}))
    }

    fn export(&self, name: &str) -> Result<ApiResponse, ApiError> {
        let Some(&(_, format, style)) = EXPORTS.iter().find(|export| export.0 == name) else {
            let names = EXPORTS.map(|export| export.0).join(", ");
            return Err(ApiError::absent(&format!("the exports are {names}")));
        };
        let snapshot = self.round.snapshot();
        let write = move || snapshot.export(format, style).map_err(ApiError::failure);
        Ok(ApiResponse::File { media_type: media_type(format), write: Box::new(write) })
    }
}
