//! Listening for meters, and taking the chosen ones into the configuration.

use std::path::{Path, PathBuf};

use wmbus_telegram::telegram::IdFilter;
use wmbus_telegram::trust::Sender;
use wmbus_telegram::{Decoder, Key, KeyStore, Reception, Telegram};

use super::messages::{EncryptedMessages, Message};
use super::{KeyState, MeterList};
use crate::config::{self, BrokerLogin, Change, Config, ConfigError, ConfiguredMeter, Section};

pub(crate) struct Survey {
    pub list: MeterList,
    decoder: Decoder,
    filter: IdFilter,
    encrypted: EncryptedMessages,
    config_path: PathBuf,
    has_broker: bool,
    has_saved: bool,
}

/// What a key does to the messages that a meter has sent.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum KeyVerdict {
    /// With the total that it shows, to be compared with the dial.
    Fits {
        total: Option<String>,
    },
    DoesNotFit,
    /// No message is at hand that needs a key from the user.
    NothingToTry,
}

impl Survey {
    pub fn new(list: MeterList, decoder: Decoder, filter: IdFilter, config: &Config) -> Self {
        Self {
            list: list.with_configured(config.meters.iter().map(|meter| meter.id)),
            decoder,
            filter,
            encrypted: EncryptedMessages::default(),
            config_path: config.path.clone(),
            has_broker: config.entry(Section::Mqtt, "url").is_some(),
            has_saved: false,
        }
    }

    pub fn hear(&mut self, frame: &[u8], reception: Reception) {
        let telegram = self.decoder.receive(frame, reception).telegram;
        self.encrypted.add(frame, &telegram, reception);
        if self.filter.passes(&telegram) {
            self.list.add(&telegram, &reception, 1);
        }
    }

    pub(super) fn try_key(&self, sender: Sender, key: &Key) -> KeyVerdict {
        let mut keys = KeyStore::new();
        keys.insert(sender.id, key.clone());
        let open = |keys: &KeyStore, message: &Message| {
            let mut decoder = Decoder::new(keys.clone(), self.decoder.profiles().clone());
            decode(&mut decoder, message).filter(|(it, _)| KeyState::of(it) == KeyState::Ok)
        };
        // What a maker's published key opens would make any key look right.
        let locked = self.encrypted.of(sender).filter(|it| open(&KeyStore::new(), it).is_none());
        let trials: Vec<_> = locked.map(|message| open(&keys, message)).collect();
        if trials.is_empty() {
            return KeyVerdict::NothingToTry;
        }
        // The list's rule chooses among them, so that no total is shown here that it would hold back.
        let mut opened = MeterList::recorded();
        trials.iter().flatten().for_each(|(telegram, heard)| opened.add(telegram, heard, 1));
        match opened.row(sender) {
            Some(row) => KeyVerdict::Fits { total: row.total.map(|total| total.to_string()) },
            None => KeyVerdict::DoesNotFit,
        }
    }

    /// Writes the meter to the configuration, and shows at once what its key opens.
    pub(super) fn save_meter(
        &mut self,
        sender: Sender,
        meter: &ConfiguredMeter,
    ) -> Result<(), ConfigError> {
        config::save(&self.config_path, &Change::Meter(meter))?;
        self.has_saved = true;
        meter.add_to(self.decoder.keys_mut());
        self.list.configure(meter.id, self.decoder.keys().name(meter.id));
        // Messages that have been read already would look like replays.
        let was_locked = self.list.row(sender).is_some_and(|row| row.needs_key);
        for message in self.encrypted.of(sender).filter(|_| was_locked) {
            if let Some((telegram, reception)) = decode(&mut self.decoder, message) {
                self.list.read(&telegram, &reception, 1);
            }
        }
        Ok(())
    }

    pub(super) fn save_broker(&mut self, login: &BrokerLogin) -> Result<(), ConfigError> {
        config::save(&self.config_path, &Change::Broker(login))?;
        (self.has_broker, self.has_saved) = (true, true);
        Ok(())
    }

    pub fn config_path(&self) -> &Path {
        &self.config_path
    }

    /// Whether the configuration names an MQTT broker.
    pub fn has_broker(&self) -> bool {
        self.has_broker
    }

    /// Whether this survey has changed the configuration.
    pub fn has_saved(&self) -> bool {
        self.has_saved
    }
}

/// The result of a message is that of its last frame.
fn decode(decoder: &mut Decoder, message: &Message) -> Option<(Telegram, Reception)> {
    let mut last = None;
    for (frame, reception) in message {
        last = Some((decoder.receive(frame, *reception).telegram, *reception));
    }
    last
}
