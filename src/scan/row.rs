//! What is shown of one meter.

use std::fmt::{self, Display};

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use wmbus_telegram::json::rounded;
use wmbus_telegram::trust::{KeyState, MeterState, Reason, Sender, Signal};
use wmbus_telegram::{DeviceType, Level, Manufacturer, MeterId, Protection, Status, Value};

use crate::run::Model;

/// One meter. It serialises to an object of `scan --format json`, and never holds a key.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Row {
    #[serde(skip)]
    pub sender: Sender,
    #[serde(serialize_with = "as_text")]
    pub id: MeterId,
    #[serde(serialize_with = "as_text")]
    pub manufacturer: Manufacturer,
    pub version: u8,
    #[serde(serialize_with = "as_text")]
    pub device_type: DeviceType,
    #[serde(serialize_with = "as_text")]
    pub medium: DeviceType,
    /// The number on the label, where that is not the id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub serial: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub configured: bool,
    /// Of the telegram whose readings count or, before there is one, of the latest.
    pub status: Status,
    pub key: KeyState,
    pub needs_key: bool,
    #[serde(flatten)]
    pub total: Option<Total>,
    /// Why a telegram of this meter was not believed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_back: Option<Reason>,
    pub alarms: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<String>,
    /// With the mean levels of the latest receptions, by which the list is ordered.
    #[serde(flatten)]
    pub signal: HeardLevel,
    pub frames: u64,
    /// The usual time between receptions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_heard: Option<Timestamp>,
}

impl Row {
    pub(super) fn new(sender: Sender, state: &MeterState, model: &Model) -> Self {
        let MeterState { address, medium, status, key, held_back, ref signals, .. } = *state;
        let serial = state.reading("serial_number").filter(|it| it.reading.value != Value::Invalid);
        let total = state.total().and_then(|total| {
            Some(Total {
                value: total.reading.value.number()?,
                unit: total.reading.unit.as_ref().map(ToString::to_string),
                protection: total.protection,
                clear_despite_key: total.is_clear_despite_key,
            })
        });
        let age_s = model.meters().now_s() - signals.last().map_or(0.0, |signal| signal.at_s);
        Self {
            sender,
            id: address.id,
            manufacturer: address.manufacturer,
            version: address.version,
            device_type: address.device_type,
            medium,
            serial: serial.map(|serial| serial.reading.value.to_string()),
            model: state.model.as_ref().map(ToString::to_string),
            name: model.decoder.keys().name_of(address).map(String::from),
            configured: model.is_configured(address),
            status,
            key,
            needs_key: key.is_missing(),
            total,
            held_back,
            alarms: state.alarms().into_iter().flatten().map(String::from).collect(),
            mode: signals.mode().map(|mode| mode.to_string()),
            signal: HeardLevel::new(age_s, signals.mean_level(), signals.mean_snr_db()),
            frames: signals.frames(),
            interval_s: signals.interval_s().map(|interval| rounded(interval, 1)),
            last_heard: signals.last_heard(),
        }
    }
}

/// The total that counts.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Total {
    #[serde(rename = "total", serialize_with = "as_exact_number")]
    pub value: Decimal,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    pub protection: Protection,
    /// It came unprotected, although the meter has a key of its own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub clear_despite_key: bool,
}

impl Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.unit {
            Some(unit) => write!(f, "{} {unit}", self.value),
            None => write!(f, "{}", self.value),
        }
    }
}

/// How long ago and how well a meter was heard.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct HeardLevel {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rssi_dbfs: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rssi_dbm: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<f64>,
    pub age_s: f64,
}

impl HeardLevel {
    fn new(age_s: f64, level: Option<Level>, snr_db: Option<f32>) -> Self {
        let db_in = |unit| level.filter(|it| it.unit() == unit).map(|it| rounded(it.db(), 1));
        let (snr_db, age_s) = (snr_db.map(|db| rounded(db, 1)), rounded(age_s.max(0.0), 1));
        Self { rssi_dbfs: db_in("dBFS"), rssi_dbm: db_in("dBm"), snr_db, age_s }
    }

    pub fn of(signal: &Signal, age_s: f64) -> Self {
        Self::new(age_s, signal.level, signal.snr_db)
    }

    pub fn level(self) -> Option<Level> {
        let dbfs = self.rssi_dbfs.map(|db| Level::Dbfs(db as f32));
        dbfs.or(self.rssi_dbm.map(|db| Level::Dbm(db as f32)))
    }
}

fn as_text<S: Serializer>(value: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(value)
}

fn as_exact_number<S: Serializer>(number: &Decimal, to: S) -> Result<S::Ok, S::Error> {
    RawValue::from_string(number.to_string()).map_err(S::Error::custom)?.serialize(to)
}
