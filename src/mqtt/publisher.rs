//! The broker as a sink: readings for anyone, and raw frames for collectors.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rumqttc::Publish;
use wmbus_telegram::{Link, Status};

use super::client::{Client, Listener, STALL_TIMEOUT, Session};
use super::collector::{self, Intake};
use super::meter_topics::MeterTopics;
use super::outbox::{Message, Outbox, Retention};
use super::payload::{self, RawFrame};
use super::receipts::{MAX_FRAMES, ReceiptTracker};
use super::topics::{ANY, ONLINE};
use super::{Error, Settings};
use crate::messages::warn;
use crate::run::{Indicator, LinkState, Model, Origin, Outcome, Run, Sink};
use crate::signals;

/// What a receiver publishes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Publications {
    /// Each meter's readings, and discovery.
    pub readings: bool,
    /// Raw frames for collectors.
    pub frames: bool,
}

/// How a command's frames come.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    /// They never wait for the broker.
    Live,
    /// They wait while the queue is full, and so none is lost.
    Recorded,
    /// The same, from a command that may be run anew for each reading. Its sensors stay available.
    Occasional,
}

/// Publishes from a thread of its own, through outages of the broker.
pub(crate) struct Publisher {
    settings: Settings,
    client: Client,
    pace: Pace,
    indicator: Indicator,
    meters: Option<MeterTopics>,
    /// How often Home Assistant has said that it has started.
    births: Arc<AtomicU64>,
    /// `None` if no frames are sent.
    next_sequence: Option<u64>,
    receipts: ReceiptTracker,
    /// What waits for the commit, each frame with its sequence number.
    prepared: Vec<(Message, Option<u64>)>,
}

impl Publisher {
    /// Connects as a receiver, or keeps trying to, and becomes a sink of `run`.
    pub(crate) fn add_to(
        run: &mut Run,
        settings: Settings,
        publications: Publications,
        pace: Pace,
    ) -> Result<(), Error> {
        let (receipts, prefix) = (ReceiptTracker::new(&settings), &settings.prefix);
        let subscriptions = [prefix.collector_status(ANY), receipts.receipts_topic.clone()];
        let session = Session {
            // Unique, as the broker throws out an earlier client with the same id.
            client_id: format!("wmbus-rx-{:012x}", receipts.run),
            persistent_with_ping: None,
            status_topic: prefix.receiver_status(&settings.name),
            subscriptions: subscriptions.into_iter().filter(|_| publications.frames).collect(),
        };
        Self::start(run, settings, session, receipts.clone(), receipts, publications, pace)
    }

    /// The same as a collector, whose receivers become a source of `run` too.
    pub(crate) fn collect_for(run: &mut Run, settings: Settings) -> Result<(), Error> {
        let Settings { prefix, name, .. } = &settings;
        let session = Session {
            // The same on every start, so that the broker hands over what it kept meanwhile.
            client_id: format!("{prefix}/collectors/{name}").replace('/', ":"),
            persistent_with_ping: Some(prefix.collector_ping(name)),
            status_topic: prefix.collector_status(name),
            subscriptions: vec![prefix.frames(ANY)],
        };
        let intake = Intake { feed: run.add_feed("receivers", "receivers"), ignored: 0 };
        intake.feed.indicator.set(LinkState::Receiving, format_args!("under {prefix}/"));
        let (receipts, publications) =
            (ReceiptTracker::new(&settings), Publications { readings: true, frames: false });
        Self::start(run, settings, session, intake, receipts, publications, Pace::Live)
    }

    fn start(
        run: &mut Run,
        settings: Settings,
        mut session: Session,
        listener: impl Listener,
        receipts: ReceiptTracker,
        publications: Publications,
        pace: Pace,
    ) -> Result<(), Error> {
        // A signal that follows `online` must find its handler.
        signals::catch();
        run.own_topics = Some(format!("{}/", settings.prefix));
        let discovery = settings.discovery.as_ref().filter(|_| publications.readings);
        let birth_topic = discovery.filter(|_| pace == Pace::Live).map(|it| format!("{it}/status"));
        session.subscriptions.extend(birth_topic.clone());
        let availability = (pace != Pace::Occasional).then(|| session.status_topic.clone());
        let births = Arc::default();
        let client = Client::start(
            &settings,
            session,
            BirthCounter { birth_topic, births: Arc::clone(&births), listener },
        )?;
        let meters =
            publications.readings.then(|| MeterTopics::new(&settings, availability, &run.model));
        let indicator = run.add_indicator("broker", &format!("broker {}", settings.broker));
        let next_sequence = publications.frames.then_some(0);
        run.add_sink(Self {
            settings,
            client,
            pace,
            indicator,
            meters,
            births,
            next_sequence,
            receipts,
            prepared: Vec::new(),
        });
        Ok(())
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

impl Sink for Publisher {
    fn take(&mut self, outcome: &Outcome, model: &Model) -> anyhow::Result<()> {
        let telegram = &outcome.report.telegram;
        if let Some(meters) = &mut self.meters {
            // A discovery message is sent only once, so it waits for a later telegram if it might be dropped.
            let may_announce = self.client.has_room_for_sensors() || self.pace != Pace::Live;
            self.prepared.extend(
                meters.messages(outcome, model, may_announce).into_iter().map(|it| (it, None)),
            );
        }
        // A fragment may be a converter's, and names its meter only once the message is whole.
        let is_sent = telegram.link == Link::Wireless
            && !outcome.is_late_copy
            && telegram.frame.len() <= payload::MAX_FRAME_BYTES
            && (telegram.status == Status::AwaitingFragments || model.is_wanted(telegram.address));
        if let Some(sequence) = self.next_sequence.filter(|_| is_sent) {
            let (receiver, run) = (self.settings.name.clone(), self.receipts.run);
            let topic = self.settings.prefix.frames(&receiver);
            let raw = RawFrame {
                receiver,
                run,
                sequence,
                frame: telegram.frame.clone(),
                reception: outcome.reception,
            };
            let message =
                Message { topic, payload: payload::encode(&raw), retention: Retention::None };
            self.prepared.push((message, Some(sequence)));
            self.next_sequence = Some(sequence + 1);
        }
        Ok(())
    }

    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        for (message, sequence) in std::mem::take(&mut self.prepared) {
            if self.pace != Pace::Live {
                self.client.wait_for_room()?;
                self.wait_for_receipts(MAX_FRAMES / 2)?;
            }
            sequence.inspect(|it| self.receipts.lock().sent(*it, message.clone(), Instant::now()));
            self.client.send(message);
        }
        if let Some(meters) = &mut self.meters {
            // A restarted broker, or a restarted Home Assistant, may have lost what was announced.
            let epoch = self.client.connections().max(1) + self.births.load(Ordering::Relaxed);
            while self.client.has_room_for_sensors()
                && let Some(messages) = meters.next_due(model, epoch)
            {
                messages.into_iter().for_each(|message| self.client.send(message));
            }
        }
        match self.client.is_connected() {
            true => self.indicator.set(LinkState::Receiving, "connected"),
            false => self.indicator.set(LinkState::Lost, "no connection; retrying"),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn acknowledge(&mut self, copies: &[Origin]) {
        collector::receipts(&self.settings.prefix, copies)
            .into_iter()
            .for_each(|it| self.client.send(it));
    }

    /// Delivers what is queued, waits for the receipts of a running collector, and says `offline`.
    fn finish(&mut self, model: &mut Model) -> anyhow::Result<()> {
        self.meters.iter().for_each(|meters| meters.finish(model));
        let outcome = self.client.flush().and_then(|()| self.wait_for_receipts(0));
        let missed = self.receipts.lock().missed();
        if outcome.is_ok() && missed > 0 {
            warn(format_args!("{missed} frames were sent while no collector was online"));
        }
        self.client.stop();
        Ok(outcome?)
    }

    fn needs_meter_states(&self) -> bool {
        self.meters.is_some()
    }
}

/// Counts the times that Home Assistant says `online`, and passes all else on.
struct BirthCounter<L> {
    birth_topic: Option<String>,
    births: Arc<AtomicU64>,
    listener: L,
}

impl<L: Listener> Listener for BirthCounter<L> {
    fn message(&mut self, message: &Publish) {
        if self.birth_topic.as_ref() != Some(&message.topic) {
            self.listener.message(message);
        } else if message.payload == ONLINE && !message.retain {
            self.births.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn outage(&mut self, is_over: bool) {
        self.listener.outage(is_over);
    }

    fn tick(&mut self, outbox: &Outbox) {
        self.listener.tick(outbox);
    }
}
