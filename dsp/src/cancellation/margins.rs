//! Decision-directed extrapolation over a frame's margins: the chips before its sync word and after its
//! last block, which the detector never read.
//!
//! Preambles and postambles have any length, and a transmitter may send its bare carrier as it starts
//! and stops. All of that is as strong as the frame, so it is followed outwards chip by chip.

use num_complex::Complex32;

use super::phase_model::{EARLIER, PhaseModel, Piece};
use crate::math::magnitude;

/// The share of a chip's error that goes into the timing of those further out.
const TIMING_GAIN: f32 = 0.07;

/// The margin has ended when the evidence for it has fallen by this much, as noise never makes it.
const END_DROP_NATS: f32 = 10.0;

/// The prior against breaking the alternation or leaving the bare carrier.
const PATTERN_BREAK_NATS: f32 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Before,
    After,
}

/// The frame at one of its ends.
#[derive(Clone, Copy)]
pub(super) struct Margin {
    pub side: Side,
    pub max_chips: usize,
    pub chip_samples: f32,
    /// The turns that an upper chip adds.
    pub swing: f32,
    /// The share of a chip's error that goes into the phase of those further out.
    pub phase_gain: f32,
    pub amplitude: f32,
    /// The power of everything else in a sample.
    pub other_power: f32,
}

impl Margin {
    /// Adds chips to the model for as long as the samples show them, and then one for the ramp.
    pub fn extend(&self, model: &mut PhaseModel, samples: &[Complex32]) {
        let (mut evidence, mut best_evidence, mut best_chips) = (0.0, 0.0, None);
        let mut is_best = true;
        for _ in 0..self.max_chips {
            let (inner, chip) = match self.side {
                Side::Before => (model.chips.start, model.chips.start - 1),
                Side::After => (model.chips.end - 1, model.chips.end),
            };
            if model.pieces[inner].start < self.chip_samples
                || evidence < best_evidence - END_DROP_NATS
            {
                break;
            }
            let expected = -model.pieces[inner].level;
            let mut support = |level: f32| {
                self.place(model, inner, chip, level);
                self.support(model, chip, samples)
            };
            let mut best = (support(expected), expected);
            for level in [-1.0, 0.0, 1.0] {
                if level != expected
                    && best.0 < self.amplitude.powi(2) / self.other_power - PATTERN_BREAK_NATS
                {
                    let support = support(level) - PATTERN_BREAK_NATS;
                    best = if support > best.0 { (support, level) } else { best };
                }
            }
            self.place(model, inner, chip, best.1);
            model.chips = model.chips.start.min(chip)..model.chips.end.max(chip + 1);
            if is_best {
                best_chips = Some(model.chips.clone());
            }
            evidence += best.0;
            is_best = evidence > best_evidence;
            best_evidence = f32::max(best_evidence, evidence);

            let count = model.samples(chip..chip + 1).len().max(1) as f32;
            let error = model.errors(chip).map(|(_, error)| error).sum::<f32>() / count;
            let delay = -TIMING_GAIN * error * best.1 / self.swing * self.chip_samples;
            let piece = &mut model.pieces[chip];
            piece.phase += self.phase_gain * error + piece.carrier_step * delay / 2.0;
            // A synthesiser that has yet to settle is further off with every chip.
            let outwards = if self.side == Side::Before { -1.0 } else { 1.0 };
            piece.carrier_step +=
                outwards * self.phase_gain.powi(2) / 2.0 * error / self.chip_samples;
            model.pieces[if self.side == Side::Before { chip } else { chip + 1 }].start += delay;
        }
        model.chips = best_chips.unwrap_or(model.chips.clone());
    }

    /// The log-likelihood ratio, in nats, that the model's `chip` is in the samples.
    fn support(&self, model: &PhaseModel, chip: usize, samples: &[Complex32]) -> f32 {
        let (mut projection, mut count) = (0.0, 0);
        for (sample, error) in model.errors(chip) {
            // Within 0.02 of the cosine, for an error of up to half a turn.
            let half_turns = 2.0 * error.abs();
            let cosine = 1.0 - half_turns * half_turns * (6.0 - 4.0 * half_turns);
            (projection, count) = (projection + magnitude(samples[sample]) * cosine, count + 1);
        }
        (2.0 * projection / count.max(1) as f32 - self.amplitude) * self.amplitude
            / self.other_power
    }

    /// Gives `chip` a level, going on from the phase of `inner`. Those beyond are taken to alternate.
    fn place(&self, model: &mut PhaseModel, inner: usize, chip: usize, level: f32) {
        let (from, outwards) =
            (model.pieces[inner], if self.side == Side::Before { -1.0 } else { 1.0 });
        let slope = level * self.swing + from.carrier_step * self.chip_samples;
        let start = match self.side {
            Side::Before => from.start - self.chip_samples,
            Side::After => model.pieces[chip].start,
        };
        let phase = from.phase + outwards * (from.slope + slope) / 2.0;
        model.pieces[chip] = Piece { start, level, phase, slope, ..from };
        match self.side {
            Side::Before => {
                (1..=EARLIER)
                    .for_each(|n| model.pieces[chip - n].level = -model.pieces[chip - n + 1].level);
            }
            Side::After => {
                model.pieces[chip + 1] =
                    Piece { start: start + self.chip_samples, level: -level, ..from }
            }
        }
    }
}
