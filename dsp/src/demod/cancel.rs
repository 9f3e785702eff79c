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
const GROUP: usize = 8;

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
        let half_width = (GAIN_CHIPS / 2.0 * chip_samples / GROUP as f64).round() as usize;
        self.measure_gains(|_| Complex32::ONE, &certain, half_width);
        let table = self.learn_corrections(&certain);
        let correction = |cell: u8| table[usize::from(cell) % table.len()];
        self.measure_gains(correction, &certain, half_width);
        for (group, (model, cells)) in
            self.model.chunks_mut(GROUP).zip(self.cells.chunks(GROUP)).enumerate()
        {
            let gain = self.gains[group.clamp(certain.start, certain.end - 1) - certain.start];
            model
                .iter_mut()
                .zip(cells)
                .for_each(|(model, &cell)| *model *= correction(cell) * gain);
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
        let samples_to = |chip: &Chip| (chip.start - offset as f64 + 1.0) as usize;
        let length = self.chips.last().map_or(0, samples_to);
        self.turns.resize(length, 0.0);
        self.cells.resize(length, 0);
        let (mut sum, mut pattern, mut drawn) = (0, 0, 0);
        for pair in self.chips.windows(2) {
            let (chip, next) = (pair[0], pair[1]);
            pattern = (pattern << 1 | u8::from(next.level > 0)) % PATTERNS as u8;
            let range = drawn..samples_to(&next).clamp(drawn, length);
            let per_sample = 1.0 / (next.start - chip.start) as f32;
            let time = ((offset + drawn) as i32 as f64 - chip.start) as f32 * per_sample;
            let swing = index / 2.0 * f32::from(chip.level);
            let at_start = f64::from(index / 2.0) * f64::from(sum)
                + f64::from(carrier_step) * f64::from(drawn as i32);
            let mut turns = (at_start - f64::from(at_start as i32)) as f32 + swing * time;
            // The place within the chip, in 16 bits.
            let [mut place, place_step] = [time, per_sample].map(|time| (time * 65_536.0) as u32);
            drawn = range.end;
            for (out, cell) in self.turns[range.clone()].iter_mut().zip(&mut self.cells[range]) {
                *out = turns;
                *cell =
                    pattern * PLACES as u8 + (place.min(65_535) / (65_536 / PLACES as u32)) as u8;
                (turns, place) =
                    (turns + (carrier_step + swing * per_sample), place.wrapping_add(place_step));
            }
            sum += i32::from(chip.level);
        }
        self.model.resize(self.turns.len(), Complex32::ZERO);
        kernels::phasors(&self.turns, &mut self.model);
    }

    /// The gain of each of the certain groups, smoothed over its neighbours.
    fn measure_gains(
        &mut self,
        correction: impl Fn(u8) -> Complex32,
        groups: &Range<usize>,
        half_width: usize,
    ) {
        let Self { gains, sums, residues, cells, .. } = self;
        let mut power = 0.0;
        gains.clear();
        for (residues, cells) in in_groups(residues, cells, groups) {
            let products = residues
                .iter()
                .zip(cells)
                .map(|(residue, &cell)| residue * correction(cell).conj());
            gains.push(products.sum());
            power += correction(cells[0]).norm_sqr();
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
        for ((residues, cells), gain) in
            in_groups(&self.residues, &self.cells, groups).zip(&self.gains)
        {
            for (residue, &cell) in residues.iter().zip(cells) {
                let (sum, weight) = &mut table[usize::from(cell) % (PATTERNS * PLACES)];
                (*sum, *weight) = (*sum + residue * gain.conj(), *weight + gain.norm_sqr());
            }
        }
        table.map(|(sum, weight)| sum / weight.max(f32::MIN_POSITIVE))
    }
}

fn in_groups<'a>(
    residues: &'a [Complex32],
    cells: &'a [u8],
    groups: &Range<usize>,
) -> impl Iterator<Item = (&'a [Complex32; GROUP], &'a [u8; GROUP])> + use<'a> {
    residues.as_chunks().0[groups.clone()].iter().zip(&cells.as_chunks().0[groups.clone()])
}
