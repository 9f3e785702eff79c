//! What all live receivers but the radio have in common: frames are timed, counted and passed on.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use wmbus_telegram::{Pasted, Reception};

use super::messages::next_message;
use crate::messages::{count, notice, warn};
use crate::run::{Content, Feed, LinkState};

/// The air carries a few hundred frames a second. A faster sender is made to wait.
const MAX_MESSAGES_PER_SECOND: u32 = 2000;
/// Most meters have sent by then.
const PATIENCE: Duration = Duration::from_secs(120);
const MAX_CLOCK_LEAD: SignedDuration = SignedDuration::from_secs(5);

/// Whether a message was sent just now.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Age {
    Fresh,
    /// A broker has kept it, for any length of time.
    Retained,
}

pub(crate) struct Intake<'a> {
    feed: &'a mut Feed,
    /// What to check if no frame comes.
    advice: &'static str,
    began: Instant,
    /// The start of the present second, and its messages.
    second: (Instant, u32),
    frames: u64,
    ignored: u64,
    /// What the source is doing, while it works.
    activity: Option<String>,
    last_trouble: String,
}

impl<'a> Intake<'a> {
    pub fn new(feed: &'a mut Feed, advice: &'static str) -> Self {
        let began = Instant::now();
        Self {
            feed,
            advice,
            began,
            second: (began, 0),
            frames: 0,
            ignored: 0,
            activity: None,
            last_trouble: String::new(),
        }
    }

    pub fn name(&self) -> String {
        self.feed.indicator.name()
    }

    /// Says what the source does, such as `listening in modes C and T`, unless that is no news.
    pub fn is_working(&mut self, activity: impl Display) {
        let activity = activity.to_string();
        if self.activity.as_ref() != Some(&activity) {
            notice(format_args!("{}: {activity}", self.name()));
        }
        (self.activity, self.last_trouble) = (Some(activity), String::new());
        self.report();
    }

    /// Says why the source is being tried again, unless that is no news.
    pub fn is_lost(&mut self, cause: impl Display) {
        let trouble = format!("{cause:#}; retrying");
        if trouble != self.last_trouble {
            warn(format_args!("{}: {trouble}", self.name()));
        }
        self.feed.indicator.set(LinkState::Lost, &trouble);
        (self.activity, self.last_trouble) = (None, trouble);
    }

    /// Takes all of a datagram, or of an MQTT message.
    pub fn take_payload(&mut self, receiver: &Arc<str>, mut payload: &[u8], age: Age) {
        while let Some((message, length)) = next_message(payload, true) {
            self.take_message(receiver, message, age);
            payload = &payload[length..];
        }
    }

    pub fn take_message(
        &mut self,
        receiver: &Arc<str>,
        message: Result<Option<Pasted>, String>,
        age: Age,
    ) {
        self.throttle();
        let pasted = match message {
            Ok(Some(pasted)) => pasted,
            Ok(None) => return,
            Err(cause) => return self.ignore(receiver, cause),
        };
        let reception = pasted.reception(0.0, false);
        match self.own_time(&reception) {
            None if age == Age::Retained => {
                self.ignore(receiver, "it is retained, and does not say how old it is")
            }
            _ => self.take_frame(receiver, pasted.frame().to_vec(), reception),
        }
    }

    /// A frame without a time that can be true gets that of its arrival.
    pub fn take_frame(&mut self, receiver: &Arc<str>, frame: Vec<u8>, mut reception: Reception) {
        reception.time = Some(self.own_time(&reception).unwrap_or_else(Timestamp::now));
        reception.offset_s = self.began.elapsed().as_secs_f64();
        self.frames += 1;
        // If the loop has ended, `tick` says so.
        let _ = self.feed.receive_from(receiver.clone(), Content::Frame(frame), reception);
    }

    /// Only the first is named, as a topic may carry much else.
    pub fn ignore(&mut self, receiver: &str, cause: impl Display) {
        self.ignored += 1;
        if self.ignored == 1 {
            let _ = self.feed.warn(format_args!(
                "a message from {receiver} is ignored: {cause}; further ones are only counted"
            ));
        }
    }

    /// Passes the frames on. A source calls it at least every second, and ends when it breaks.
    pub fn tick(&mut self) -> ControlFlow<()> {
        self.report();
        self.feed.flush()?;
        if crate::signals::is_stopped() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn own_time(&self, reception: &Reception) -> Option<Timestamp> {
        reception.time.filter(|time| time.duration_since(Timestamp::now()) <= MAX_CLOCK_LEAD)
    }

    fn throttle(&mut self) {
        const SECOND: Duration = Duration::from_secs(1);
        if self.second.1 >= MAX_MESSAGES_PER_SECOND {
            let _ = self.feed.flush();
            thread::sleep(SECOND.saturating_sub(self.second.0.elapsed()));
        }
        if self.second.0.elapsed() >= SECOND {
            self.second = (Instant::now(), 0);
        }
        self.second.1 += 1;
    }

    fn report(&self) {
        let Some(activity) = &self.activity else { return };
        let ignored = (self.ignored > 0)
            .then(|| format!(", {} ignored", count(self.ignored, "other message")));
        let status =
            format!("{activity}; {}{}", count(self.frames, "frame"), ignored.unwrap_or_default());
        self.feed.indicator.set(LinkState::Receiving, status);
        let finding = (self.frames == 0 && self.began.elapsed() > PATIENCE)
            .then(|| format!("No frame has come from {}. {}", self.name(), self.advice));
        let before = std::mem::replace(
            &mut self.feed.indicator.lock().findings,
            finding.iter().cloned().collect(),
        );
        finding.filter(|_| before.is_empty()).into_iter().for_each(notice);
    }
}
