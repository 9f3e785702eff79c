//! Piecewise cubic model of a decoded frame's phase, with a least-squares fit of its pulse shape.
//!
//! Phases are in turns, and positions in samples from the start of the stretch being worked on.

use std::array::from_fn;
use std::ops::Range;

use crate::kernels::{self, Cubic};
use crate::math::invert;

/// A transmitter's filter is linear in the chips. The phase within a chip depends on this many of
/// them: the next one, itself, and those before.
const NEIGHBOURS: usize = 5;
pub(super) const EARLIER: usize = NEIGHBOURS - 2;

/// The places that samples have in their chips are surveyed on this many chips, to save time.
const SURVEYED_CHIPS: usize = 48;

/// Added to the diagonals of the normal equations, as a share of them. Some data has too few patterns
/// of chips, and some chip rates too few places, to tell all terms apart.
const RIDGE: f64 = 0.004;

/// The terms of a cubic, or something for each of them.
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
    /// Scratch, with an entry for each chip.
    cubics: Vec<Cubic>,
    moments: Vec<Four>,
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
        let [first, end] =
            [chips.start, chips.end].map(|chip| self.sample_at(self.pieces[chip].start));
        first as usize..end.max(first) as usize
    }

    /// The first sample after `position`.
    #[inline(always)]
    fn sample_at(&self, position: f32) -> u32 {
        ((position + 1.0) as i32).clamp(0, self.measured.len() as i32 - 4) as u32
    }

    /// The model of one chip, whose places run from −½ to ½.
    #[inline(always)]
    pub fn cubic(&self, chip: usize) -> Cubic {
        let (piece, end) = (&self.pieces[chip], self.pieces[chip + 1].start);
        let mut terms = [piece.phase, piece.slope, 0.0, 0.0];
        for (neighbour, shape) in self.neighbours(chip).iter().zip(&self.shape) {
            terms = from_fn(|power| terms[power] + neighbour.level * shape[power]);
        }
        let (first_sample, place_step) =
            (self.sample_at(piece.start), 1.0 / (end - piece.start).max(1.0));
        Cubic {
            terms,
            first_place: (first_sample as i32 as f32 - piece.start) * place_step - 0.5,
            place_step,
            first_sample,
            samples: self.sample_at(end).saturating_sub(first_sample),
        }
    }

    /// Each sample of one chip, with its measured phase less the model's.
    pub fn errors(&self, chip: usize) -> impl Iterator<Item = (usize, f32)> {
        self.cubic(chip)
            .points()
            .map(|(sample, _, phase)| (sample, wrap(self.measured[sample] - phase)))
    }

    /// The mean of those errors, for each chip.
    pub fn mean_errors(&mut self) -> impl Iterator<Item = f32> {
        self.measure_moments();
        self.moments
            .iter()
            .zip(&self.cubics)
            .map(|(sums, cubic)| sums[0] / cubic.samples.max(1) as f32)
    }

    /// The measured phase less the model's, at the sample nearest to the middle of a chip.
    pub fn error_at_middle(&self, chip: usize) -> f32 {
        let (piece, end) = (self.pieces[chip], self.pieces[chip + 1].start);
        let middle = (piece.start + end) / 2.0;
        let sample = self.sample_at(middle - 0.5) as usize;
        let place = (sample as i32 as f32 - middle) / (end - piece.start);
        self.measured[sample] - piece.phase - place * piece.slope
    }

    /// Writes the model's phase for the samples of all chips into `turns`, which is as long as `measured`.
    pub fn draw(&mut self, turns: &mut [f32]) {
        self.make_cubics();
        kernels::draw_cubics(&self.cubics, turns);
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
        self.measure_moments();
        for (chip, sums) in self.chips.clone().zip(&self.moments) {
            let neighbours = self.neighbours(chip);
            for ((moments, lag), neighbour) in moments.iter_mut().zip(&mut lags).zip(neighbours) {
                *moments = from_fn(|power| moments[power] + neighbour.level * sums[power]);
                *lag += neighbour.level * neighbours[0].level;
            }
        }
        let by_level = solver::<NEIGHBOURS>(|row, column| lags[row.abs_diff(column)]);
        let powers = self.survey_places();
        let by_place = solver::<4>(|row, column| powers[row + column]);
        for (terms, by_level) in self.shape.iter_mut().zip(by_level) {
            let mixed: Four =
                from_fn(|power| by_level.iter().zip(&moments).map(|(a, b)| a * b[power]).sum());
            for (term, by_place) in terms.iter_mut().zip(by_place) {
                *term += by_place.iter().zip(mixed).map(|(a, b)| a * b).sum::<f32>();
            }
        }
    }

    /// The sums of the powers of the samples' places, for an average chip.
    fn survey_places(&self) -> [f32; 7] {
        let surveyed = self.cubics.iter().step_by((self.cubics.len() / SURVEYED_CHIPS) | 1);
        let mut sums = [0.0; 7];
        for (_, place, _) in surveyed.clone().flat_map(Cubic::points) {
            let mut power = 1.0;
            for sum in &mut sums {
                (*sum, power) = (*sum + power, power * place);
            }
        }
        sums.map(|sum| sum / surveyed.len() as f32)
    }

    fn make_cubics(&mut self) {
        let mut cubics = std::mem::take(&mut self.cubics);
        cubics.clear();
        cubics.extend(self.chips.clone().map(|chip| self.cubic(chip)));
        self.cubics = cubics;
    }

    fn measure_moments(&mut self) {
        self.make_cubics();
        self.moments.resize(self.cubics.len(), [0.0; 4]);
        kernels::error_moments(&self.cubics, &self.measured, &mut self.moments);
    }

    #[inline(always)]
    fn neighbours(&self, chip: usize) -> &[Piece] {
        &self.pieces[chip - EARLIER..][..NEIGHBOURS]
    }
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
