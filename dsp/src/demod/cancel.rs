//! Subtracts a decoded frame from the baseband, to uncover a weaker one.
//!
//! The chips and their timing give an ideal waveform. What the real one adds is learned from the
//! frame itself: a slowly changing gain, and a correction for each place in each pattern of chips,
//! which takes in the transmitter's pulse shape and the filters on the way.

use num_complex::Complex32;

use crate::burst::baseband::{Baseband, Starved};
use crate::kernels;

/// A pattern is a chip with the two before it and the one after.
const PATTERNS: usize = 16;
const PLACES: usize = 8;

/// The gain is averaged twice over this many chips: short enough to follow phase noise, long enough
/// to leave the other frame alone.
const GAIN_CHIPS: f64 = 16.0;

/// A correction counts for half when it was seen this often.
const HALF_TRUST: f32 = 2.0;

/// A chip as it lay in the baseband.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chip {
    pub start: f64,
    pub level: i8,
    /// False for the guessed ends of preamble and postamble.
    pub is_certain: bool,
}

#[derive(Default)]
pub(super) struct Canceller {
    /// The last one only marks the end.
    pub chips: Vec<Chip>,
    turns: Vec<f32>,
    cells: Vec<u8>,
    model: Vec<Complex32>,
    gains: Vec<Complex32>,
    sums: Vec<Complex32>,
}

impl Canceller {
    pub fn subtract(
        &mut self,
        baseband: &mut Baseband,
        index: f32,
        carrier_step: f32,
    ) -> Result<(), Starved> {
        let [first, .., last] = self.chips[..] else { return Ok(()) };
        let offset = first.start.ceil() as usize;
        self.draw(offset, index, carrier_step);
        let samples = baseband.span(offset..offset + self.model.len())?;
        let half_width =
            (GAIN_CHIPS / 2.0 * (last.start - first.start) / self.chips.len() as f64) as usize;
        let place = |chip: &Chip| {
            (chip.start.ceil() as usize).clamp(offset, offset + samples.len()) - offset
        };
        let certain = self.chips.iter().find(|chip| chip.is_certain).map_or(0, place)
            ..self
                .chips
                .windows(2)
                .rfind(|pair| pair[0].is_certain)
                .map_or(0, |pair| place(&pair[1]));
        if certain.is_empty() {
            return Ok(());
        }

        self.measure_gain(samples, certain.clone(), half_width);
        self.learn_shape(samples, certain.clone());
        self.measure_gain(samples, certain, half_width);
        for (model, gain) in self.model.iter_mut().zip(&self.gains) {
            *model *= gain;
        }
        let length = samples.len();
        let place =
            |chip: &Chip| (chip.start.ceil() as usize).clamp(offset, offset + length) - offset;
        for pair in self.chips.windows(2) {
            let range = place(&pair[0])..place(&pair[1]).max(place(&pair[0]));
            let (samples, model) = (&mut samples[range.clone()], &self.model[range]);
            if pair[0].is_certain
                || 2.0 * kernels::dot(samples, model).re > kernels::dot(model, model).re
            {
                samples.iter_mut().zip(model).for_each(|(sample, model)| *sample -= model);
            }
        }
        Ok(())
    }

    /// The ideal waveform from sample `offset` on, and the cell of the table that each sample is in.
    fn draw(&mut self, offset: usize, index: f32, carrier_step: f32) {
        self.turns.clear();
        self.cells.clear();
        let (mut sum, mut pattern) = (0.0, 0);
        for pair in self.chips.windows(2) {
            let (chip, next) = (pair[0], pair[1]);
            pattern = (pattern & !1 | usize::from(chip.level > 0)) << 1 & (PATTERNS - 1)
                | usize::from(next.level > 0);
            let per_sample = 1.0 / (next.start - chip.start);
            while ((offset + self.turns.len()) as f64) < next.start {
                let sample = self.turns.len();
                let time = ((offset + sample) as f64 - chip.start) * per_sample;
                let turns = f64::from(index / 2.0) * (sum + f64::from(chip.level) * time)
                    + f64::from(carrier_step) * sample as f64;
                self.turns.push((turns - turns as i64 as f64) as f32);
                self.cells.push(
                    (pattern * PLACES + ((time * PLACES as f64) as usize).min(PLACES - 1)) as u8,
                );
            }
            sum += f64::from(chip.level);
        }
        self.model.resize(self.turns.len(), Complex32::ZERO);
        kernels::phasors(&self.turns, &mut self.model);
    }

    /// The gain at each sample, from the certain ones around it.
    fn measure_gain(
        &mut self,
        samples: &[Complex32],
        certain: std::ops::Range<usize>,
        half_width: usize,
    ) {
        let Self { gains, sums, model, .. } = self;
        let power = kernels::dot(model, model).re / model.len() as f32;
        gains.clear();
        gains.extend(
            samples.iter().zip(&*model).map(|(sample, model)| sample * model.conj() / power),
        );
        for _ in 0..2 {
            sums.clear();
            sums.push(Complex32::ZERO);
            sums.extend(gains.iter().scan(Complex32::ZERO, |sum, gain| {
                *sum += gain;
                Some(*sum)
            }));
            for (n, gain) in gains.iter_mut().enumerate() {
                let n = n.clamp(certain.start, certain.end - 1);
                let (from, to) = (
                    n.saturating_sub(half_width).max(certain.start),
                    (n + half_width + 1).min(certain.end),
                );
                *gain = (sums[to] - sums[from]) / (to - from) as f32;
            }
        }
    }

    fn learn_shape(&mut self, samples: &[Complex32], certain: std::ops::Range<usize>) {
        let power = kernels::dot(&self.gains, &self.gains).re / self.gains.len() as f32;
        let mut table =
            [(Complex32::from(HALF_TRUST * power), HALF_TRUST * power); PATTERNS * PLACES];
        for n in certain {
            let (sum, weight) = &mut table[usize::from(self.cells[n])];
            *sum += samples[n] * (self.model[n] * self.gains[n]).conj();
            *weight += self.gains[n].norm_sqr();
        }
        let table = table.map(|(sum, weight)| sum / weight.max(f32::MIN_POSITIVE));
        for (model, &cell) in self.model.iter_mut().zip(&self.cells) {
            *model *= table[usize::from(cell)];
        }
    }
}
