//! Extended Kalman filter for carrier and timing recovery: what is known about a transmitter at one
//! instant.

use std::f32::consts::{PI, TAU};

use crate::baseband::{RATE_HZ, Sampling};

/// The errors that the filter tracks: phase (rad), frequency (rad a chip), delay (chips), chip
/// length (relative) and modulation index.
pub(crate) const STATES: usize = 5;
pub(crate) type Vector = [f32; STATES];

/// The largest correction of each error in one step. These keep a lock that follows noise within any
/// meter's range.
const MAX_CORRECTIONS: Vector = [PI, 1.0, 0.5, 0.05, 0.5];

/// How quickly a transmitter is expected to change. Deviations are those gained in one chip.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Drift {
    /// The phase noise, as a line width.
    linewidth_hz: f32,
    carrier_hz: f32,
    timing_chips: f32,
    /// Of the chip length, as a share of it.
    clock: f32,
    index: f32,
}

impl Drift {
    /// A transmitter whose carrier is as steady as coherent detection needs. `clock` is its mode's wander.
    pub fn steady(clock: f32) -> Self {
        Self { linewidth_hz: 100.0, carrier_hz: 20.0, timing_chips: 0.003, clock, index: 3e-4 }
    }

    /// One that may still be settling, and whose phase is not followed.
    pub fn unsteady(clock: f32) -> Self {
        let clock = clock.max(5e-4);
        Self { linewidth_hz: 0.0, carrier_hz: 200.0, timing_chips: 0.004, clock, index: 1e-3 }
    }
}

/// A transmitter as of `position`. Times are in baseband samples.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lock {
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
    pub drift: Drift,
}

/// How the phase at `time` chips after the lock's position depends on each error, where the
/// modulation has reached `phase` and moves at `frequency` (both as in [`super::pulse`]).
pub(crate) fn sensitivity(index: f32, time: f32, phase: f32, frequency: f32) -> Vector {
    let delay = -PI * index * frequency;
    [1.0, time, delay, delay * time, PI * phase]
}

impl Lock {
    /// The instants of `per_chip` samples a chip, from `chips` after here, and the oscillator there.
    pub fn sampling(&self, chips: f64, per_chip: usize) -> Sampling {
        let step = self.chip_samples / per_chip as f64;
        let ahead = chips * self.chip_samples + step / 2.0;
        Sampling {
            start: self.position + ahead,
            step,
            carrier_turns: self.carrier_turns_after(ahead),
            carrier_step: self.carrier_step,
        }
    }

    /// The signal-to-noise ratio in a chip.
    pub fn chip_snr(&self) -> f32 {
        self.amplitude.powi(2) * self.chip_samples as f32 / self.noise
    }

    /// The variance of the phase `chips` ahead.
    pub fn phase_variance(&self, chips: f32) -> f32 {
        let [[phase, cross, ..], [_, frequency, ..], ..] = self.covariance;
        phase + chips * (2.0 * cross + chips * frequency + self.phase_noise())
    }

    /// The variance of the timing `chips` ahead.
    pub fn timing_variance(&self, chips: f32) -> f32 {
        let [_, _, [_, _, delay, cross, _], [.., length, _], _] = self.covariance;
        delay + chips * (2.0 * cross + chips * length)
    }

    /// Takes a phase error that was measured with `variance` into `errors`.
    #[inline]
    pub fn observe(
        &mut self,
        errors: &mut Vector,
        sensitivity: Vector,
        measured: f32,
        variance: f32,
    ) {
        let spread = self.covariance.map(|row| dot(&row, &sensitivity));
        let weight = 1.0 / (dot(&sensitivity, &spread) + variance);
        let innovation = measured - dot(&sensitivity, errors);
        for (state, row) in self.covariance.iter_mut().enumerate() {
            let gain = spread[state] * weight;
            errors[state] += gain * innovation;
            *row = std::array::from_fn(|column| row[column] - gain * spread[column]);
        }
    }

    /// Removes estimated errors.
    pub fn correct(&mut self, errors: Vector) {
        let [phase, frequency, delay, length, index] = std::array::from_fn(|state| {
            let (error, limit) = (errors[state], MAX_CORRECTIONS[state]);
            if error.is_finite() { error.clamp(-limit, limit) } else { 0.0 }
        });
        self.phase += phase;
        self.move_by(f64::from(delay) * self.chip_samples);
        self.carrier_step += frequency / (TAU * self.chip_samples as f32);
        self.chip_samples *= 1.0 + f64::from(length);
        self.index += index;
    }

    /// Moves on by `chips` whose levels add up to `sum`.
    pub fn advance(&mut self, chips: f32, sum: f32) {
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
        let Drift { carrier_hz, timing_chips, clock, index, .. } = self.drift;
        let frequency = TAU * carrier_hz * self.chip_samples as f32 / RATE_HZ;
        let growth = [self.phase_noise().sqrt(), frequency, timing_chips, clock, index];
        for (state, deviation) in growth.into_iter().enumerate() {
            self.covariance[state][state] += chips * deviation * deviation;
        }
    }

    /// The variance that the phase gains in one chip.
    fn phase_noise(&self) -> f32 {
        TAU * self.drift.linewidth_hz * self.chip_samples as f32 / RATE_HZ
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{gaussian, rms};

    /// For a random walk of variance q, measured with variance r, the Riccati equation gives the variance
    /// of the prediction as q/2 + √(q²/4 + qr).
    #[test]
    fn the_phase_error_is_that_of_the_riccati_equation() {
        let mut rng = fastrand::Rng::with_seed(1);
        let drift = Drift { linewidth_hz: 100.0, ..Drift::default() };
        let mut lock = Lock { chip_samples: 4.0, drift, ..Lock::default() };
        let (q, r, mut phase) = (lock.phase_noise(), 0.1_f32, 0.0);
        let step = |_| {
            let noise = gaussian(&mut rng);
            lock.advance(1.0, 0.0);
            phase += q.sqrt() * noise.re;
            let error = (phase - lock.phase + PI).rem_euclid(TAU) - PI;
            let mut errors = [0.0; STATES];
            lock.observe(&mut errors, [1.0, 0.0, 0.0, 0.0, 0.0], error + r.sqrt() * noise.im, r);
            lock.correct(errors);
            error
        };
        let found = rms((0..20_000).map(step)).powi(2);
        let theory = q / 2.0 + (q * q / 4.0 + q * r).sqrt();
        assert!((found / theory - 1.0).abs() < 0.05, "{found} against {theory}");
        assert!((lock.phase_variance(1.0) / theory - 1.0).abs() < 0.01);
    }
}
