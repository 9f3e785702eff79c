//! A receiver's side: readings for anyone, raw frames for collectors.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::client::{Client, Listener, STALL_TIMEOUT, Session};
use super::meter_topics::MeterTopics;
use super::outbox::{Message, Outbox, Retention};
use super::payload::{self, RawFrame, Receipt};
use super::receipts::{MAX_FRAMES, Unconfirmed};
use super::topics::{ANY, ONLINE};
use super::{Error, ListedMeters, Settings};
use wmbus_telegram::telegram::{IdFilter, Report, Status};

/// What a receiver publishes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Publications {
    /// Each meter's readings, and discovery.
    pub readings: bool,
    /// Raw frames for collectors.
    pub frames: bool,
}

/// Publishes reports from a thread of its own, through outages of the broker.
pub(crate) struct Publisher {
    settings: Settings,
    client: Client,
    /// A live source must never wait; a file does, and so loses nothing.
    live: bool,
    meters: Option<MeterTopics>,
    /// The meters whose frames are sent, if any are.
    frames_of: Option<IdFilter>,
    next_sequence: u64,
    receipts: ReceiptTracker,
}

impl Publisher {
    /// Connects, or keeps trying to.
    pub(crate) fn start(
        settings: Settings,
        publications: Publications,
        listed: ListedMeters,
        live: bool,
    ) -> Result<Self, Error> {
        let Settings { prefix, name, .. } = &settings;
        let run = fastrand::u64(..1 << 48);
        let receipts_topic = prefix.receipts(name);
        let status_topic = prefix.receiver_status(name);
        let frames_of = publications.frames.then(|| listed.published().clone());
        let session = Session {
            // Unique, as the broker throws out an earlier client with the same id.
            client_id: format!("wmbus-rx-{run:012x}"),
            persistent_with_ping: None,
            status_topic: status_topic.clone(),
            subscriptions: match publications.frames {
                true => vec![prefix.collector_status(ANY), receipts_topic.clone()],
                false => Vec::new(),
            },
        };
        let receipts = ReceiptTracker { run, receipts_topic, unconfirmed: Arc::default() };
        let client = Client::start(&settings, session, receipts.clone())?;
        let meters =
            publications.readings.then(|| MeterTopics::new(&settings, status_topic, listed));
        Ok(Self { settings, client, live, meters, frames_of, next_sequence: 0, receipts })
    }

    /// Queues a report. For a live source this neither waits nor fails.
    pub(crate) fn publish(&mut self, report: &Report) -> Result<(), Error> {
        if !self.live {
            self.client.wait_for_room()?;
            self.wait_for_receipts(MAX_FRAMES / 2)?;
        }
        if let Some(meters) = &mut self.meters {
            meters.publish(&self.client, report, 1);
        }
        // A fragment may be a converter's, and names its meter only once the message is whole.
        let is_fragment = report.telegram.status == Status::AwaitingFragments;
        let is_sent = |meters: &IdFilter| is_fragment || meters.passes(&report.telegram);
        if let Some(reception) = report.reception
            && self.frames_of.as_ref().is_some_and(is_sent)
        {
            let raw = RawFrame {
                receiver: self.settings.name.clone(),
                run: self.receipts.run,
                sequence: self.next_sequence,
                frame: report.telegram.frame.clone(),
                reception,
            };
            self.next_sequence += 1;
            let topic = self.settings.prefix.frames(&raw.receiver);
            let message =
                Message { topic, payload: payload::encode(&raw), retention: Retention::None };
            self.receipts.lock().sent(raw.sequence, message.clone(), Instant::now());
            self.client.send(message);
        }
        Ok(())
    }

    /// To be called often, for what has to be said when nothing is heard.
    pub(crate) fn tick(&mut self) {
        self.meters.iter_mut().for_each(MeterTopics::tick);
    }

    /// Delivers what is queued, waits for the receipts of a running collector, and says `offline`.
    pub(crate) fn finish(self) -> Result<(), Error> {
        self.meters.iter().for_each(MeterTopics::finish);
        let outcome = self.client.flush();
        let outcome = outcome.and_then(|()| self.wait_for_receipts(0));
        let missed = self.receipts.lock().missed();
        if outcome.is_ok() && missed > 0 {
            (self.settings.notify)(&format!(
                "{missed} frames were sent while no collector was online"
            ));
        }
        self.client.stop();
        outcome
    }

    /// Waits until at most `allowed` receipts are awaited, for as long as they keep coming.
    fn wait_for_receipts(&self, allowed: usize) -> Result<(), Error> {
        let (mut fewest, mut progressed) = (usize::MAX, Instant::now());
        loop {
            let awaited = self.receipts.lock().awaited(Instant::now());
            if awaited <= allowed {
                return Ok(());
            } else if awaited < fewest {
                (fewest, progressed) = (awaited, Instant::now());
            } else if progressed.elapsed() > STALL_TIMEOUT {
                return Err(Error::Unconfirmed(awaited));
            }
            thread::sleep(Duration::from_millis(20));
        }
    }
}

/// Keeps the unconfirmed frames up to date with what collectors say, and sends them again.
#[derive(Clone)]
struct ReceiptTracker {
    run: u64,
    receipts_topic: String,
    unconfirmed: Arc<Mutex<Unconfirmed>>,
}

impl ReceiptTracker {
    fn lock(&self) -> MutexGuard<'_, Unconfirmed> {
        self.unconfirmed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Listener for ReceiptTracker {
    fn message(&mut self, topic: &str, payload: &[u8]) {
        if topic != self.receipts_topic {
            self.lock().collector_status(topic, payload == ONLINE.as_bytes(), Instant::now());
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
