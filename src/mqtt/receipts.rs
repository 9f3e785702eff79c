//! A receiver's memory of the frames for which no collector has sent a receipt.
//!
//! The broker's acknowledgement is not enough. A broker that restarts forgets what it had not passed
//! on, and throws away whatever arrives before the collector has subscribed again.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rumqttc::Publish;

use super::Settings;
use super::client::LONGEST_RETRY;
use super::client::Listener;
use super::outbox::{Message, Outbox};
use super::payload::{self, Receipt};
use super::topics::ONLINE;

pub(super) const MAX_FRAMES: usize = 10_000;
/// Most receivers never meet a collector, and need only cover the start of one.
const MAX_FRAMES_BEFORE_ANY_COLLECTOR: usize = 500;
const MAX_COLLECTORS: usize = 64;
const RESEND_AFTER: Duration = Duration::from_secs(15);
/// How long a collector is still expected after it, or the broker, went away.
const TIME_TO_RETURN: Duration = Duration::from_secs(15);
/// After an outage, a collector that we never met may be about to reconnect too.
const TIME_TO_APPEAR: Duration = LONGEST_RETRY.saturating_add(Duration::from_secs(1));
/// With the batch size, this keeps a backlog from overflowing the broker's queue to the collector.
const BATCH_INTERVAL: Duration = Duration::from_millis(200);
const BATCH_FRAMES: usize = 50;

#[derive(Default)]
pub(super) struct Unconfirmed {
    /// By sequence number, each with the time when it is next due to be sent.
    frames: BTreeMap<u64, (Message, Instant)>,
    collectors_online: HashSet<String>,
    met_a_collector: bool,
    in_outage: bool,
    expect_collector_until: Option<Instant>,
    next_batch: Option<Instant>,
    forgotten: u64,
}

impl Unconfirmed {
    pub(super) fn sent(&mut self, sequence: u64, message: Message, now: Instant) {
        self.frames.insert(sequence, (message, now + RESEND_AFTER));
        let limit = if self.met_a_collector { MAX_FRAMES } else { MAX_FRAMES_BEFORE_ANY_COLLECTOR };
        if self.frames.len() > limit {
            self.frames.pop_first();
            self.forgotten += u64::from(self.met_a_collector);
        }
    }

    pub(super) fn confirm(&mut self, sequence: u64) {
        self.frames.remove(&sequence);
    }

    /// A collector that says `online` may have missed anything, so everything falls due.
    pub(super) fn collector_status(&mut self, collector: &str, online: bool, now: Instant) {
        self.met_a_collector = true;
        if !online {
            // A broker that is shutting down publishes the last wills of healthy clients.
            if self.collectors_online.remove(collector) {
                self.expect_collector_until = Some(now + TIME_TO_RETURN);
            }
        } else if self.collectors_online.len() < MAX_COLLECTORS {
            self.collectors_online.insert(collector.to_owned());
            self.frames.values_mut().for_each(|(_, due)| *due = now);
        }
    }

    /// The next batch to send again.
    pub(super) fn take_due(&mut self, now: Instant) -> Vec<Message> {
        if self.collectors_online.is_empty() || self.next_batch.is_some_and(|next| now < next) {
            return Vec::new();
        }
        self.next_batch = Some(now + BATCH_INTERVAL);
        let due = self.frames.values_mut().filter(|(_, due)| *due <= now).take(BATCH_FRAMES);
        due.map(|(message, due)| {
            *due = now + RESEND_AFTER;
            message.clone()
        })
        .collect()
    }

    /// A collector that outlives the outage will say `online` again.
    pub(super) fn outage(&mut self, is_over: bool, now: Instant) {
        self.collectors_online.clear();
        self.in_outage = !is_over;
        let time = if self.met_a_collector { TIME_TO_RETURN } else { TIME_TO_APPEAR };
        self.expect_collector_until = Some(now + time);
    }

    /// The number of frames for which a receipt can still be expected.
    pub(super) fn awaited(&self, now: Instant) -> usize {
        let is_expected = !self.collectors_online.is_empty()
            || self.in_outage && self.met_a_collector
            || self.expect_collector_until.is_some_and(|until| now < until);
        if is_expected { self.frames.len() } else { 0 }
    }

    /// The number of frames, kept or not, that a known collector has not confirmed.
    pub(super) fn missed(&self) -> u64 {
        if self.met_a_collector { self.frames.len() as u64 + self.forgotten } else { 0 }
    }
}

/// Keeps the unconfirmed frames up to date with what collectors say, and sends them again.
#[derive(Clone)]
pub(super) struct ReceiptTracker {
    pub run: u64,
    pub receipts_topic: String,
    unconfirmed: Arc<Mutex<Unconfirmed>>,
}

impl ReceiptTracker {
    pub fn new(settings: &Settings) -> Self {
        let receipts_topic = settings.prefix.receipts(&settings.name);
        Self { run: fastrand::u64(..1 << 48), receipts_topic, unconfirmed: Arc::default() }
    }

    pub fn lock(&self) -> MutexGuard<'_, Unconfirmed> {
        self.unconfirmed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Listener for ReceiptTracker {
    fn message(&mut self, Publish { topic, payload, .. }: &Publish) {
        if *topic != self.receipts_topic {
            self.lock().collector_status(topic, *payload == ONLINE, Instant::now());
        } else if let Ok(Receipt { run, sequences }) = payload::decode(payload)
            && run == self.run
        {
            sequences.into_iter().for_each(|sequence| self.lock().confirm(sequence));
        }
    }

    fn outage(&mut self, is_over: bool) {
        self.lock().outage(is_over, Instant::now());
    }

    fn tick(&mut self, outbox: &Outbox) {
        // Repeats must not push first copies out of a full queue.
        if outbox.len() == 0 {
            self.lock().take_due(Instant::now()).into_iter().for_each(|frame| outbox.push(frame));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mqtt::outbox::Retention;

    fn message(sequence: u64) -> Message {
        Message { topic: "t".into(), payload: sequence.to_string(), retention: Retention::None }
    }

    #[test]
    fn frames_are_repeated_until_confirmed() {
        let (mut frames, start) = (Unconfirmed::default(), Instant::now());
        (0..3).for_each(|sequence| frames.sent(sequence, message(sequence), start));
        assert_eq!((frames.take_due(start + RESEND_AFTER), frames.awaited(start)), (vec![], 0));

        frames.collector_status("c", true, start);
        frames.confirm(1);
        assert_eq!(frames.take_due(start), [message(0), message(2)]);
        assert_eq!(frames.take_due(start + RESEND_AFTER / 2), []);
        frames.confirm(0);
        assert_eq!(frames.take_due(start + RESEND_AFTER), [message(2)]);

        frames.collector_status("c", false, start);
        assert_eq!((frames.awaited(start + TIME_TO_RETURN), frames.missed()), (0, 1));
    }

    #[test]
    fn a_collector_is_still_expected_through_an_orderly_restart_of_the_broker() {
        let (mut frames, start) = (Unconfirmed::default(), Instant::now());
        frames.collector_status("c", true, start);
        frames.sent(0, message(0), start);
        frames.collector_status("c", false, start);
        assert_eq!(frames.awaited(start), 1);
        frames.outage(false, start);
        let later = start + 10 * TIME_TO_RETURN;
        assert_eq!(frames.awaited(later), 1);
        frames.outage(true, later);
        assert_eq!((frames.awaited(later), frames.awaited(later + TIME_TO_RETURN)), (1, 0));
    }

    #[test]
    fn memory_is_bounded_with_or_without_a_collector() {
        let (mut frames, now) = (Unconfirmed::default(), Instant::now());
        (0..600).for_each(|sequence| frames.sent(sequence, message(sequence), now));
        assert_eq!((frames.frames.len(), frames.missed()), (MAX_FRAMES_BEFORE_ANY_COLLECTOR, 0));
        frames.collector_status("c", false, now);
        (600..20_000).for_each(|sequence| frames.sent(sequence, message(sequence), now));
        assert_eq!((frames.frames.len(), frames.missed()), (MAX_FRAMES, 19_900));
    }
}
