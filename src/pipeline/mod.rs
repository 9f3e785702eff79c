//! Threads and bounded channels between a source of samples and the consumer of its frames.
//!
//! ```text
//! reader ──blocks──▶ scanner ──blocks, bursts──▶ demodulator + pool ──outputs──▶ calling thread
//!    ▲                                                │
//!    └────────────────── empty blocks ────────────────┘
//! ```
//!
//! A fixed number of blocks circulates, which bounds memory. When none is free, a pipe waits and a
//! radio's samples are dropped and counted. A file never makes its reader wait, so it needs no
//! threads but the pool's.

mod file;
mod reader;
mod stages;
#[cfg(test)]
mod tests;

use std::io;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use wmbus_dsp::{Config, Event, Levels, Receiver};

use file::Front;
use reader::{Block, Reader};
use stages::{DemodulatorStage, ScannerStage};

/// How long a waiting thread goes without looking at the stop flag or waking the consumer.
const TICK: Duration = Duration::from_millis(50);

/// Outputs that may wait for a slow consumer: minutes of a busy site's frames.
const QUEUED_OUTPUTS: usize = 8192;

/// With samples among them, each output may hold a whole block.
const QUEUED_OUTPUTS_WITH_SAMPLES: usize = 8;

/// How long a radio gets to return from its last read and shut down.
const RADIO_SHUTDOWN: Duration = Duration::from_secs(3);

/// A stream of IQ samples as bytes.
pub trait Source: Send + 'static {
    /// How the samples arrive.
    fn pace(&self) -> Pace;

    /// Puts the next bytes at the start of `buffer`. A read may end inside a sample. A radio should
    /// return several times a second, with [`Delivery::Nothing`] if need be.
    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery>;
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
    /// on the calling thread alone.
    pub threads: Option<NonZeroUsize>,
    /// Whether the consumer also gets [`Output::Samples`].
    pub forward_samples: bool,
    /// Once set, reading stops and what was read is still decoded and delivered.
    pub stop: Arc<AtomicBool>,
}

impl Settings {
    /// The default settings for these samples.
    pub fn new(receiver: Config) -> Self {
        Self { receiver, threads: None, forward_samples: false, stop: Arc::default() }
    }
}

/// What the consumer is called with.
#[derive(Clone, Debug)]
#[non_exhaustive]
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
    /// batch of events, and at least every 50 ms.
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
    let threads = settings.threads.or_else(|| thread::available_parallelism().ok());
    let threads = threads.map_or(1, NonZeroUsize::get);
    let pace = source.pace();
    let reader = Reader::new(source, settings.receiver.sample_format);
    let scanner = ScannerStage::new(scanner, settings.receiver.sample_format);
    let demodulator = DemodulatorStage::new(demodulator, threads, settings)?;
    match (pace, demodulator.pool()) {
        (Pace::File, None) => {
            run_in_place(Front { reader, scanner }, demodulator, settings, &mut consume)
        }
        (Pace::File, Some(pool)) => {
            let stopping = || settings.stop.load(Ordering::Relaxed);
            let front = Front { reader, scanner };
            let (progress, end) = run_beside(
                settings,
                &mut consume,
                |consumer| file::replay(front, demodulator, &pool, consumer, &stopping),
                || (),
            )?;
            end.map(|()| progress)
        }
        _ => run_on_threads(reader, scanner, demodulator, settings, &mut consume),
    }
}

type Consumer<'a> = dyn FnMut(Output) -> anyhow::Result<ControlFlow<()>> + 'a;

fn run_in_place(
    mut front: Front<impl Source>,
    mut demodulator: DemodulatorStage,
    settings: &Settings,
    consume: &mut Consumer,
) -> anyhow::Result<Progress> {
    let mut block = Block::default();
    loop {
        let end = front.advance(&mut block, settings.stop.load(Ordering::Relaxed));
        for output in demodulator.process(&block).chain([Output::Progress(block.progress)]) {
            if consume(output)?.is_break() {
                return Ok(block.progress);
            }
        }
        if let Some(end) = end {
            return end.map(|()| block.progress);
        }
    }
}

fn run_on_threads(
    reader: Reader<impl Source>,
    scanner: ScannerStage,
    demodulator: DemodulatorStage,
    settings: &Settings,
    consume: &mut Consumer,
) -> anyhow::Result<Progress> {
    let pace = reader.pace();
    let blocks = Block::count(pace);
    let (recycle, empty) = bounded(blocks);
    let (to_demodulator, scanned) = bounded(blocks);

    let abandoned = Arc::new(AtomicBool::new(false));
    let stopping = {
        let flags = [Arc::clone(&settings.stop), Arc::clone(&abandoned)];
        move || flags.iter().any(|flag| flag.load(Ordering::Relaxed))
    };

    let reader_result = start_front(reader, scanner, empty, to_demodulator, stopping)
        .context("cannot start a thread")?;
    let delivered = run_beside(
        settings,
        consume,
        move |consumer| demodulator.run(&scanned, &recycle, consumer),
        || abandoned.store(true, Ordering::Relaxed),
    );
    let patience = if pace == Pace::Pipe { TICK } else { RADIO_SHUTDOWN };
    let reader_result = match reader_result.recv_timeout(patience) {
        Ok(result) => result,
        Err(RecvTimeoutError::Timeout) => Ok(()),
        Err(RecvTimeoutError::Disconnected) => Err(anyhow!("the reading thread failed")),
    };
    let (progress, ()) = delivered?;
    reader_result.map(|()| progress)
}

/// Runs `produce` on a thread while this one consumes its outputs. Once no more are wanted,
/// `abandon` is called and the producer awaited.
fn run_beside<T: Send>(
    settings: &Settings,
    consume: &mut Consumer,
    produce: impl FnOnce(&Sender<Output>) -> T + Send,
    abandon: impl FnOnce(),
) -> anyhow::Result<(Progress, T)> {
    let queued =
        if settings.forward_samples { QUEUED_OUTPUTS_WITH_SAMPLES } else { QUEUED_OUTPUTS };
    let (to_consumer, outputs) = bounded(queued);
    thread::scope(|scope| {
        let producer = named("demodulator").spawn_scoped(scope, move || produce(&to_consumer));
        let progress = deliver(outputs, consume);
        abandon();
        let produced = producer.context("cannot start a thread")?.join();
        Ok((progress?, produced.map_err(|_| anyhow!("the demodulating thread failed"))?))
    })
}

/// Starts reading and scanning, and returns where the reader's result will arrive. The reader is
/// never joined, because nothing can wake a thread that waits on a silent pipe.
fn start_front(
    reader: Reader<impl Source>,
    scanner: ScannerStage,
    empty: crossbeam_channel::Receiver<Block>,
    scanned: Sender<Block>,
    stopping: impl Fn() -> bool + Clone + Send + 'static,
) -> io::Result<crossbeam_channel::Receiver<anyhow::Result<()>>> {
    let (to_caller, result) = bounded(1);
    let (to_scanner, read) = bounded(Block::count(reader.pace()));
    let scanner_stopping = stopping.clone();
    named("scanner").spawn(move || scanner.run(&read, &scanned, scanner_stopping))?;
    named("reader").spawn(move || {
        let _ = to_caller.send(reader.run(&empty, &to_scanner, stopping));
    })?;
    Ok(result)
}

fn named(name: &str) -> thread::Builder {
    thread::Builder::new().name(name.to_owned())
}

/// Hands outputs to the consumer, with progress whenever it has caught up or a tick has passed.
fn deliver(
    outputs: crossbeam_channel::Receiver<Output>,
    consume: &mut Consumer,
) -> anyhow::Result<Progress> {
    let mut progress = Progress::default();
    let mut reported = Instant::now();
    loop {
        match outputs.recv_timeout(TICK) {
            Ok(Output::Progress(latest)) => progress = latest,
            Ok(output) => {
                if consume(output)?.is_break() {
                    return Ok(progress);
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return consume(Output::Progress(progress)).map(|_| progress);
            }
        }
        if outputs.is_empty() || reported.elapsed() >= TICK {
            reported = Instant::now();
            if consume(Output::Progress(progress))?.is_break() {
                return Ok(progress);
            }
        }
    }
}
