//! Measures a transmitter on the chips that are known: the end of the preamble and the sync word.
//!
//! A few steps of Gauss-Newton give the maximum-likelihood phase, frequency, timing, chip rate,
//! modulation index and rounding, and the covariance with which tracking starts.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::lock::{Drift, Lock, STATES, sensitivity};
use super::plan::Plan;
use super::preamble::Preamble;
use super::pulse::{Point, preamble_gain};
use super::sync::Sync;
use super::word::{BEST_CHIP_SNR, Detector};
use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::math::{invert, magnitude};

/// The preamble shows only the product of index and rounding. The long runs of the sync word tell
/// them apart, starting from the best of these.
const ROUNDINGS: [f32; 6] = [-1.4, -0.7, 0.0, 0.5, 0.9, 1.2];
const ROUNDING_RANGE: (f32, f32) = (-2.0, 1.5);
const STEPS: usize = 2;

/// The deviations of the first guess: the lock's five errors, then the rounding.
const GUESS_DEVIATIONS: [f32; STATES + 1] = [10.0, 0.05, 0.5, 0.01, 0.3, 0.7];

/// The known chips must explain this much of the share of power that the preamble did.
const LEAST_SHARE: f32 = 0.62;

/// A fit that explains this share of the power needs no further step.
const GOOD_SHARE: f32 = 0.85;

#[derive(Default)]
pub(super) struct Fitter {
    samples: Vec<Complex32>,
    turns: Vec<f32>,
    model: Vec<Complex32>,
}

impl Fitter {
    /// The lock at the end of the sync word, or `None` if the known chips are not there.
    pub fn fit(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        preamble: &Preamble,
        sync: &Sync,
    ) -> Result<Option<Lock>, NeedsSamples> {
        let framing = &plan.framings[sync.framing];
        let per_chip = plan.samples_per_chip;
        let known = &framing.known[sync.opening as usize][..];
        let count = known.len();
        let chips = (count / per_chip) as f64;
        let mut lock = Lock::guess(
            preamble,
            sync,
            Drift::of(Detector::Coherent, framing.framing.clock_wander),
        );
        self.samples.resize(count, Complex32::ZERO);
        let mut share = 0.0;
        for step in 0..=STEPS {
            let (timing, carrier) = lock.sampling(-chips, per_chip);
            baseband.interpolate(timing, carrier, &mut self.samples)?;
            if step == 0 {
                let guesses =
                    ROUNDINGS.map(|rounding| (lock.index / preamble_gain(rounding), rounding));
                let fits = guesses
                    .map(|(index, rounding)| self.correlate(known, index, rounding).norm_sqr());
                (lock.index, lock.rounding) = guesses[crate::math::position_of_max(fits)];
            }
            let gain = self.correlate(known, lock.index, lock.rounding) / count as f32;
            let power = kernels::dot(&self.samples, &self.samples).re / count as f32;
            (lock.amplitude, lock.phase, share) =
                (magnitude(gain), gain.arg(), gain.norm_sqr() / power);
            lock.noise =
                (power - gain.norm_sqr()).max(gain.norm_sqr() * per_chip as f32 / BEST_CHIP_SNR);
            // The first guess may be poor, but not hopeless.
            let is_promising =
                share > LEAST_SHARE * preamble.share * if step == 0 { 0.4 } else { 0.8 };
            if step == STEPS || !is_promising || step > 0 && share > GOOD_SHARE {
                break;
            }
            self.improve(known, per_chip, gain, &mut lock);
        }
        Ok((share > LEAST_SHARE * preamble.share).then_some(lock))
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
        // Doubled, as the fit takes for constant what really drifts.
        lock.covariance = std::array::from_fn(|row| {
            std::array::from_fn(|column| 2.0 * covariance[row][column] as f32)
        });
    }
}
