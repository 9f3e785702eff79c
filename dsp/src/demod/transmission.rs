//! What is known about a meter's transmission after an attempt to read it.

use std::ops::Range;

pub(crate) use super::blocks::VerifiedFrame;
use super::blocks::{BlockReader, FIRST_BYTES};
use super::lock::Lock;
use super::plan::Plan;
use super::word::{Detector, Word};
use crate::mode::Framing;

/// A meter that was heard. Positions are in the baseband.
#[derive(Debug)]
pub(crate) struct Transmission {
    pub framing: &'static Framing,
    /// From the start of the preamble to the end of the frame or, if its length is unknown, the header.
    pub span: Range<f64>,
    pub sync_end: f64,
    pub is_swapped: bool,
    pub power: f32,
    pub chip_samples: f32,
    /// The power in a sample that is not explained.
    pub noise: f32,
    /// Whether its length could be read.
    pub has_header: bool,
    /// Turns in each sample.
    pub carrier_step: f32,
    pub frame: Option<VerifiedFrame>,
    /// What the coherent detector began with, if it was the one.
    pub start_lock: Option<Lock>,
    /// Whether the search has considered subtracting it unverified.
    pub has_had_trial: bool,
}

impl Transmission {
    /// Whether this failure shares the air with `other`. A header that fails may belong to a frame that
    /// is much longer, so it counts for `overrun` samples more.
    pub fn may_overlap(&self, other: &Self, overrun: f64) -> bool {
        self.span.end + overrun > other.span.start && self.span.start < other.span.end
    }

    /// Describes the last read. Its preamble was first seen at `preamble_start`, and is at least
    /// `least_preamble_chips` long.
    pub(super) fn of(
        blocks: &BlockReader,
        plan: &Plan,
        framing: &'static Framing,
        (preamble_start, least_preamble_chips): (f64, usize),
        frame: Option<VerifiedFrame>,
    ) -> Self {
        let [start, end] = blocks.locks;
        let words = &blocks.tracker.words[..];
        let mean = |words: &[Word], value: fn(&Word) -> f32| {
            words.iter().map(value).sum::<f32>() / words.len() as f32
        };
        let before_sync = |chips: usize| {
            start.position - (chips + framing.sync.len()) as f64 * start.chip_samples
        };
        let unread_chips = (2 * blocks.claimed_bytes.unwrap_or(FIRST_BYTES) - words.len())
            * framing.code.chips_per_word;
        // Past a failure the lock may have followed anything.
        let trusted = if frame.is_some() { words } else { &words[..1] };
        let power = mean(trusted, |word| word.amplitude).powi(2);
        Self {
            framing,
            span: preamble_start
                .clamp(
                    before_sync(plan.waveform.preamble_chips.1),
                    before_sync(least_preamble_chips),
                )
                .max(0.0)
                ..end.position + unread_chips as f64 * start.chip_samples,
            sync_end: start.position,
            is_swapped: start.index < 0.0,
            power,
            has_header: blocks.claimed_bytes.is_some(),
            chip_samples: start.chip_samples as f32,
            noise: mean(words, |word| word.noise),
            carrier_step: mean(trusted, |word| word.carrier_step),
            frame,
            start_lock: (blocks.tracker.detector == Detector::Coherent).then_some(start),
            has_had_trial: false,
        }
    }
}
