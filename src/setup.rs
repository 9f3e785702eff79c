//! Taking a meter that has been heard, or a broker, into the configuration.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::rc::Rc;

use wmbus_telegram::trust::{Heard, KeyState, Meters, Sender};
use wmbus_telegram::{Decoder, Key, KeyStore, Level, Reception, Telegram};

use crate::config::{self, BrokerLogin, Change, Config, ConfigError, ConfiguredMeter};
use crate::run::{Model, Outcome, Sink};

/// Past this many, the weakest meter's messages make room. The user's own is hardly that.
const MAX_METERS: usize = 2000;
/// More than one, as the latest may be a forgery or of a kind that no key opens.
const MESSAGES_PER_METER: usize = 3;
const MAX_FRAMES_PER_MESSAGE: usize = 16;

/// The frames of one message, which are several only if it came in fragments.
type Message = Vec<(Vec<u8>, Reception)>;

pub(crate) struct Setup {
    pub config_path: PathBuf,
    pub has_broker: bool,
    pub has_saved: bool,
    /// As they were heard, so that a key can be tried the moment it is typed. The latest last.
    encrypted: HashMap<Sender, VecDeque<Message>>,
}

/// What a key does to the messages that a meter has sent.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum KeyVerdict {
    /// With the total that it shows, to be compared with the dial.
    Fits {
        total: Option<wmbus_telegram::Reading>,
    },
    DoesNotFit,
    /// No message is at hand that needs a key from the user.
    NothingToTry,
}

/// As a sink, it collects the encrypted messages.
pub(crate) type SharedSetup = Rc<RefCell<Setup>>;

impl Sink for SharedSetup {
    fn take(&mut self, outcome: &Outcome, model: &Model) -> anyhow::Result<()> {
        let telegram = &outcome.report.telegram;
        let is_encrypted = KeyState::of(telegram) >= KeyState::Needed && !telegram.is_to_meter;
        let Some(address) = telegram
            .address
            .filter(|_| is_encrypted && telegram.fragments.len() < MAX_FRAMES_PER_MESSAGE)
        else {
            return Ok(());
        };
        let encrypted = &mut self.borrow_mut().encrypted;
        let messages = encrypted.entry(Sender::from(address).canonical()).or_default();
        messages.drain(..messages.len().saturating_sub(MESSAGES_PER_METER - 1));
        messages.push_back(
            [&telegram.fragments[..], &[(telegram.frame.clone(), outcome.reception)]].concat(),
        );
        if encrypted.len() > MAX_METERS {
            let level = |sender| model.meters().get(sender)?.signals.mean_level().map(Level::db);
            let weakest = encrypted.keys().map(|it| (level(*it).map(|db| db as i32), *it)).min();
            weakest.map(|(_, sender)| encrypted.remove(&sender));
        }
        Ok(())
    }

    fn show(&mut self, _: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        Ok(ControlFlow::Continue(()))
    }
}

impl Setup {
    pub fn new(config: &Config) -> SharedSetup {
        let (config_path, has_broker) = (config.path.clone(), config.broker.has_url());
        Rc::new(RefCell::new(Self {
            config_path,
            has_broker,
            has_saved: false,
            encrypted: HashMap::new(),
        }))
    }

    fn messages(&self, sender: Sender) -> impl Iterator<Item = &Message> {
        self.encrypted.get(&sender.canonical()).into_iter().flatten()
    }

    pub fn try_key(&self, model: &Model, sender: Sender, key: &Key) -> KeyVerdict {
        let mut keys = KeyStore::new();
        keys.insert(sender.id, key.clone());
        let open = |keys: &KeyStore, message: &Message| {
            let mut decoder = Decoder::new(keys.clone(), model.decoder.profiles().clone());
            decode(&mut decoder, message).filter(|(it, _)| KeyState::of(it) == KeyState::Ok)
        };
        // What a maker's published key opens would make any key look right.
        let locked = self.messages(sender).filter(|it| open(&KeyStore::new(), it).is_none());
        let trials: Vec<_> = locked.map(|message| open(&keys, message)).collect();
        // The rule chooses among them, so that no total is shown here that it would hold back.
        let mut opened = Meters::new();
        trials
            .iter()
            .flatten()
            .for_each(|(telegram, heard)| _ = opened.apply(&Heard::new(telegram, heard)));
        match opened.get(sender) {
            Some(state) => KeyVerdict::Fits { total: state.total().map(|it| it.reading.clone()) },
            None if trials.is_empty() => KeyVerdict::NothingToTry,
            None => KeyVerdict::DoesNotFit,
        }
    }

    /// Writes the meter to the configuration, and takes in at once what its key opens.
    pub fn save_meter(
        &mut self,
        model: &mut Model,
        sender: Sender,
        meter: &ConfiguredMeter,
    ) -> Result<(), ConfigError> {
        let config = config::save(&self.config_path, &Change::Meter(meter))?;
        config
            .meters
            .iter()
            .filter(|it| it.id == meter.id)
            .for_each(|it| it.add_to(model.decoder.keys_mut()));
        model.configured = config.listed();
        model.meters_mut().keep([meter.id]);
        (self.has_saved, model.listing_revision) = (true, model.listing_revision + 1);
        // Messages that have been read already would look like replays.
        let was_locked = model.meters().get(sender).is_some_and(|state| state.key.is_missing());
        for message in self.messages(sender).filter(|_| was_locked) {
            if let Some((telegram, reception)) = decode(&mut model.decoder, message) {
                model.meters_mut().apply_again(&Heard::new(&telegram, &reception));
            }
        }
        Ok(())
    }

    pub fn save_broker(&mut self, login: &BrokerLogin) -> Result<(), ConfigError> {
        config::save(&self.config_path, &Change::Broker(login))?;
        (self.has_broker, self.has_saved) = (true, true);
        Ok(())
    }
}

/// The result of a message is that of its last frame.
fn decode(decoder: &mut Decoder, message: &Message) -> Option<(Telegram, Reception)> {
    let results =
        message.iter().map(|(frame, heard)| (decoder.receive(frame, *heard).telegram, *heard));
    results.reduce(|_, last| last)
}
