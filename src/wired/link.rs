//! One request and its answer, with the timeouts and repeats of EN 13757-2.

use std::time::{Duration, Instant};

use super::Error;
use super::address::BROADCAST;
use super::frame::{self, MAX_FRAME_BYTES, Reply, Request};
use super::port::{ByteStream, PortError};

/// Start, eight data bits, parity and stop.
const CHARACTER_BITS: u32 = 11;
/// A meter begins its answer within this many bit times and `ANSWER_MARGIN`.
const ANSWER_BITS: u32 = 330;
const ANSWER_MARGIN: Duration = Duration::from_millis(50);
/// What a USB adapter or a local network adds to that.
const ADAPTER_DELAY: Duration = Duration::from_millis(100);
/// The line rests this long between frames.
const IDLE_BITS: u32 = 33;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// Not zero.
    pub(crate) baud: u32,
    /// How long an answer may take to begin, and may pause, in place of the standard's time.
    pub(crate) timeout: Option<Duration>,
    /// How often a request without a good answer is repeated.
    pub(crate) retries: u8,
}

impl Timing {
    fn bits(self, count: u32) -> Duration {
        Duration::from_secs(count.into()) / self.baud
    }

    fn characters(self, count: usize) -> Duration {
        self.bits(count as u32 * CHARACTER_BITS)
    }

    fn answer(self) -> Duration {
        self.timeout.unwrap_or(self.bits(ANSWER_BITS) + ANSWER_MARGIN + ADAPTER_DELAY)
    }
}

/// An open bus.
pub(super) struct BusLink {
    pub(super) line: Box<dyn ByteStream>,
    pub(super) timing: Timing,
}

impl BusLink {
    /// Sends `request` until it gets a good answer. Repeats are byte for byte the same, so that the
    /// unchanged frame count bit makes the meter repeat itself too. An acknowledgement gives `None`.
    pub(super) fn exchange(&mut self, request: &Request) -> Result<Option<Reply>, Error> {
        if request.address == BROADCAST {
            return self.send_once(request).map(|()| None);
        }
        let mut failure = Error::Silence(request.name);
        for attempt in 0..=self.timing.retries {
            let answer = self.transmit(request)?;
            if answer.is_empty() {
                continue;
            }
            match request.check_answer(&answer) {
                Ok(reply) => {
                    // This may be a late answer to the first try, with that to the repeat yet to come.
                    if attempt > 0 {
                        self.discard_until_quiet(self.timing.answer())?;
                    }
                    return Ok(reply);
                }
                Err(damage) => failure = Error::Garbled(request.name, damage),
            }
        }
        Err(failure)
    }

    /// Sends a request whose answer does not matter, and leaves the meters time to act on it.
    pub(super) fn send_once(&mut self, request: &Request) -> Result<(), Error> {
        Ok(self.transmit(request).map(drop)?)
    }

    /// Returns all that answered, without the echo that some adapters give.
    fn transmit(&mut self, request: &Request) -> Result<Vec<u8>, PortError> {
        let idle = self.timing.bits(IDLE_BITS);
        self.discard_until_quiet(idle)?;
        self.line.write(&request.bytes)?;

        // Writing returns at once, while the request has yet to go out bit by bit.
        let mut wait = self.timing.characters(request.bytes.len()) + self.timing.answer();
        let mut received = Vec::new();
        loop {
            let more = self.line.read(&mut received, wait)?;
            // No answer starts like a request, whose C-field has the direction bit set.
            let answer = received.strip_prefix(&request.bytes[..]).unwrap_or(&received);
            if !more || answer.len() > 2 * MAX_FRAME_BYTES {
                return Ok(answer.to_vec());
            }
            if frame::is_complete(answer) {
                // Anything that follows at once comes from a second meter.
                wait = idle;
            } else if !answer.is_empty() {
                wait = self.timing.answer();
            }
        }
    }

    /// Gives up after the time of the longest frame, as a faulty line may never fall quiet.
    fn discard_until_quiet(&mut self, quiet: Duration) -> Result<(), PortError> {
        let deadline = Instant::now() + quiet + self.timing.characters(MAX_FRAME_BYTES);
        while self.line.read(&mut Vec::new(), quiet)? && Instant::now() < deadline {}
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_answer_time_is_the_standards_plus_the_adapters() {
        let at = |baud| Timing { baud, timeout: None, retries: 2 }.answer() - ADAPTER_DELAY;
        assert_eq!(at(2400), Duration::from_micros(187_500));
        assert_eq!(at(300), Duration::from_millis(1150));
    }
}
