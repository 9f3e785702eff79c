//! What is known about a transmitter at one instant, and the Kalman filter that keeps it current.

use std::f32::consts::{PI, TAU};

use super::preamble::Preamble;
use super::sync::Sync;
use super::sync_search::SyncHit;
use super::word::Detector;
use crate::burst::baseband::RATE_HZ;

/// The errors that the filter tracks: phase (rad), frequency (rad a chip), delay (chips), chip
/// length (relative) and modulation index.
pub(super) const STATES: usize = 5;
pub(super) type Vector = [f32; STATES];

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
    /// What `detector` allows a transmitter whose mode lets its clock wander by `clock`.
    pub(super) fn of(detector: Detector, clock: f32) -> Self {
        match detector {
            Detector::Coherent => Self {
                linewidth_hz: 100.0,
                carrier_hz: 20.0,
                timing_chips: 0.003,
                clock,
                index: 3e-4,
            },
            Detector::Tones => Self {
                linewidth_hz: 0.0,
                carrier_hz: 200.0,
                timing_chips: 0.004,
                clock: clock.max(5e-4),
                index: 1e-3,
            },
        }
    }
}

/// The deviations of a [`SyncHit`]'s errors: of its carrier in radians a sample, of its timing in
/// chips, and of its chip length and index as shares of them.
const HIT_CARRIER: f32 = 0.08;
const HIT_TIMING: f32 = 0.2;
const HIT_CHIP_LENGTH: f32 = 0.03;
const HIT_INDEX: f32 = 0.2;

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
pub(super) fn sensitivity(index: f32, time: f32, phase: f32, frequency: f32) -> Vector {
    let delay = -PI * index * frequency;
    [1.0, time, delay, delay * time, PI * phase]
}

impl Lock {
    /// The first guess at the end of a sync word, from the preamble alone.
    pub(super) fn guess(preamble: &Preamble, sync: &Sync, drift: Drift) -> Self {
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
            drift,
        }
    }

    /// The first guess at the start of a search word.
    pub fn at_hit(hit: &SyncHit) -> Self {
        let mut lock = Self {
            position: hit.start,
            chip_samples: hit.chip_samples,
            carrier_step: hit.carrier_step,
            index: hit.index,
            drift: Drift::of(Detector::Tones, 0.0),
            ..Self::default()
        };
        let carrier = HIT_CARRIER * hit.chip_samples as f32;
        let deviations = [0.0, carrier, HIT_TIMING, HIT_CHIP_LENGTH, HIT_INDEX * hit.index];
        for (state, deviation) in deviations.into_iter().enumerate() {
            lock.covariance[state][state] = deviation * deviation;
        }
        lock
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
        self.carrier_step += limited(frequency, 1.0) / (TAU * self.chip_samples as f32);
        self.chip_samples *= 1.0 + f64::from(limited(length, 0.05));
        self.index += limited(index, 0.5);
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
