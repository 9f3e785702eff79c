//! Adaptive notch filter: removes a steady carrier that lies inside the channel.

use std::f32::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::kernels;
use crate::math::{parabola_peak, position_of_max};

/// A line must stand this far above the mean of the spectrum (14 dB), as noise never does.
const MIN_PEAK_TO_MEAN: f32 = 25.0;

/// The share of its error that the estimate makes up in one piece of 256 samples: a notch about
/// 150 Hz wide, which takes nothing that matters from a frame.
const AMPLITUDE_GAIN: f32 = 0.25;
const FREQUENCY_GAIN: f32 = 0.03;

#[derive(Default)]
pub(super) struct Notch {
    carrier: Option<Carrier>,
    fft: Option<Arc<dyn Fft<f32>>>,
    work: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

struct Carrier {
    step_turns: f32,
    /// Its value at the next sample.
    value: Complex32,
}

impl Notch {
    /// Looks for a carrier in the samples just before those to be cleaned. With none, `apply` does nothing.
    pub fn tune(&mut self, lead: &[Complex32]) {
        self.carrier = if lead.is_empty() { None } else { self.measure(lead) };
    }

    pub fn apply(&mut self, piece: &mut [Complex32]) {
        let Some(carrier) = &mut self.carrier else { return };
        let length = piece.len() as f32;
        tone(carrier.step_turns, piece.len(), &mut self.work);
        let measured = kernels::dot(piece, &self.work) / length;
        for (sample, tone) in piece.iter_mut().zip(&self.work) {
            *sample -= carrier.value * tone;
        }
        // A burst far stronger than the carrier must not drag the estimate along.
        let error = (measured - carrier.value) / carrier.value;
        let error = if error.is_finite() { error / error.norm().max(1.0) } else { Complex32::ZERO };
        carrier.value *= (1.0 + AMPLITUDE_GAIN * error)
            * Complex32::cis(TAU * (carrier.step_turns * length).fract());
        carrier.step_turns += FREQUENCY_GAIN * error.im / (TAU * length);
    }

    fn measure(&mut self, lead: &[Complex32]) -> Option<Carrier> {
        let bins = 4 * lead.len();
        let fft = self.fft.get_or_insert_with(|| crate::fft::forward(bins));
        self.work.clear();
        self.work.extend(lead);
        self.work.resize(bins, Complex32::ZERO);
        self.scratch.resize(fft.get_inplace_scratch_len(), Complex32::ZERO);
        fft.process_with_scratch(&mut self.work, &mut self.scratch);

        let peak = position_of_max(self.work.iter().map(Complex32::norm_sqr));
        if self.work[peak].norm_sqr() <= MIN_PEAK_TO_MEAN * kernels::energy(lead) {
            return None;
        }
        let around = [bins - 1, 0, 1].map(|shift| self.work[(peak + shift) % bins].norm());
        let step_turns = (peak as f32 + parabola_peak(around)) / bins as f32;
        tone(step_turns, lead.len(), &mut self.work);
        let at_start = kernels::dot(lead, &self.work) / lead.len() as f32;
        Some(Carrier {
            step_turns,
            value: at_start * Complex32::cis(TAU * (step_turns * lead.len() as f32).fract()),
        })
    }
}

fn tone(step_turns: f32, length: usize, out: &mut Vec<Complex32>) {
    out.clear();
    out.resize(length, Complex32::ONE);
    kernels::rotate(out, 0.0, step_turns);
}
