//! The two halves of the receiver, each as a stage that works on blocks.

use std::sync::Arc;
use std::vec::Drain;

use anyhow::Context;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use rayon::ThreadPool;
use rayon::prelude::*;
use wmbus_dsp::{Demodulator, Event, SampleFormat, Scanner, Workers};

use super::reader::Block;
use super::{Output, Progress, Settings, TICK};

/// Finds the bursts in each block, and keeps count of the stream.
pub(super) struct ScannerStage {
    scanner: Scanner,
    sample_bytes: usize,
    progress: Progress,
}

impl ScannerStage {
    pub fn new(scanner: Scanner, format: SampleFormat) -> Self {
        Self { scanner, sample_bytes: format.bytes_per_sample(), progress: Progress::default() }
    }

    pub fn process(&mut self, block: &mut Block) {
        let progress = &mut self.progress;
        if let Some(gap) = block.gap {
            let missing = gap.reported_samples.saturating_add(gap.dropped_samples);
            self.scanner.skip(missing, &mut block.gap_scan);
            progress.samples = progress.samples.saturating_add(missing);
            progress.gaps += gap.reported;
            progress.gap_samples = progress.gap_samples.saturating_add(gap.reported_samples);
            progress.dropped_samples += gap.dropped_samples;
        }
        let mut scan = std::mem::take(&mut block.scan);
        self.scanner.scan(block.bytes(), &mut scan);
        block.scan = scan;
        progress.samples =
            progress.samples.saturating_add((block.bytes().len() / self.sample_bytes) as u64);
        progress.levels = self.scanner.levels();
        block.progress = *progress;
    }

    /// Processes a block and sends it on. False if nobody takes it.
    fn forward(&mut self, mut block: Block, scanned: &Sender<Block>) -> bool {
        self.process(&mut block);
        scanned.send(block).is_ok()
    }

    pub fn run(
        mut self,
        read: &Receiver<Block>,
        scanned: &Sender<Block>,
        stopping: impl Fn() -> bool,
    ) {
        loop {
            let goes_on = match read.recv_timeout(TICK) {
                Ok(block) => self.forward(block, scanned),
                Err(RecvTimeoutError::Timeout) => !stopping(),
                Err(RecvTimeoutError::Disconnected) => false,
            };
            if !goes_on {
                self.forward(Block::last(), scanned);
                return;
            }
        }
    }
}

/// Decodes the bursts of each block on a pool.
pub(super) struct DemodulatorStage {
    demodulator: Demodulator,
    /// `None` with one thread.
    pool: Option<Arc<ThreadPool>>,
    events: Vec<Event>,
    outputs: Vec<Output>,
    forward_samples: bool,
    sample_bytes: usize,
}

impl DemodulatorStage {
    pub fn new(
        demodulator: Demodulator,
        threads: usize,
        settings: &Settings,
    ) -> anyhow::Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|n| format!("burst-{n}"));
        let pool = (threads > 1).then(|| builder.build()).transpose();
        Ok(Self {
            demodulator,
            pool: pool.with_context(|| format!("cannot start {threads} threads"))?.map(Arc::new),
            events: Vec::new(),
            outputs: Vec::new(),
            forward_samples: settings.forward_samples,
            sample_bytes: settings.receiver.sample_format.bytes_per_sample(),
        })
    }

    pub fn pool(&self) -> Option<Arc<ThreadPool>> {
        self.pool.clone()
    }

    pub fn process(&mut self, block: &Block) -> Drain<'_, Output> {
        let outputs = &mut self.outputs;
        let workers = Pool(self.pool.as_deref());
        if block.gap.is_some() {
            self.demodulator.push(&[], &block.gap_scan, &workers, &mut self.events);
            outputs.extend(self.events.drain(..).map(Output::Event));
        }
        let bytes = block.bytes();
        if self.forward_samples && !bytes.is_empty() {
            let first_sample = block.progress.samples - (bytes.len() / self.sample_bytes) as u64;
            outputs.push(Output::Samples { first_sample, bytes: bytes.to_vec() });
        }
        self.demodulator.push(bytes, &block.scan, &workers, &mut self.events);
        outputs.extend(self.events.drain(..).map(Output::Event));
        outputs.drain(..)
    }

    /// Processes a block and sends its outputs on. False if nobody takes them.
    pub fn forward(&mut self, block: &Block, consumer: &Sender<Output>) -> bool {
        let outputs = self.process(block);
        // Progress must not use up the room that frames have while the consumer is stuck.
        let reports = outputs.len() > 0 || consumer.is_empty() || block.is_last;
        let progress = reports.then_some(Output::Progress(block.progress));
        outputs.chain(progress).all(|output| consumer.send(output).is_ok())
    }

    /// Runs as one of the pool's threads, so that a block with one burst wakes no other.
    pub fn run(
        self,
        scanned: &Receiver<Block>,
        recycle: &Sender<Block>,
        consumer: &Sender<Output>,
    ) {
        match self.pool() {
            Some(pool) => pool.install(|| self.serve(scanned, recycle, consumer)),
            None => self.serve(scanned, recycle, consumer),
        }
    }

    fn serve(
        mut self,
        scanned: &Receiver<Block>,
        recycle: &Sender<Block>,
        consumer: &Sender<Output>,
    ) {
        for block in scanned {
            if !self.forward(&block, consumer) {
                return;
            }
            // Once the reader has gone, blocks are no longer needed.
            let _ = recycle.try_send(block);
        }
    }
}

/// A rayon pool, or the current thread.
struct Pool<'a>(Option<&'a ThreadPool>);

impl Workers for Pool<'_> {
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        match self.0 {
            Some(pool) if items.len() > 1 => {
                pool.install(|| items.par_iter_mut().with_max_len(1).for_each(&work));
            }
            _ => items.iter_mut().for_each(work),
        }
    }
}
