//! What is published of each meter. Which of its telegrams counts is for [`Run`] to say.

use std::collections::HashSet;
use std::time::Instant;

use jiff::Timestamp;
use wmbus_telegram::records::Address;
use wmbus_telegram::telegram::{Report, Status, Telegram};
use wmbus_telegram::to_json;
use wmbus_telegram::trust::{HeldBack, Judgement, Run, Sender, Verdict};

use super::client::Client;
use super::listed::{ListedMeters, describe};
use super::outbox::{Message, Retention};
use super::sensors::{JudgedTelegram, Sensors};
use super::{Prefix, Settings};

/// Past this many, a set of meters starts afresh.
const MAX_METERS: usize = 50_000;

pub(super) struct MeterTopics {
    prefix: Prefix,
    notify: fn(&str),
    listed: ListedMeters,
    run: Run,
    /// `None` without discovery.
    sensors: Option<Sensors>,
    /// Those whose last word was an alarm, so that its end is published too.
    alarmed: HashSet<Sender>,
    /// The listed meters that have given readings, or of which we have said why they give none.
    accounted_for: HashSet<Sender>,
}

impl MeterTopics {
    pub(super) fn new(settings: &Settings, status_topic: String, listed: ListedMeters) -> Self {
        let Settings { prefix, discovery, notify, .. } = settings.clone();
        let sensors = discovery.map(|it| Sensors::new(it, prefix.clone(), status_topic));
        if let Some(warning) = listed.warning_if_empty().filter(|_| sensors.is_some()) {
            notify(&warning);
        }
        let (run, alarmed, accounted_for) = Default::default();
        Self { prefix, notify, listed, run, sensors, alarmed, accounted_for }
    }

    /// `copies` is the number of receivers that heard the telegram.
    pub(super) fn publish(&mut self, client: &Client, report: &Report, copies: usize) {
        // A discovery message is sent only once, so it waits for a later telegram if it might be dropped.
        let announce_on = client.has_room_for_sensors().then(|| client.connections());
        let messages = self.messages(report, copies, announce_on, Timestamp::now());
        messages.into_iter().for_each(|message| client.send(message));
    }

    /// Says, when it is time to, which listed meters have not been heard.
    pub(super) fn tick(&mut self) {
        self.listed.review_if_due(Instant::now()).inspect(|review| (self.notify)(review));
    }

    /// Says which listed meters were never heard.
    pub(super) fn finish(&self) {
        self.listed.review().inspect(|review| (self.notify)(review));
    }

    fn messages(
        &mut self,
        report: &Report,
        copies: usize,
        announce_on: Option<u64>,
        now: Timestamp,
    ) -> Vec<Message> {
        let telegram = &report.telegram;
        let (Some(address), Some(reception)) = (&telegram.address, &report.reception) else {
            return Vec::new();
        };
        if !self.listed.published().passes(telegram) {
            return Vec::new();
        }
        let judgement = self.run.judge(telegram, reception, copies, now);
        if let Some(reason) = judgement.warning {
            let meter = describe(address.id, telegram.name.as_deref());
            (self.notify)(&format!(
                "a reading of meter {meter} is held back from MQTT: {reason}. It may be forged or \
                 replayed; see {}",
                self.prefix.meter(address) + subtopic(reason)
            ));
        }
        let is_listed = self.listed.contains(address.id);
        let mut messages = Vec::new();
        let heard = JudgedTelegram { report, address, reception, judgement, copies, now };
        if is_listed && heard.names_its_meter_reliably() {
            self.listed.note_heard(address.id);
            self.explain_missing_readings(telegram, address);
            if let Some(sensors) = &mut self.sensors {
                messages = sensors.update(&heard, announce_on);
            }
        }
        messages.extend(self.result(report, address, judgement, is_listed));
        messages
    }

    /// The JSON result, on the meter's topic or below it.
    fn result(
        &mut self,
        report: &Report,
        address: &Address,
        judgement: Judgement,
        is_listed: bool,
    ) -> Option<Message> {
        let has_alarms = !report.telegram.alarms.is_empty();
        let ends_alarms = match judgement.alarms {
            Some(Verdict::Counts) if has_alarms => {
                insert_bounded(&mut self.alarmed, address);
                false
            }
            Some(Verdict::Counts) => self.alarmed.remove(&(*address).into()),
            _ => false,
        };
        let verdict = judgement.readings.or(judgement.alarms.filter(|_| has_alarms || ends_alarms));
        let (below, payload) = match verdict? {
            Verdict::Counts if judgement.readings.is_some() => ("", to_json(report)),
            // On the meter's own topic it would take the place of the last readings.
            Verdict::Counts => ("/alarms", to_json(report)),
            Verdict::HeldBack(reason) => {
                (subtopic(reason), to_json(&report.clone().with_field("held_back", reason.name())))
            }
        };
        // Retaining the neighbours' meters too would fill the broker for good.
        let retention =
            if is_listed && below.is_empty() { Retention::Each } else { Retention::None };
        Some(Message { topic: self.prefix.meter(address) + below, payload, retention })
    }

    fn explain_missing_readings(&mut self, telegram: &Telegram, address: &Address) {
        let cure = match telegram.status {
            _ if !telegram.readings.is_empty() => None,
            Status::NoKey => Some("it is encrypted. Ask its supplier for the key, and give that"),
            Status::WrongKey => Some("its key does not fit. Give the right one"),
            _ => return,
        };
        if let (true, Some(cure)) = (insert_bounded(&mut self.accounted_for, address), cure) {
            let (id, meter) = (address.id, describe(address.id, telegram.name.as_deref()));
            (self.notify)(&format!(
                "the listed meter {meter} is heard, but gives no readings: {cure} as \
                 --key {id}=HEX, or in its [[meter]] table"
            ));
        }
    }
}

fn subtopic(reason: HeldBack) -> &'static str {
    match reason {
        HeldBack::Unconfirmed => "/unconfirmed",
        HeldBack::LessProtected => "/less_protected",
        HeldBack::OldCounter | HeldBack::Late => "/late",
    }
}

/// Whether the meter is new to the set.
fn insert_bounded(meters: &mut HashSet<Sender>, address: &Address) -> bool {
    if meters.len() >= MAX_METERS {
        meters.clear();
    }
    meters.insert((*address).into())
}

#[cfg(test)]
mod tests;
