//! Encrypted messages as they were heard, so that a key can be tried the moment it is typed.

use std::collections::{HashMap, VecDeque};

use wmbus_telegram::trust::Sender;
use wmbus_telegram::{Reception, Status, Telegram};

use super::KeyState;

/// Past this many, the weakest meter's messages make room. The user's own is hardly that.
const MAX_METERS: usize = 2000;
/// More than one, as the latest may be a forgery or of a kind that no key opens.
const MESSAGES_PER_METER: usize = 3;
/// Fragments that wait for the last of their message, from all senders together.
const MAX_FRAGMENTS: usize = 64;
const MAX_FRAMES_PER_MESSAGE: usize = 16;

/// The frames of one message, which are several only if it came in fragments.
pub(super) type Message = Vec<(Vec<u8>, Reception)>;

#[derive(Default)]
pub(super) struct EncryptedMessages {
    /// The latest last.
    by_meter: HashMap<Sender, VecDeque<Message>>,
    fragments: VecDeque<(Sender, Vec<u8>, Reception)>,
}

impl EncryptedMessages {
    /// Keeps `frame`, of which `telegram` is the result, if it needs a key.
    pub fn add(&mut self, frame: &[u8], telegram: &Telegram, reception: Reception) {
        let Some(address) = telegram.address else { return };
        let link = Sender::from(telegram.link_address.unwrap_or(address));
        if telegram.status == Status::AwaitingFragments {
            if self.fragments.len() == MAX_FRAGMENTS {
                self.fragments.pop_front();
            }
            return self.fragments.push_back((link, frame.to_vec(), reception));
        }
        let mut message = Message::new();
        self.fragments.retain_mut(|(sender, frame, reception)| {
            if *sender == link {
                message.push((std::mem::take(frame), *reception));
            }
            *sender != link
        });
        if KeyState::of(telegram) < KeyState::Needed {
            return;
        }
        message.push((frame.to_vec(), reception));
        message.drain(..message.len().saturating_sub(MAX_FRAMES_PER_MESSAGE));
        let messages = self.by_meter.entry(address.into()).or_default();
        if messages.len() == MESSAGES_PER_METER {
            messages.pop_front();
        }
        messages.push_back(message);
        if self.by_meter.len() > MAX_METERS {
            self.forget_weakest();
        }
    }

    fn forget_weakest(&mut self) {
        let level = |messages: &VecDeque<Message>| {
            messages.iter().flatten().map(|(_, heard)| heard.rssi_dbfs).fold(f32::MIN, f32::max)
        };
        let levels = self.by_meter.iter().map(|(&sender, messages)| (level(messages), sender));
        if let Some((_, sender)) = levels.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))) {
            self.by_meter.remove(&sender);
        }
    }

    /// The oldest first.
    pub fn of(&self, sender: Sender) -> impl Iterator<Item = &Message> {
        self.by_meter.get(&sender).into_iter().flatten()
    }
}
