//! What is known about a transmitter at one instant, and the Kalman filter that keeps it current.

use std::f32::consts::{PI, TAU};

use super::preamble::Preamble;
use super::sync::Sync;
use crate::burst::baseband::RATE_HZ;

/// The errors that the filter tracks: phase (rad), frequency (rad a chip), delay (chips), chip
/// length (relative) and modulation index.
pub(super) const STATES: usize = 5;
pub(super) type Vector = [f32; STATES];

/// The phase noise expected of a meter, as a line width.
const LINEWIDTH_HZ: f32 = 100.0;
/// The deviation that the carrier frequency gains in one chip.
const CARRIER_DRIFT_HZ: f32 = 20.0;
/// The same for the timing, in chips, and for the modulation index.
const JITTER_CHIPS: f32 = 0.003;
const INDEX_DRIFT: f32 = 3e-4;

/// A transmitter as of `position`. Times are in baseband samples.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lock {
    /// A chip boundary.
    pub position: f64,
    pub chip_samples: f64,
    /// A local oscillator that only ever changes its frequency: its phase, and its step in each
    /// sample, both in turns.
    pub carrier_turns: f32,
    pub carrier_step: f32,
    /// The signal's phase against that oscillator.
    pub phase: f32,
    /// Negative when I and Q are swapped.
    pub index: f32,
    pub rounding: f32,
    pub amplitude: f32,
    /// The power of the noise in a sample.
    pub noise: f32,
    pub covariance: [Vector; STATES],
}

/// How the phase at `time` chips after the lock's position depends on each error, where the
/// modulation has reached `phase` and moves at `frequency` (both as in [`super::pulse`]).
pub(super) fn sensitivity(index: f32, time: f32, phase: f32, frequency: f32) -> Vector {
    let delay = -PI * index * frequency;
    [1.0, time, delay, delay * time, PI * phase]
}

impl Lock {
    /// The first guess at the end of a sync word, from the preamble alone.
    pub fn guess(preamble: &Preamble, sync: &Sync) -> Self {
        Self {
            position: sync.end,
            chip_samples: preamble.chip_samples,
            carrier_turns: 0.0,
            carrier_step: preamble.carrier_step,
            phase: 0.0,
            index: if sync.is_swapped { -preamble.index } else { preamble.index },
            rounding: 0.0,
            amplitude: preamble.power.sqrt(),
            noise: preamble.power,
            covariance: Default::default(),
        }
    }

    /// The arguments of `Baseband::interpolate` for `per_chip` samples a chip, from `chips` after here.
    pub fn sampling(&self, chips: f64, per_chip: usize) -> ((f64, f64), (f32, f32)) {
        let step = self.chip_samples / per_chip as f64;
        let ahead = chips * self.chip_samples + step / 2.0;
        ((self.position + ahead, step), (self.carrier_turns_after(ahead), self.carrier_step))
    }

    /// The variance of the phase `chips` ahead.
    pub fn phase_variance(&self, chips: f32) -> f32 {
        let [[phase, cross, ..], [_, frequency, ..], ..] = self.covariance;
        phase + chips * (2.0 * cross + chips * frequency + self.phase_noise())
    }

    /// Takes a phase error that was measured with `variance` into `errors`.
    pub fn observe(
        &mut self,
        errors: &mut Vector,
        sensitivity: Vector,
        measured: f32,
        variance: f32,
    ) {
        let spread = self.covariance.map(|row| dot(&row, &sensitivity));
        let weight = 1.0 / (dot(&sensitivity, &spread) + variance);
        let surprise = measured - dot(&sensitivity, errors);
        for (state, row) in self.covariance.iter_mut().enumerate() {
            let gain = spread[state] * weight;
            errors[state] += gain * surprise;
            *row = std::array::from_fn(|column| row[column] - gain * spread[column]);
        }
    }

    /// Removes estimated errors. The limits keep a lock that follows noise within any meter's range.
    pub fn correct(&mut self, [phase, frequency, delay, length, index]: Vector) {
        let limited = |error: f32, limit: f32| {
            if error.is_finite() { error.clamp(-limit, limit) } else { 0.0 }
        };
        self.phase += limited(phase, PI);
        self.move_by(f64::from(limited(delay, 0.5)) * self.chip_samples);
        self.carrier_step += limited(frequency, 0.1) / (TAU * self.chip_samples as f32);
        self.chip_samples *= 1.0 + f64::from(limited(length, 0.02));
        self.index += limited(index, 0.5);
    }

    /// Moves on by `chips` whose levels add up to `sum`.
    pub fn advance(&mut self, chips: f32, sum: f32, clock_wander: f32) {
        self.move_by(f64::from(chips) * self.chip_samples);
        self.phase += PI * self.index * sum;
        self.phase -= TAU * (self.phase / TAU) as i32 as f32;

        let carry = |[phase, frequency, delay, length, index]: Vector| {
            [
                phase + chips * frequency + PI * sum * index,
                frequency,
                delay + chips * length,
                length,
                index,
            ]
        };
        let half = self.covariance.map(carry);
        self.covariance = std::array::from_fn(|state| carry(half.map(|row| row[state])));
        let drift = TAU * CARRIER_DRIFT_HZ * self.chip_samples as f32 / RATE_HZ;
        let growth = [self.phase_noise().sqrt(), drift, JITTER_CHIPS, clock_wander, INDEX_DRIFT];
        for (state, deviation) in growth.into_iter().enumerate() {
            self.covariance[state][state] += chips * deviation * deviation;
        }
    }

    /// The variance that the phase gains in one chip.
    fn phase_noise(&self) -> f32 {
        TAU * LINEWIDTH_HZ * self.chip_samples as f32 / RATE_HZ
    }

    fn move_by(&mut self, samples: f64) {
        self.carrier_turns = self.carrier_turns_after(samples);
        self.position += samples;
    }

    fn carrier_turns_after(&self, samples: f64) -> f32 {
        let turns = self.carrier_turns + self.carrier_step * samples as f32;
        turns - turns as i32 as f32
    }
}

fn dot(left: &Vector, right: &Vector) -> f32 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
