//! Subtracts a decoded frame from the baseband, to uncover a weaker one.
//!
//! The chips and their timing give an ideal waveform. What the real one adds is learned from the
//! frame itself: a slowly changing gain, and a correction for each place in each pattern of chips,
//! which takes in the transmitter's pulse shape and the filters on the way.

use std::ops::Range;

use num_complex::Complex32;

use crate::burst::baseband::{Baseband, Starved};
use crate::kernels;

/// A pattern is a chip with the two before it and the one after.
const PATTERNS: usize = 16;
const PLACES: usize = 8;

/// The gain is averaged twice over this many chips: short enough to follow phase noise, long enough
/// to leave the other frame alone.
const GAIN_CHIPS: f64 = 16.0;

/// The gain is taken as constant over this many samples.
const GROUP: usize = 4;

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
    /// The place of each sample in the table of corrections.
    cells: Vec<u8>,
    model: Vec<Complex32>,
    /// The samples with the ideal waveform taken out.
    residues: Vec<Complex32>,
    /// One for each group of samples.
    gains: Vec<Complex32>,
    sums: Vec<Complex32>,
}

type Table = [Complex32; PATTERNS * PLACES];

impl Canceller {
    pub fn subtract(
        &mut self,
        baseband: &mut Baseband,
        index: f32,
        carrier_step: f32,
    ) -> Result<(), Starved> {
        let [first, .., last] = self.chips[..] else { return Ok(()) };
        let offset = first.start as usize + 1;
        self.draw(offset, index, carrier_step);
        let length = self.model.len();
        let samples = baseband.span(offset..offset + length)?;
        let place = |chip: &Chip| (chip.start as usize + 1).clamp(offset, offset + length) - offset;
        let certain =
            self.chips.iter().find(|chip| chip.is_certain).map_or(0, place).div_ceil(GROUP)
                ..self
                    .chips
                    .windows(2)
                    .rfind(|pair| pair[0].is_certain)
                    .map_or(0, |pair| place(&pair[1]))
                    / GROUP;
        if certain.is_empty() {
            return Ok(());
        }

        self.residues.clear();
        self.residues
            .extend(samples.iter().zip(&self.model).map(|(sample, model)| sample * model.conj()));
        let chip_samples = (last.start - first.start) / self.chips.len() as f64;
        let half_width = (GAIN_CHIPS / 2.0 * chip_samples) as usize / GROUP;
        self.measure_gains(&[Complex32::ONE; _], &certain, half_width);
        let table = self.learn_corrections(&certain);
        self.measure_gains(&table, &certain, half_width);
        for (n, (model, &cell)) in self.model.iter_mut().zip(&self.cells).enumerate() {
            *model *= table[usize::from(cell)]
                * self.gains[(n / GROUP).clamp(certain.start, certain.end - 1) - certain.start];
        }

        // A guessed chip is taken away only if that lowers the power.
        for pair in self.chips.windows(2).filter(|pair| !pair[0].is_certain) {
            let range = place(&pair[0])..place(&pair[1]).max(place(&pair[0]));
            let model = &mut self.model[range.clone()];
            if 2.0 * kernels::dot(&samples[range], model).re < kernels::dot(model, model).re {
                model.fill(Complex32::ZERO);
            }
        }
        samples.iter_mut().zip(&self.model).for_each(|(sample, model)| *sample -= model);
        Ok(())
    }

    /// The ideal waveform from sample `offset` on, and each sample's cell.
    fn draw(&mut self, offset: usize, index: f32, carrier_step: f32) {
        self.turns.clear();
        self.cells.clear();
        let (mut sum, mut pattern) = (0, 0);
        for pair in self.chips.windows(2) {
            let (chip, next) = (pair[0], pair[1]);
            pattern = (pattern << 1 | usize::from(next.level > 0)) % PATTERNS;
            let drawn = self.turns.len() as i32;
            let count = (next.start - offset as f64) as i32 + 1 - drawn;
            let per_sample = 1.0 / (next.start - chip.start) as f32;
            let mut time = (offset as f64 + f64::from(drawn) - chip.start) as f32 * per_sample;
            let at_start = f64::from(index / 2.0) * f64::from(sum)
                + f64::from(carrier_step) * f64::from(drawn);
            let mut turns = (at_start - f64::from(at_start as i32)) as f32;
            for _ in 0..count {
                self.turns.push(turns + index / 2.0 * f32::from(chip.level) * time);
                self.cells.push(
                    (pattern * PLACES) as u8 + ((time * PLACES as f32) as u8).min(PLACES as u8 - 1),
                );
                (time, turns) = (time + per_sample, turns + carrier_step);
            }
            sum += i32::from(chip.level);
        }
        self.model.resize(self.turns.len(), Complex32::ZERO);
        kernels::phasors(&self.turns, &mut self.model);
    }

    /// The gain of each of the certain groups, smoothed over its neighbours.
    fn measure_gains(&mut self, table: &Table, groups: &Range<usize>, half_width: usize) {
        let Self { gains, sums, residues, cells, .. } = self;
        let mut power = 0.0;
        gains.clear();
        for group in groups.clone() {
            let mut gain = Complex32::ZERO;
            for (residue, &cell) in
                residues[GROUP * group..][..GROUP].iter().zip(&cells[GROUP * group..])
            {
                gain += residue * table[usize::from(cell)].conj();
            }
            power += table[usize::from(cells[GROUP * group])].norm_sqr();
            gains.push(gain);
        }
        for scale in [gains.len() as f32 / (GROUP as f32 * power), 1.0] {
            let mut sum = Complex32::ZERO;
            sums.clear();
            sums.push(sum);
            sums.extend(gains.iter().map(|gain| {
                sum += gain;
                sum
            }));
            for (n, gain) in gains.iter_mut().enumerate() {
                let (from, to) =
                    (n.saturating_sub(half_width), groups.len().min(n + half_width + 1));
                *gain = (sums[to] - sums[from]) * (scale / (to - from) as i32 as f32);
            }
        }
    }

    fn learn_corrections(&self, groups: &Range<usize>) -> Table {
        let power = kernels::dot(&self.gains, &self.gains).re / self.gains.len() as f32;
        let mut table =
            [(Complex32::from(HALF_TRUST * power), HALF_TRUST * power); PATTERNS * PLACES];
        for (group, gain) in groups.clone().zip(&self.gains) {
            for (residue, &cell) in
                self.residues[GROUP * group..][..GROUP].iter().zip(&self.cells[GROUP * group..])
            {
                let (sum, weight) = &mut table[usize::from(cell)];
                (*sum, *weight) = (*sum + residue * gain.conj(), *weight + gain.norm_sqr());
            }
        }
        table.map(|(sum, weight)| sum / weight.max(f32::MIN_POSITIVE))
    }
}
