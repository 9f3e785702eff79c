//! The phase of a decoded frame, as one cubic for each chip, and the steps that fit it to the samples.
//!
//! Phases are in turns, and positions in samples from the start of the stretch being worked on.

use std::array::from_fn;
use std::ops::Range;

use crate::math::invert;

/// A transmitter's filter is linear in the chips. The phase within a chip depends on this many of
/// them: the next one, itself, and those before.
const NEIGHBOURS: usize = 5;
pub(super) const EARLIER: usize = NEIGHBOURS - 2;

/// The places that samples have in their chips are surveyed on this many chips.
const SURVEYED_CHIPS: usize = 48;

/// Added to the diagonals of the normal equations, as a share of them. Some data has too few patterns
/// of chips, and some chip rates too few places, to tell all terms apart.
const RIDGE: f64 = 0.004;

/// Four samples side by side, or the terms of a cubic.
type Four = [f32; 4];

/// One chip of the model. The next one's start is its end.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Piece {
    pub start: f32,
    /// +1 or −1, or 0 for the bare carrier.
    pub level: f32,
    /// At its middle, and gained across it, without the pulse shape.
    pub phase: f32,
    pub slope: f32,
    /// Turns in each sample.
    pub carrier_step: f32,
}

#[derive(Default)]
pub(super) struct PhaseModel {
    /// With room on both sides of `chips`.
    pub pieces: Vec<Piece>,
    pub chips: Range<usize>,
    /// The phase of each sample, and then some padding.
    pub measured: Vec<f32>,
    /// What each neighbour's level adds to a chip's cubic.
    pub shape: [Four; NEIGHBOURS],
}

/// The same angle, within half a turn of 0.
pub(super) fn wrap(turns: f32) -> f32 {
    // Adding this leaves no bits for the fraction, which rounds faster than a call would.
    const ROUNDER: f32 = 12_582_912.0;
    turns - ((turns + ROUNDER) - ROUNDER)
}

impl PhaseModel {
    /// The samples of some chips.
    pub fn samples(&self, chips: Range<usize>) -> Range<usize> {
        let first =
            |chip: usize| ((self.pieces[chip].start + 1.0) as usize).min(self.measured.len() - 4);
        first(chips.start)..first(chips.end).max(first(chips.start))
    }

    /// The mean of the measured phase less the model's, over one chip.
    #[inline]
    pub fn mean_error(&self, chip: usize) -> f32 {
        let mut sums = [0.0; 4];
        let count = self.visit_errors(chip, |_, errors| sums = from_fn(|n| sums[n] + errors[n]));
        total(sums) / count.max(1) as i32 as f32
    }

    /// The measured phase less the model's, at the sample nearest to the middle of a chip.
    pub fn error_at_middle(&self, chip: usize) -> f32 {
        let (piece, end) = (self.pieces[chip], self.pieces[chip + 1].start);
        let middle = (piece.start + end) / 2.0;
        let sample = ((middle + 0.5) as usize).min(self.measured.len() - 1);
        let place = (sample as i32 as f32 - middle) / (end - piece.start);
        self.measured[sample] - piece.phase - place * piece.slope
    }

    /// Writes the model's phase for the samples of `chips` into `turns`, which is as long as `measured`.
    pub fn draw(&self, chips: Range<usize>, turns: &mut [f32]) {
        for chip in chips {
            self.visit(chip, |first, _, phases, _| {
                turns[first..first + 4].copy_from_slice(&phases)
            });
        }
    }

    /// Adds to each chip's phase, given for its middle.
    pub fn add_phases(&mut self, phases: impl Fn(usize) -> f32) {
        let pieces = &mut self.pieces[self.chips.clone()];
        let (last, mut before, mut now) = (pieces.len() - 1, phases(0), phases(0));
        for (n, piece) in pieces.iter_mut().enumerate() {
            let after = phases(last.min(n + 1));
            piece.phase += now;
            piece.slope += wrap(after - before) / 2.0;
            (before, now) = (now, after);
        }
    }

    /// Regresses the errors on the neighbours' levels and the place in the chip. The two are taken
    /// for independent, so that the normal equations fall into one small set for each.
    pub fn fit_shape(&mut self) {
        let mut moments = [[0.0_f32; 4]; NEIGHBOURS];
        let mut lags = [0.0_f32; NEIGHBOURS];
        for chip in self.chips.clone() {
            let mut sums = [[0.0; 4]; 4];
            self.visit_errors(chip, |places, mut terms| {
                for sums in &mut sums {
                    *sums = from_fn(|n| sums[n] + terms[n]);
                    terms = from_fn(|n| terms[n] * places[n]);
                }
            });
            let (sums, levels) = (sums.map(total), self.levels(chip));
            for ((moments, lag), level) in moments.iter_mut().zip(&mut lags).zip(levels) {
                *moments = from_fn(|power| moments[power] + level * sums[power]);
                *lag += level * levels[0];
            }
        }
        let by_level = solver::<NEIGHBOURS>(|row, column| lags[row.abs_diff(column)]);
        let powers = self.survey_places();
        let by_place = solver::<4>(|row, column| powers[row + column]);
        for (terms, by_level) in self.shape.iter_mut().zip(by_level) {
            let mixed: Four =
                from_fn(|power| by_level.iter().zip(&moments).map(|(a, b)| a * b[power]).sum());
            *terms =
                from_fn(|power| terms[power] + total(from_fn(|n| by_place[power][n] * mixed[n])));
        }
    }

    /// The sums of the powers of the samples' places, for an average chip.
    fn survey_places(&self) -> [f32; 7] {
        let surveyed = self.chips.clone().step_by((self.chips.len() / SURVEYED_CHIPS) | 1);
        let mut sums = [0.0; 7];
        for chip in surveyed.clone() {
            self.visit(chip, |_, places, _, mut terms| {
                for sum in &mut sums {
                    *sum += total(terms);
                    terms = from_fn(|n| terms[n] * places[n]);
                }
            });
        }
        sums.map(|sum| sum / surveyed.len() as f32)
    }

    #[inline(always)]
    fn levels(&self, chip: usize) -> [f32; NEIGHBOURS] {
        let pieces = &self.pieces[chip - EARLIER..][..NEIGHBOURS];
        from_fn(|n| pieces[n].level)
    }

    /// Calls `take` with the places and the errors of a chip's samples, and returns their number.
    /// Lanes beyond the chip have an error of 0.
    #[inline(always)]
    pub fn visit_errors(&self, chip: usize, mut take: impl FnMut(Four, Four)) -> usize {
        self.visit(chip, |first, places, phases, mask| {
            let measured = &self.measured[first..first + 4];
            take(places, from_fn(|n| mask[n] * wrap(measured[n] - phases[n])));
        })
    }

    /// Calls `take` for every four samples of a chip: with the first of them, their places from −½ to ½,
    /// the model's phases, and 1 for those that are inside the chip.
    #[inline(always)]
    fn visit(&self, chip: usize, mut take: impl FnMut(usize, Four, Four, Four)) -> usize {
        const LANES: Four = [0.0, 1.0, 2.0, 3.0];
        let (piece, samples) = (self.pieces[chip], self.samples(chip..chip + 1));
        let mut terms = [piece.phase, piece.slope, 0.0, 0.0];
        for (level, shape) in self.levels(chip).into_iter().zip(&self.shape) {
            terms = from_fn(|power| terms[power] + level * shape[power]);
        }
        let per_sample = 1.0 / (self.pieces[chip + 1].start - piece.start).max(1.0);
        let mut first = samples.start;
        while first < samples.end {
            let (ahead, left) =
                (first as i32 as f32 - piece.start, (samples.end - first) as i32 as f32);
            let places = LANES.map(|lane| (ahead + lane) * per_sample - 0.5);
            let phases =
                places.map(|at| terms[0] + at * (terms[1] + at * (terms[2] + at * terms[3])));
            take(first, places, phases, LANES.map(|lane| if lane < left { 1.0 } else { 0.0 }));
            first += 4;
        }
        samples.len()
    }
}

#[inline(always)]
pub(super) fn total([a, b, c, d]: Four) -> f32 {
    (a + c) + (b + d)
}

/// The inverse of a matrix of normal equations.
fn solver<const N: usize>(entry: impl Fn(usize, usize) -> f32) -> [[f32; N]; N] {
    let entry = |row, column| match f64::from(entry(row, column)) {
        value if row == column => value * (1.0 + RIDGE) + 1e-9,
        value => value,
    };
    invert::<N>(from_fn(|row| from_fn(|column| entry(row, column))))
        .map(|row| row.map(|value| value as f32))
}
