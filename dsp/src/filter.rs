//! Polyphase FIR filter with a Kaiser window: the design of the low-pass filter that takes samples between samples.

use std::f64::consts::PI;

/// Positions are rounded to 1/64 of a sample, which turns the highest tone by 0.02 rad at most.
const PHASE_BITS: u32 = 6;
const FRACTION_BITS: u32 = 32;

/// A Kaiser-windowed sinc, tabulated for each position between two input samples.
#[derive(Debug)]
pub(crate) struct Polyphase {
    length: usize,
    /// A row for each phase.
    taps: Vec<Taps>,
}

/// Eight taps, each twice: for I and for Q.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Taps(pub [f32; 16]);

impl Polyphase {
    /// A filter that halves the amplitude at `cutoff`, falls within `transition` around it, and holds
    /// its stop band `stop_db` down. Frequencies are shares of the input rate.
    pub fn new(cutoff: f64, transition: f64, stop_db: f64) -> Self {
        // Kaiser's formulas for the length and the window.
        let length = ((stop_db - 8.0) / (14.36 * transition)).round() as usize;
        let length = length.next_multiple_of(8);
        let beta = 0.1102 * (stop_db - 8.7);
        let gain = 2.0 * cutoff / bessel_i0(beta);
        let phases = 1 << PHASE_BITS;
        // One side of the symmetric response, at every phase.
        let side = length / 2 * phases;
        let response = |step: usize| {
            let window = bessel_i0(beta * (1.0 - (step as f64 / side as f64).powi(2)).sqrt());
            (gain * sinc(2.0 * cutoff * step as f64 / phases as f64) * window) as f32
        };
        let response: Vec<f32> = (0..=side).map(response).collect();
        let mut taps = Vec::with_capacity(2 * length * phases);
        for middle in side - phases..side {
            taps.extend((0..length).flat_map(|tap| [response[middle.abs_diff(tap * phases)]; 2]));
        }
        Self { length, taps: taps.as_chunks().0.iter().copied().map(Taps).collect() }
    }

    /// How many input samples are used on each side of a position.
    pub fn reach(&self) -> usize {
        self.length / 2 + 1
    }

    /// The share of the power of white noise that passes.
    pub fn noise_gain(&self) -> f32 {
        let squares = self.taps.iter().flat_map(|taps| taps.0).map(|tap| tap * tap);
        squares.sum::<f32>() / (2 << PHASE_BITS) as f32
    }

    /// The length in groups of eight taps.
    pub fn groups(&self) -> usize {
        self.length / 8
    }

    /// Goes through the positions `start + n * step`.
    #[inline(always)]
    pub fn positions(&self, start: f64, step: f64) -> Positions<'_> {
        let fixed = |value: f64| (value * (1_u64 << FRACTION_BITS) as f64) as i64 as u64;
        let half_phase = 1 << (FRACTION_BITS - PHASE_BITS - 1);
        Positions {
            taps: &self.taps,
            position: fixed(start - (self.length / 2 - 1) as f64) + half_phase,
            step: fixed(step),
        }
    }
}

/// Evenly spaced positions in fixed point, each shifted to its first tap.
pub(crate) struct Positions<'a> {
    taps: &'a [Taps],
    position: u64,
    step: u64,
}

impl<'a> Positions<'a> {
    /// The first input sample of the next position, and its taps. The caller repeats the filter's
    /// `groups`, so that it can be a constant.
    #[inline(always)]
    pub fn advance(&mut self, groups: usize) -> (usize, &'a [Taps]) {
        let phase = (self.position >> (FRACTION_BITS - PHASE_BITS)) as usize % (1 << PHASE_BITS);
        let first = (self.position >> FRACTION_BITS) as usize;
        self.position += self.step;
        (first, &self.taps[..groups << PHASE_BITS][groups * phase..][..groups])
    }
}

pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

fn bessel_i0(x: f64) -> f64 {
    (1..16).rev().fold(1.0, |sum, k| 1.0 + sum * (x * x / f64::from(4 * k * k)))
}
