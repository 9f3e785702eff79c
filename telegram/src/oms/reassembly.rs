//! Joins the fragments of long messages, in bounded memory.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};

use super::afl::{Afl, MessageFields};
use super::link::Sender;
use super::problem::Problem;
use crate::telegram::Status;

/// Messages under way at once. One more pushes out the one that has been silent longest.
const MAX_MESSAGES: usize = 256;
/// The most that EN 13757-7 lets a message hold.
const MAX_MESSAGE_BYTES: usize = 16 * 1024;
/// Longer than a fragment takes on the slowest bus, shorter than the time between two messages.
const MAX_PAUSE: SignedDuration = SignedDuration::from_secs(60);

/// A message from its transport layer's CI on, with its AFL fields.
#[derive(Debug, Default)]
pub(super) struct Message {
    pub fields: MessageFields,
    pub bytes: Vec<u8>,
}

#[derive(Debug, Default)]
struct Unfinished {
    message: Message,
    last_fragment: u8,
    last_fragment_start: usize,
    last_heard: Timestamp,
}

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    unfinished: HashMap<Sender, Unfinished>,
}

impl Reassembly {
    /// Takes a fragment, and gives the message if that completes it.
    pub fn add(
        &mut self,
        sender: Sender,
        afl: Afl,
        bytes: &[u8],
        now: Timestamp,
    ) -> Result<Message, Problem> {
        let number = afl.fragment;
        let waiting = |detail: String| Err(Problem::new(Status::AwaitingFragments, detail));
        self.unfinished.retain(|_, held| now.duration_since(held.last_heard).abs() <= MAX_PAUSE);

        let mut held = match self.unfinished.remove(&sender) {
            // A repeater's copy, or the meter's answer to a repeated request.
            Some(held) if held.ends_with(number, bytes) => {
                self.unfinished.insert(sender, held);
                return waiting(format!("Fragment {number} came again; more must follow."));
            }
            _ if number == 1 => Unfinished::default(),
            Some(held) if held.last_fragment.checked_add(1) == Some(number) => held,
            _ => {
                return waiting(format!(
                    "Fragment {number} came without the one before it; the message must be sent anew."
                ));
            }
        };
        if held.message.bytes.len() + bytes.len() > MAX_MESSAGE_BYTES {
            return Err(Problem::malformed(format!(
                "The fragments add up to more than {MAX_MESSAGE_BYTES} bytes."
            )));
        }
        held.last_fragment = number;
        held.last_fragment_start = held.message.bytes.len();
        held.last_heard = now;
        held.message.bytes.extend(bytes);
        held.message.fields.merge(afl.message);
        if !afl.more_fragments {
            return Ok(held.message);
        }
        self.make_room();
        self.unfinished.insert(sender, held);
        waiting(format!("Fragment {number} is held; more must follow."))
    }

    fn make_room(&mut self) {
        if self.unfinished.len() >= MAX_MESSAGES
            && let Some((&stalest, _)) = self.unfinished.iter().min_by_key(|row| row.1.last_heard)
        {
            self.unfinished.remove(&stalest);
        }
    }
}

impl Unfinished {
    fn ends_with(&self, fragment: u8, bytes: &[u8]) -> bool {
        self.last_fragment == fragment && self.message.bytes[self.last_fragment_start..] == *bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Reassembly {
        /// Adds fragment `number` of three, which holds just its number.
        fn hear(&mut self, sender: u64, number: u8, at_ms: i64) -> Option<Vec<u8>> {
            let message = MessageFields::default();
            let afl = Afl { fragment: number, more_fragments: number < 3, message };
            let now = Timestamp::from_millisecond(at_ms).unwrap();
            let sender = Sender::Radio(sender.to_le_bytes());
            self.add(sender, afl, &[number], now).ok().map(|message| message.bytes)
        }
    }

    #[test]
    fn senders_interleave_and_copies_are_ignored() {
        let mut reassembly = Reassembly::default();
        for (sender, number) in [(1, 1), (2, 1), (1, 2), (1, 2), (2, 2)] {
            assert_eq!(reassembly.hear(sender, number, 0), None);
        }
        assert_eq!(reassembly.hear(2, 3, 0), Some(vec![1, 2, 3]));
        assert_eq!(reassembly.hear(1, 3, 0), Some(vec![1, 2, 3]));
        assert!(reassembly.unfinished.is_empty());
    }

    #[test]
    fn a_gap_or_a_long_pause_loses_the_message_but_not_the_next() {
        let mut reassembly = Reassembly::default();
        for (number, at_ms) in [(1, 0), (3, 0), (2, 0), (3, 0), (1, 0), (2, 0), (3, 61_000)] {
            assert_eq!(reassembly.hear(1, number, at_ms), None);
        }
        reassembly.hear(1, 1, 100_000);
        reassembly.hear(1, 2, 150_000);
        assert_eq!(reassembly.hear(1, 3, 200_000), Some(vec![1, 2, 3]));
    }

    #[test]
    fn a_flood_of_senders_keeps_only_the_latest() {
        let mut reassembly = Reassembly::default();
        for sender in 0..1000 {
            reassembly.hear(sender, 1, sender as i64);
        }
        assert_eq!(reassembly.unfinished.len(), MAX_MESSAGES);
        reassembly.hear(900, 2, 1000);
        assert_eq!(reassembly.hear(900, 3, 1000), Some(vec![1, 2, 3]));
    }

    #[test]
    fn an_endless_message_is_dropped() {
        let mut reassembly = Reassembly::default();
        let statuses = (1..=100).map(|fragment| {
            let afl = Afl { fragment, more_fragments: true, message: MessageFields::default() };
            reassembly
                .add(Sender::Bus(1), afl, &[0; 200], Timestamp::UNIX_EPOCH)
                .unwrap_err()
                .status
        });
        assert_eq!(statuses.filter(|&status| status == Status::Malformed).count(), 1);
        assert!(reassembly.unfinished.is_empty());
    }
}
