//! Remodulation and subtraction of a decoded frame.
//!
//! FSK is all phase. The chips and their tracked timing give a first model of it, and what the real
//! transmitter adds is learned from the frame itself, with both sides of each chip in view: its pulse
//! shape, its margins, and last its timing and phase noise.

use std::array::from_fn;
use std::ops::Range;

use num_complex::Complex32;

use super::margins::{Margin, Side};
use super::phase_model::{EARLIER, PhaseModel, Piece, wrap};
use crate::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::mode::{SYNC_PAIRS, preamble_chips};
use crate::model::Trajectory;

/// The most chips that are followed before the known ones, and after them: more than the longest preamble
/// in modes T and C, and than any postamble.
const MAX_LEADING_CHIPS: usize = 96;
const MAX_TRAILING_CHIPS: usize = 16;

/// Nothing further than this from a frame's words is changed, with the sync word and a clock that strays.
const MAX_REACH_CHIPS: f64 = 2.0 * MAX_LEADING_CHIPS as f64;

/// So many chips more are subtracted on each side of those that another frame is known to share, whose
/// start or end the envelope may have missed.
const GUARD_CHIPS: usize = 64;

/// No model is good enough for less than this share of the frame's power to matter. More than that
/// share cannot have lain under a frame that was decoded.
const MIN_OTHER_SHARE: f32 = 1e-3;
const MAX_OTHER_SHARE: f32 = 0.4;

/// The outermost chips hold the ramp of the power, which no model fits, and are zeroed.
const RAMP_CHIPS: usize = 2;

/// The share of its error that a smoother makes up in one chip. For the phase it is at least the first
/// while the model is still rough, and at most the second, or the third where chips are being guessed.
const MIN_ROUGH_PHASE_GAIN: f32 = 0.12;
const MAX_PHASE_GAIN: f32 = 0.9;
const MAX_MARGIN_PHASE_GAIN: f32 = 0.5;
const TIMING_GAIN: f32 = 0.05;

/// Added to the squared steps of level near a chip, so that a long run with no edge keeps its timing.
const MIN_EDGE_WEIGHT: f32 = 0.1;

/// The level is measured on groups of samples, and smoothed with this gain for each: over about 1 ms,
/// which follows fading.
const GROUP: usize = 32;
const LEVEL_GAIN: f32 = 0.1;

/// A chip that the decoder knows.
#[derive(Clone, Copy, Debug)]
struct Chip {
    start: f64,
    level: i8,
    /// Turns in each sample.
    carrier_step: f32,
}

#[derive(Default)]
pub(crate) struct Canceller {
    /// The last one only marks the end.
    chips: Vec<Chip>,
    model: PhaseModel,
    turns: Vec<f32>,
    phasors: Vec<Complex32>,
    /// For each chip or group, two things that are smoothed side by side.
    series: Vec<[f32; 2]>,
}

impl Canceller {
    /// The samples that cancelling `frame`, which covers `span`, may change.
    pub fn reach(frame: &Trajectory, span: Range<usize>) -> Range<usize> {
        let room = MAX_REACH_CHIPS * frame.start.chip_samples.max(frame.end.chip_samples);
        span.start.min((frame.start.position - room) as usize)..(frame.end.position + room) as usize
    }

    /// Takes `frame`, which was sent as the bytes `air` and covers `span`, out of the baseband. Around the
    /// samples that it has `shared` with up to `other_power`, it is subtracted. Elsewhere zeros are as
    /// good, and cheaper.
    pub fn cancel(
        &mut self,
        baseband: &mut Baseband,
        (frame, air, span): (&Trajectory, impl Iterator<Item = u8>, Range<usize>),
        (shared, other_power): (Range<usize>, f32),
    ) -> Result<(), NeedsSamples> {
        self.list_chips(frame, air);
        let before = |sample: usize| self.chips.partition_point(|chip| chip.start < sample as f64);
        let kept = before(shared.start).saturating_sub(GUARD_CHIPS)
            ..self.chips.len().min(before(shared.end) + GUARD_CHIPS);
        let [leads, trails] = [kept.start == 0, kept.end == self.chips.len()];
        self.chips.truncate(kept.end);
        self.chips.drain(..kept.start);
        let subtracted = self.subtract(baseband, frame, other_power, [leads, trails])?;
        if !leads {
            baseband
                .span(span.start.min(subtracted.start)..subtracted.start)?
                .fill(Complex32::ZERO);
        }
        if !trails {
            baseband.span(subtracted.end..subtracted.end.max(span.end))?.fill(Complex32::ZERO);
        }
        Ok(())
    }

    /// The chips from the last preamble pairs to the end of the frame.
    fn list_chips(&mut self, frame: &Trajectory, air: impl Iterator<Item = u8>) {
        let &Trajectory { framing, words, start, end, .. } = frame;
        let (code, sync_chips) = (framing.code, 2 * SYNC_PAIRS + framing.sync.len());
        let sync = preamble_chips(SYNC_PAIRS).chain(framing.sync_chips());
        self.chips.clear();
        self.chips.extend(sync.enumerate().map(|(n, level)| Chip {
            start: words[0].position - (sync_chips - n) as f64 * start.chip_samples,
            level,
            carrier_step: start.carrier_step,
        }));
        let nibbles = air.flat_map(|byte| [byte >> 4, byte & 15]);
        for (n, (word, nibble)) in words.iter().zip(nibbles).enumerate() {
            let to = words.get(n + 1).map_or(end.position, |next| next.position);
            let chip_samples = (to - word.position) / code.chips_per_word as f64;
            self.chips.extend((0..).zip(code.word(nibble)).map(|(chip, level)| Chip {
                start: word.position + f64::from(chip) * chip_samples,
                level,
                carrier_step: word.carrier_step,
            }));
        }
        self.chips.push(Chip { start: end.position, level: 0, carrier_step: end.carrier_step });
    }

    /// Subtracts the listed chips, with the margin before and after them where `has_margins` says so.
    /// Returns the samples that it has worked on.
    fn subtract(
        &mut self,
        baseband: &mut Baseband,
        frame: &Trajectory,
        other_power: f32,
        has_margins: [bool; 2],
    ) -> Result<Range<usize>, NeedsSamples> {
        let [first, .., last] = self.chips[..] else { return Ok(0..0) };
        let chip_samples = (last.start - first.start) / (self.chips.len() - 1) as f64;
        let room = |chips: usize| (chips + 4) as f64 * chip_samples;
        let offset = (first.start - room(MAX_LEADING_CHIPS)) as usize;
        let length =
            ((last.start + room(MAX_TRAILING_CHIPS)) as usize - offset).next_multiple_of(GROUP);
        let samples = baseband.span(offset..offset + length)?;
        self.model.measured.resize(length + 4, 0.0);
        kernels::phases(samples, &mut self.model.measured);

        let (swing, amplitude) = (frame.end.index / 2.0, frame.amplitude);
        let power = amplitude * amplitude;
        let other_power = other_power.clamp(MIN_OTHER_SHARE * power, MAX_OTHER_SHARE * power);
        // The gain of a Kalman filter that has settled. The other frame is its measurement noise.
        let ratio = frame.chip_phase_noise * 2.0 * power / other_power;
        let phase_gain = ((ratio * (1.0 + ratio / 4.0)).sqrt() - ratio / 2.0).min(MAX_PHASE_GAIN);

        self.lay_out(offset, swing);
        self.find_phase(MIN_ROUGH_PHASE_GAIN.max((2.0 * frame.chip_phase_noise).min(phase_gain)));
        self.model.fit_shape();
        let sides = [(Side::Before, MAX_LEADING_CHIPS), (Side::After, MAX_TRAILING_CHIPS)];
        for ((side, max_chips), _) in sides.into_iter().zip(has_margins).filter(|it| it.1) {
            let (chip_samples, phase_gain) =
                (chip_samples as f32, phase_gain.min(MAX_MARGIN_PHASE_GAIN));
            Margin { side, max_chips, chip_samples, swing, phase_gain, amplitude, other_power }
                .extend(&mut self.model, samples);
        }
        self.fit_timing_and_phase(swing, phase_gain);
        self.take_away(samples);
        let subtracted = self.model.samples(self.model.chips.clone());
        Ok(offset + subtracted.start..offset + subtracted.end)
    }

    /// The first model: square chips on the tracked carrier.
    fn lay_out(&mut self, offset: usize, swing: f32) {
        let PhaseModel { pieces, chips, shape, .. } = &mut self.model;
        *shape = Default::default();
        pieces.clear();
        pieces.resize(MAX_LEADING_CHIPS + EARLIER, Piece::default());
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
        pieces.resize(pieces.len() + MAX_TRAILING_CHIPS + 1, Piece::default());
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
        self.turns.extend(model.mean_errors());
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
            let turns = values[0] / (values[1] + MIN_EDGE_WEIGHT);
            delay = -turns / swing * chip_samples;
            piece.start += delay;
            piece.phase += piece.carrier_step * delay;
            *values = [*error - turns * piece.level, 0.0];
        }
        pieces[chips.len()].start += delay;
        smooth(&mut self.series, phase_gain);
        model.add_phases(|n| self.series[n][0]);
    }

    fn take_away(&mut self, samples: &mut [Complex32]) {
        let chips = self.model.chips.clone();
        let whole = self.model.samples(chips.clone());
        let inner = self.model.samples(chips.start + RAMP_CHIPS..chips.end - RAMP_CHIPS);
        if inner.is_empty() || inner.start < whole.start || inner.end > whole.end {
            return;
        }
        samples[whole.start..inner.start].fill(Complex32::ZERO);
        samples[inner.end..whole.end].fill(Complex32::ZERO);
        self.turns.resize(self.model.measured.len(), 0.0);
        self.model.draw(&mut self.turns);
        self.phasors.resize(inner.len(), Complex32::ZERO);
        kernels::phasors(&self.turns[inner.clone()], &mut self.phasors);
        let (samples, model) = (&mut samples[inner], self.phasors.chunks(GROUP));

        self.series.clear();
        let groups = samples.chunks(GROUP).zip(model.clone());
        self.series.extend(
            groups.map(|(samples, model)| [kernels::dot(samples, model).re, samples.len() as f32]),
        );
        smooth(&mut self.series, LEVEL_GAIN);
        for ((samples, model), [sum, count]) in
            samples.chunks_mut(GROUP).zip(model).zip(&self.series)
        {
            let level = sum / count;
            samples.iter_mut().zip(model).for_each(|(sample, model)| *sample -= model * level);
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
