//! Gauss-Newton fit on the chips that are known: the end of the preamble and the sync word.
//!
//! It gives the maximum-likelihood phase, frequency, timing, chip rate, modulation index and rounding,
//! and the covariance with which tracking starts.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::preamble::Preamble;
use super::sync_word::SyncMatch;
use crate::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::math::{invert, magnitude, position_of_max};
use crate::model::pulse::{Point, preamble_gain};
use crate::model::{Drift, FrameStart, Lock, MAX_CHIP_SNR, Plan, STATES, sensitivity};

/// The preamble shows only the product of index and rounding. The long runs of the sync word tell
/// them apart, starting from the best of these.
const ROUNDINGS: [f32; 6] = [-1.4, -0.7, 0.0, 0.5, 0.9, 1.2];
const ROUNDING_RANGE: (f32, f32) = (-2.0, 1.5);

/// Real meters, whose pulses are far from ideal, gain from the second step.
const MAX_STEPS: usize = 2;

/// The deviations of the first guess: the lock's five errors, then the rounding.
const GUESS_DEVIATIONS: [f32; STATES + 1] = [10.0, 0.05, 0.5, 0.01, 0.3, 0.7];

/// The known chips must explain this much of the share of power that the preamble did.
const MIN_SHARE: f32 = 0.62;

/// A fit goes on only if it has this much of that before its first step, and before a later one.
const MIN_GUESS_PROGRESS: f32 = 0.4;
const MIN_LATER_PROGRESS: f32 = 0.8;

/// The fit takes for constant what really drifts, so its covariance is too small by about this factor.
const COVARIANCE_INFLATION: f32 = 2.0;

/// A fit that explains this share of the power needs no further step.
const GOOD_SHARE: f32 = 0.85;

#[derive(Default)]
pub(crate) struct Fitter {
    samples: Vec<Complex32>,
    turns: Vec<f32>,
    model: Vec<Complex32>,
}

impl Fitter {
    /// `None` if the known chips are not there.
    pub fn fit(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        preamble: &Preamble,
        sync: &SyncMatch,
    ) -> Result<Option<FrameStart>, NeedsSamples> {
        let framing = &plan.framings[sync.framing];
        let per_chip = plan.samples_per_chip;
        let known = &framing.known[sync.opening as usize][..];
        let count = known.len();
        let chips = (count / per_chip) as f64;
        let mut lock = Lock {
            position: sync.end,
            chip_samples: preamble.chip_samples,
            carrier_step: preamble.carrier_step,
            index: if sync.is_swapped { -preamble.index } else { preamble.index },
            drift: Drift::steady(framing.framing.clock_wander),
            ..Lock::default()
        };
        self.samples.resize(count, Complex32::ZERO);
        let mut share = 0.0;
        for step in 0..=MAX_STEPS {
            baseband.interpolate(lock.sampling(-chips, per_chip), &mut self.samples)?;
            if step == 0 {
                let guesses =
                    ROUNDINGS.map(|rounding| (lock.index / preamble_gain(rounding), rounding));
                let fits = guesses
                    .map(|(index, rounding)| self.correlate(known, index, rounding).norm_sqr());
                (lock.index, lock.rounding) = guesses[position_of_max(fits)];
            }
            let gain = self.correlate(known, lock.index, lock.rounding) / count as f32;
            let power = kernels::energy(&self.samples) / count as f32;
            (lock.amplitude, lock.phase, share) =
                (magnitude(gain), gain.arg(), gain.norm_sqr() / power);
            lock.noise =
                (power - gain.norm_sqr()).max(gain.norm_sqr() * per_chip as f32 / MAX_CHIP_SNR);
            let min_progress = if step == 0 { MIN_GUESS_PROGRESS } else { MIN_LATER_PROGRESS };
            let is_promising = share > MIN_SHARE * preamble.share * min_progress;
            if step == MAX_STEPS || !is_promising || step > 0 && share > GOOD_SHARE {
                break;
            }
            self.improve(known, per_chip, gain, &mut lock);
        }
        let before_sync = |chips: usize| {
            lock.position - (chips + framing.framing.sync.len()) as f64 * lock.chip_samples
        };
        let (shortest, longest) = plan.waveform.preamble_chips;
        Ok((share > MIN_SHARE * preamble.share).then(|| FrameStart {
            framing: sync.framing,
            lock,
            preamble_start: preamble
                .start
                .clamp(before_sync(longest), before_sync(shortest))
                .max(0.0),
            is_sync_flawless: sync.is_flawless,
        }))
    }

    fn correlate(&mut self, known: &[Point], index: f32, rounding: f32) -> Complex32 {
        self.turns.clear();
        self.turns.extend(known.iter().map(|point| index / 2.0 * point.phase.at(rounding)));
        self.model.resize(self.turns.len(), Complex32::ZERO);
        kernels::phasors(&self.turns, &mut self.model);
        kernels::dot(&self.samples, &self.model)
    }

    /// One step: regresses each sample's phase error on what would cause it.
    fn improve(&self, known: &[Point], per_chip: usize, gain: Complex32, lock: &mut Lock) {
        const WIDTH: usize = 8;
        let mut sums = [[0.0_f32; WIDTH]; STATES + 1];
        let unwind = gain.conj() / gain.norm_sqr();
        for (n, ((sample, model), point)) in
            self.samples.iter().zip(&self.model).zip(known).enumerate()
        {
            let time = (n as f32 + 0.5 - self.samples.len() as f32) / per_chip as f32;
            let [a, b, c, d, e] = sensitivity(
                lock.index,
                time,
                point.phase.at(lock.rounding),
                point.frequency.at(lock.rounding),
            );
            let row = [
                a,
                b,
                c,
                d,
                e,
                PI * lock.index * point.phase.slope,
                (sample * model.conj() * unwind).im,
                0.0,
            ];
            for (sums, factor) in sums.iter_mut().zip(row) {
                *sums = std::array::from_fn(|column| sums[column] + factor * row[column]);
            }
        }
        let weight = f64::from(2.0 * gain.norm_sqr() / lock.noise);
        let mut information =
            sums.map(|row| std::array::from_fn(|column| weight * f64::from(row[column])));
        for (state, deviation) in GUESS_DEVIATIONS.into_iter().enumerate() {
            information[state][state] += f64::from(deviation.powi(-2));
        }
        let covariance: [[f64; STATES + 1]; STATES + 1] = invert(information);
        let [errors @ .., rounding] = covariance.map(|row| {
            row.iter()
                .zip(&sums)
                .map(|(spread, sums)| spread * weight * f64::from(sums[STATES + 1]))
                .sum::<f64>() as f32
        });
        lock.correct(errors);
        lock.rounding = (lock.rounding + rounding).max(ROUNDING_RANGE.0).min(ROUNDING_RANGE.1);
        lock.covariance = std::array::from_fn(|row| {
            std::array::from_fn(|column| COVARIANCE_INFLATION * covariance[row][column] as f32)
        });
    }
}
