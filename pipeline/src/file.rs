//! Replays a file: its start on the calling thread, and the rest on the pool alone.
//!
//! There, scanning the next block, demodulating the oldest and decoding its bursts are all tasks of
//! one pool. Whichever has more to do gets more of the cores, and no thread is put off its core while
//! others wait for its burst.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::{Scope, ThreadPool};

use super::delivery::{self, Consumer, LatestProgress, Outbox};
use super::output::{Output, Progress};
use super::reader::{Block, Reader};
use super::settings::Settings;
use super::stages::{DemodulatorStage, ScannerStage};

/// So many bytes of samples take less time to receive than a pool and its blocks take to set up.
pub const SHORT_FILE_BYTES: u64 = 4 << 20;

/// One thread's block stays in its cache from the read to the last burst. A pool's blocks hold enough
/// bursts for all threads.
const LONE_BLOCK_BYTES: usize = 1 << 18;
const POOL_BLOCK_BYTES: usize = 1 << 21;
const POOL_BLOCKS: usize = 4;

pub(super) fn run(
    reader: Reader,
    scanner: ScannerStage,
    mut demodulator: DemodulatorStage,
    settings: &Settings,
    consume: &mut Consumer,
) -> anyhow::Result<Progress> {
    let mut front = Front { reader, scanner };
    let mut block = Block::with_room(LONE_BLOCK_BYTES);
    let mut read_bytes = 0;
    let pool = loop {
        let end = front.advance(&mut block, settings.stop.load(Ordering::Relaxed));
        for output in demodulator.process(&block).chain([Output::Progress(block.progress)]) {
            if consume(output)?.is_break() {
                return Ok(block.progress);
            }
        }
        if let Some(end) = end {
            return end.map(|()| block.progress);
        }
        let was_short = read_bytes <= SHORT_FILE_BYTES;
        read_bytes += block.bytes().len() as u64;
        if was_short
            && read_bytes > SHORT_FILE_BYTES
            && let Some(pool) = demodulator.start_pool(settings)?
        {
            break pool;
        }
    };

    let (latest, abandoned) = (LatestProgress::default(), AtomicBool::new(false));
    latest.set(block.progress);
    let stopping = || settings.stop.load(Ordering::Relaxed) || abandoned.load(Ordering::Relaxed);
    let (progress, end) = delivery::run_beside(
        settings,
        &latest,
        consume,
        |outbox| replay(front, demodulator, &pool, outbox, &stopping),
        || abandoned.store(true, Ordering::Relaxed),
    )?;
    end.map(|()| progress)
}

/// Reads and scans. It is one task, as carrying samples to another core costs as much as scanning.
struct Front {
    reader: Reader,
    scanner: ScannerStage,
}

impl Front {
    /// Makes `block` the next one. After the last there is a result: how the stream ended.
    fn advance(&mut self, block: &mut Block, stops: bool) -> Option<anyhow::Result<()>> {
        let more = if stops { Ok(false) } else { self.reader.fill(block) };
        let end = (!matches!(more, Ok(true))).then(|| more.map(drop));
        if end.is_some() {
            *block = Block::last();
        }
        self.scanner.process(block);
        end
    }
}

/// The stages and blocks that no task has in hand.
struct Idle {
    front: Option<Front>,
    demodulator: Option<DemodulatorStage>,
    /// The last is taken first, as it is still in the cache.
    empty: Vec<Block>,
    scanned: VecDeque<Block>,
    end: anyhow::Result<()>,
}

struct Replay<'a> {
    idle: Mutex<Idle>,
    outbox: &'a Outbox<'a>,
    stopping: &'a (dyn Fn() -> bool + Sync),
}

/// Sends the file's outputs to `outbox`, and returns how reading ended.
fn replay(
    front: Front,
    demodulator: DemodulatorStage,
    pool: &ThreadPool,
    outbox: &Outbox,
    stopping: &(dyn Fn() -> bool + Sync),
) -> anyhow::Result<()> {
    let idle = Mutex::new(Idle {
        front: Some(front),
        demodulator: Some(demodulator),
        empty: std::iter::repeat_with(|| Block::with_room(POOL_BLOCK_BYTES))
            .take(POOL_BLOCKS)
            .collect(),
        scanned: VecDeque::new(),
        end: Ok(()),
    });
    let replay = Replay { idle, outbox, stopping };
    pool.scope(|scope| replay.resume(scope, replay.idle()));
    replay.idle.into_inner().unwrap_or_else(PoisonError::into_inner).end
}

impl Replay<'_> {
    fn idle(&self) -> MutexGuard<'_, Idle> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts each idle stage that has a block. A thread takes its newest task first, so the one that
    /// scanned a block goes on to demodulate it.
    fn resume<'s>(&'s self, scope: &Scope<'s>, mut idle: MutexGuard<Idle>) {
        let Idle { front, empty, scanned, demodulator, .. } = &mut *idle;
        if !empty.is_empty()
            && let Some(front) = front.take()
            && let Some(block) = empty.pop()
        {
            scope.spawn(|scope| self.scan(scope, front, block));
        }
        if !scanned.is_empty()
            && let Some(demodulator) = demodulator.take()
            && let Some(block) = scanned.pop_front()
        {
            scope.spawn(|scope| self.demodulate(scope, demodulator, block));
        }
    }

    fn scan<'s>(&'s self, scope: &Scope<'s>, mut front: Front, mut block: Block) {
        let end = front.advance(&mut block, (self.stopping)());
        let mut idle = self.idle();
        idle.scanned.push_back(block);
        match end {
            Some(end) => idle.end = end,
            None => idle.front = Some(front),
        }
        self.resume(scope, idle);
    }

    fn demodulate<'s>(&'s self, scope: &Scope<'s>, mut stage: DemodulatorStage, block: Block) {
        if self.outbox.send(stage.process(&block), block.progress) {
            let mut idle = self.idle();
            idle.demodulator = Some(stage);
            idle.empty.push(block);
            self.resume(scope, idle);
        }
    }
}
