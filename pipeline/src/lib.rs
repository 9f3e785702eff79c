//! Threads and bounded channels between a source of samples and the consumer of its frames.
//!
//! ```text
//! reader + scanner ──blocks, bursts──▶ demodulator + pool ──outputs──▶ calling thread
//!    ▲                                       │
//!    └──────────── empty blocks ─────────────┘
//! ```
//!
//! A fixed number of blocks circulates, which bounds memory. When none is free, a pipe waits and a
//! radio's samples are dropped and counted. A file never makes its reader wait, so it needs no
//! threads but the pool's, and a short one none at all.

mod delivery;
mod file;
mod live;
mod reader;
mod spectrum;
mod stages;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use wmbus_dsp::{Config, Event, Levels, Receiver};

pub use file::SHORT_FILE_BYTES;
use reader::Reader;
pub use spectrum::LiveSpectrum;
use stages::{DemodulatorStage, ScannerStage};

/// A stream of IQ samples as bytes.
pub trait Source: Send + 'static {
    /// How the samples arrive.
    fn pace(&self) -> Pace;

    /// Puts the next bytes at the start of `buffer`. A read may end inside a sample. A radio should
    /// return several times a second, with [`Delivery::Nothing`] if need be.
    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery>;

    /// How many bytes may wait to be read without any being lost or the sender held up. Such a source
    /// can be read less often than it delivers.
    fn backlog_bytes(&self) -> usize {
        0
    }
}

/// How a [`Source`]'s samples arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// They are all there, and reads never wait.
    File,
    /// Reads may wait for ever, and the writer can wait for us.
    Pipe,
    /// They come in real time, and are dropped when we cannot take them.
    Radio,
}

/// The result of one [`Source::read`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// This many bytes were read.
    Bytes(usize),
    /// The stream was interrupted, and starts again on a whole sample.
    Gap {
        /// How many samples are missing, so that later positions stay true. 0 if unknown.
        samples: u64,
    },
    /// Nothing yet.
    Nothing,
    /// The stream is over.
    End,
}

/// How a pipeline runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// What the samples are.
    pub receiver: Config,
    /// Threads that decode bursts; by default one for each core. With 1, a file is read and decoded
    /// on the calling thread alone, as its first 4 MiB always are.
    pub threads: Option<NonZeroUsize>,
    /// Whether the consumer also gets [`Output::Samples`].
    pub forward_samples: bool,
    /// Once set, reading stops and what was read is still decoded and delivered.
    pub stop: Arc<AtomicBool>,
    /// The longest time between two [`Output::Progress`]; by default 50 ms.
    pub progress_interval: Duration,
    /// Where the power across the band is left, once someone reads it.
    pub spectrum: LiveSpectrum,
}

impl Settings {
    /// The default settings for these samples.
    pub fn new(receiver: Config) -> Self {
        Self {
            receiver,
            threads: None,
            forward_samples: false,
            stop: Arc::default(),
            progress_interval: Duration::from_millis(50),
            spectrum: LiveSpectrum::default(),
        }
    }
}

/// What the consumer is called with.
#[derive(Clone, Debug)]
pub enum Output {
    /// A frame or a failed burst.
    Event(Event),
    /// Whole samples as they were read. They come before the events in them, which lag by less than
    /// half a second of air. Samples are missing where positions do not join.
    Samples {
        /// The position of the first one in the stream.
        first_sample: u64,
        /// The samples.
        bytes: Vec<u8>,
    },
    /// Everything so far has been delivered: the moment to flush and to redraw. It comes after each
    /// batch of events, and at least every [`Settings::progress_interval`].
    Progress(Progress),
}

/// How far a pipeline has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The position in the stream, missing samples included.
    pub samples: u64,
    /// Interruptions that the source reported.
    pub gaps: u64,
    /// The samples missing in them.
    pub gap_samples: u64,
    /// A radio's samples that were dropped because decoding or output fell behind.
    pub dropped_samples: u64,
    /// The input's levels, once enough of it was seen.
    pub levels: Option<Levels>,
}

/// Receives from `source` until it ends, the stop flag is set, or `consume` breaks or fails.
///
/// If the source fails, the frames read until then are delivered before its error is returned.
pub fn run(
    source: impl Source,
    settings: &Settings,
    mut consume: impl FnMut(Output) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<Progress> {
    let (scanner, demodulator) = Receiver::new(settings.receiver)?.split();
    let reader = Reader::new(Box::new(source), settings.receiver.sample_format);
    let scanner = ScannerStage::new(scanner, settings);
    let demodulator = DemodulatorStage::new(demodulator, settings);
    match reader.pace() {
        Pace::File => file::run(reader, scanner, demodulator, settings, &mut consume),
        Pace::Pipe | Pace::Radio => live::run(reader, scanner, demodulator, settings, &mut consume),
    }
}

/// The threads that were asked for, or else one for each core.
pub fn thread_count(wanted: Option<NonZeroUsize>) -> usize {
    wanted.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}

fn named(name: &str) -> thread::Builder {
    thread::Builder::new().name(name.to_owned())
}
