//! Complex mixer with a tabulated oscillator, which shifts a site to zero.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use crate::kernels::{self, MixerRow};

/// One table serves every piece of a burst. It starts at phase 0, so the true phase of a piece is put
/// right after the channel filter, where there are fewer samples.
#[derive(Default)]
pub(super) struct Mixer {
    /// The frequency that is shifted to zero, in turns a sample.
    step_turns: f64,
    rows: Vec<MixerRow>,
}

impl Mixer {
    pub fn tune(&mut self, step_turns: f64) {
        if step_turns != self.step_turns {
            self.step_turns = step_turns;
            self.rows.clear();
        }
    }

    /// Shifts `samples` as if the first were at position 0. Their number is a multiple of 8.
    pub fn shift(&mut self, samples: &mut [Complex32]) {
        if self.step_turns == 0.0 {
            return;
        }
        if 8 * self.rows.len() < samples.len() {
            self.tabulate(samples.len() / 8);
        }
        kernels::mix(samples, &self.rows);
    }

    /// Corrects what was made from shifted samples that really began at `position`.
    pub fn correct_phase(&self, filtered: &mut [Complex32], position: f64) {
        if self.step_turns != 0.0 {
            let turns = (-position * self.step_turns).fract();
            kernels::scale(filtered, Complex32::cis((TAU * turns) as f32));
        }
    }

    fn tabulate(&mut self, rows: usize) {
        let turn = |samples: f64| Complex64::cis(-TAU * self.step_turns * samples);
        let single = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
        let within: [Complex32; 8] = std::array::from_fn(|n| single(turn(n as f64)));
        let step = turn(8.0);
        let starts = std::iter::successors(Some(Complex64::ONE), |start| Some(start * step));
        let row = |start| MixerRow::new(within.map(|phasor| phasor * single(start)));
        self.rows.clear();
        self.rows.extend(starts.take(rows).map(row));
    }
}
