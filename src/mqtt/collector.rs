//! The collector's side: takes in every receiver's frames, and sends receipts for them.

use std::collections::HashMap;
use std::time::Duration;

use rumqttc::Publish;

use super::Prefix;
use super::client::{LONGEST_RETRY, Listener};
use super::outbox::{Message, Retention};
use super::payload::{self, RawFrame, Receipt};
use crate::messages::warn;
use crate::run::{Event, Feed, Origin};

const MAX_SEQUENCES_PER_RECEIPT: usize = 1024;

pub(super) struct Intake {
    pub feed: Feed,
    pub ignored: u64,
}

impl Listener for Intake {
    /// Sending fails only while we are stopping. Without a receipt, the receiver keeps the frame.
    fn message(&mut self, Publish { topic, payload, .. }: &Publish) {
        match payload::decode::<RawFrame>(payload) {
            Ok(frame) => _ = (self.feed.push(Event::Received(frame.into())), self.feed.flush()),
            Err(cause) => {
                self.ignored += 1;
                // Ever more rarely, so that a misdirected client cannot fill the log.
                if self.ignored <= 10 || self.ignored.is_power_of_two() {
                    let (number, cause) = (self.ignored, cause.to_string());
                    warn(format_args!("ignored message {number} on {topic:.200}: {cause:.200}"));
                }
            }
        }
    }

    fn outage(&mut self, is_over: bool) {
        if is_over {
            let hold = Event::Hold(LONGEST_RETRY + Duration::from_secs(1));
            let _ = (self.feed.push(hold), self.feed.flush());
        }
    }
}

/// The messages that tell receivers that they need no longer keep these frames.
pub(super) fn receipts(prefix: &Prefix, copies: &[Origin]) -> Vec<Message> {
    let mut by_run: HashMap<_, Vec<u64>> = HashMap::new();
    for Origin { receiver, run, sequence } in copies {
        if let Some(run) = *run {
            by_run.entry((receiver, run)).or_default().push(*sequence);
        }
    }
    let mut messages = Vec::new();
    for ((receiver, run), sequences) in by_run {
        messages.extend(sequences.chunks(MAX_SEQUENCES_PER_RECEIPT).map(|sequences| Message {
            topic: prefix.receipts(receiver),
            payload: payload::encode(&Receipt { run, sequences: sequences.to_vec() }),
            retention: Retention::None,
        }));
    }
    messages
}
