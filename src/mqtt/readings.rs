//! Publishes each meter's readings, and announces the listed meters to Home Assistant.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};

use super::client::Client;
use super::discovery::Device;
use super::outbox::Message;
use super::standing::{Standing, Standings};
use super::{Listed, Prefix, Settings};
use wmbus_telegram::records::{Address, Unit, Value};
use wmbus_telegram::telegram::{Report, Telegram};

/// Past this many, the memory of what was announced starts afresh.
const MAX_ANNOUNCED: usize = 100_000;

pub(super) struct MeterTopics {
    prefix: Prefix,
    discovery: Option<Prefix>,
    status_topic: String,
    listed: Listed,
    standings: Standings,
    announced: Announced,
}

/// Hashes of the entities announced on one connection, and of their units. A restarted broker may
/// have lost them.
#[derive(Default)]
struct Announced {
    connection: u64,
    entities: HashMap<u64, u64>,
}

impl Announced {
    fn is_new(&mut self, connection: u64, entity: impl Hash, unit: Option<&Unit>) -> bool {
        if self.connection != connection || self.entities.len() >= MAX_ANNOUNCED {
            self.connection = connection;
            self.entities.clear();
        }
        let hasher = self.entities.hasher();
        let (entity, unit) = (hasher.hash_one(entity), hasher.hash_one(unit.map(Unit::as_str)));
        self.entities.insert(entity, unit) != Some(unit)
    }
}

impl MeterTopics {
    pub(super) fn new(settings: &Settings, status_topic: String, listed: Listed) -> Self {
        let Settings { prefix, discovery, .. } = settings.clone();
        let (standings, announced) = Default::default();
        Self { prefix, discovery, status_topic, listed, standings, announced }
    }

    /// `copies` is the number of receivers that heard the telegram.
    pub(super) fn publish(&mut self, client: &Client, report: &Report, copies: usize) {
        let telegram = &report.telegram;
        let (Some(address), Some(reception)) = (&telegram.address, &report.reception) else {
            return;
        };
        let Some(standing) = self.standings.judge(telegram, reception, copies) else { return };
        let mut topic = self.prefix.meter(address);
        match standing {
            Standing::Present => {}
            Standing::Unconfirmed => topic += "/unconfirmed",
            Standing::Late => topic += "/late",
        }
        // Retaining the neighbours' meters too would fill the broker for good.
        let retain = standing == Standing::Present && (self.listed)(address.id);
        if retain {
            self.announce(client, telegram, address, &topic);
        }
        client.send(Message { topic, payload: wmbus_telegram::to_json(report), retain });
    }

    fn announce(&mut self, client: &Client, telegram: &Telegram, address: &Address, topic: &str) {
        let Some(discovery) = &self.discovery else { return };
        let device = Device {
            discovery,
            address,
            model: telegram.model.as_deref(),
            state_topic: topic,
            availability_topic: &self.status_topic,
        };
        let connection = client.connections();
        if self.announced.is_new(connection, topic, None) {
            client.send(device.alarm());
        }
        for (name, reading) in telegram.readings.iter() {
            // An invalid value does not show what kind of sensor it needs.
            let is_sensor = !reading.is_history && reading.value != Value::Invalid;
            if is_sensor && self.announced.is_new(connection, (topic, name), reading.unit.as_ref())
            {
                client.send(device.sensor(name, reading));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sensor_is_announced_again_whenever_its_unit_changes() {
        let mut announced = Announced::default();
        let units = [Unit::KWH, Unit::KWH, Unit::MJ, Unit::KWH];
        let news = units.map(|unit| announced.is_new(1, "total", Some(&unit)));
        assert_eq!(news, [true, false, true, true]);
    }
}
