//! Finds preambles by their comb of spectral lines, at any carrier offset and chip rate.

use std::f32::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::plan::Plan;
use crate::burst::baseband::{Baseband, RATE_HZ, Starved};
use crate::kernels;
use crate::math::{parabola_peak, position_of_max};

/// The shortest preamble just fills a window.
pub(crate) const WINDOW_CHIPS: usize = 32;
const HOP_CHIPS: usize = 8;

/// The standard's ±50 kHz, and an uncalibrated radio's error on top.
const LARGEST_OFFSET_HZ: f32 = 100e3;

/// A comb must hold this many times the mean power of a bin, and 1.9 more for each of its teeth.
/// Noise does that in about one window of a thousand; a preamble at 5 dB has twice as much.
const LEAST_SCORE: f32 = 15.0;
const LEAST_SCORE_PER_TOOTH: f32 = 1.9;

/// A preamble is over when its score has fallen to this share.
const ENDED: f32 = 0.87;

/// A window with less power than this, over the noise, is not transformed.
const LEAST_POWER_RATIO: f32 = 1.12;

/// The end of a preamble, with first estimates of its transmitter. Positions are in the baseband.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preamble {
    /// Where it was first seen.
    pub start: f64,
    /// The start of an upper chip, about half a window before the sync word.
    pub upper_chip: f64,
    pub chip_samples: f64,
    /// Turns in each sample.
    pub carrier_step: f32,
    pub index: f32,
    /// The share of the window's power that it explains.
    pub share: f32,
}

/// The best comb in one window. Frequencies are in bins of the padded, centred spectrum.
#[derive(Clone, Copy, Debug, Default)]
struct Comb {
    score: f32,
    middle: f32,
    spacing: f32,
    /// Where the unbroken run of windows with a preamble began.
    run_start: usize,
}

/// A place in the baseband from which the search goes on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor {
    /// The start of the next window.
    position: usize,
    /// The combs of the last four windows, oldest first.
    recent: [Comb; 4],
    just_tried: bool,
}

impl Cursor {
    pub fn at(position: usize) -> Self {
        Self { position, recent: [Comb::default(); 4], just_tried: false }
    }

    /// Whichever of the two is further on.
    pub fn or_later(self, other: Self) -> Self {
        if other.position >= self.position { other } else { self }
    }
}

pub(crate) struct PreambleFinder {
    window: usize,
    hop: usize,
    teeth_each_side: usize,
    /// Each spacing to try, with the offsets of its teeth into `power`.
    combs: Vec<(f32, Vec<usize>)>,
    /// The comb's middle is moved over `16 * shift_steps` bins, centred on zero.
    shift_steps: usize,
    fft: Arc<dyn Fft<f32>>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// From the lowest frequency to the highest, with as much silence again around them.
    power: Vec<f32>,
    lines: Vec<Complex32>,
    line_sizes: Vec<f32>,
}

impl PreambleFinder {
    pub fn new(plan: &Plan) -> Self {
        let waveform = plan.waveform;
        let window = (WINDOW_CHIPS as f32 * plan.chip_samples()) as usize;
        let size = (2 * window).next_power_of_two();
        let teeth_each_side = (2.0 * waveform.deviation_hz.1 / waveform.chip_rate_hz).ceil() as i32;
        let shift_steps = (LARGEST_OFFSET_HZ / RATE_HZ * size as f32 / 8.0).round() as usize;

        // From one spacing to the next, the outermost teeth move by a bin.
        let nominal = size as f32 / plan.chip_samples() / 2.0;
        let steps = (nominal * waveform.chip_rate_tolerance * teeth_each_side as f32).ceil() as i32;
        let comb = |step: i32| {
            let spacing = nominal + step as f32 / teeth_each_side as f32;
            let tooth =
                |k: i32| ((size - 8 * shift_steps) as f32 + k as f32 * spacing).round() as usize;
            (spacing, (-teeth_each_side..=teeth_each_side).map(tooth).collect())
        };
        let fft = FftPlanner::new().plan_fft_forward(size);
        Self {
            window,
            hop: window * HOP_CHIPS / WINDOW_CHIPS,
            teeth_each_side: teeth_each_side as usize,
            combs: (-steps..=steps).map(comb).collect(),
            shift_steps,
            bins: vec![Complex32::ZERO; size],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            power: vec![0.0; 2 * size],
            fft,
            lines: Vec::new(),
            line_sizes: Vec::new(),
        }
    }

    /// The next preamble whose last window starts before `end`. `noise` is the power of a quiet
    /// sample, or 0 if unknown.
    pub fn next(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        cursor: &mut Cursor,
        end: usize,
        noise: f32,
    ) -> Result<Option<Preamble>, Starved> {
        let least_score =
            LEAST_SCORE + LEAST_SCORE_PER_TOOTH * (2 * self.teeth_each_side + 1) as f32;
        let is_hit = |comb: &Comb| comb.score > least_score;
        while cursor.position < end
            || cursor.position < end + 3 * self.hop && cursor.recent[1..].iter().any(is_hit)
        {
            let samples = baseband.span(cursor.position..cursor.position + self.window)?;
            let mut comb = self.best_comb(samples, noise);
            let last = cursor.recent[3];
            let continues = is_hit(&last) && last.score > comb.score / 2.0;
            comb.run_start = if continues { last.run_start } else { cursor.position };
            cursor.recent = [cursor.recent[1], cursor.recent[2], last, comb];
            cursor.position += self.hop;

            let [oldest, second, third, newest] = cursor.recent;
            let has_ended = oldest.score >= second.score
                && third.score.min(newest.score) < ENDED * oldest.score;
            cursor.just_tried = is_hit(&oldest) && has_ended && !cursor.just_tried;
            if cursor.just_tried {
                let start = cursor.position - 4 * self.hop;
                let energy = self.transform(baseband.span(start..start + self.window)?);
                return Ok(Some(self.describe(plan, oldest, start, energy)));
            }
        }
        Ok(None)
    }

    fn best_comb(&mut self, samples: &[Complex32], noise: f32) -> Comb {
        let mut best = Comb::default();
        if kernels::dot(samples, samples).re <= LEAST_POWER_RATIO * noise * self.window as f32 {
            return best;
        }
        let energy = self.transform(samples);
        for (spacing, teeth) in &self.combs {
            let (power, shift) = kernels::best_comb(&self.power, teeth, self.shift_steps);
            if power / energy > best.score {
                let middle = (teeth[self.teeth_each_side] + shift) as f32;
                best = Comb { score: power / energy, middle, spacing: *spacing, run_start: 0 };
            }
        }
        best
    }

    /// Fills `bins` and `power`, and returns the window's energy.
    fn transform(&mut self, samples: &[Complex32]) -> f32 {
        let (window, padding) = self.bins.split_at_mut(self.window);
        window.copy_from_slice(samples);
        padding.fill(Complex32::ZERO);
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        let size = self.bins.len();
        let (positive, negative) = self.bins.split_at(size / 2);
        self.power[size / 2..][..size].fill(0.0);
        kernels::add_power(negative, &mut self.power[size / 2..]);
        kernels::add_power(positive, &mut self.power[size..]);
        kernels::dot(samples, samples).re
    }

    fn describe(&mut self, plan: &Plan, comb: Comb, window_start: usize, energy: f32) -> Preamble {
        let (middle, spacing) = self.refine(comb, energy);
        let size = self.bins.len() as i32;
        let center = (self.window - 1) as f32 / 2.0;

        // Every line that may be the carrier, with the harmonics around them.
        let reach = LARGEST_OFFSET_HZ / RATE_HZ * size as f32
            + (plan.lines.harmonics as f32 + 0.1) * spacing;
        let lowest = middle - ((middle + reach) / spacing).floor() * spacing;
        self.lines.clear();
        for line in (0..).map(|n| lowest + n as f32 * spacing).take_while(|&line| line <= reach) {
            // Seen from the window's centre, a line's phase is the same in all the bins it covers.
            let bin = line.round() as i32;
            let centered = Complex32::cis(2.0 * PI * (bin as f32 * center / size as f32).fract());
            let value = self.bins[bin.rem_euclid(size) as usize] * centered;
            self.lines.push(if bin.abs() < size / 2 { value } else { Complex32::ZERO });
        }
        let fit = plan.lines.fit(&self.lines, &mut self.line_sizes);

        let chip_samples = f64::from(size as f32 / spacing / 2.0);
        let run_start = comb.run_start + if comb.run_start == 0 { 0 } else { self.window / 2 };
        Preamble {
            start: run_start as f64,
            upper_chip: window_start as f64
                + f64::from(center)
                + f64::from(fit.delay_chips - 0.5) * chip_samples,
            chip_samples,
            carrier_step: (lowest + fit.carrier as f32 * spacing) / size as f32,
            index: fit.index,
            share: fit.amplitude.powi(2) / (energy * self.window as f32),
        }
    }

    /// The comb's middle (now counted from zero frequency) and spacing, as the straight line through
    /// the peaks under its teeth, each weighted by its power.
    fn refine(&self, comb: Comb, energy: f32) -> (f32, f32) {
        let [mut weights, mut k_sum, mut k_squares, mut errors, mut k_errors] = [0.0; 5];
        for k in
            (0..=2 * self.teeth_each_side).map(|tooth| tooth as f32 - self.teeth_each_side as f32)
        {
            let expected = comb.middle + k * comb.spacing;
            let first = expected.round() as usize - 1;
            let peak = first + position_of_max(self.power[first..][..3].iter().copied());
            let around = [peak - 1, peak, peak + 1].map(|bin| self.power[bin].sqrt());
            // A tooth that holds only noise keeps the comb where it is.
            let is_line = around[1] * around[1] > 2.0 * energy;
            let error = if is_line { peak as f32 + parabola_peak(around) - expected } else { 0.0 };
            let weight = if is_line { around[1] * around[1] / energy - 1.5 } else { 0.1 };
            (weights, k_sum, k_squares) =
                (weights + weight, k_sum + weight * k, k_squares + weight * k * k);
            (errors, k_errors) = (errors + weight * error, k_errors + weight * k * error);
        }
        let slope = ((weights * k_errors - k_sum * errors) / (weights * k_squares - k_sum * k_sum))
            .clamp(-1.0, 1.0);
        (
            comb.middle - self.bins.len() as f32 + (errors - slope * k_sum) / weights,
            comb.spacing + slope,
        )
    }
}
