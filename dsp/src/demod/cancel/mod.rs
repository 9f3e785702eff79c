//! Subtracts a decoded frame from the baseband, to uncover a weaker one.
//!
//! FSK is all phase. The chips and their tracked timing give a first model of it, and what the real
//! transmitter adds is learned from the frame itself, with both sides of each chip in view: the drift
//! of its timing, its pulse shape, its margins, and last its phase noise.

mod margins;
mod model;

use std::array::from_fn;
use std::ops::Range;

use num_complex::Complex32;

use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use margins::{Margin, Side};
use model::{EARLIER, PhaseModel, Piece, wrap};

/// The most chips that are followed before the known ones, and after them.
const MOST_LEADING_CHIPS: usize = 96;
const MOST_TRAILING_CHIPS: usize = 16;

/// Nothing further than this from a frame's words is changed, with the sync word and a clock that strays.
pub(super) const MOST_MARGIN_CHIPS: f64 = 2.0 * MOST_LEADING_CHIPS as f64;

/// No model is good enough for less than this share of the frame's power to matter. More than that
/// share cannot have lain under a frame that was decoded.
const LEAST_REST: f32 = 1e-3;
const MOST_REST: f32 = 0.4;

/// The outermost chips hold the ramp of the power.
const RAMP_CHIPS: usize = 2;

/// The share of its error that a smoother makes up in one chip: for the phase while the model is still
/// rough, and for the timing.
const ROUGH_PHASE_GAIN: f32 = 0.12;
const TIMING_GAIN: f32 = 0.05;

/// The level is measured on groups of samples, and smoothed with this gain for each.
const GROUP: usize = 32;
const LEVEL_GAIN: f32 = 0.1;

/// A chip that the decoder knows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chip {
    pub start: f64,
    pub level: i8,
    /// Turns in each sample.
    pub carrier_step: f32,
}

/// What else is known about the frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Signal {
    pub index: f32,
    pub power: f32,
    /// The variance that its phase gains in a chip.
    pub phase_noise: f32,
    /// The power of everything else in a sample, where that is greatest.
    pub rest: f32,
    /// Whether the chips reach the start of what the decoder knows, and whether its end.
    pub has_margins: [bool; 2],
}

#[derive(Default)]
pub(super) struct Canceller {
    /// The last one only marks the end.
    pub chips: Vec<Chip>,
    model: PhaseModel,
    turns: Vec<f32>,
    phasors: Vec<Complex32>,
    /// For each chip or group, two things that are smoothed side by side.
    series: Vec<[f32; 2]>,
}

impl Canceller {
    /// Returns the samples that it has worked on.
    pub fn subtract(
        &mut self,
        baseband: &mut Baseband,
        signal: Signal,
    ) -> Result<Range<usize>, NeedsSamples> {
        let [first, .., last] = self.chips[..] else { return Ok(0..0) };
        let chip_samples = (last.start - first.start) / (self.chips.len() - 1) as f64;
        let room = |chips: usize| (chips + 4) as f64 * chip_samples;
        let offset = (first.start - room(MOST_LEADING_CHIPS)) as usize;
        let length =
            ((last.start + room(MOST_TRAILING_CHIPS)) as usize - offset).next_multiple_of(GROUP);
        let samples = baseband.span(offset..offset + length)?;
        self.model.measured.resize(length + 4, 0.0);
        kernels::phases(samples, &mut self.model.measured);

        let swing = signal.index / 2.0;
        self.lay_out(offset, swing);
        let Signal { power, .. } = signal;
        let rest = signal.rest.clamp(LEAST_REST * power, MOST_REST * power);
        // The gain of a Kalman filter that has settled. The other frame is its measurement noise.
        let ratio = signal.phase_noise * 2.0 * power / rest;
        let phase_gain = (ratio * (1.0 + ratio / 4.0)).sqrt() - ratio / 2.0;
        let phase_gain = if phase_gain.is_finite() { phase_gain.min(0.9) } else { 0.9 };
        let rough_gain = ROUGH_PHASE_GAIN.max((2.0 * signal.phase_noise).min(phase_gain));

        self.find_phase(rough_gain);
        self.fit_timing_and_phase(swing, rough_gain);
        self.model.fit_shape();
        let sides = [(Side::Before, MOST_LEADING_CHIPS), (Side::After, MOST_TRAILING_CHIPS)];
        let margins = sides.map(|(side, most_chips)| Margin {
            side,
            most_chips,
            chip_samples: chip_samples as f32,
            swing,
            amplitude: power.sqrt(),
            rest,
            phase_gain: phase_gain.min(0.5),
        });
        for (margin, _) in
            margins.iter().zip(signal.has_margins).filter(|(_, has_margin)| *has_margin)
        {
            margin.extend(&mut self.model, samples);
        }
        self.fit_timing_and_phase(swing, phase_gain);
        self.take_away(samples, &margins[0]);
        let subtracted = self.model.samples(self.model.chips.clone());
        Ok(offset + subtracted.start..offset + subtracted.end)
    }

    /// The first model: square chips on the tracked carrier.
    fn lay_out(&mut self, offset: usize, swing: f32) {
        let PhaseModel { pieces, chips, shape, .. } = &mut self.model;
        *shape = Default::default();
        pieces.clear();
        pieces.resize(MOST_LEADING_CHIPS + EARLIER, Piece::default());
        *chips = pieces.len()..pieces.len() + self.chips.len() - 1;
        let mut phase = 0.0;
        let ends = self.chips[1..].iter().chain(self.chips.last());
        pieces.extend(self.chips.iter().zip(ends).map(|(chip, next)| {
            let (level, carrier_step) = (f32::from(chip.level), chip.carrier_step);
            let slope = level * swing + carrier_step * (next.start - chip.start) as f32;
            let middle = phase + slope / 2.0;
            phase = wrap(phase + slope);
            Piece {
                start: (chip.start - offset as f64) as f32,
                level,
                phase: middle,
                slope,
                carrier_step,
            }
        }));
        pieces.resize(pieces.len() + MOST_TRAILING_CHIPS + 1, Piece::default());
    }

    /// Brings the model near enough to the samples for errors not to wrap around.
    fn find_phase(&mut self, gain: f32) {
        self.turns.clear();
        self.turns.extend(self.model.chips.clone().map(|chip| self.model.error_at_middle(chip)));
        self.series.resize(self.turns.len(), [0.0; 2]);
        kernels::phasors(&self.turns, bytemuck::cast_slice_mut(&mut self.series));
        smooth(&mut self.series, gain);
        self.series.resize(self.turns.len().next_multiple_of(16), [0.0; 2]);
        self.turns.resize(self.series.len(), 0.0);
        kernels::phases(bytemuck::cast_slice(&self.series), &mut self.turns);
        self.model.add_phases(|n| self.turns[n]);
    }

    /// The errors of the two tones differ when the timing is off, and agree when the phase is.
    fn fit_timing_and_phase(&mut self, swing: f32, phase_gain: f32) {
        let (chips, model) = (self.model.chips.clone(), &mut self.model);
        self.turns.clear();
        self.turns.extend(chips.clone().map(|chip| model.mean_error(chip)));
        // Only edges tell the timing, and differences across them are free of the phase.
        let (errors, pieces) = (&mut self.turns, &mut model.pieces[chips.start..=chips.end]);
        self.series.clear();
        self.series.push([0.0; 2]);
        self.series.extend(errors.windows(2).zip(pieces.windows(2)).map(|(errors, pieces)| {
            let step = pieces[1].level - pieces[0].level;
            [step * (errors[1] - errors[0]), step * step]
        }));
        smooth(&mut self.series, TIMING_GAIN);
        let chip_samples = (pieces[chips.len()].start - pieces[0].start) / chips.len() as f32;
        let mut delay = 0.0;
        for ((piece, error), values) in pieces.iter_mut().zip(errors).zip(&mut self.series) {
            // A long run has no edge, and keeps its timing.
            let turns = values[0] / (values[1] + 0.1);
            delay = -turns / swing * chip_samples;
            piece.start += delay;
            piece.phase += piece.carrier_step * delay;
            *values = [*error - turns * piece.level, 0.0];
        }
        pieces[chips.len()].start += delay;
        smooth(&mut self.series, phase_gain);
        model.add_phases(|n| self.series[n][0]);
    }

    fn take_away(&mut self, samples: &mut [Complex32], margin: &Margin) {
        let chips = self.model.chips.clone();
        let whole = self.model.samples(chips.clone());
        let inner = self.model.samples(chips.start + RAMP_CHIPS..chips.end - RAMP_CHIPS);
        let inner = inner.start.saturating_sub(whole.start)..inner.end.saturating_sub(whole.start);
        self.turns.resize(self.model.measured.len(), 0.0);
        self.model.draw(chips, &mut self.turns);
        self.phasors.resize(whole.len(), Complex32::ZERO);
        kernels::phasors(&self.turns[whole.clone()], &mut self.phasors);
        let (samples, model) = (&mut samples[whole], &self.phasors[..]);
        if inner.is_empty() || inner.end > samples.len() {
            return;
        }

        self.series.clear();
        let groups = samples[inner.clone()].chunks(GROUP).zip(model[inner.clone()].chunks(GROUP));
        self.series.extend(
            groups.map(|(samples, model)| [kernels::dot(samples, model).re, samples.len() as f32]),
        );
        smooth(&mut self.series, LEVEL_GAIN);
        let level = |[sum, count]: [f32; 2]| sum / count;
        let groups =
            samples[inner.clone()].chunks_mut(GROUP).zip(model[inner.clone()].chunks(GROUP));
        for ((samples, model), &values) in groups.zip(&self.series) {
            let level = level(values);
            samples.iter_mut().zip(model).for_each(|(sample, model)| *sample -= model * level);
        }
        let ends = [self.series[0], self.series[self.series.len() - 1]];
        for (ramp, values) in [0..inner.start, inner.end..samples.len()].into_iter().zip(ends) {
            for n in ramp {
                samples[n] = margin.clean(samples[n], model[n] * level(values));
            }
        }
    }
}

/// Runs a one-pole filter forwards and then backwards, which leaves no delay.
fn smooth(series: &mut [[f32; 2]], gain: f32) {
    let opening = &series[..series.len().min(gain.recip() as usize + 1)];
    let mut state: [f32; 2] =
        from_fn(|n| opening.iter().map(|it| it[n]).sum::<f32>() / opening.len() as f32);
    let mut step = |values: &mut [f32; 2]| {
        state = from_fn(|n| state[n] * (1.0 - gain) + values[n] * gain);
        *values = state;
    };
    series.iter_mut().for_each(&mut step);
    series.iter_mut().rev().for_each(step);
}
