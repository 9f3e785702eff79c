//! The power of a stream over frequency and time, in a fixed amount of memory.

use std::f32::consts::PI;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};
use wmbus_dsp::SampleFormat;

pub(super) const BINS: usize = 512;

/// At this many rows, pairs of them are merged.
const MOST_ROWS: usize = 1600;

/// Up to this many spectra are averaged, which smooths the noise. Beyond that a row keeps the
/// strongest average, so that a burst of milliseconds still shows in an hour of air.
const AVERAGED_SPECTRA: u64 = 16;

type Row = [f32; BINS];

pub(crate) struct Waterfall {
    format: SampleFormat,
    fft: Arc<dyn Fft<f32>>,
    /// A Hann window, scaled so that a full-scale tone has a power of 1.
    window: Row,
    /// Samples that do not fill a transform yet, and the position after them.
    pending: Vec<u8>,
    next_sample: u64,
    sum: Row,
    summed: u64,
    spectra_per_row: u64,
    /// Power from the lowest frequency up; 0 where nothing was recorded.
    rows: Vec<Row>,
}

impl Waterfall {
    pub fn new(format: SampleFormat) -> Self {
        let hann = |n: usize| (PI * n as f32 / BINS as f32).sin().powi(2) * 2.0 / BINS as f32;
        Self {
            format,
            fft: FftPlanner::new().plan_fft_forward(BINS),
            window: std::array::from_fn(hann),
            pending: Vec::new(),
            next_sample: 0,
            sum: [0.0; BINS],
            summed: 0,
            spectra_per_row: 1,
            rows: Vec::new(),
        }
    }

    /// Takes the next whole samples.
    pub fn push(&mut self, first_sample: u64, mut bytes: &[u8]) {
        if first_sample != self.next_sample {
            self.close_average();
            self.pending.clear();
            self.next_sample = first_sample;
        }
        let sample_bytes = self.format.bytes_per_sample();
        let whole = BINS * sample_bytes;
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(whole - self.pending.len()));
            self.pending.extend_from_slice(now);
            self.next_sample += (now.len() / sample_bytes) as u64;
            bytes = later;
            if self.pending.len() == whole {
                self.transform();
            }
        }
    }

    fn transform(&mut self) {
        let samples = self.format.decode(&self.pending).zip(self.window);
        let mut bins: Vec<_> = samples.map(|(sample, weight)| sample * weight).collect();
        self.fft.process(&mut bins);
        bins.rotate_left(BINS / 2);
        self.sum.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        self.pending.clear();
        self.summed += 1;
        if self.summed >= self.spectra_per_row.min(AVERAGED_SPECTRA) {
            self.close_average();
        }
    }

    fn close_average(&mut self) {
        if self.summed == 0 {
            return;
        }
        while (self.next_sample - 1) / self.samples_per_row() >= MOST_ROWS as u64 {
            self.merge_rows();
        }
        let index = ((self.next_sample - 1) / self.samples_per_row()) as usize;
        self.rows.resize(self.rows.len().max(index + 1), [0.0; BINS]);
        for (power, sum) in self.rows[index].iter_mut().zip(&mut self.sum) {
            *power = power.max(std::mem::take(sum) / self.summed as f32);
        }
        self.summed = 0;
    }

    fn merge_rows(&mut self) {
        let is_averaging = self.spectra_per_row < AVERAGED_SPECTRA;
        let merge = |a: f32, b: f32| if is_averaging { a.midpoint(b) } else { a.max(b) };
        let merged = |pair: &[Row]| {
            std::array::from_fn(|bin| merge(pair[0][bin], pair[pair.len() - 1][bin]))
        };
        self.rows = self.rows.chunks(2).map(merged).collect();
        self.spectra_per_row *= 2;
    }

    fn samples_per_row(&self) -> u64 {
        self.spectra_per_row * BINS as u64
    }

    /// The length of the stream.
    pub(super) fn samples(&self) -> u64 {
        self.next_sample
    }

    /// The power in dB against full scale, in `height` rows that span the stream. It is −∞ where
    /// nothing was recorded.
    pub(super) fn resample(&self, height: usize) -> Vec<Row> {
        let rows_per_line = self.next_sample as f64 / self.samples_per_row() as f64 / height as f64;
        let line = |line: usize| {
            let first = ((line as f64 * rows_per_line) as usize).min(self.rows.len().max(1) - 1);
            let count = (((line + 1) as f64 * rows_per_line) as usize).saturating_sub(first);
            let rows = self.rows.iter().skip(first).take(count.max(1));
            let recorded: Vec<_> =
                rows.filter(|row| row.iter().any(|power| *power > 0.0)).collect();
            let share = 1.0 / recorded.len().max(1) as f32;
            std::array::from_fn(|bin| {
                10.0 * (share * recorded.iter().map(|row| row[bin]).sum::<f32>()).log10()
            })
        };
        (0..height).map(line).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A tone of half full scale, a quarter of the sample rate above the centre.
    fn tone(samples: usize) -> Vec<u8> {
        [64, 0, 0, 64, 192, 0, 0, 192].into_iter().cycle().take(2 * samples).collect()
    }

    #[test]
    fn a_tone_shows_at_its_frequency_and_level() {
        let mut waterfall = Waterfall::new(SampleFormat::Cs8);
        waterfall.push(0, &tone(4 * BINS));
        let level_db = waterfall.resample(4)[2][3 * BINS / 4];
        assert!((level_db + 6.0).abs() < 0.1, "{level_db}");
    }

    #[test]
    fn a_short_burst_shows_in_a_long_stream_of_bounded_size() {
        let mut waterfall = Waterfall::new(SampleFormat::Cs8);
        waterfall.push(3_030_000_000, &tone(20 * BINS));
        waterfall.push(10_000_000_000, &tone(BINS));
        assert!(waterfall.rows.len() <= MOST_ROWS);
        let is_loud = |line: &Row| line[3 * BINS / 4] > -7.0;
        assert_eq!(waterfall.resample(100).iter().position(is_loud), Some(30));
    }
}
