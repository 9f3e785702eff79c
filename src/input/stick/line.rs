//! The serial line to a stick, as messages.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use serialport::{Parity, SerialPort};
use wmbus_telegram::oms::sticks::{Message, Start};

use super::model::{Model, Stick};
use crate::serial;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A stick sends a message without a pause, so one that is incomplete for this long was noise.
const PAUSE: Duration = Duration::from_secs(1);
const ANSWER_TIME: Duration = Duration::from_millis(1500);
/// Opening the port resets an Arduino, which is then deaf for about two seconds.
const ATTEMPTS: usize = 4;
/// The longest frame with its CRCs in hex, and some more.
const MAX_TEXT_BYTES: usize = 1024;
/// Frames that come during a dialogue wait for its end.
const MAX_WAITING: usize = 1000;

#[derive(Debug, PartialEq)]
pub(crate) enum Sent {
    Message(Message),
    Text(String),
}

/// Bytes from a stick that do not yet make a message.
pub(crate) struct Inbox {
    pub model: Model,
    pub bytes: Vec<u8>,
}

impl Inbox {
    /// Skips noise a byte at a time, as a message may start anywhere in it.
    pub fn next(&mut self, has_paused: bool) -> Option<Sent> {
        let mut start = 0;
        let found = loop {
            match self.scan(&self.bytes[start..]) {
                Start::Message(sent, length) => {
                    start += length;
                    break Some(sent);
                }
                Start::Incomplete if start == self.bytes.len() || !has_paused => break None,
                Start::Incomplete | Start::Noise => start += 1,
            }
        };
        self.bytes.drain(..start);
        found
    }

    fn scan(&self, bytes: &[u8]) -> Start<Sent> {
        let Some(protocol) = self.model.protocol() else {
            let is_text = |byte: &u8| (b' '..=b'~').contains(byte);
            return match bytes.iter().take(MAX_TEXT_BYTES).position(|byte| !is_text(byte)) {
                Some(end @ 1..) if b"\r\n".contains(&bytes[end]) => {
                    Start::Message(Sent::Text(String::from_utf8_lossy(&bytes[..end]).into()), end)
                }
                None if bytes.len() < MAX_TEXT_BYTES => Start::Incomplete,
                _ => Start::Noise,
            };
        };
        match protocol.scan(bytes) {
            Start::Message(message, length) => Start::Message(Sent::Message(message), length),
            Start::Incomplete => Start::Incomplete,
            Start::Noise => Start::Noise,
        }
    }
}

pub(super) struct Line {
    port: Box<dyn SerialPort>,
    inbox: Inbox,
    waiting: VecDeque<Sent>,
    last_byte: Instant,
}

impl Line {
    pub fn open(stick: &Stick) -> anyhow::Result<Self> {
        let mut port = serial::open(&stick.port, stick.baud, Parity::None)
            .map_err(|error| anyhow!(serial::explain(&error)))?;
        port.set_timeout(POLL_INTERVAL)?;
        let inbox = Inbox { model: stick.model, bytes: Vec::new() };
        Ok(Self { port, inbox, waiting: VecDeque::new(), last_byte: Instant::now() })
    }

    pub fn send(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        self.port.write_all(bytes).map_err(|error| anyhow!(serial::explain(&error)))
    }

    /// Sends `request` until a message comes of which `answer` makes something.
    pub fn ask<T>(
        &mut self,
        request: &[u8],
        answer: impl Fn(&Sent) -> Option<T>,
    ) -> anyhow::Result<T> {
        for _ in 0..ATTEMPTS {
            self.send(request)?;
            let deadline = Instant::now() + ANSWER_TIME;
            while Instant::now() < deadline {
                let Some(sent) = self.read()? else { continue };
                match answer(&sent) {
                    Some(answer) => return Ok(answer),
                    None if self.waiting.len() < MAX_WAITING => self.waiting.push_back(sent),
                    None => {}
                }
            }
        }
        bail!(
            "it does not answer; check the port and the kind of stick, and that no other program reads it"
        )
    }

    /// The next message that no request has taken, if one comes within a moment.
    pub fn receive(&mut self) -> anyhow::Result<Option<Sent>> {
        self.waiting.pop_front().map_or_else(|| self.read(), |sent| Ok(Some(sent)))
    }

    fn read(&mut self) -> anyhow::Result<Option<Sent>> {
        if let Some(sent) = self.inbox.next(false) {
            return Ok(Some(sent));
        }
        let mut chunk = [0; 512];
        match self.port.read(&mut chunk) {
            Ok(0) => bail!(serial::explain(&ErrorKind::BrokenPipe.into())),
            Ok(length) => {
                self.inbox.bytes.extend(&chunk[..length]);
                self.last_byte = Instant::now();
            }
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Err(error) => bail!(serial::explain(&error)),
        }
        Ok(self.inbox.next(self.last_byte.elapsed() > PAUSE))
    }
}
