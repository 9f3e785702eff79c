//! Where IQ samples come from: recordings, stdin and live radios.
//!
//! [`open_recording`] and [`radio::open`] each give an [`Input`]: a stream for the pipeline, and what
//! is known about it. The parsers of names and headers work on text and bytes in memory.

mod clock;
mod encoding;
mod frequency;
mod name;
pub(crate) mod radio;
mod recording;
mod samples;
pub(crate) mod sigmf;
mod sink;
mod wav;

use std::thread;
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender};
use wmbus_dsp::Config;

use crate::pipeline::{Delivery, Pace, Source};

pub(crate) use clock::{Clock, StartTime};
pub(crate) use encoding::{Encoding, format_name, format_named};
pub(crate) use frequency::parse_hz;
pub(crate) use name::describe_name;
pub(crate) use recording::{
    RecordingError, STDIN_CENTER_HZ, STDIN_RATE_HZ, display_name, open_raw_stdin, open_recording,
};
pub(crate) use sink::Sink;

/// Notices that may wait for a stuck consumer. Later ones are dropped, so that no source waits.
const QUEUED_NOTICES: usize = 32;

/// A stream of samples, ready to be received.
pub(crate) struct Input {
    /// The file or the radio, for messages.
    pub name: String,
    pub config: Config,
    /// The position at which the stream will end, if that is known.
    pub total_samples: Option<u64>,
    /// `None` for a recording or a pipe.
    pub radio: Option<radio::Radio>,
    pub clock: Clock,
    /// Sentences for the user, from the opening of the stream and from its life since.
    pub notices: Receiver<String>,
    pub stream: Stream,
    pub forwards_samples: bool,
}

impl Input {
    /// Asks for the samples to be handed to the consumer as well, which costs a copy.
    pub fn forward_samples(&mut self) {
        self.forwards_samples = true;
    }
}

/// What one of the flags, a header or a file name says about a recording.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Description {
    pub sample_rate_hz: Option<f64>,
    pub center_hz: Option<f64>,
    pub encoding: Option<Encoding>,
    pub start: Option<StartTime>,
}

impl Description {
    /// Fills what this one leaves open from a less trusted one.
    fn or(self, other: Self) -> Self {
        Self {
            sample_rate_hz: self.sample_rate_hz.or(other.sample_rate_hz),
            center_hz: self.center_hz.or(other.center_hz),
            encoding: self.encoding.or(other.encoding),
            start: self.start.or(other.start),
        }
    }
}

/// Any source, with the arrival of its samples timed.
pub(crate) struct Stream {
    source: Box<dyn Source>,
    arrivals: Option<clock::Arrivals>,
}

impl Source for Stream {
    fn pace(&self) -> Pace {
        self.source.pace()
    }

    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery> {
        let began = Instant::now();
        let room_bytes = buffer.len().min(self.source.backlog_bytes() / 2);
        if let Some(next) =
            self.arrivals.as_ref().and_then(|arrivals| arrivals.next_read(room_bytes))
        {
            thread::sleep(next.saturating_duration_since(began));
        }
        let delivery = self.source.read(buffer)?;
        if let Some(arrivals) = &mut self.arrivals {
            arrivals.note(delivery, began..Instant::now());
        }
        Ok(delivery)
    }
}

/// Asks for a pipe to hold a third of a second at the usual rate, and returns how much it now holds.
/// That is 0 for what is no pipe, and where the size cannot be set.
#[cfg(target_os = "linux")]
fn widen_pipe(pipe: impl std::os::fd::AsFd) -> usize {
    rustix::pipe::fcntl_setpipe_size(pipe, 1 << 20).unwrap_or(0)
}

#[cfg(not(target_os = "linux"))]
fn widen_pipe<T>(_: T) -> usize {
    0
}

/// The sending end of [`Input::notices`].
#[derive(Clone)]
struct Notifier(Sender<String>);

impl Notifier {
    fn new() -> (Self, Receiver<String>) {
        let (sender, notices) = crossbeam_channel::bounded(QUEUED_NOTICES);
        (Self(sender), notices)
    }

    fn tell(&self, notice: impl Into<String>) {
        let _ = self.0.try_send(notice.into());
    }
}
