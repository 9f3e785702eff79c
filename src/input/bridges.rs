//! Frames that bridges and other programs publish on an MQTT broker.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;

use super::intake::{Age, Intake};
use crate::mqtt::{Broker, Subscription, Tls};

const RETRY_PAUSE: Duration = Duration::from_secs(1);
const MAX_NAME_CHARACTERS: usize = 80;

pub(super) const ADVICE: &str =
    "Check the topic that the bridge publishes its frames on; mosquitto_sub -v -t '#' shows all.";

pub(super) struct Bridges {
    pub broker: Broker,
    pub tls: Option<Tls>,
    pub topic: String,
    /// The start of this run's own topics, whose frames would otherwise come round for ever.
    pub own_topics: Option<String>,
}

impl Bridges {
    /// Fails if the broker turns us away at once. One that cannot be reached is retried for ever.
    pub fn receive(&self, intake: &mut Intake) -> anyhow::Result<()> {
        let mut has_been_served = false;
        while intake.tick().is_continue() {
            let served = Subscription::open(&self.broker, self.tls.as_ref(), &self.topic).and_then(
                |mut it| {
                    // The broker's first word comes after the subscription has taken effect.
                    let mut message = it.receive()?;
                    intake.is_working("subscribed");
                    while intake.tick().is_continue() {
                        if let Some(message) = message.filter(|it| self.is_wanted(&it.topic)) {
                            let age = if message.retain { Age::Retained } else { Age::Fresh };
                            intake.take_payload(
                                &receiver_name(&message.topic),
                                &message.payload,
                                age,
                            );
                        }
                        (message, has_been_served) = (it.receive()?, true);
                    }
                    Ok(())
                },
            );
            match served {
                Err(error) if error.is_lasting() && !has_been_served => {
                    return Err(error).context(intake.name());
                }
                Err(error) => intake.is_lost(error),
                Ok(()) => break,
            }
            thread::sleep(RETRY_PAUSE);
        }
        Ok(())
    }

    /// Some bridges also publish unchecked radio bytes, diagnostics, and second copies for chosen meters.
    fn is_wanted(&self, topic: &str) -> bool {
        let is_other = |level: &str| level == "diag" || level.starts_with("target_");
        let is_own = self.own_topics.as_ref().is_some_and(|own| topic.starts_with(own));
        !is_own
            && topic != "wmbus_bridge/raw"
            && (topic == self.topic || !topic.split('/').any(is_other))
    }
}

/// The topic up to any level that is a meter's id. Both of rtl_433's topics give one name.
fn receiver_name(topic: &str) -> Arc<str> {
    let is_id = |level: &str| {
        (7..=8).contains(&level.len()) && level.bytes().all(|it| it.is_ascii_hexdigit())
    };
    let is_detail = |(index, level): &(usize, &str)| {
        *index >= 2 && (is_id(level) || ["events", "devices"].contains(level))
    };
    let levels: Vec<_> =
        topic.split('/').enumerate().take_while(|it| !is_detail(it)).map(|it| it.1).collect();
    levels.join("/").chars().take(MAX_NAME_CHARACTERS).collect::<String>().into()
}
