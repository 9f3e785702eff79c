//! Reads carrier, deviation and timing off the spectral lines of a preamble.
//!
//! A preamble repeats every two chips, so its power lies in lines half a chip rate apart. Their
//! sizes depend on the modulation index alone, and their phases on the timing.

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::filter::sinc;
use crate::math::{magnitude, parabola_peak, position_of_max};
use crate::mode::Waveform;

const INDEX_STEP: f32 = 0.1;
const TIMING_STEPS: usize = 32;

/// Rounded chips lower the index that a preamble shows, and overshoot raises it.
const INDEX_SPREAD: (f32, f32) = (0.65, 1.3);

/// Only guesses whose line sizes fit this well, against the best, are tried with their phases.
const SHORT_LIST: f32 = 0.93;

pub(super) struct LineModel {
    /// The lines that matter on each side of the carrier.
    pub harmonics: usize,
    /// For each modulation index, the lines of a zigzag that is centred on an upper chip.
    shapes: Vec<(f32, Vec<f32>)>,
    /// For each line, how it turns with each step of delay.
    delays: Vec<[[f32; TIMING_STEPS]; 2]>,
}

/// The preamble that explains a set of lines best.
#[derive(Clone, Copy, Debug, Default)]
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
        Self {
            harmonics: harmonics as usize,
            shapes: indices
                .map(|index| (index, (-harmonics..=harmonics).map(|k| line(index, k)).collect()))
                .collect(),
            delays: (-harmonics..=harmonics).map(turn).collect(),
        }
    }

    /// Tries each line as the carrier that has `harmonics` others on both sides.
    pub fn fit(&self, lines: &[Complex32], sizes: &mut Vec<f32>) -> LineFit {
        let width = 2 * self.harmonics + 1;
        sizes.clear();
        sizes.extend(lines.iter().map(|&line| magnitude(line)));
        for first in 0..=lines.len() - width {
            for (_, shape) in &self.shapes {
                sizes.push(
                    sizes[first..].iter().zip(shape).map(|(size, line)| size * line.abs()).sum(),
                );
            }
        }
        let size_fits = &sizes[lines.len()..];
        let threshold = SHORT_LIST * size_fits.iter().copied().fold(0.0, f32::max);
        let mut best = LineFit::default();
        for (guess, &size_fit) in size_fits.iter().enumerate() {
            // The fit of the sizes bounds that of the lines themselves.
            if size_fit >= threshold && size_fit > best.amplitude {
                let (first, (index, shape)) =
                    (guess / self.shapes.len(), &self.shapes[guess % self.shapes.len()]);
                let (delay_chips, amplitude) = self.best_delay(&lines[first..], shape);
                if amplitude > best.amplitude {
                    best = LineFit {
                        carrier: first + self.harmonics,
                        index: *index,
                        delay_chips,
                        amplitude,
                    };
                }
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
