//! What is published of each meter.

use std::time::{Duration, Instant};

use wmbus_telegram::trust::{Change, KeyState, MeterState, Notice, Reason};
use wmbus_telegram::{Address, Report, to_json};

use super::outbox::{Message, Retention};
use super::sensors::Sensors;
use super::{Prefix, Settings, listed};
use crate::messages::warn;
use crate::run::{Model, Outcome, describe_meter};

/// Most meters have sent several times by then, and the user is still watching.
const FIRST_REVIEW: Duration = Duration::from_secs(5 * 60);
const LATER_REVIEWS: Duration = Duration::from_secs(24 * 3600);

pub(super) struct MeterTopics {
    prefix: Prefix,
    /// `None` without discovery.
    sensors: Option<Sensors>,
    next_review: Instant,
}

impl MeterTopics {
    pub(super) fn new(
        settings: &Settings,
        availability_topic: Option<String>,
        model: &Model,
    ) -> Self {
        let sensors = Sensors::new(settings, availability_topic);
        listed::warning_if_empty(model).filter(|_| sensors.is_some()).inspect(|it| warn(it));
        Self {
            prefix: settings.prefix.clone(),
            sensors,
            next_review: Instant::now() + FIRST_REVIEW,
        }
    }

    pub(super) fn messages(
        &mut self,
        outcome: &Outcome,
        model: &Model,
        may_announce: bool,
    ) -> Vec<Message> {
        let Outcome { report, change, .. } = outcome;
        let address = report.telegram.address.filter(|it| model.is_wanted(Some(*it)));
        // A late copy is news only if it confirms a repair.
        let is_news = !outcome.is_late_copy || change.readings == Some(Ok(()));
        let Some((address, state)) =
            address.filter(|_| is_news).and_then(|it| Some((it, model.meters().get(it.into())?)))
        else {
            return Vec::new();
        };
        let is_listed = model.is_listed(address);
        self.tell(report, &address, change, Some(state).filter(|_| is_listed));
        let mut messages = match &mut self.sensors {
            Some(sensors) if is_listed && change.is_sign_of_life => {
                sensors.update(outcome, state, may_announce)
            }
            _ => Vec::new(),
        };
        let results = results(report, change).into_iter().map(|(below, payload)| Message {
            topic: self.prefix.meter(&address) + below,
            payload,
            // Retaining the neighbours' meters too would fill the broker for good.
            retention: if is_listed && below.is_empty() {
                Retention::Each
            } else {
                Retention::None
            },
        });
        messages.extend(results);
        messages
    }

    /// The next messages that are due although nothing was heard. `epoch` rises whenever all that was
    /// announced may have been lost.
    pub(super) fn next_due(&mut self, model: &Model, epoch: u64) -> Option<Vec<Message>> {
        if Instant::now() >= self.next_review {
            self.next_review = Instant::now() + LATER_REVIEWS;
            self.finish(model);
        }
        self.sensors.as_mut()?.next_due(model, epoch)
    }

    /// Says which listed meters have not been heard.
    pub(super) fn finish(&self, model: &Model) {
        listed::review(model).inspect(|review| warn(review));
    }

    fn tell(
        &self,
        report: &Report,
        address: &Address,
        change: &Change,
        listed: Option<&MeterState>,
    ) {
        let (id, meter) =
            (address.id, || describe_meter(address.id, report.telegram.name.as_deref()));
        for notice in &change.notices {
            let Notice::HeldBack(reason) = notice else { continue };
            warn(format_args!(
                "a reading of meter {} is held back from MQTT: {reason}. It may be forged or replayed; see {}",
                meter(),
                self.prefix.meter(address) + subtopic(*reason)
            ));
        }
        let cure = match listed
            .filter(|_| change.notices.contains(&Notice::Locked))
            .map(|state| state.key)
        {
            Some(KeyState::Needed) => {
                "it is encrypted. Ask its supplier for the key, and give that"
            }
            Some(KeyState::Wrong) => "its key does not fit. Give the right one",
            _ => return,
        };
        warn(format_args!(
            "the listed meter {} is heard, but gives no readings: {cure} as --key {id}=HEX, or in its [[meter]] table",
            meter()
        ));
    }
}

/// The JSON results of a telegram, each with what follows the meter's topic.
fn results(report: &Report, change: &Change) -> Vec<(&'static str, String)> {
    let held_back = |reason: Reason| {
        (subtopic(reason), to_json(&report.clone().with_field("held_back", reason.name())))
    };
    let has_alarms = !report.telegram.alarms.is_empty();
    // On the meter's own topic it would take the place of the last readings.
    let alarms = || ("/alarms", to_json(report));
    match (change.readings, change.alarms) {
        (Some(Ok(())), _) if change.left_out.is_empty() => vec![("", to_json(report))],
        (Some(Ok(())), _) => {
            let mut counting = report.clone();
            counting.telegram = change.without_left_out(&report.telegram).into_owned();
            let names: Vec<_> = change.left_out.iter().map(|(name, _)| name.as_str()).collect();
            let mut reasons = change.left_out.iter().map(|(_, reason)| *reason);
            let implausible = reasons.find(|reason| *reason == Reason::Implausible);
            [("", to_json(&counting.with_field("left_out", names)))]
                .into_iter()
                .chain(implausible.map(held_back))
                .collect()
        }
        (Some(Err(reason)), _) => vec![held_back(reason)],
        (None, Some(Err(reason))) if has_alarms => vec![held_back(reason)],
        (None, Some(Ok(()))) if has_alarms || change.has_changed_alarms => vec![alarms()],
        (None, _) => Vec::new(),
    }
}

fn subtopic(reason: Reason) -> &'static str {
    match reason {
        Reason::Unconfirmed => "/unconfirmed",
        Reason::LessProtected => "/less_protected",
        Reason::Implausible => "/implausible",
        _ => "/late",
    }
}

#[cfg(test)]
mod tests;
