//! The stage that moves bytes from a source into blocks of whole samples.

use anyhow::Context;
use memmap2::MmapMut;
use wmbus_dsp::{SampleFormat, Scan};

use super::output::Progress;
use super::source::{Delivery, Pace, Source};

/// A stretch of the stream on its way through the stages.
#[derive(Default)]
pub(super) struct Block {
    /// `None` until the block is first read into.
    memory: Option<MmapMut>,
    room_bytes: usize,
    filled: usize,
    /// What interrupts the stream before these samples, if anything does.
    pub gap: Option<Gap>,
    /// The scanner's findings in the gap, and in the samples.
    pub gap_scan: Scan,
    pub scan: Scan,
    /// The state of the stream after these samples.
    pub progress: Progress,
    pub is_last: bool,
}

/// An interruption of the stream.
#[derive(Clone, Copy, Default)]
pub(super) struct Gap {
    pub reported: u64,
    pub reported_samples: u64,
    pub dropped_samples: u64,
}

impl Block {
    pub fn with_room(room_bytes: usize) -> Self {
        Self { room_bytes, ..Self::default() }
    }

    /// The end of the stream: an empty gap, which makes the receiver give up all it holds.
    pub fn last() -> Self {
        Self { gap: Some(Gap::default()), is_last: true, ..Self::default() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.memory.as_deref().unwrap_or_default()[..self.filled]
    }

    /// The room for samples. It is mapped so that it starts on a page: on AMD processors, the kernel
    /// takes twice as long to copy to where the allocator would put it, just after that.
    fn buffer(&mut self) -> anyhow::Result<&mut [u8]> {
        if let Some(memory) = self.memory.take() {
            return Ok(self.memory.insert(memory));
        }
        let memory = MmapMut::map_anon(self.room_bytes).context("no memory for samples")?;
        // One page fault in the place of 512, where the kernel is willing.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(self.memory.insert(memory))
    }
}

pub(super) struct Reader {
    source: Box<dyn Source>,
    sample_bytes: usize,
    /// The start of a sample that the last read split.
    split_sample: Vec<u8>,
    /// An interruption that the next block has to carry.
    gap: Option<Gap>,
}

impl Reader {
    pub fn new(source: Box<dyn Source>, format: SampleFormat) -> Self {
        Self {
            source,
            sample_bytes: format.bytes_per_sample(),
            split_sample: Vec::new(),
            gap: None,
        }
    }

    pub fn pace(&self) -> Pace {
        self.source.pace()
    }

    /// Reads once into `block`, which may stay empty. False at the end of the stream.
    pub fn fill(&mut self, block: &mut Block) -> anyhow::Result<bool> {
        let more = self.read(block)?;
        block.gap = self.gap.take();
        Ok(more)
    }

    fn read(&mut self, block: &mut Block) -> anyhow::Result<bool> {
        let carried = self.split_sample.len();
        block.filled = 0;
        let buffer = block.buffer()?;
        buffer[..carried].copy_from_slice(&self.split_sample);
        match self.source.read(&mut buffer[carried..])? {
            Delivery::Bytes(read) => {
                let end = buffer.len().min(carried + read);
                let whole = end - end % self.sample_bytes;
                self.split_sample.clear();
                self.split_sample.extend(&buffer[whole..end]);
                block.filled = whole;
            }
            Delivery::Gap { samples } => {
                self.split_sample.clear();
                let gap = self.gap.get_or_insert_default();
                gap.reported += 1;
                gap.reported_samples = gap.reported_samples.saturating_add(samples);
            }
            Delivery::Nothing => {}
            Delivery::End => return Ok(false),
        }
        Ok(true)
    }

    /// Reads once into `block`, and counts the samples as dropped. False at the end of the stream.
    pub fn discard(&mut self, block: &mut Block) -> anyhow::Result<bool> {
        let more = self.read(block)?;
        if block.filled > 0 {
            self.gap.get_or_insert_default().dropped_samples +=
                (block.filled / self.sample_bytes) as u64;
        }
        Ok(more)
    }

    /// An empty block for the interruption that no block has carried yet, if there is one.
    pub fn last_gap(&mut self) -> Option<Block> {
        self.gap.take().map(|gap| Block { gap: Some(gap), ..Block::default() })
    }
}
