//! What is known about a meter's transmission after an attempt to read it.

use std::ops::Range;

use crate::cancellation::Envelope;
use crate::decoding::FIRST_BLOCK_BYTES;
use crate::detection::Track;
use crate::mode::{Framing, SYNC_PAIRS};
use crate::model::{Detection, FrameStart, Word};

/// A meter that was heard. Positions are in the baseband.
#[derive(Clone, Debug)]
pub(super) struct Transmission {
    pub framing: &'static Framing,
    pub start: FrameStart,
    pub detection: Detection,
    /// Where the frame ends or, if its length is unknown, the header.
    pub end: f64,
    /// Whether its length could be read.
    pub has_header: bool,
    pub power: f32,
    /// The power in a sample that is not explained.
    pub noise: f32,
    /// Turns in each sample.
    pub carrier_step: f32,
}

impl Transmission {
    /// Describes a `track` whose L-field gave `air_bytes`.
    pub fn new(
        start: FrameStart,
        track: &Track,
        air_bytes: Option<usize>,
        is_verified: bool,
    ) -> Self {
        let (framing, words) = (track.framing(), track.words());
        let mean = |words: &[Word], value: fn(&Word) -> f32| {
            words.iter().map(value).sum::<f32>() / words.len() as f32
        };
        let unread_words = 2 * air_bytes.unwrap_or(FIRST_BLOCK_BYTES) - words.len();
        let unread_chips = (unread_words * framing.code.chips_per_word) as f64;
        // Past a failure the lock may have followed anything.
        let trusted = if is_verified { words } else { &words[..1] };
        Self {
            framing,
            start,
            detection: track.detection(),
            end: track.position() + unread_chips * start.lock.chip_samples,
            has_header: air_bytes.is_some(),
            power: mean(trusted, |word| word.amplitude).powi(2),
            noise: mean(words, |word| word.noise),
            carrier_step: mean(trusted, |word| word.carrier_step),
        }
    }

    /// From the start of the preamble to the end.
    pub fn samples(&self) -> Range<usize> {
        self.start.preamble_start as usize..self.end as usize
    }

    pub fn sync_end(&self) -> f64 {
        self.start.lock.position
    }

    pub fn chip_samples(&self) -> f32 {
        self.start.lock.chip_samples as f32
    }

    pub fn is_swapped(&self) -> bool {
        self.start.lock.index < 0.0
    }

    pub fn envelope(&self) -> Envelope {
        let sync_chips = (self.framing.sync.len() + 2 * SYNC_PAIRS) as f64;
        let first = self.sync_end() - sync_chips * self.start.lock.chip_samples;
        let samples = first as usize..self.end as usize;
        Envelope { samples, power: self.power, chip_samples: self.chip_samples() }
    }

    /// Whether this failure shares the air with `other`. A header that fails may belong to a frame that
    /// is much longer, so it counts for `overrun` samples more.
    pub fn may_overlap(&self, other: &Self, overrun: usize) -> bool {
        let (own, other) = (self.samples(), other.samples());
        own.end + overrun > other.start && own.start < other.end
    }
}
