//! What one frame says about its meter, and which of several frames counts.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::amount::Amount;
use wmbus_telegram::records::{Address, DeviceType, Manufacturer, MeterId};
use wmbus_telegram::telegram::{Reception, Status, Telegram};

/// Equal frames closer than this are one transmission, received twice.
const SHORTEST_FRAME_S: f64 = 0.001;

/// Who sent a frame. An id alone is unique only within one make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sender {
    pub id: MeterId,
    pub manufacturer: Manufacturer,
    pub device_type: DeviceType,
}

impl From<Address> for Sender {
    fn from(Address { id, manufacturer, device_type, .. }: Address) -> Self {
        // Through the letters, as some meters set bit 15 in only some of their frames.
        Self { id, manufacturer: Manufacturer::from_letters(manufacturer.letters()), device_type }
    }
}

/// How far the reading of a meter has come.  Among frames, a later variant is the better news.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    NotHeard,
    /// Heard, but the telegram holds no reading or cannot be decoded.
    NoValue,
    NoKey,
    WrongKey,
    AwaitingFormat,
    /// Read only from a repaired frame that nothing vouches for.
    Unconfirmed,
    /// Several meters send this id.
    Ambiguous,
    Manual,
    Read,
}

impl State {
    pub fn is_done(self) -> bool {
        self >= Self::Manual
    }

    /// The name in exports.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotHeard => "not_heard",
            Self::NoValue => "no_value",
            Self::NoKey => "no_key",
            Self::WrongKey => "wrong_key",
            Self::AwaitingFormat => "awaiting_format",
            Self::Unconfirmed => "unconfirmed",
            Self::Ambiguous => "ambiguous",
            Self::Manual => "manual",
            Self::Read => "read",
        }
    }

    /// The name on screen.
    pub fn label(self) -> String {
        self.name().replace('_', " ")
    }
}

/// A frame as it was received.
#[derive(Clone, Debug, PartialEq)]
pub struct Arrival {
    pub frame: Vec<u8>,
    pub reception: Reception,
    /// When it was first written to a round file.
    pub recorded: Timestamp,
}

/// The register on the last billing date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Billing {
    pub amount: Amount,
    pub date: Option<String>,
    /// The time of the observation that it came from.
    at: Timestamp,
}

/// What a frame said. The best one of each meter is stored as JSON, so that a round can be
/// exported without its keys.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub state: State,
    /// Orders observations: when the frame was sent or, if that is unknown, recorded.
    at: Timestamp,
    pub reception: Reception,
    /// As hex, still encrypted.
    pub frame: String,
    pub total: Option<Amount>,
    pub billing: Option<Billing>,
    pub alarms: Vec<String>,
    pub detail: Option<String>,
}

impl Observation {
    /// `in_doubt` says that the frame, or a fragment before it, was repaired.
    pub fn new(telegram: &Telegram, arrival: &Arrival, in_doubt: bool) -> Self {
        let at = arrival.reception.time.unwrap_or(arrival.recorded);
        let billing = telegram.readings.billing_total().and_then(|reading| {
            let date = reading.date.map(|date| date.to_string());
            Some(Billing { amount: Amount::of(reading)?, date, at })
        });
        let total = telegram.readings.total().and_then(Amount::of);
        let is_sensor = telegram.address.is_some_and(|address| !has_register(address.device_type));
        let has_reading =
            total.is_some() || billing.is_some() || is_sensor && !telegram.readings.is_empty();
        let state = match telegram.status {
            Status::Ok | Status::Partial if !has_reading => State::NoValue,
            Status::Ok | Status::Partial if in_doubt && !telegram.confirmed => State::Unconfirmed,
            Status::Ok | Status::Partial => State::Read,
            Status::NoKey => State::NoKey,
            Status::WrongKey => State::WrongKey,
            Status::UnknownFormat => State::AwaitingFormat,
            _ => State::NoValue,
        };
        let has_values = state >= State::Unconfirmed;
        let no_value =
            || (state == State::NoValue).then(|| "the telegram holds no valid total".into());
        let alarms = telegram.alarms.iter().filter(|_| has_values || !in_doubt);
        Self {
            state,
            at,
            reception: arrival.reception,
            frame: hex::encode(&arrival.frame),
            total: total.filter(|_| has_values),
            billing: billing.filter(|_| has_values),
            alarms: alarms.map(ToString::to_string).collect(),
            detail: telegram.detail.clone().or_else(no_value),
        }
    }

    /// Whether `other` is another reception that gave the same values.
    pub fn is_confirmed_by(&self, other: &Self) -> bool {
        let apart_s = (self.reception.offset_s - other.reception.offset_s).abs();
        let same_reception = self.frame == other.frame && apart_s < SHORTEST_FRAME_S;
        !same_reception && other.state >= State::Unconfirmed && self.values() == other.values()
    }

    fn values(&self) -> impl PartialEq {
        (
            &self.total,
            self.billing.as_ref().map(|billing| (&billing.amount, &billing.date)),
            &self.alarms,
        )
    }

    /// Keeps the better of two observations, or the later of two as good. Says whether that is `other`.
    pub fn absorb(&mut self, mut other: Self) -> bool {
        // A key that opens a frame is progress, even if there is no value inside.
        let same_frame = self.frame == other.frame;
        let needs_key = |it: &Self| matches!(it.state, State::NoKey | State::WrongKey);
        let merit =
            |it: &Self| (!(same_frame && needs_key(it)), it.state, it.total.is_some(), it.at);
        let replaced = merit(&other) >= merit(self);
        if replaced {
            std::mem::swap(self, &mut other);
        }
        // Some meters take turns among telegrams, of which only one has the billing date or an alarm.
        let billing_time = |it: &Self| it.billing.as_ref().map(|billing| billing.at);
        if other.state == State::Read && billing_time(&other) > billing_time(self) {
            self.billing = other.billing;
        }
        if other.at > self.at && other.state != State::Unconfirmed {
            other.alarms.retain(|alarm| !self.alarms.contains(alarm));
            self.alarms.append(&mut other.alarms);
        }
        replaced
    }
}

/// Whether a device is read for a count, unlike a smoke detector or a room sensor.
fn has_register(device_type: DeviceType) -> bool {
    !matches!(device_type.0, 0x14 | 0x18..=0x21 | 0x2A)
}
