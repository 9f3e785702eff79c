//! Publishes each meter's readings, and announces the listed meters to Home Assistant.

use std::collections::HashSet;
use std::hash::{BuildHasher, Hash};

use super::client::Client;
use super::discovery::Device;
use super::outbox::Message;
use super::{Listed, Prefix, Settings};
use crate::output;
use crate::records::{Unit, Value};
use crate::telegram::Report;

/// Past this many, the memory of what was announced starts afresh.
const MAX_ANNOUNCED: usize = 100_000;

pub(super) struct MeterTopics {
    prefix: Prefix,
    discovery: Option<Prefix>,
    status_topic: String,
    listed: Listed,
    announced: Announced,
}

/// Hashes of the entities announced on one connection. A restarted broker may have lost them.
#[derive(Default)]
struct Announced {
    connection: u64,
    entities: HashSet<u64>,
}

impl Announced {
    fn is_new(&mut self, connection: u64, entity: impl Hash) -> bool {
        if self.connection != connection || self.entities.len() >= MAX_ANNOUNCED {
            self.connection = connection;
            self.entities.clear();
        }
        self.entities.insert(self.entities.hasher().hash_one(entity))
    }
}

impl MeterTopics {
    pub(super) fn new(settings: &Settings, status_topic: String, listed: Listed) -> Self {
        let Settings { prefix, discovery, .. } = settings.clone();
        Self { prefix, discovery, status_topic, listed, announced: Announced::default() }
    }

    /// Telegrams without readings are left out, so that none replaces a meter's last good values.
    pub(super) fn publish(&mut self, client: &Client, report: &Report) {
        let telegram = &report.telegram;
        let Some(address) = &telegram.address else { return };
        if telegram.readings.is_empty() {
            return;
        }
        let topic = self.prefix.meter(address);
        let listed = (self.listed)(address.id);
        if listed && let Some(discovery) = &self.discovery {
            let device = Device {
                discovery,
                address,
                model: telegram.model.as_deref(),
                state_topic: &topic,
                availability_topic: &self.status_topic,
            };
            let connection = client.connections();
            if self.announced.is_new(connection, address) {
                client.send(device.alarm());
            }
            for (name, reading) in telegram.readings.iter() {
                // An invalid value does not show what kind of sensor it needs.
                let is_sensor = !reading.is_history && reading.value != Value::Invalid;
                let entity = (address, name, reading.unit.as_ref().map(Unit::as_str));
                if is_sensor && self.announced.is_new(connection, entity) {
                    client.send(device.sensor(name, reading));
                }
            }
        }
        // Retaining the neighbours' meters too would fill the broker for good.
        client.send(Message { topic, payload: output::to_json(report), retain: listed });
    }
}
