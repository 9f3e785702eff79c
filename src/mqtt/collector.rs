//! The central side: takes in every receiver's frames, and hands on each transmission once.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};
use wmbus_files::inert::terminal_text;
use wmbus_telegram::telegram::Report;

use super::client::{Client, LONGEST_RETRY, Listener, Session};
use super::merge::{Merged, Merger, Transmission};
use super::meter_topics::MeterTopics;
use super::outbox::{Message, Retention};
use super::payload::{self, RawFrame, Receipt};
use super::topics::ANY;
use super::{Error, ListedMeters, Name, Settings};

/// Frames between the broker's thread and the merger, and the most that one batch takes in.
const INTAKE_FRAMES: usize = 1024;
/// The longest that [`Collector::next_batch`] blocks.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What is ready to be stored and printed. Afterwards it goes back to [`Collector::confirm`].
#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub(crate) transmissions: Vec<Transmission>,
    /// Copies of transmissions that were in an earlier batch.
    pub(crate) late: Vec<RawFrame>,
    /// Copies that were in an earlier batch themselves, whose receipt must have been lost.
    repeated: Vec<RawFrame>,
}

impl Batch {
    /// Every copy that is here for the first time.
    pub(crate) fn new_copies(&self) -> impl Iterator<Item = &RawFrame> {
        self.transmissions.iter().flat_map(|transmission| &transmission.copies).chain(&self.late)
    }
}

pub(crate) struct Collector {
    settings: Settings,
    client: Client,
    intake: Receiver<RawFrame>,
    merger: Merger,
    meters: MeterTopics,
    connections: u64,
    /// After an outage, the receivers come back one by one, each with its copies.
    hold_until: Instant,
}

impl Collector {
    /// Subscribes. Each transmission is held for `window`, for the other receivers' copies.
    pub(crate) fn start(
        settings: Settings,
        window: Duration,
        listed: ListedMeters,
    ) -> Result<Self, Error> {
        let Settings { prefix, name, notify, .. } = &settings;
        let status_topic = prefix.collector_status(name);
        let session = Session {
            // The same on every start, so that the broker hands over what it kept meanwhile.
            client_id: format!("{prefix}/collectors/{name}").replace('/', ":"),
            persistent_with_ping: Some(prefix.collector_ping(name)),
            status_topic: status_topic.clone(),
            subscriptions: vec![prefix.frames(ANY)],
        };
        let (frames, intake) = bounded(INTAKE_FRAMES);
        let client =
            Client::start(&settings, session, Intake { frames, notify: *notify, ignored: 0 })?;
        let meters = MeterTopics::new(&settings, status_topic, listed);
        let (merger, connections) = (Merger::new(window), client.connections());
        Ok(Self {
            settings,
            client,
            intake,
            merger,
            meters,
            connections,
            hold_until: Instant::now(),
        })
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.client.is_connected()
    }

    /// Waits briefly for frames. The batch is often empty.
    pub(crate) fn next_batch(&mut self) -> Batch {
        self.meters.tick();
        let first = self.intake.recv_timeout(POLL_INTERVAL).ok();
        let mut batch = self.take_in(first);
        let now = Instant::now();
        if self.connections != self.client.connections() {
            self.connections = self.client.connections();
            self.hold_until = now + LONGEST_RETRY + Duration::from_secs(1);
        }
        let now = Some(now).filter(|&now| now >= self.hold_until);
        batch.transmissions.extend(std::iter::from_fn(|| self.merger.pop_due(now)));
        batch
    }

    /// Everything that is still held.
    pub(crate) fn last_batch(&mut self) -> Batch {
        let mut batch = self.take_in(None);
        batch.transmissions.extend(std::iter::from_fn(|| self.merger.pop()));
        batch
    }

    fn take_in(&mut self, first: Option<RawFrame>) -> Batch {
        let mut batch = Batch::default();
        for copy in first.into_iter().chain(self.intake.try_iter().take(INTAKE_FRAMES)) {
            match self.merger.add(copy, Instant::now()) {
                Merged::Waiting => {}
                Merged::Late(copy) => batch.late.push(copy),
                Merged::Repeated(copy) => batch.repeated.push(copy),
            }
        }
        batch
    }

    /// Publishes the readings of a transmission, as a single receiver would.
    pub(crate) fn publish(&mut self, transmission: &Transmission, report: &Report) {
        self.meters.publish(&self.client, report, transmission.copies.len());
    }

    /// Tells the receivers that they need no longer keep the frames of this batch.
    pub(crate) fn confirm(&self, batch: Batch) {
        let copies = batch.transmissions.into_iter().flat_map(|transmission| transmission.copies);
        let mut by_run: HashMap<(Name, u64), Vec<u64>> = HashMap::new();
        for copy in copies.chain(batch.late).chain(batch.repeated) {
            by_run.entry((copy.receiver, copy.run)).or_default().push(copy.sequence);
        }
        for ((receiver, run), sequences) in by_run {
            for sequences in sequences.chunks(INTAKE_FRAMES) {
                let topic = self.settings.prefix.receipts(&receiver);
                let payload = payload::encode(&Receipt { run, sequences: sequences.to_vec() });
                self.client.send(Message { topic, payload, retention: Retention::None });
            }
        }
    }

    /// Delivers what is queued, and says `offline`.
    pub(crate) fn finish(self) -> Result<(), Error> {
        self.meters.finish();
        drop(self.intake);
        let outcome = self.client.flush();
        self.client.stop();
        outcome
    }
}

struct Intake {
    frames: Sender<RawFrame>,
    notify: fn(&str),
    ignored: u64,
}

impl Listener for Intake {
    fn message(&mut self, topic: &str, payload: &[u8]) {
        match payload::decode(payload) {
            // Fails only while we are stopping. Without a receipt, the receiver keeps the frame.
            Ok(frame) => drop(self.frames.send(frame)),
            Err(cause) => {
                self.ignored += 1;
                // Ever more rarely, so that a misdirected client cannot fill the log.
                if self.ignored <= 10 || self.ignored.is_power_of_two() {
                    let text = format!(
                        "ignored message {} on {topic:.200}: {:.200}",
                        self.ignored,
                        cause.to_string()
                    );
                    (self.notify)(&terminal_text(&text));
                }
            }
        }
    }
}
