//! The answers about the list of meters, for the commands that have no round.

use serde::Serialize;
use serde_json::{Value, json};
use wmbus_telegram::trust::Sender;
use wmbus_telegram::{DeviceType, Manufacturer, MeterId, Status};

use super::Model;
use super::question::{Answer, Question, Refusal};
use crate::scan::{HeardLevel, KeyState, MeterList, Row};

/// An object of `scan --format json`, with what `Meter` in page/types.js has besides.
#[derive(Serialize)]
struct ListedMeter {
    r#ref: String,
    status_text: String,
    is_read: bool,
    value: Option<String>,
    #[serde(flatten)]
    row: Row,
}

impl From<Row> for ListedMeter {
    fn from(row: Row) -> Self {
        let Sender { id, manufacturer, device_type } = row.sender;
        let value = row.total.as_ref().map(|total| match &total.unit {
            Some(unit) => format!("{} {unit}", total.value),
            None => total.value.to_string(),
        });
        Self {
            r#ref: format!("{:08x}-{:04x}-{:02x}", id.0, manufacturer.0, device_type.0),
            status_text: match row.status {
                _ if value.is_some() => "read".into(),
                Status::Ok | Status::Partial => "no total".into(),
                status => status.name().replace('_', " "),
            },
            is_read: value.is_some(),
            value,
            row,
        }
    }
}

fn sender_of(reference: &str) -> Option<Sender> {
    let mut numbers = reference.splitn(3, '-').map(|hex| u32::from_str_radix(hex, 16).ok());
    Some(Sender {
        id: MeterId(numbers.next()??),
        manufacturer: Manufacturer(numbers.next()??.try_into().ok()?),
        device_type: DeviceType(numbers.next()??.try_into().ok()?),
    })
}

impl Model for &MeterList {
    fn revision(&self) -> u64 {
        MeterList::revision(self)
    }

    fn progress(&mut self) -> Result<Value, Refusal> {
        Ok(json!({ "heard": self.len() }))
    }

    fn answer(&mut self, question: Question) -> Result<Answer, Refusal> {
        #[derive(Serialize)]
        struct Found {
            matching: usize,
            are_near: bool,
            meters: Vec<ListedMeter>,
        }
        #[derive(Serialize)]
        struct Detail {
            facts: Vec<(String, String)>,
            meter: ListedMeter,
            receptions: Vec<HeardLevel>,
        }

        match question {
            Question::Meters(selection) => {
                let found = self.rows(&selection.search, selection.range(self.len()));
                let meters = found.rows.into_iter().map(ListedMeter::from).collect();
                Answer::json(&Found { matching: found.matching, are_near: found.are_near, meters })
            }
            Question::Meter { reference } => {
                let row = sender_of(&reference).and_then(|sender| self.row(sender));
                let row = row.ok_or_else(Refusal::no_such_meter)?;
                let (facts, receptions) = (facts(self, &row), self.receptions(row.sender));
                Answer::json(&Detail { facts, meter: row.into(), receptions })
            }
            _ => Err(Refusal::absent("only a round has this; see wmbus-rx walk")),
        }
    }
}

fn facts(list: &MeterList, row: &Row) -> Vec<(String, String)> {
    let key = match row.key {
        KeyState::Unknown => None,
        KeyState::NotNeeded => Some("not needed"),
        KeyState::Needed => Some("needed; ask the meter's owner or supplier"),
        KeyState::Wrong => Some("the one given does not fit"),
        KeyState::Ok => Some("fits"),
    };
    let radio = format!("{}, {:.0} dBFS, SNR {:.0} dB", row.mode, row.rssi_dbfs, row.snr_db);
    let own = [
        ("Held back", row.held_back.map(|reason| reason.to_string())),
        ("Label", row.serial.clone()),
        ("Model", row.model.clone()),
        ("Key", key.map(String::from)),
        ("Security", row.total.as_ref().map(|total| total.protection.to_string())),
        ("Radio", Some(radio)),
        ("Frames", Some(row.frames.to_string())),
        ("Interval", row.interval_s.map(|seconds| format!("{seconds:.0} s"))),
    ];
    let own = own.into_iter().filter_map(|(label, text)| Some((label.into(), text?)));
    let readings = list.readings(row.sender).into_iter();
    readings.map(|(name, text)| (name.replace('_', " "), text.into())).chain(own).collect()
}
