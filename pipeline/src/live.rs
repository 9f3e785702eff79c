//! Receives from a pipe or a radio, and wakes as few threads as it can.
//!
//! Waking a thread costs more than scanning what one read brings. So the reader scans its blocks
//! itself, and also passes them through the demodulator while that has nothing to do. The
//! demodulator's own thread is woken only for a burst.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use crossbeam_channel::{RecvTimeoutError, bounded};

use super::delivery::{self, Consumer, Outbox};
use super::output::{Output, Progress};
use super::reader::{Block, Reader};
use super::settings::Settings;
use super::source::Pace;
use super::stages::{DemodulatorStage, ScannerStage};

/// How long a reader gets to notice that it is to stop.
const LAST_READ: Duration = Duration::from_millis(100);

/// How long a radio gets to return from its last read and shut down.
const RADIO_SHUTDOWN: Duration = Duration::from_secs(3);

/// How many blocks may be in use. A radio's hold a second or two, to ride out a busy machine.
const RADIO_BLOCKS: usize = 48;
const PIPE_BLOCKS: usize = 4;

/// Room for 80 ms at the usual rate, which is more than waits between two reads.
const BLOCK_BYTES: usize = 1 << 18;

/// The stages and blocks that no thread has in hand.
struct Idle {
    /// `None` once the stream has ended.
    scanner: Option<ScannerStage>,
    demodulator: Option<DemodulatorStage>,
    scanned: VecDeque<Block>,
    /// The last is taken first, as it is still in the cache.
    empty: Vec<Block>,
}

struct Shared {
    idle: Mutex<Idle>,
    has_scanned: Condvar,
    has_empty: Condvar,
    stop: Arc<AtomicBool>,
    latest: delivery::LatestProgress,
}

/// Ends the stream when the reader stops, even by a panic.
struct EndOnDrop(Arc<Shared>);

impl Drop for EndOnDrop {
    fn drop(&mut self) {
        self.0.end_stream();
    }
}

pub(super) fn run(
    reader: Reader,
    scanner: ScannerStage,
    mut demodulator: DemodulatorStage,
    settings: &Settings,
    consume: &mut Consumer,
) -> anyhow::Result<Progress> {
    let (pace, pool) = (reader.pace(), demodulator.start_pool(settings)?);
    let blocks = if pace == Pace::Radio { RADIO_BLOCKS } else { PIPE_BLOCKS };
    let shared = Arc::new(Shared {
        idle: Mutex::new(Idle {
            scanner: Some(scanner),
            demodulator: Some(demodulator),
            scanned: VecDeque::new(),
            empty: std::iter::repeat_with(|| Block::with_room(BLOCK_BYTES)).take(blocks).collect(),
        }),
        has_scanned: Condvar::new(),
        has_empty: Condvar::new(),
        stop: Arc::clone(&settings.stop),
        latest: delivery::LatestProgress::default(),
    });

    // The reader is never joined, because nothing can wake a thread that waits on a silent pipe.
    let (to_caller, reader_result) = bounded(1);
    let stream = EndOnDrop(Arc::clone(&shared));
    thread::Builder::new()
        .name("reader".to_owned())
        .spawn(move || _ = to_caller.send(stream.0.read(reader)))
        .context("cannot start a thread")?;

    // Such a reader cannot see the stop flag either. It gets a moment, and then the stream ends without it.
    let mut stopped_at = None;
    let delivered = delivery::run_beside(
        settings,
        &shared.latest,
        &mut |output| {
            if matches!(output, Output::Progress(_))
                && shared.stop.load(Ordering::Relaxed)
                && stopped_at.get_or_insert_with(Instant::now).elapsed() >= LAST_READ
            {
                shared.end_stream();
            }
            consume(output)
        },
        // As one of the pool's threads, it wakes no other for a block with one burst.
        |outbox| match &pool {
            Some(pool) => pool.install(|| shared.demodulate(outbox)),
            None => shared.demodulate(outbox),
        },
        || shared.end_stream(),
    );
    let reader_result = match reader_result.recv_timeout(if pace == Pace::Pipe {
        LAST_READ
    } else {
        RADIO_SHUTDOWN
    }) {
        Ok(result) => result,
        Err(RecvTimeoutError::Timeout) => Ok(()),
        Err(RecvTimeoutError::Disconnected) => Err(anyhow!("the reading thread failed")),
    };
    let (progress, ()) = delivered?;
    reader_result.map(|()| progress)
}

impl Shared {
    fn idle(&self) -> MutexGuard<'_, Idle> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads until the stream ends or is stopped, and then drops the source.
    fn read(&self, mut reader: Reader) -> anyhow::Result<()> {
        let mut overflow = Block::with_room(BLOCK_BYTES);
        while !self.stop.load(Ordering::Relaxed) {
            let must_wait = |idle: &mut Idle| {
                reader.pace() == Pace::Pipe && idle.empty.is_empty() && idle.scanner.is_some()
            };
            let mut idle = self
                .has_empty
                .wait_while(self.idle(), must_wait)
                .unwrap_or_else(PoisonError::into_inner);
            if idle.scanner.is_none() {
                return Ok(());
            }
            let free = idle.empty.pop();
            drop(idle);
            match free {
                Some(mut block) => {
                    let goes_on = reader.fill(&mut block)?;
                    self.pass_on(block);
                    if !goes_on {
                        break;
                    }
                }
                None if reader.discard(&mut overflow)? => {}
                None => break,
            }
        }
        // The last losses are counted too.
        if let Some(block) = reader.last_gap() {
            self.pass_on(block);
        }
        Ok(())
    }

    fn pass_on(&self, mut block: Block) {
        let mut idle = self.idle();
        let Idle { scanner: Some(scanner), demodulator, scanned, empty } = &mut *idle else {
            return;
        };
        scanner.process(&mut block);
        if let Some(stage) = demodulator
            && scanned.is_empty()
            && stage.has_nothing_to_do(&block)
        {
            stage.process(&block);
            self.latest.set(block.progress);
            empty.push(block);
        } else {
            scanned.push_back(block);
            drop(idle);
            self.has_scanned.notify_one();
        }
    }

    /// Makes the receiver give up all it holds, and take no more.
    fn end_stream(&self) {
        let mut idle = self.idle();
        if let Some(mut scanner) = idle.scanner.take() {
            let mut block = Block::last();
            scanner.process(&mut block);
            idle.scanned.push_back(block);
            self.has_scanned.notify_one();
            self.has_empty.notify_one();
        }
    }

    /// Demodulates blocks up to the last, or until nobody takes the outputs.
    fn demodulate(&self, outbox: &Outbox) {
        let mut idle = self.idle();
        loop {
            idle = self
                .has_scanned
                .wait_while(idle, |idle| idle.scanned.is_empty())
                .unwrap_or_else(PoisonError::into_inner);
            let (Some(block), Some(mut stage)) =
                (idle.scanned.pop_front(), idle.demodulator.take())
            else {
                return;
            };
            drop(idle);
            if !outbox.send(stage.process(&block), block.progress) || block.is_last {
                return;
            }
            idle = self.idle();
            idle.demodulator = Some(stage);
            idle.empty.push(block);
            self.has_empty.notify_one();
        }
    }
}
