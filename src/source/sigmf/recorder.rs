//! Records a live stream, whole or only around its bursts.

use std::collections::VecDeque;
use std::fs::OpenOptions;
use std::ops::Range;
use std::path::Path;

use anyhow::ensure;

use super::{Pair, Writer};
use crate::source::{Clock, Input};

/// How long samples are held back: longer than the report of a burst can lag behind its start.
const HELD_S: f64 = 0.75;

/// The air kept before a burst, from which a replay learns the noise floor, and after it.
const LEAD_S: f64 = 0.03;
const TAIL_S: f64 = 0.01;

pub(crate) struct Recorder {
    writer: Writer,
    clock: Clock,
    sample_rate_hz: f64,
    sample_bytes: usize,
    bursts_only: bool,
    /// Blocks that may yet turn out to hold a burst, each with the position of its first sample.
    held: VecDeque<(u64, Vec<u8>)>,
    /// The stretches to keep, in the order of their starts.
    wanted: Vec<Range<u64>>,
}

impl Recorder {
    /// Begins a recording of `input`. An existing one is never overwritten.
    pub fn create(path: &Path, input: &Input, bursts_only: bool) -> anyhow::Result<Self> {
        let paths = Pair::of(path);
        for path in [&paths.meta, &paths.data] {
            ensure!(!path.exists(), "{} exists; record under another name", path.display());
        }
        let mut options = OpenOptions::new();
        Ok(Self {
            writer: Writer::create(
                paths,
                options.write(true).create_new(true),
                input.config,
                &input.name,
            )?,
            clock: input.clock.clone(),
            sample_rate_hz: input.config.sample_rate_hz,
            sample_bytes: input.config.sample_format.bytes_per_sample(),
            bursts_only,
            held: VecDeque::new(),
            wanted: Vec::new(),
        })
    }

    /// Takes the next whole samples.
    pub fn push(&mut self, first_sample: u64, bytes: Vec<u8>) -> anyhow::Result<()> {
        if !self.bursts_only {
            return self.write(first_sample, &bytes);
        }
        // The bursts in this block are still to be reported, so only its start counts as the present.
        self.release_before(first_sample.saturating_sub(self.samples_in(HELD_S)))?;
        self.held.push_back((first_sample, bytes));
        Ok(())
    }

    /// Marks a burst, decoded or not, to be kept.
    pub fn keep(&mut self, burst: Range<u64>) {
        if self.bursts_only {
            let start = burst.start.saturating_sub(self.samples_in(LEAD_S));
            let place = self.wanted.partition_point(|wanted| wanted.start <= start);
            self.wanted.insert(place, start..burst.end + self.samples_in(TAIL_S));
        }
    }

    /// Writes what is still held back.
    pub fn finish(mut self) -> anyhow::Result<()> {
        self.release_before(u64::MAX)
    }

    fn release_before(&mut self, position: u64) -> anyhow::Result<()> {
        let sample_bytes = self.sample_bytes;
        let end_of = |(first, bytes): &(u64, Vec<u8>)| first + (bytes.len() / sample_bytes) as u64;
        while let Some(block) = self.held.pop_front_if(|block| end_of(block) <= position) {
            let (end, (first, bytes)) = (end_of(&block), block);
            let offset = |sample: u64| (sample - first) as usize * sample_bytes;
            let mut written = first;
            for wanted in self.wanted.clone() {
                let part = wanted.start.max(written)..wanted.end.min(end);
                if !part.is_empty() {
                    self.write(part.start, &bytes[offset(part.start)..offset(part.end)])?;
                    written = part.end;
                }
            }
            self.wanted.retain(|wanted| wanted.end > end);
        }
        Ok(())
    }

    fn write(&mut self, first_sample: u64, bytes: &[u8]) -> anyhow::Result<()> {
        self.writer.write(first_sample, bytes, || self.clock.time_of(first_sample))
    }

    fn samples_in(&self, seconds: f64) -> u64 {
        (seconds * self.sample_rate_hz) as u64
    }
}
