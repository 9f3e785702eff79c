//! A receiver's side: readings for anyone, raw frames for collectors.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::client::{Client, Listener, PATIENCE, Session};
use super::outbox::{Message, Outbox};
use super::payload::{self, RawFrame, Receipt};
use super::readings::MeterTopics;
use super::receipts::{MAX_FRAMES, Unconfirmed};
use super::topics::{ANY, ONLINE};
use super::{Error, Listed, Settings};
use wmbus_telegram::telegram::Report;

/// One of the two things that a receiver publishes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Content {
    /// Each meter's readings, and discovery
    Readings,
    /// Raw frames for `collect`
    Frames,
}

/// Publishes reports from a thread of its own, through outages of the broker.
pub(crate) struct Publisher {
    settings: Settings,
    client: Client,
    /// A live source must never wait; a file does, and so loses nothing.
    live: bool,
    meters: Option<MeterTopics>,
    sends_frames: bool,
    next_sequence: u64,
    ledger: Ledger,
}

impl Publisher {
    /// Connects, and publishes both kinds of content unless `only` names one.
    pub(crate) fn start(
        settings: Settings,
        only: Option<Content>,
        listed: Listed,
        live: bool,
    ) -> Result<Self, Error> {
        let Settings { prefix, name, .. } = &settings;
        let run = fastrand::u64(..1 << 48);
        let receipts_topic = prefix.receipts(name);
        let status_topic = prefix.receiver_status(name);
        let sends_frames = only != Some(Content::Readings);
        let meters = (only != Some(Content::Frames))
            .then(|| MeterTopics::new(&settings, status_topic.clone(), listed));
        let session = Session {
            // Unique, as the broker throws out an earlier client with the same id.
            client_id: format!("wmbus-rx-{run:012x}"),
            persistent: false,
            status_topic,
            subscriptions: match sends_frames {
                true => vec![prefix.collector_status(ANY), receipts_topic.clone()],
                false => Vec::new(),
            },
        };
        let ledger = Ledger { run, receipts_topic, unconfirmed: Arc::default() };
        let client = Client::start(&settings, session, ledger.clone())?;
        Ok(Self { settings, client, live, meters, sends_frames, next_sequence: 0, ledger })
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
        if let Some(reception) = report.reception.filter(|_| self.sends_frames) {
            let raw = RawFrame {
                receiver: self.settings.name.clone(),
                run: self.ledger.run,
                sequence: self.next_sequence,
                frame: report.telegram.frame.clone(),
                reception,
            };
            self.next_sequence += 1;
            let topic = self.settings.prefix.frames(&raw.receiver);
            let message = Message { topic, payload: payload::encode(&raw), retain: false };
            self.ledger.lock().sent(raw.sequence, message.clone(), Instant::now());
            self.client.send(message);
        }
        Ok(())
    }

    /// Delivers what is queued, waits for the receipts of a running collector, and says `offline`.
    pub(crate) fn finish(self) -> Result<(), Error> {
        let outcome = self.client.flush();
        let outcome = outcome.and_then(|()| self.wait_for_receipts(0));
        let missed = self.ledger.lock().missed();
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
            let awaited = self.ledger.lock().awaited(Instant::now());
            if awaited <= allowed {
                return Ok(());
            } else if awaited < fewest {
                (fewest, progressed) = (awaited, Instant::now());
            } else if progressed.elapsed() > PATIENCE {
                return Err(Error::Unconfirmed(awaited));
            }
            thread::sleep(Duration::from_millis(20));
        }
    }
}

/// Keeps the unconfirmed frames up to date with what collectors say, and sends them again.
#[derive(Clone)]
struct Ledger {
    run: u64,
    receipts_topic: String,
    unconfirmed: Arc<Mutex<Unconfirmed>>,
}

impl Ledger {
    fn lock(&self) -> MutexGuard<'_, Unconfirmed> {
        self.unconfirmed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Listener for Ledger {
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
