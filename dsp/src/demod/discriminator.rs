//! A classic FM detector, for strong frames that do not keep their phase.
//!
//! It needs about 9 dB more than the coherent tracker, but assumes almost nothing: a transmitter may
//! drift, ring or jump in phase as it likes. It gives the same [`Word`]s, so that its readings face
//! the same verification.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::lock::Lock;
use super::plan::FramingPlan;
use super::tracker::Word;
use crate::burst::baseband::{Baseband, Starved};
use crate::kernels::{self, Lanes};
use crate::math::{angle, position_of_max};

/// The share of a word's error that goes into the timing, the chip length, the carrier and the swing.
const TIMING_GAIN: f32 = 0.4;
const LENGTH_GAIN: f32 = 0.04;
const CARRIER_GAIN: f32 = 0.1;
const SWING_GAIN: f32 = 0.2;

/// FM noise has clicks, so no chip is trusted further than this signal-to-noise ratio.
const BEST_CHIP_SNR: f32 = 5.0;

const MOST_CHIPS: usize = 8;

#[derive(Default)]
pub(super) struct Discriminator {
    samples: Vec<Complex32>,
}

impl Discriminator {
    /// Reads one word. `lock.index` follows the swing that the chips show, and `lock.amplitude` the
    /// signal. The word's correlations and noise are scaled as if they came from a coherent detector.
    pub fn read_word(
        &mut self,
        framing: &FramingPlan,
        baseband: &mut Baseband,
        lock: &mut Lock,
    ) -> Result<Word, Starved> {
        let (chips, per_chip) = (framing.word_chips.len(), framing.samples_per_chip());
        // With half a chip more on each side, for the edges.
        self.samples.resize((chips + 1) * per_chip, Complex32::ZERO);
        let (timing, carrier) = lock.sampling(-0.5, per_chip);
        baseband.interpolate(timing, carrier, &mut self.samples)?;

        // The frequency over the chip that starts at a sample, as a share of the deviation.
        let swing = |start: usize| {
            let samples = &self.samples[start..][..per_chip];
            let turn: Complex32 = samples.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
            (angle(turn) / TAU * per_chip as f32 * 2.0 / lock.index).clamp(-1.5, 1.5)
        };
        let mut levels = [0.0; MOST_CHIPS];
        for (chip, level) in levels[..chips].iter_mut().enumerate() {
            *level = swing(chip * per_chip + per_chip / 2);
        }
        let code = framing.framing.code;
        let agreements: [f32; 16] = std::array::from_fn(|nibble| {
            code.word(nibble as u8)
                .zip(levels)
                .map(|(sent, level)| f32::from(sent) * level.clamp(-1.0, 1.0))
                .sum()
        });
        let nibble = position_of_max(agreements) as u8;

        let [mut excess, mut offset, mut squares, mut delay, mut edges] = [0.0; 5];
        let mut previous = None;
        for (chip, (sent, level)) in code.word(nibble).map(f32::from).zip(levels).enumerate() {
            (excess, offset) = (excess + sent * level - 1.0, offset + level - sent);
            squares += (sent * level - 1.0).min(0.0).powi(2);
            if previous.replace(sent) == Some(-sent) {
                // Across an edge, a late signal still leans towards the chip before.
                delay -= sent * swing(chip * per_chip) / 2.0;
                edges += 1.0;
            }
        }
        let count = chips as f32;
        let delay = delay / f32::max(edges, 2.0);
        let frequency = CARRIER_GAIN * offset / count * lock.index * TAU / 2.0;
        let errors = [
            0.0,
            frequency,
            TIMING_GAIN * delay,
            LENGTH_GAIN * delay / count,
            SWING_GAIN * excess / count * lock.index,
        ];
        lock.correct(errors);

        let amplitude =
            (kernels::dot(&self.samples, &self.samples).re / self.samples.len() as f32).sqrt();
        lock.amplitude += (amplitude - lock.amplitude) * SWING_GAIN;
        // Only shortfalls were counted, which are half of the spread.
        let variance = (2.0 * squares / count).max(0.5 / BEST_CHIP_SNR);
        let chip_size = lock.amplitude * per_chip as f32;
        Ok(Word {
            correlations: Lanes {
                re: agreements.map(|agreement| (agreement + count) * chip_size),
                im: [0.0; 16],
            },
            advances: Lanes { re: [1.0; 16], im: [0.0; 16] },
            nibble,
            lead: 0.0,
            amplitude: lock.amplitude,
            noise: 2.0 * variance * lock.amplitude * chip_size,
            position: lock.position,
            carrier_step: lock.carrier_step,
        })
    }
}
