//! A pair of matched filters for the two tones, read out every half chip.

use num_complex::Complex32;

use crate::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::math::{correlate_tones, magnitude};
use crate::model::Lock;

/// The most chips that are measured at once.
pub(super) const MAX_CHIPS: usize = 16;

/// Filters that are closer than a chip rate overlap, so they stay this far apart however small the
/// deviation is. They are redrawn when the index has moved by the tolerance.
const MIN_FILTER_INDEX: f32 = 0.9;
const INDEX_TOLERANCE: f32 = 0.04;

/// The magnitudes of the lower and the upper tone's filter.
pub(super) type Strengths = [f32; 2];

/// The outputs of both filters over two adjoining half chips.
pub(super) type Halves = [[Complex32; 2]; 2];

#[derive(Default)]
pub(super) struct ToneFilters {
    samples: Vec<Complex32>,
    /// The upper tone, drawn for `index`. The lower one is its conjugate.
    tone: Vec<Complex32>,
    index: f32,
    halves: Vec<[Complex32; 2]>,
    strengths: Vec<Strengths>,
}

/// What the filters gave for a few chips.
pub(super) struct ToneOutputs<'a> {
    /// The modulation index that they were tuned to.
    pub index: f32,
    /// For each chip: the window across its opening edge, the chip itself, and its strengths.
    pub edges: &'a [Halves],
    pub chips: &'a [Halves],
    pub strengths: &'a [Strengths],
    tone: &'a [Complex32],
    per_chip: usize,
}

impl ToneFilters {
    /// Makes the next measurement independent of all before it.
    pub fn reset(&mut self) {
        self.tone.clear();
    }

    /// Filters `chips` chips from the lock's position on.
    pub fn measure(
        &mut self,
        per_chip: usize,
        baseband: &mut Baseband,
        lock: &Lock,
        chips: usize,
    ) -> Result<ToneOutputs<'_>, NeedsSamples> {
        let half = per_chip / 2;
        let index = lock.index.abs().max(MIN_FILTER_INDEX).copysign(lock.index);
        if self.tone.is_empty() || (index - self.index).abs() > INDEX_TOLERANCE {
            self.index = index;
            self.tone.clear();
            self.tone.resize((2 * MAX_CHIPS + 1) * half, Complex32::ONE);
            kernels::rotate(&mut self.tone, 0.0, index / 2.0 / per_chip as f32);
        }
        self.samples.resize((2 * chips + 1) * half, Complex32::ZERO);
        baseband.interpolate(lock.sampling(-0.5, per_chip), &mut self.samples)?;
        let halves = self.samples.chunks_exact(half).zip(self.tone.chunks_exact(half));
        self.halves.clear();
        self.halves.extend(halves.map(|(samples, tone)| correlate_tones(samples, tone)));
        let (edges, chips) = (self.halves.as_chunks().0, self.halves[1..].as_chunks().0);
        self.strengths.clear();
        self.strengths.extend(chips.iter().map(strengths));
        let (index, strengths, tone) = (self.index, &self.strengths, &self.tone);
        Ok(ToneOutputs { index, edges, chips, strengths, tone, per_chip })
    }
}

impl ToneOutputs<'_> {
    /// For each chip, the output of each filter as the phase stood at its middle.
    pub fn at_middles(&self) -> impl Iterator<Item = [Complex32; 2]> {
        let middles = self.tone.iter().step_by(self.per_chip).skip(1);
        self.chips.iter().zip(middles).map(|([first, second], middle)| {
            [(first[0] + second[0]) * middle.conj(), (first[1] + second[1]) * middle]
        })
    }
}

/// The strengths in the window that two halves make up.
pub(super) fn strengths([first, second]: &Halves) -> Strengths {
    [0, 1].map(|tone| magnitude(first[tone] + second[tone]))
}
