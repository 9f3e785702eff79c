//! One meter of a round, as the page gets it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Map, Value};
use wmbus_walk::{Amount, Doubt, Flag, Position, Round};

use crate::scan::HeardLevel;

/// `Meter` in page/types.js.
#[derive(Serialize)]
pub(super) struct MeterRow {
    r#ref: String,
    /// Its place in walking order.
    index: usize,
    pub id: String,
    name: Option<String>,
    address: String,
    flat: String,
    /// The route's other columns.
    route: String,
    pub is_beside_route: bool,
    at: Option<[f64; 2]>,
    manufacturer: Option<String>,
    medium: Option<String>,
    status: &'static str,
    status_text: String,
    is_read: bool,
    advice: Option<&'static str>,
    refuses_reading: Option<&'static str>,
    /// Numbers are text, which no reader of JSON rounds.
    total: Option<String>,
    consumption: Option<String>,
    unit: Option<String>,
    value: Option<String>,
    previous: Option<String>,
    typed: Option<String>,
    /// Each as `VALUE @ DATE`.
    typed_for_days: Vec<String>,
    /// The value that consumption is worked out up to, if that is not the total.
    billed: Option<String>,
    /// When the reading was sent or typed.
    time: Option<Timestamp>,
    exchange: Option<BTreeMap<&'static str, String>>,
    flags: Vec<Flag>,
    doubts: Vec<Doubt>,
    /// The note of each flag that is ticked off.
    accepted: BTreeMap<&'static str, String>,
    alarms: Vec<String>,
    note: String,
    frames: u64,
    #[serde(flatten)]
    signal: Option<HeardLevel>,
}

impl MeterRow {
    pub fn of(round: &Round, index: usize) -> Self {
        let meter = round.meter(index);
        let text = |amount: &Option<Amount>| amount.as_ref().map(Amount::to_string);
        Self {
            r#ref: meter.key,
            index,
            id: meter.id,
            name: meter.name,
            address: meter.address,
            flat: meter.flat,
            route: meter.columns,
            is_beside_route: !meter.on_route && !round.is_survey(),
            at: meter.position.map(point),
            manufacturer: meter.manufacturer,
            medium: meter.medium,
            status: meter.state.name(),
            status_text: meter.state.label(),
            is_read: meter.state.is_done(),
            advice: meter.advice,
            refuses_reading: round.refuses_reading(index),
            total: meter.total.as_ref().map(|total| total.value.to_string()),
            consumption: meter.consumption.map(|used| used.to_string()),
            unit: meter.unit,
            value: text(&meter.total),
            previous: text(&meter.previous),
            typed: text(&meter.typed),
            typed_for_days: Vec::from_iter(
                meter.typed_for_days.iter().map(|(value, day)| format!("{value} @ {day}")),
            ),
            billed: meter
                .billed
                .filter(|it| Some(&it.0) != meter.total.as_ref())
                .map(|it| it.0.to_string()),
            time: meter.time,
            exchange: meter.exchange.map(|exchange| {
                BTreeMap::from([
                    ("final_reading", exchange.final_reading.to_string()),
                    ("new_id", exchange.new_id),
                    ("first_reading", exchange.first_reading.to_string()),
                    ("date", exchange.date.to_string()),
                ])
            }),
            flags: meter.flags,
            doubts: meter.doubts,
            accepted: meter.accepted.into_iter().map(|(flag, note)| (flag.name(), note)).collect(),
            alarms: meter.alarms,
            note: meter.note,
            frames: meter.receptions,
            signal: receptions(round, index).next_back(),
        }
    }

    /// Without the English sentences and the empty fields, which are most of its size.
    pub fn compact(&self) -> Map<String, Value> {
        let Ok(Value::Object(mut fields)) = serde_json::to_value(self) else { return Map::new() };
        fields.retain(|name, value| match value {
            _ if matches!(name.as_str(), "status_text" | "advice" | "total") => false,
            Value::Null | Value::Bool(false) => false,
            Value::String(text) => !text.is_empty(),
            Value::Array(items) => !items.is_empty(),
            Value::Object(fields) => !fields.is_empty(),
            _ => true,
        });
        if let Some(refuses) = fields.get_mut("refuses_reading") {
            *refuses = true.into();
        }
        fields
    }
}

/// The latest last. Their ages count from when they were sent, also in an old recording.
pub(super) fn receptions(
    round: &Round,
    index: usize,
) -> impl DoubleEndedIterator<Item = HeardLevel> {
    let signals = round.state(index).into_iter().flat_map(|state| state.signals.comparable());
    signals
        .map(|(it, _)| HeardLevel::of(it, Timestamp::now().duration_since(it.time).as_secs_f64()))
}

pub(super) fn point(position: Position) -> [f64; 2] {
    [position.latitude, position.longitude]
}
