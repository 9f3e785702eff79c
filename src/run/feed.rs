//! A source's end of the channel to the loop.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use wmbus_telegram::Reception;

use super::health::Indicator;
use super::received::{Content, Origin, Received};

/// A source that is faster than the loop wakes it once for this many events.
pub(super) const BATCH_EVENTS: usize = 256;

#[expect(clippy::large_enum_variant, reason = "nearly every event is of the large variant")]
pub(crate) enum Event {
    Received(Received),
    /// These two keep their place among the results.
    Notice(String),
    Warning(String),
    /// Offsets count from zero again, and the clock of the meters follows them.
    RecordingBegins,
    PositionS(f64),
    /// Receivers are coming back one by one after an outage, so copies may take this long.
    Hold(Duration),
    Ended(anyhow::Result<()>),
}

pub(crate) struct Feed {
    /// `None` for a source that runs ahead of its turn, and keeps its events until then.
    sender: Option<Sender<Vec<Event>>>,
    events: Vec<Event>,
    receiver: Arc<str>,
    sequence: u64,
    pub indicator: Indicator,
}

impl Feed {
    pub(super) fn new(sender: Sender<Vec<Event>>, indicator: Indicator) -> Self {
        Self {
            sender: Some(sender),
            events: Vec::new(),
            receiver: indicator.name().into(),
            sequence: 0,
            indicator,
        }
    }

    /// Another feed of this source, for another thread.
    pub fn fork(&self) -> Self {
        let (receiver, indicator) = (self.receiver.clone(), self.indicator.clone());
        Self {
            sender: self.sender.clone(),
            events: Vec::new(),
            receiver,
            sequence: fastrand::u64(..1 << 62),
            indicator,
        }
    }

    /// A feed whose events wait for [`append`](Self::append).
    pub fn ahead(&self) -> Self {
        Self { sender: None, ..self.fork() }
    }

    pub fn append(&mut self, ahead: Self) {
        self.events.extend(ahead.events);
    }

    /// Like [`push`](Self::push).
    pub fn receive(&mut self, content: Content, reception: Reception) -> ControlFlow<()> {
        self.receive_from(self.receiver.clone(), content, reception)
    }

    /// [`receive`](Self::receive) for a source that stands for several receivers.
    pub fn receive_from(
        &mut self,
        receiver: Arc<str>,
        content: Content,
        reception: Reception,
    ) -> ControlFlow<()> {
        self.sequence += 1;
        let origin = Origin { receiver, run: None, sequence: self.sequence };
        self.push(Event::Received(Received { content, reception, origin }))
    }

    pub fn warn(&mut self, message: impl Display) -> ControlFlow<()> {
        self.push(Event::Warning(message.to_string()))
    }

    /// Adds an event, which the next [`flush`](Self::flush) sends at the latest.
    pub fn push(&mut self, event: Event) -> ControlFlow<()> {
        self.events.push(event);
        if self.events.len() < BATCH_EVENTS { ControlFlow::Continue(()) } else { self.flush() }
    }

    /// Waits while the loop is behind, and breaks once it has ended.
    pub fn flush(&mut self) -> ControlFlow<()> {
        let sender = self.sender.as_ref().filter(|_| !self.events.is_empty());
        match sender.map(|sender| sender.send(std::mem::take(&mut self.events))) {
            Some(Err(_)) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }
}

/// Has the loop call its sinks soon.
#[derive(Clone)]
pub(crate) struct Waker(pub(super) Sender<Vec<Event>>);

impl Waker {
    pub fn wake(&self) {
        // A full channel wakes the loop too.
        let _ = self.0.try_send(Vec::new());
    }
}
