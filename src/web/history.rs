//! The answers from the history file. They are worked out beside the loop, on what is committed.

use std::sync::Arc;

use serde_json::{Value, json};
use wmbus_telegram::keys::Redactor;
use wmbus_walk::Format;
use wmbus_walk::history::{By, History, Line, MeterLines, Query, Report, Silence};

use super::api::{ApiError, ApiResponse, HistoryQuery, media_type};
use crate::run::{KeptHistory, Model};

/// The present month and the same one a year ago, or five weeks.
const SHOWN_MONTHS: u16 = 13;
const SHOWN_DAYS: u16 = 35;

/// Each with whether it is for Excel.
const EXPORTS: [(&str, Format, bool); 4] = [
    ("history.xlsx", Format::Xlsx, false),
    ("history.csv", Format::Csv, false),
    ("history-excel.csv", Format::Csv, true),
    ("history.json", Format::Json, false),
];

/// `Consumption` in page/history.js.
pub(super) fn table(
    model: &Model,
    HistoryQuery { by, id }: HistoryQuery,
) -> Result<ApiResponse, ApiError> {
    let (kept, redactor) = parts(model)?;
    let write = move || {
        let mut query = Query::default();
        let is_asked_for = |other: wmbus_telegram::MeterId| id.as_ref() == Some(&other.to_string());
        (query.by, query.periods) =
            (by, Some(if by == By::Day { SHOWN_DAYS } else { SHOWN_MONTHS }));
        query.only = id.is_some().then_some(&is_asked_for);
        let report = report(&kept, query)?;
        let periods = Vec::from_iter(report.periods.iter().map(ToString::to_string));
        let meters = Vec::from_iter(report.meters.iter().map(|meter| describe(meter, &redactor)));
        serde_json::to_vec(&json!({ "by": if by == By::Day { "day" } else { "month" }, "periods": periods, "meters": meters })).map_err(ApiError::failure)
    };
    Ok(ApiResponse::File { media_type: media_type(Format::Json), write: Box::new(write) })
}

/// `None` if no export of the history has this name.
pub(super) fn export(model: &Model, name: &str) -> Option<Result<ApiResponse, ApiError>> {
    let &(_, format, for_excel) = EXPORTS.iter().find(|export| export.0 == name)?;
    Some(parts(model).map(|(kept, redactor)| {
        let write = move || {
            report(&kept, Query::default())?
                .export(format, for_excel, &redactor)
                .map_err(ApiError::failure)
        };
        ApiResponse::File { media_type: media_type(format), write: Box::new(write) }
    }))
}

fn parts(model: &Model) -> Result<(Arc<KeptHistory>, Redactor), ApiError> {
    let kept = model
        .history
        .clone()
        .ok_or_else(|| ApiError::absent("no history is kept; see --history"))?;
    Ok((kept, Redactor::new(model.decoder.keys())))
}

fn report<'a>(kept: &'a KeptHistory, mut query: Query<'a>) -> Result<Report, ApiError> {
    query.route = kept.route.as_ref();
    History::open(&kept.file).and_then(|history| history.report(query)).map_err(ApiError::failure)
}

/// Values are text, which no reader of JSON rounds.
fn describe(meter: &MeterLines, redactor: &Redactor) -> Value {
    let line = |line: &Line| {
        let [value, year_before] =
            [line.consumption, line.year_before].map(|it| it.map(|it| it.to_string()));
        json!({ "value": value, "year_before": year_before, "flags": line.flags, "is_exact": line.is_exact() })
    };
    let (status, since) = match meter.silence {
        None => (None, None),
        Some(Silence::NeverHeard) => (Some("not_heard"), None),
        Some(Silence::NoKey) => (Some("no_key"), None),
        Some(Silence::Since(day)) => (None, Some(day)),
    };
    let [id, name, address, flat] =
        [&meter.id, &meter.name, &meter.address, &meter.flat].map(|it| redactor.redact(it));
    json!({
        "id": id, "name": name, "address": address, "flat": flat, "register": meter.register,
        "medium": meter.medium.map(|it| it.to_string()), "unit": meter.unit,
        "status": status, "silent_since": since, "lines": Vec::from_iter(meter.lines.iter().map(line)),
    })
}
