//! The two halves of the receiver, each as a stage that works on blocks.

use std::sync::Arc;
use std::vec::Drain;

use anyhow::Context;
use rayon::ThreadPool;
use rayon::prelude::*;
use wmbus_dsp::{Demodulator, Event, Scanner, Workers};

use super::output::{Output, Progress};
use super::reader::Block;
use super::settings::{Settings, thread_count};
use super::spectrum::LiveSpectrum;

/// Finds the bursts in each block, and keeps count of the stream.
pub(super) struct ScannerStage {
    scanner: Scanner,
    sample_bytes: usize,
    progress: Progress,
    spectrum: LiveSpectrum,
}

impl ScannerStage {
    pub fn new(scanner: Scanner, settings: &Settings) -> Self {
        Self {
            scanner,
            sample_bytes: settings.receiver.sample_format.bytes_per_sample(),
            progress: Progress::default(),
            spectrum: settings.spectrum.clone(),
        }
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
        self.spectrum.update(&mut self.scanner);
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
    /// It works on the calling thread alone, until its pool is started.
    pub fn new(demodulator: Demodulator, settings: &Settings) -> Self {
        Self {
            demodulator,
            pool: None,
            events: Vec::new(),
            outputs: Vec::new(),
            forward_samples: settings.forward_samples,
            sample_bytes: settings.receiver.sample_format.bytes_per_sample(),
        }
    }

    /// `None` if there is to be one thread.
    pub fn start_pool(&mut self, settings: &Settings) -> anyhow::Result<Option<Arc<ThreadPool>>> {
        let threads = thread_count(settings.threads);
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|n| format!("burst-{n}"));
        let pool = (threads > 1).then(|| builder.build()).transpose();
        self.pool = pool.with_context(|| format!("cannot start {threads} threads"))?.map(Arc::new);
        Ok(self.pool.clone())
    }

    /// Whether processing `block` takes next to no time and gives no output.
    pub fn has_nothing_to_do(&self, block: &Block) -> bool {
        !self.forward_samples
            && block.gap.is_none()
            && block.scan.is_empty()
            && self.demodulator.is_idle()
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
}

/// A rayon pool, or the current thread.
struct Pool<'a>(Option<&'a ThreadPool>);

impl Workers for Pool<'_> {
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        match self.0 {
            Some(pool) if items.len() > 1 => {
                // One queue keeps the order, longest first, in which the threads finish together.
                pool.install(|| items.iter_mut().par_bridge().for_each(&work));
            }
            _ => items.iter_mut().for_each(work),
        }
    }
}
