//! The answers about the list of meters, for the commands that have no round.

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};
use wmbus_telegram::trust::{KeyState, Sender};
use wmbus_telegram::{DeviceType, Manufacturer, MeterId, Status};
use wmbus_walk::fold_for_search;

use super::api::{ApiError, ApiRequest, ApiResponse};
use crate::run::Model;
use crate::scan::{HeardLevel, MeterList, Row};

/// An object of `scan --format json`, with what `Meter` in page/types.js has besides.
#[derive(Serialize)]
struct ListedMeter {
    r#ref: String,
    status_text: String,
    is_read: bool,
    value: Option<String>,
    /// The seconds since it sent, where that is known. In a recording, `age_s` counts from its end.
    #[serde(skip_serializing_if = "Option::is_none")]
    sent_age_s: Option<i64>,
    #[serde(flatten)]
    row: Row,
}

impl From<Row> for ListedMeter {
    fn from(row: Row) -> Self {
        let Sender { id, manufacturer, device_type } = row.sender;
        let value = row.total.as_ref().map(ToString::to_string);
        Self {
            r#ref: format!("{:08x}-{:04x}-{:02x}", id.0, manufacturer.0, device_type.0),
            status_text: match row.status {
                _ if value.is_some() => "read".into(),
                Status::Ok | Status::Partial => "no total".into(),
                status => status.name().replace('_', " "),
            },
            is_read: value.is_some(),
            value,
            sent_age_s: row.last_heard.map(|it| Timestamp::now().duration_since(it).as_secs()),
            row,
        }
    }
}

/// A row is heard or not. The exact number of a total would not outlast a `Value`.
#[derive(Serialize)]
#[serde(untagged)]
enum AnyMeter {
    Heard(Box<ListedMeter>),
    Unheard(Value),
}

/// The rows of the configuration's meters that have not been heard, and that `search` finds.
pub(super) fn unheard(list: MeterList, search: &str, model: &Model) -> Vec<Value> {
    let ids = if list.configured_first { list.unheard() } else { Vec::new() };
    let row = |id: MeterId| {
        let (name, id) = (model.decoder.keys().name(id), id.to_string());
        let text = fold_for_search(&format!("{id} {}", name.unwrap_or_default()));
        fold_for_search(search).split_whitespace().all(|word| text.contains(word)).then(|| {
            json!({
                "ref": id, "id": id, "name": name, "configured": true, "is_read": false,
                "status": "not_heard", "status_text": "not heard", "alarms": [], "frames": 0,
            })
        })
    };
    ids.into_iter().filter_map(row).collect()
}

fn sender_of(reference: &str) -> Option<Sender> {
    let mut numbers = reference.splitn(3, '-').map(|hex| u32::from_str_radix(hex, 16).ok());
    Some(Sender {
        id: MeterId(numbers.next()??),
        manufacturer: Manufacturer(numbers.next()??.try_into().ok()?),
        device_type: DeviceType(numbers.next()??.try_into().ok()?),
    })
}

pub(super) fn answer(
    list: MeterList,
    model: &Model,
    request: ApiRequest,
) -> Result<ApiResponse, ApiError> {
    #[derive(Serialize)]
    struct Found {
        matching: usize,
        are_near: bool,
        meters: Vec<AnyMeter>,
    }
    #[derive(Serialize)]
    struct Detail {
        facts: Vec<(String, String)>,
        meter: ListedMeter,
        receptions: Vec<HeardLevel>,
    }

    match request {
        ApiRequest::Meters(selection) => {
            let mut found = list.search(&selection.search);
            let unheard = unheard(list, &selection.search, model);
            if found.are_near && !unheard.is_empty() {
                (found.senders, found.are_near) = (Vec::new(), false);
            }
            let matching = unheard.len() + found.senders.len();
            let meter = |at: usize| match at.checked_sub(unheard.len()) {
                Some(at) => Some(AnyMeter::Heard(Box::new(list.row(found.senders[at])?.into()))),
                None => Some(AnyMeter::Unheard(unheard[at].clone())),
            };
            let meters = selection.range(matching).filter_map(meter).collect();
            ApiResponse::json(&Found { matching, are_near: found.are_near, meters })
        }
        ApiRequest::Meter { reference } => {
            if let Some(meter) = unheard(list, "", model).iter().find(|it| it["ref"] == reference) {
                return ApiResponse::json(
                    &json!({ "facts": [], "meter": meter, "receptions": [] }),
                );
            }
            // A page that was opened on an unheard meter goes on naming it by its id.
            let by_id = || {
                let mut heard = list.search(&reference).senders.into_iter();
                heard.find(|sender| sender.id.to_string() == reference)
            };
            let row = sender_of(&reference).or_else(by_id).and_then(|sender| list.row(sender));
            let now_s = model.meters().now_s();
            let row = row.ok_or_else(ApiError::no_such_meter)?;
            let signals = list.state(row.sender).into_iter().flat_map(|it| it.signals.comparable());
            let receptions = signals.map(|(it, _)| HeardLevel::of(it, now_s - it.at_s)).collect();
            let facts = facts(list, &row);
            ApiResponse::json(&Detail { facts, meter: row.into(), receptions })
        }
        _ => Err(ApiError::absent("only a round has this; see wmbus-rx walk")),
    }
}

fn facts(list: MeterList, row: &Row) -> Vec<(String, String)> {
    let key = match row.key {
        KeyState::Unknown => None,
        KeyState::NotNeeded => Some("not needed"),
        KeyState::Needed => Some("needed; ask the meter's owner or supplier"),
        KeyState::Wrong => Some("the one given does not fit"),
        KeyState::Ok => Some("fits"),
    };
    let snr = row.signal.snr_db.map(|snr_db| format!("SNR {snr_db:.0} dB"));
    let radio = [row.mode.clone(), row.signal.level().map(|level| level.to_string()), snr];
    let radio = radio.into_iter().flatten().reduce(|one, other| format!("{one}, {other}"));
    let own = [
        ("Held back", row.held_back.map(|reason| reason.to_string())),
        ("Label", row.serial.clone()),
        ("Model", row.model.clone()),
        ("Key", key.map(String::from)),
        ("Security", row.total.as_ref().map(|total| total.protection.to_string())),
        ("Radio", radio),
        ("Frames", Some(row.frames.to_string())),
        ("Interval", row.interval_s.map(|seconds| format!("{seconds:.0} s"))),
    ];
    let own = own.into_iter().filter_map(|(label, text)| Some((label.into(), text?)));
    list.readings(row.sender).into_iter().chain(own).collect()
}
