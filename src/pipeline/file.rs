//! Replays a file on the pool alone.
//!
//! Scanning the next block, demodulating the oldest and decoding its bursts are all tasks of one
//! pool. Whichever has more to do gets more of the cores, and no thread is put off its core while
//! others wait for its burst.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crossbeam_channel::Sender;
use rayon::{Scope, ThreadPool};

use super::reader::{Block, Reader};
use super::stages::{DemodulatorStage, ScannerStage};
use super::{Output, Pace, Source};

/// Reads and scans. It is one task, as carrying samples to another core costs as much as scanning.
pub(super) struct Front<S> {
    pub reader: Reader<S>,
    pub scanner: ScannerStage,
}

impl<S: Source> Front<S> {
    /// Makes `block` the next one. After the last there is a result: how the stream ended.
    pub fn advance(&mut self, block: &mut Block, stops: bool) -> Option<anyhow::Result<()>> {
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
struct Idle<S> {
    front: Option<Front<S>>,
    demodulator: Option<DemodulatorStage>,
    /// The last is taken first, as it is still in the cache.
    empty: Vec<Block>,
    scanned: VecDeque<Block>,
    end: anyhow::Result<()>,
}

struct Replay<'a, S> {
    idle: Mutex<Idle<S>>,
    consumer: &'a Sender<Output>,
    stopping: &'a (dyn Fn() -> bool + Sync),
}

/// Sends the file's outputs to `consumer`, and returns how reading ended.
pub(super) fn replay(
    front: Front<impl Source>,
    demodulator: DemodulatorStage,
    pool: &ThreadPool,
    consumer: &Sender<Output>,
    stopping: &(dyn Fn() -> bool + Sync),
) -> anyhow::Result<()> {
    let idle = Mutex::new(Idle {
        front: Some(front),
        demodulator: Some(demodulator),
        empty: std::iter::repeat_with(Block::default).take(Block::count(Pace::File)).collect(),
        scanned: VecDeque::new(),
        end: Ok(()),
    });
    let replay = Replay { idle, consumer, stopping };
    pool.scope(|scope| replay.resume(scope, replay.idle()));
    replay.idle.into_inner().unwrap_or_else(PoisonError::into_inner).end
}

impl<S: Source> Replay<'_, S> {
    fn idle(&self) -> MutexGuard<'_, Idle<S>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts each idle stage that has a block. A thread takes its newest task first, so the one that
    /// scanned a block goes on to demodulate it.
    fn resume<'s>(&'s self, scope: &Scope<'s>, mut idle: MutexGuard<Idle<S>>) {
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

    fn scan<'s>(&'s self, scope: &Scope<'s>, mut front: Front<S>, mut block: Block) {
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
        if stage.forward(&block, self.consumer) {
            let mut idle = self.idle();
            idle.demodulator = Some(stage);
            idle.empty.push(block);
            self.resume(scope, idle);
        }
    }
}
