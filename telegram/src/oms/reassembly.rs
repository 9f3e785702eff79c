//! Joins the fragments of long messages, in bounded memory.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};

use super::afl::{Afl, MessageFields};
use super::error::LayerError;
use super::link::FragmentSource;
use crate::telegram::{Protection, Reception, Status};

/// Messages under way at once. One more pushes out the one that has been silent longest.
const MAX_MESSAGES: usize = 256;
/// The most that EN 13757-7 lets a message hold.
const MAX_MESSAGE_BYTES: usize = 16 * 1024;
/// Longer than a fragment takes on the slowest bus.
const MAX_PAUSE: SignedDuration = SignedDuration::from_secs(60);
/// The same for radio fragments without access numbers: shorter than the time between two messages.
const MAX_UNNUMBERED_PAUSE: SignedDuration = SignedDuration::from_secs(5);

/// One frame's part of a message, with what the link layers said of that frame.
#[derive(Debug)]
pub(super) struct Fragment<'a> {
    pub source: FragmentSource,
    pub afl: Afl,
    pub bytes: &'a [u8],
    /// The ELL's.
    pub access_number: Option<u8>,
    pub is_reply: bool,
    pub protection: Protection,
    /// The whole frame, as it came.
    pub frame: &'a [u8],
    pub reception: Option<Reception>,
}

impl Fragment<'_> {
    /// A recording without a start time gives the same result at any speed.
    fn time(&self) -> Timestamp {
        let Some(Reception { time, offset_s, .. }) = self.reception else {
            return Timestamp::now();
        };
        let offset = SignedDuration::try_from_secs_f64(offset_s).and_then(Timestamp::from_duration);
        time.or(offset.ok()).unwrap_or_else(Timestamp::now)
    }
}

/// A message from its transport layer's CI on, with its AFL fields.
#[derive(Debug, Default)]
pub(super) struct Reassembled {
    pub fields: MessageFields,
    pub bytes: Vec<u8>,
    /// The least among its fragments.
    pub protection: Protection,
    /// The received frames that it came in, but for the last.
    pub fragments: Vec<(Vec<u8>, Reception)>,
    /// Whether the fragments might be of two messages. Fragment numbers start afresh with each, so
    /// the start of one and the end of the next fit together when two frames between them are lost.
    pub may_be_spliced: bool,
}

#[derive(Debug, Default)]
struct Unfinished {
    message: Reassembled,
    last_fragment: u8,
    last_fragment_start: usize,
    last_access_number: Option<u8>,
    last_heard: Timestamp,
}

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    unfinished: HashMap<FragmentSource, Unfinished>,
}

impl Reassembly {
    /// Takes a fragment, and gives the message if that completes it.
    pub fn add(&mut self, fragment: Fragment) -> Result<Reassembled, LayerError> {
        let Fragment { source, bytes, access_number, .. } = fragment;
        let (number, time) = (fragment.afl.fragment, fragment.time());
        let waiting = |detail: String| Err(LayerError::new(Status::AwaitingFragments, detail));
        self.unfinished.retain(|_, held| time.duration_since(held.last_heard).abs() <= MAX_PAUSE);

        let mut held = match self.unfinished.remove(&source) {
            // The first fragment of a new message may well have the bytes of the last one's.
            _ if number == 1 => {
                let message = Reassembled { protection: fragment.protection, ..Default::default() };
                Unfinished { message, ..Default::default() }
            }
            // A repeater's copy, or the meter's answer to a repeated request.
            Some(mut held) if held.ends_with(number, bytes) => {
                if fragment.is_reply {
                    held.last_access_number = access_number;
                }
                self.unfinished.insert(source, held);
                return waiting(format!("Fragment {number} came again; more must follow."));
            }
            Some(mut held) if held.last_fragment.checked_add(1) == Some(number) => {
                held.message.may_be_spliced |= !held.is_continued_by(&fragment);
                held
            }
            _ => {
                return waiting(format!(
                    "Fragment {number} came without the one before it; the message must be sent anew."
                ));
            }
        };
        if held.message.bytes.len() + bytes.len() > MAX_MESSAGE_BYTES {
            return Err(LayerError::malformed(format!(
                "The fragments add up to more than {MAX_MESSAGE_BYTES} bytes."
            )));
        }
        held.last_fragment = number;
        held.last_fragment_start = held.message.bytes.len();
        held.last_access_number = access_number;
        held.last_heard = time;
        held.message.bytes.extend(bytes);
        held.message.fields.merge(fragment.afl.message);
        held.message.protection = held.message.protection.min(fragment.protection);
        if !fragment.afl.more_fragments {
            return Ok(held.message);
        }
        held.message.fragments.extend(fragment.reception.map(|it| (fragment.frame.to_vec(), it)));
        self.make_room();
        self.unfinished.insert(source, held);
        waiting(format!("Fragment {number} is held; more must follow."))
    }

    fn make_room(&mut self) {
        if self.unfinished.len() >= MAX_MESSAGES
            && let Some((_, stalest)) =
                self.unfinished.iter().map(|(&it, held)| (held.last_heard, it)).min()
        {
            self.unfinished.remove(&stalest);
        }
    }
}

impl Unfinished {
    /// Whether the link layers show that no frame was lost before `next`.
    fn is_continued_by(&self, next: &Fragment) -> bool {
        match (self.last_access_number, next.access_number) {
            // A master asks for each fragment in turn, and repeats a request that was not answered.
            _ if matches!(next.source, FragmentSource::Bus(_)) => true,
            // A meter numbers the messages that it sends unasked, and a gateway each request.
            (Some(last), Some(this)) => {
                this == last || next.is_reply && this == last.wrapping_add(1)
            }
            (None, None) => {
                self.message.fields.has_length()
                    && next.time().duration_since(self.last_heard).abs() <= MAX_UNNUMBERED_PAUSE
            }
            _ => false,
        }
    }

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
            let reception = Some(Reception::reported(None, at_ms as f64 / 1e3, Default::default()));
            let source = FragmentSource::Radio(sender.to_le_bytes());
            let bytes = [number];
            let fragment = Fragment { source, reception, ..fragment(number, number < 3, &bytes) };
            self.add(fragment).ok().map(|message| message.bytes)
        }
    }

    fn fragment(number: u8, more_fragments: bool, bytes: &[u8]) -> Fragment<'_> {
        Fragment {
            source: FragmentSource::Bus(1),
            afl: Afl { fragment: number, more_fragments, message: MessageFields::default() },
            bytes,
            access_number: None,
            is_reply: true,
            protection: Protection::None,
            frame: bytes,
            reception: None,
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
        let statuses = (1..=100)
            .map(|number| reassembly.add(fragment(number, true, &[0; 200])).unwrap_err().status);
        assert_eq!(statuses.filter(|&status| status == Status::Malformed).count(), 1);
        assert!(reassembly.unfinished.is_empty());
    }
}
