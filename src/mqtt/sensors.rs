//! The state of Home Assistant's sensors, each on a retained topic of its own.
//!
//! The meter's topic holds only its last telegram. Where a meter alternates layouts, sensors that
//! read from there would be blank after a restart of Home Assistant.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;
use wmbus_telegram::meters::Reading;
use wmbus_telegram::records::{Address, Value};
use wmbus_telegram::telegram::{Reception, Report, Status};
use wmbus_telegram::trust::{HeldBack, Judgement, Sender, Verdict, needs_second_reception};
use wmbus_telegram::{Protection, to_json};

use super::Prefix;
use super::discovery::{Device, Identity, SensorKind};
use super::expiry::Expiry;
use super::outbox::{Message, Retention};

/// Past this many readings and meters together, the memory of all of them starts afresh.
const MAX_REMEMBERED: usize = 100_000;

/// A telegram of a listed meter, and what the rule makes of it.
pub(super) struct JudgedTelegram<'a> {
    pub report: &'a Report,
    pub address: &'a Address,
    pub reception: &'a Reception,
    pub judgement: Judgement,
    pub copies: usize,
    pub now: Timestamp,
}

impl JudgedTelegram<'_> {
    /// A wrong repair of the address would leave a device that does not exist, and a fragment names
    /// only whoever passed it on.
    pub(super) fn names_its_meter_reliably(&self) -> bool {
        let telegram = &self.report.telegram;
        match self.judgement.readings.or(self.judgement.alarms) {
            Some(verdict) => verdict != Verdict::HeldBack(HeldBack::Unconfirmed),
            None if telegram.status == Status::AwaitingFragments => false,
            None => !needs_second_reception(telegram, self.reception, self.copies),
        }
    }
}

pub(super) struct Sensors {
    discovery: Prefix,
    prefix: Prefix,
    availability_topic: String,
    meters: HashMap<Sender, MeterSensors>,
    remembered: usize,
}

#[derive(Default)]
struct MeterSensors {
    identity: Identity,
    readings: BTreeMap<String, Sensor>,
    /// Those that stand, once a telegram has told.
    alarms: Option<Vec<String>>,
    last_heard: Option<Timestamp>,
    /// Readings go by the telegrams that count, which may be few of those that are heard.
    readings_expiry: Expiry,
    reception_expiry: Expiry,
    announced: Option<Announced>,
}

struct Sensor {
    kind: SensorKind,
    /// The reading as the JSON result has it.
    payload: String,
    protection: Protection,
    is_announced: bool,
}

/// What a meter's discovery messages depend on. A restarted broker may have lost them.
#[derive(PartialEq)]
struct Announced {
    connection: u64,
    identity: Identity,
    expiries_s: [u32; 2],
}

impl Sensors {
    pub(super) fn new(discovery: Prefix, prefix: Prefix, availability_topic: String) -> Self {
        Self { discovery, prefix, availability_topic, meters: HashMap::new(), remembered: 0 }
    }

    /// The discovery messages that are due on the connection of this number, if there is one to
    /// announce on, and then the states.
    pub(super) fn update(
        &mut self,
        heard: &JudgedTelegram,
        announce_on: Option<u64>,
    ) -> Vec<Message> {
        if self.remembered >= MAX_REMEMBERED {
            (self.meters, self.remembered) = (HashMap::new(), 0);
        }
        let meter = self.meters.entry((*heard.address).into()).or_insert_with(|| {
            self.remembered += 1;
            MeterSensors::default()
        });
        let known_readings = meter.readings.len();
        let states = meter.take(heard);
        self.remembered += meter.readings.len() - known_readings;

        let topics = self.prefix.sensors(heard.address);
        let identity = meter.identity.clone();
        let device = Device {
            discovery: &self.discovery,
            address: heard.address,
            identity: &identity,
            topics: &topics,
            availability_topic: &self.availability_topic,
        };
        let mut messages = announce_on.map_or_else(Vec::new, |it| meter.announce(&device, it));
        messages.extend(states.into_iter().map(|(state, payload)| {
            let topic = match state {
                StateTopic::Reading(name) => topics.reading(&name),
                StateTopic::Alarms => topics.alarms(),
                StateTopic::Reception => topics.reception(),
            };
            Message { topic, payload, retention: Retention::Latest }
        }));
        messages
    }
}

enum StateTopic {
    Reading(String),
    Alarms,
    Reception,
}

impl MeterSensors {
    /// Returns the states to publish. Those that the telegram leaves as they were are among them,
    /// as a sensor expires without messages, however alive its meter is.
    fn take(&mut self, heard: &JudgedTelegram) -> Vec<(StateTopic, String)> {
        let JudgedTelegram { report, reception, judgement, now, .. } = heard;
        let telegram = &report.telegram;
        let counts = |verdict| verdict == Some(Verdict::Counts);
        let mut states = Vec::new();
        if counts(judgement.readings) || self.announced.is_none() {
            self.identity.update(telegram);
        }
        if counts(judgement.readings) {
            self.take_readings(report);
            self.readings_expiry.note(reception);
            // A value that only a clear telegram gave is not kept alive by the protected ones.
            let alike = self.readings.iter().filter(|(_, it)| it.protection == telegram.protection);
            states.extend(
                alike.map(|(name, it)| (StateTopic::Reading(name.clone()), it.payload.clone())),
            );
        }
        // A header may end an alarm that it raised, but is no all-clear for an unread body.
        let is_blind = telegram.status == Status::NoKey && telegram.alarms.is_empty();
        if counts(judgement.alarms) && (self.alarms.is_some() || !is_blind) {
            judgement.update_alarms(self.alarms.get_or_insert_default(), telegram);
        }
        // A frame without a time, or from a receiver whose clock is ahead, was heard by now.
        let time = reception.time.map_or(*now, |time| time.min(*now));
        let is_latest = self.last_heard.is_none_or(|last| last <= time || last > *now);
        if is_latest {
            self.last_heard = Some(time);
            self.reception_expiry.note(reception);
            let (rssi_dbfs, snr_db) = (reception.rssi_dbfs, reception.snr_db);
            let payload = format!(
                r#"{{"time":"{time:.3}","rssi_dbfs":{rssi_dbfs:.1},"snr_db":{snr_db:.1},"status":"{}"}}"#,
                telegram.status
            );
            states.push((StateTopic::Reception, payload));
        }
        if is_latest || counts(judgement.alarms) {
            states.push((StateTopic::Alarms, json!({ "alarms": self.alarms }).to_string()));
        }
        states
    }

    fn take_readings(&mut self, report: &Report) {
        #[derive(Deserialize)]
        struct Written<'a> {
            #[serde(borrow)]
            readings: HashMap<&'a str, &'a RawValue>,
        }
        let json = to_json(report);
        let Ok(Written { readings: written }) = serde_json::from_str(&json) else { return };
        let protection = report.telegram.protection;
        for (name, reading) in report.telegram.readings.iter().filter(|(_, it)| !it.is_history) {
            let Some(payload) = written.get(name) else { continue };
            self.take_reading(name, reading, payload.get().to_owned(), protection);
        }
    }

    fn take_reading(&mut self, name: &str, new: &Reading, payload: String, protection: Protection) {
        // An invalid value does not show what kind of sensor it needs.
        let kind = (new.value != Value::Invalid).then(|| SensorKind::of(new));
        match (self.readings.get_mut(name), kind) {
            (Some(sensor), _) if sensor.protection > protection => {}
            (Some(sensor), kind) => {
                if let Some(kind) = kind.filter(|kind| *kind != sensor.kind) {
                    (sensor.kind, sensor.is_announced) = (kind, false);
                }
                (sensor.payload, sensor.protection) = (payload, protection);
            }
            (None, Some(kind)) => {
                let sensor = Sensor { kind, payload, protection, is_announced: false };
                self.readings.insert(name.to_owned(), sensor);
            }
            (None, None) => {}
        }
    }

    fn announce(&mut self, device: &Device, connection: u64) -> Vec<Message> {
        let expiries_s = [self.readings_expiry.after_s(), self.reception_expiry.after_s()];
        let due = Some(Announced { connection, identity: self.identity.clone(), expiries_s });
        let is_outdated = self.announced != due;
        self.announced = due;
        let mut messages = Vec::new();
        if is_outdated {
            messages.extend(device.alarm_and_diagnostics(expiries_s[1]));
        }
        for (name, sensor) in &mut self.readings {
            if !std::mem::replace(&mut sensor.is_announced, true) || is_outdated {
                messages.push(device.sensor(name, &sensor.kind, expiries_s[0]));
            }
        }
        messages
    }
}
