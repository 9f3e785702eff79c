//! What is shown of one meter.

use std::fmt::{self, Display};

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use wmbus_telegram::trust::{HeldBack, Sender};
use wmbus_telegram::{DeviceType, Manufacturer, MeterId, Mode, Protection, Status, Telegram};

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
    pub held_back: Option<HeldBack>,
    pub alarms: Vec<String>,
    #[serde(serialize_with = "as_text")]
    pub mode: Mode,
    /// The mean of the latest receptions, by which the list is ordered.
    pub rssi_dbfs: f64,
    pub snr_db: f64,
    pub frames: u64,
    /// The usual time between receptions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval_s: Option<f64>,
    pub age_s: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_heard: Option<Timestamp>,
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

/// Whether a meter needs a key. A later variant says more than an earlier one, and replaces it: some
/// meters send clear and encrypted telegrams in turn, and anyone can send one that no key opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum KeyState {
    /// No telegram was read far enough to tell.
    Unknown,
    NotNeeded,
    Needed,
    Wrong,
    /// A key that was given, or the maker's published one, opens it.
    Ok,
}

impl KeyState {
    pub fn of(telegram: &Telegram) -> Self {
        match telegram.status {
            Status::NoKey => Self::Needed,
            Status::WrongKey => Self::Wrong,
            _ if telegram.protection > Protection::None => Self::Ok,
            Status::Ok | Status::Partial | Status::UnknownFormat => Self::NotNeeded,
            _ => Self::Unknown,
        }
    }

    pub fn is_missing(self) -> bool {
        matches!(self, Self::Needed | Self::Wrong)
    }
}

/// One reception of a meter.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct HeardLevel {
    pub age_s: f64,
    pub rssi_dbfs: f64,
    pub snr_db: f64,
}

fn as_text<S: Serializer>(value: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(value)
}

fn as_exact_number<S: Serializer>(number: &Decimal, to: S) -> Result<S::Ok, S::Error> {
    RawValue::from_string(number.to_string()).map_err(S::Error::custom)?.serialize(to)
}
