//! The state of Home Assistant's sensors, each on a retained topic of its own.
//!
//! The meter's topic holds only its last telegram. Where a meter alternates layouts, sensors that
//! read from there would be blank after a restart of Home Assistant.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::json;
use wmbus_telegram::json::{reading_to_json, rounded};
use wmbus_telegram::trust::{MeterState, Sender};
use wmbus_telegram::{Reading, Status, Value};

use super::discovery::{Device, Identity, SensorKind};
use super::outbox::{Message, Retention};
use super::silence::Habits;
use super::{Prefix, Settings};
use crate::run::{Model, Outcome};

/// `--id` with a wildcard lists meters that anyone can invent. Past this many, no more are announced.
const MAX_METERS: usize = 50_000;
const SILENCE_CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Sensors {
    discovery: Prefix,
    prefix: Prefix,
    availability_topic: Option<String>,
    silent_after: Option<Duration>,
    meters: HashMap<Sender, Announced>,
    /// What [`next_due`](Self::next_due) last saw: the epoch, and the revision of the list of meters.
    seen: (u64, u64),
    /// The meters whose sensors are to be announced, or published, although they have not been heard.
    due: Vec<Sender>,
    next_silence_check: Instant,
}

/// What Home Assistant has been told of one meter.
#[derive(Default)]
struct Announced {
    /// `None` until the entities that every meter has are announced.
    identity: Option<Identity>,
    kinds: BTreeMap<String, SensorKind>,
    /// That of its latest telegram.
    status: Status,
    habits: Habits,
    is_silent: bool,
}

impl Sensors {
    /// `None` without discovery.
    pub(super) fn new(settings: &Settings, availability_topic: Option<String>) -> Option<Self> {
        Some(Self {
            discovery: settings.discovery.clone()?,
            prefix: settings.prefix.clone(),
            availability_topic,
            silent_after: settings.silent_after,
            meters: HashMap::new(),
            seen: (1, 0),
            due: Vec::new(),
            next_silence_check: Instant::now(),
        })
    }

    /// The messages for a telegram of a listed meter.
    pub(super) fn update(
        &mut self,
        outcome: &Outcome,
        state: &MeterState,
        may_announce: bool,
    ) -> Vec<Message> {
        let (telegram, sender) =
            (&outcome.report.telegram, Sender::from(state.address).canonical());
        if self.meters.len() >= MAX_METERS && !self.meters.contains_key(&sender) {
            return Vec::new();
        }
        let meter = self.meters.entry(sender).or_default();
        let was_silent = std::mem::take(&mut meter.is_silent);
        meter.status = telegram.status;
        meter.habits.note(&state.signals);
        let counts = outcome.change.readings == Some(Ok(()));
        let is_new = |name: &str| was_silent || counts && telegram.readings.get(name).is_some();
        self.messages(state, telegram.name.as_deref(), may_announce, is_new)
    }

    /// See [`MeterTopics::next_due`](super::meter_topics::MeterTopics::next_due).
    pub(super) fn next_due(&mut self, model: &Model, epoch: u64) -> Option<Vec<Message>> {
        let seen = std::mem::replace(&mut self.seen, (epoch, model.listing_revision));
        if seen.0 != epoch {
            self.meters.values_mut().for_each(|it| (it.identity, it.kinds) = Default::default());
            self.due = self.meters.keys().copied().collect();
        }
        if seen.1 != model.listing_revision {
            let listed = model
                .meters()
                .iter()
                .filter(|(_, it)| it.is_certain() && model.is_listed(it.address));
            self.due = listed.map(|(sender, _)| sender).collect();
        }
        if Instant::now() >= self.next_silence_check {
            self.next_silence_check = Instant::now() + SILENCE_CHECK_INTERVAL;
            let (now, now_s) = (Timestamp::now(), model.meters().now_s());
            for (sender, meter) in self.meters.iter_mut().filter(|(_, meter)| !meter.is_silent) {
                meter.is_silent = meter.habits.is_silent(self.silent_after, now, now_s);
                self.due.extend(meter.is_silent.then_some(sender));
            }
        }
        let state = model.meters().get(self.due.pop()?).filter(|it| model.is_listed(it.address));
        let name = state.and_then(|state| model.decoder.keys().name_of(state.address));
        Some(state.map_or_else(Vec::new, |state| self.messages(state, name, true, |_| true)))
    }

    /// The discovery messages that are due, and then the states. Of the readings, only the new ones.
    fn messages(
        &mut self,
        state: &MeterState,
        name: Option<&str>,
        may_announce: bool,
        is_new: impl Fn(&str) -> bool,
    ) -> Vec<Message> {
        let known = self.meters.entry(Sender::from(state.address).canonical());
        let meter =
            known.or_insert_with(|| Announced { status: state.status, ..Announced::default() });
        let identity = Identity {
            name: name.map(String::from),
            model: state.model.clone(),
            medium: state.medium,
        };
        let topics = self.prefix.sensors(&state.address);
        let device = Device {
            discovery: &self.discovery,
            address: &state.address,
            identity: &identity,
            topics: &topics,
            availability_topic: self.availability_topic.as_deref(),
        };
        let mut messages = Vec::new();
        if may_announce && meter.identity.as_ref() != Some(&identity) {
            messages.extend(device.alarm_and_diagnostics());
            (meter.identity, meter.kinds) = (Some(identity.clone()), BTreeMap::new());
        }
        let mut states = Vec::new();
        for counted in state.readings() {
            let (name, reading, kind) =
                (counted.name.as_str(), &counted.reading, SensorKind::of(&counted.reading));
            // A total stays true while its meter is silent, and a temperature does not.
            let is_stale = meter.is_silent && kind.is_momentary(name);
            // An invalid value does not show what kind of sensor it needs.
            let is_valid = reading.value != Value::Invalid;
            let is_announced_now = may_announce && is_valid && meter.kinds.get(name) != Some(&kind);
            if is_announced_now {
                messages.push(device.sensor(name, &kind));
                meter.kinds.insert(name.into(), kind);
            }
            if (is_announced_now || is_new(name)) && (is_valid || meter.kinds.contains_key(name)) {
                states.push((topics.reading(name), payload(reading, is_stale)));
            }
        }
        states.extend([
            (topics.alarms(), json!({ "alarms": state.alarms() }).to_string()),
            (topics.reception(), reception(state, meter.status)),
            (topics.silence(), json!({ "silent": meter.is_silent }).to_string()),
        ]);
        messages.extend(states.into_iter().map(|(topic, payload)| Message {
            topic,
            payload,
            retention: Retention::Latest,
        }));
        messages
    }
}

fn payload(reading: &Reading, is_stale: bool) -> String {
    let mut reading = reading.clone();
    if is_stale {
        reading.value = Value::Invalid;
    }
    reading_to_json(&reading)
}

/// Every field is there, as a template fails on one that is missing.
fn reception(state: &MeterState, status: Status) -> String {
    let own = state.signals.comparable().next_back();
    let db_in =
        |unit| own.map(|it| it.1).filter(|it| it.unit() == unit).map(|it| rounded(it.db(), 1));
    let fields = json!({
        "time": state.signals.last().map(|signal| format!("{:.3}", signal.time)),
        "rssi_dbfs": db_in("dBFS"),
        "rssi_dbm": db_in("dBm"),
        "snr_db": own.and_then(|it| it.0.snr_db).map(|snr_db| rounded(snr_db, 1)),
        "status": status,
    });
    fields.to_string()
}
