//! Maximum-likelihood grid search for carrier, modulation index and timing, on the spectral lines of a
//! preamble.
//!
//! A preamble repeats every two chips, so its power lies in lines half a chip rate apart. Their
//! sizes depend on the modulation index alone, and their phases on the timing.

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::filter::sinc;
use crate::math::{magnitude, parabola_peak, position_of_max};
use crate::mode::Waveform;

/// The grid: fine enough for the fit on the sync word to converge from any point.
const INDEX_STEP: f32 = 0.1;
const TIMING_STEPS: usize = 32;

/// Rounded chips lower the index that a preamble shows, and overshoot raises it.
const INDEX_SPREAD: (f32, f32) = (0.65, 1.3);

/// The most grid points whose timing is searched. A true preamble is among the first few.
const MAX_GUESSES: usize = 8;

pub(crate) struct LineModel {
    /// The lines that matter on each side of the carrier.
    pub(super) harmonics: usize,
    /// For each modulation index, the lines of a zigzag that is centred on an upper chip.
    shapes: Vec<(f32, Vec<f32>)>,
    /// The sizes of those lines, line by line, so that all indices are compared at once.
    sizes: Vec<Vec<f32>>,
    /// For each line, how it turns with each step of delay.
    delays: Vec<[[f32; TIMING_STEPS]; 2]>,
}

/// The preamble that explains a set of lines best.
#[derive(Clone, Copy, Debug)]
pub(super) struct LineFit {
    /// Which of the lines is the carrier.
    pub carrier: usize,
    pub index: f32,
    /// From the lines' instant of reference to the middle of an upper chip, in chips.
    pub delay_chips: f32,
    pub amplitude: f32,
}

impl LineModel {
    pub fn new(waveform: &Waveform) -> Self {
        let index = |deviation_hz: f32, rate_error: f32| {
            2.0 * deviation_hz / (waveform.chip_rate_hz * (1.0 + rate_error))
        };
        let lowest = index(waveform.deviation_hz.0, 0.0) * INDEX_SPREAD.0;
        let highest =
            index(waveform.deviation_hz.1, -waveform.chip_rate_tolerance) * INDEX_SPREAD.1;
        let harmonics = highest.ceil() as i32;
        let line = |index: f32, k: i32| {
            let side = |k: i32| sinc(f64::from(index + k as f32) / 2.0) as f32;
            (side(-k) + if k % 2 == 0 { side(k) } else { -side(k) }) / 2.0
        };
        let indices = (0..)
            .map(|step| lowest + INDEX_STEP * step as f32)
            .take_while(|&index| index <= highest);
        let turn = |k: i32| {
            [f32::cos, f32::sin].map(|part| {
                std::array::from_fn(|step| part(TAU * k as f32 * step as f32 / TIMING_STEPS as f32))
            })
        };
        let shapes: Vec<(f32, Vec<f32>)> = indices
            .map(|index| (index, (-harmonics..=harmonics).map(|k| line(index, k)).collect()))
            .collect();
        Self {
            harmonics: harmonics as usize,
            sizes: (0..=2 * harmonics as usize)
                .map(|line| shapes.iter().map(|(_, shape)| shape[line].abs()).collect())
                .collect(),
            shapes,
            delays: (-harmonics..=harmonics).map(turn).collect(),
        }
    }

    /// Tries each line as the carrier that has `harmonics` others on both sides. `bounds` is scratch.
    pub(super) fn fit(
        &self,
        lines: &[Complex32],
        min_amplitude: f32,
        bounds: &mut Vec<f32>,
    ) -> Option<LineFit> {
        let carriers = lines.len().checked_sub(2 * self.harmonics)?;
        bounds.clear();
        bounds.resize(carriers * self.shapes.len(), 0.0);
        for (first, bounds) in bounds.chunks_exact_mut(self.shapes.len()).enumerate() {
            for (&line, sizes) in lines[first..].iter().zip(&self.sizes) {
                let found = magnitude(line);
                bounds.iter_mut().zip(sizes).for_each(|(bound, size)| *bound += found * size);
            }
        }
        // The fit of the sizes bounds that of the lines themselves, so few guesses need their phases.
        let mut best = None;
        let mut to_beat = min_amplitude;
        for _ in 0..MAX_GUESSES {
            let guess = position_of_max(bounds.iter().copied());
            if std::mem::take(bounds.get_mut(guess)?) <= to_beat {
                break;
            }
            let (first, (index, shape)) =
                (guess / self.shapes.len(), &self.shapes[guess % self.shapes.len()]);
            let (delay_chips, amplitude) = self.best_delay(&lines[first..], shape);
            if amplitude > to_beat {
                best = Some(LineFit {
                    carrier: first + self.harmonics,
                    index: *index,
                    delay_chips,
                    amplitude,
                });
                to_beat = amplitude;
            }
        }
        best
    }

    fn best_delay(&self, lines: &[Complex32], shape: &[f32]) -> (f32, f32) {
        let (mut re, mut im) = ([0.0; TIMING_STEPS], [0.0; TIMING_STEPS]);
        for ((line, size), [cos, sin]) in lines.iter().zip(shape).zip(&self.delays) {
            let line = line * size;
            for step in 0..TIMING_STEPS {
                re[step] += line.re * cos[step] - line.im * sin[step];
                im[step] += line.re * sin[step] + line.im * cos[step];
            }
        }
        let power: [f32; TIMING_STEPS] =
            std::array::from_fn(|step| re[step] * re[step] + im[step] * im[step]);
        let peak = position_of_max(power);
        let around = [TIMING_STEPS - 1, 0, 1].map(|shift| power[(peak + shift) % TIMING_STEPS]);
        (2.0 * (peak as f32 + parabola_peak(around)) / TIMING_STEPS as f32, power[peak].sqrt())
    }
}
