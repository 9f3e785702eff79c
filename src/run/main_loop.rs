//! The loop that every command runs.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use crossbeam_channel::{Receiver, Sender};
use wmbus_telegram::trust::{Change, Heard, Notice};
use wmbus_telegram::{Reception, Report};

use super::feed::{BATCH_EVENTS, Event, Feed, Waker};
use super::health::{Indicator, LinkState};
use super::merge::{Merged, Merger, heard_by};
use super::model::{Model, describe_meter};
use super::received::{Content, Origin, Received};
use super::sink::{Outcome, Sink};
use crate::messages::{self, warn};
use crate::signals;

/// How long a transmission waits for further copies, unless the user says otherwise.
pub(crate) const DEFAULT_WINDOW: Duration = Duration::from_secs(3);

const QUEUED_BATCHES: usize = 16;
/// The longest time between two calls of the sinks, and the same while keys or copies are awaited.
const IDLE_WAIT: Duration = Duration::from_millis(250);
const BUSY_WAIT: Duration = Duration::from_millis(30);
/// How often a round's compact frames that await their format are tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Run {
    pub model: Model,
    /// When reception is stopped.
    pub deadline: Option<Instant>,
    /// For `decode`, which prints what a line holds and not when it was heard.
    pub is_bare: bool,
    pub explains: bool,
    /// Set before the first source is added.
    pub has_page: bool,
    /// How the topics start that this run publishes to, and so must not read from.
    pub own_topics: Option<String>,
    sinks: Vec<Box<dyn Sink>>,
    sender: Sender<Vec<Event>>,
    events: Receiver<Vec<Event>>,
    running_sources: usize,
    /// The last source's error. Earlier ones have been told.
    source_failure: Option<anyhow::Error>,
    merger: Option<Merger>,
    hold_until: Instant,
    next_retry: Instant,
    unacknowledged: Vec<Origin>,
}

impl Run {
    pub fn new(mut model: Model) -> Self {
        let (sender, events) = crossbeam_channel::bounded(QUEUED_BATCHES);
        let configured: Vec<_> = model.configured.iter().map(|(id, _)| *id).collect();
        model.meters_mut().keep(configured);
        Self {
            model,
            deadline: None,
            is_bare: false,
            explains: false,
            has_page: false,
            own_topics: None,
            sinks: Vec::new(),
            sender,
            events,
            running_sources: 0,
            source_failure: None,
            merger: None,
            hold_until: Instant::now(),
            next_retry: Instant::now(),
            unacknowledged: Vec::new(),
        }
    }

    pub fn add_sink(&mut self, sink: impl Sink + 'static) {
        self.sinks.push(Box::new(sink));
    }

    /// From now on, equal frames that different receivers hear within `window` are one result.
    pub fn merge_copies(&mut self, window: Duration) {
        self.merger.get_or_insert_with(|| Merger::new(window));
    }

    /// A place among the things whose health the views show.
    pub fn add_indicator(&mut self, kind: &'static str, name: &str) -> Indicator {
        let indicator = Indicator::new(kind, name, self.has_page);
        self.model.indicators.push(indicator.clone());
        indicator
    }

    /// Adds a source that runs until its feed is given [`Event::Ended`].
    pub fn add_feed(&mut self, kind: &'static str, name: &str) -> Feed {
        self.running_sources += 1;
        Feed::new(self.sender.clone(), self.add_indicator(kind, name))
    }

    /// Runs a source on a thread of its own, which is never joined, as it may wait for input for ever.
    pub fn spawn(
        mut feed: Feed,
        source: impl FnOnce(&mut Feed) -> anyhow::Result<()> + Send + 'static,
    ) -> anyhow::Result<()> {
        let work = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| source(&mut feed)));
            let outcome =
                outcome.unwrap_or_else(|_| Err(anyhow!("{} has failed", feed.indicator.name())));
            feed.indicator.lock().state = LinkState::Off;
            let _ = (feed.push(Event::Ended(outcome)), feed.flush());
            feed.indicator.lock().is_awaited = false;
        };
        thread::Builder::new()
            .name("source".into())
            .spawn(work)
            .map(drop)
            .context("cannot start a thread")
    }

    pub fn running_sources(&self) -> usize {
        self.running_sources
    }

    pub fn waker(&self) -> Waker {
        Waker(self.sender.clone())
    }

    /// Receives until all sources have ended or reception is stopped. The outer error is that of a
    /// sink or of the round, and ends the command. The inner one is a source's.
    pub fn receive(&mut self) -> anyhow::Result<anyhow::Result<()>> {
        while self.running_sources > 0 {
            // In this order, whatever a source has sent before it was done is still taken.
            let is_over = signals::is_stopped() && !self.awaits_source();
            if is_over {
                let last: Vec<_> = self.events.try_iter().take(QUEUED_BATCHES).collect();
                last.into_iter().flatten().try_for_each(|event| self.take(event))?;
                break;
            }
            self.turn()?;
        }
        while let Some(copies) = self.merger.as_mut().and_then(Merger::pop) {
            self.decode(copies, false)?;
        }
        self.next_retry = Instant::now();
        self.commit_and_show()?;
        Ok(self.source_failure.take().map_or(Ok(()), Err))
    }

    /// Keeps the views up without a source, until the user quits. `why` is a sentence.
    pub fn linger(&mut self, why: &'static str) -> anyhow::Result<()> {
        self.model.ended = Some(why);
        if !signals::is_stopped() && !self.sinks.iter().any(|sink| sink.is_interactive()) {
            messages::say(format_args!("{why} The page stays up until Ctrl-C."));
        }
        signals::catch();
        while !signals::is_stopped() {
            self.turn()?;
        }
        Ok(())
    }

    /// Stops the sources, and has every sink deliver what it holds, even if another fails.
    pub fn finish(mut self) -> (Model, anyhow::Result<()>) {
        if self.running_sources > 0 {
            signals::stop();
        }
        self.events = crossbeam_channel::never();
        while self.awaits_source() {
            thread::sleep(BUSY_WAIT);
        }
        let outcomes = self.sinks.drain(..).map(|mut sink| sink.finish(&mut self.model));
        let outcome = outcomes.fold(Ok(()), Result::and);
        (self.model, outcome)
    }

    /// [`receive`](Self::receive) and [`finish`](Self::finish), with the first error of either.
    pub fn run(mut self) -> anyhow::Result<Model> {
        let received = self.receive().flatten();
        let (model, finished) = self.finish();
        received.and(finished).map(|()| model)
    }

    fn awaits_source(&self) -> bool {
        self.model.indicators.iter().any(|indicator| indicator.lock().is_awaited)
    }

    fn turn(&mut self) -> anyhow::Result<()> {
        let is_busy = self.merger.as_ref().is_some_and(Merger::is_waiting)
            || signals::is_stopped()
            || self.sinks.iter().any(|sink| sink.is_interactive());
        let mut events = self
            .events
            .recv_timeout(if is_busy { BUSY_WAIT } else { IDLE_WAIT })
            .unwrap_or_default();
        while events.len() < BATCH_EVENTS
            && let Ok(more) = self.events.try_recv()
        {
            events.extend(more);
        }
        events.into_iter().try_for_each(|event| self.take(event))?;
        let now = Some(Instant::now()).filter(|now| *now >= self.hold_until);
        while let Some(copies) = self.merger.as_mut().and_then(|merger| merger.pop_due(now)) {
            self.decode(copies, false)?;
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            signals::stop();
        }
        self.commit_and_show()
    }

    fn take(&mut self, event: Event) -> anyhow::Result<()> {
        match event {
            Event::Received(copy) => return self.merge(copy),
            Event::Notice(text) => self.commit_and_show().map(|()| messages::notice(text))?,
            Event::Warning(text) => self.commit_and_show().map(|()| warn(text))?,
            Event::RecordingBegins => self.model.meters_mut().begin_recording(),
            Event::PositionS(offset_s) => self.model.meters_mut().set_position(offset_s),
            Event::Hold(time) => self.hold_until = Instant::now() + time,
            Event::Ended(outcome) => {
                self.running_sources -= 1;
                match outcome {
                    Err(error) if self.running_sources > 0 => {
                        messages::error(&error);
                        self.source_failure = Some(anyhow!("not every source could be read"));
                    }
                    outcome => self.source_failure = outcome.err().or(self.source_failure.take()),
                }
            }
        }
        Ok(())
    }

    fn merge(&mut self, copy: Received) -> anyhow::Result<()> {
        let Some(merger) = &mut self.merger else { return self.decode(vec![copy], false) };
        match merger.add(copy, Instant::now()) {
            Merged::Waiting => {}
            Merged::Late(copy) => self.decode(vec![copy], true)?,
            // Its receipt must have been lost.
            Merged::Repeated(copy) => self.unacknowledged.push(copy.origin),
        }
        Ok(())
    }

    /// Takes the copies of one transmission, the best first, through the decoder to the sinks.
    fn decode(&mut self, mut copies: Vec<Received>, is_late_copy: bool) -> anyhow::Result<()> {
        let heard_by = self.merger.is_some().then(|| heard_by(&copies));
        if self.merger.is_some() {
            self.model.transmissions += u64::from(!is_late_copy);
            copies.iter().for_each(|copy| self.model.count_copy(&copy.origin.receiver));
            let origins = copies.iter().map(|copy| &copy.origin);
            self.unacknowledged.extend(origins.filter(|it| it.run.is_some()).cloned());
        }
        let others: Vec<Reception> = copies.drain(1..).map(|copy| copy.reception).collect();
        let Some(Received { content, reception, .. }) = copies.pop() else { return Ok(()) };
        let decoder = &mut self.model.decoder;
        let (mut report, line, annotations) = match content {
            Content::Frame(frame) => (decoder.receive(&frame, reception), None, Vec::new()),
            Content::Decoded(report) => (*report, None, Vec::new()),
            Content::Line(pasted, line) => {
                let (telegram, annotations) =
                    decoder.read_line(&pasted, Some(reception), self.explains);
                if let Some(warning) = line.misplaced_key(&telegram) {
                    return self.take(Event::Warning(warning));
                }
                (
                    Report::new(telegram, (!self.is_bare).then_some(reception)),
                    Some(line),
                    annotations,
                )
            }
        };
        report.fields.extend(heard_by.map(|receivers| ("heard_by", receivers)));

        let passes_filter = self.model.filter.passes(&report.telegram);
        let is_judged =
            self.model.round.is_some() || self.sinks.iter().any(|it| it.needs_meter_states());
        let mut change = Change::default();
        if passes_filter && is_judged {
            let mut heard = Heard::new(&report.telegram, &reception);
            heard.copies += others.len() + usize::from(is_late_copy);
            change = self.model.hear(&heard, &others)?;
            self.tell_notices(&report, &change);
        }
        let outcome =
            Outcome { report, reception, change, passes_filter, is_late_copy, line, annotations };
        self.sinks.iter_mut().try_for_each(|sink| sink.take(&outcome, &self.model))
    }

    /// A round, and a publisher, say in their own words what they hold back.
    fn tell_notices(&self, report: &Report, change: &Change) {
        let address = report.telegram.address.filter(|_| !change.notices.is_empty());
        let Some(address) = address.filter(|address| self.model.is_wanted(Some(*address))) else {
            return;
        };
        let is_told = |notice: &&Notice| match notice {
            Notice::HeldBack(_) | Notice::Locked => true,
            Notice::Implausible { register, .. } => {
                *register == "total" && self.model.round.is_some()
            }
            _ => false,
        };
        for notice in change.notices.iter().filter(|notice| !is_told(notice)) {
            warn(format_args!(
                "meter {}: {notice}",
                describe_meter(address.id, report.telegram.name.as_deref())
            ));
        }
    }

    fn commit_and_show(&mut self) -> anyhow::Result<()> {
        let Model { round, decoder, updates, .. } = &mut self.model;
        if let Some(round) = round {
            if Instant::now() >= self.next_retry {
                round.retry_compact_frames(decoder);
                self.next_retry = Instant::now() + RETRY_INTERVAL;
            }
            round.decode_held(decoder)?;
            *updates = round.save()?;
            round.take_remarks().iter().for_each(warn);
        }
        for sink in &mut self.sinks {
            if sink.show(&mut self.model)? == ControlFlow::Break(()) {
                signals::stop();
            }
        }
        self.sinks.iter_mut().for_each(|sink| sink.acknowledge(&self.unacknowledged));
        self.unacknowledged.clear();
        Ok(())
    }
}
