//! The ways in which transmitters and paths are known or feared to depart from the ideal.

use std::fmt;

use super::transmitter::Transmitter;
use crate::mode::CHANNELS;

/// A departure from the ideal, of a size that is drawn at random from the range given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// One more 0 before the last three preamble pairs.
    ExtraZero,
    /// Each chip edge is up to 0.1 chip off.
    EdgeJitter,
    /// The phase jumps at every edge.
    PhaseJumps,
    /// 6 to 11 preamble pairs.
    ShortPreamble,
    /// The carrier starts 30 to 60 kHz off, and settles in 0.1 to 0.2 ms.
    SlowStart,
    /// The carrier is pulled by 5 to 15 kHz, and settles in 0.3 to 3 ms.
    CarrierPull,
    /// A line width of 3 kHz.
    NoisyOscillator,
    /// The carrier is 90 to 130 kHz off the nearest channel.
    FarOffCarrier,
    /// A second path, 0.6 to 2.5 µs later and 1 to 6 dB weaker.
    Echo,
    /// Over the frame the level falls by 3 to 8 dB, and the carrier by 3 to 10 kHz.
    BatterySag,
    /// Rayleigh fading at 50 km/h.
    DriveBy,
}

impl Fault {
    /// All of them.
    pub const ALL: &[Self] = &[
        Self::ExtraZero,
        Self::EdgeJitter,
        Self::PhaseJumps,
        Self::ShortPreamble,
        Self::SlowStart,
        Self::CarrierPull,
        Self::NoisyOscillator,
        Self::FarOffCarrier,
        Self::Echo,
        Self::BatterySag,
        Self::DriveBy,
    ];

    /// Its name on a command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::ExtraZero => "extra-zero",
            Self::EdgeJitter => "edge-jitter",
            Self::PhaseJumps => "phase-jumps",
            Self::ShortPreamble => "short-preamble",
            Self::SlowStart => "slow-start",
            Self::CarrierPull => "carrier-pull",
            Self::NoisyOscillator => "noisy-oscillator",
            Self::FarOffCarrier => "far-off-carrier",
            Self::Echo => "echo",
            Self::BatterySag => "battery-sag",
            Self::DriveBy => "drive-by",
        }
    }

    /// Gives `tx` this fault, besides any others that it has. Equal seeds give equal sizes.
    pub fn apply(self, tx: &mut Transmitter, seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let sign = if rng.bool() { 1.0 } else { -1.0 };
        let mut between = |low: f64, high: f64| low + (high - low) * rng.f64();
        match self {
            Self::ExtraZero => tx.stray_chips = vec![false],
            Self::EdgeJitter => tx.jitter_chips = 0.1,
            Self::PhaseJumps => tx.jumps_in_phase = true,
            Self::ShortPreamble => tx.preamble_pairs = between(6.0, 12.0) as usize,
            Self::SlowStart => {
                (tx.start_offset_hz, tx.settling_s) =
                    (sign * between(30e3, 60e3), between(1e-4, 2e-4));
            }
            Self::CarrierPull => {
                (tx.start_offset_hz, tx.settling_s) =
                    (sign * between(5e3, 15e3), between(3e-4, 3e-3));
            }
            Self::NoisyOscillator => tx.linewidth_hz = 3e3,
            Self::FarOffCarrier => {
                let distance = |hz: &f64| (hz - tx.frequency_hz).abs();
                let channels = CHANNELS.iter().map(|channel| channel.frequency_hz);
                let channel_hz = channels.min_by(|a, b| distance(a).total_cmp(&distance(b)));
                tx.frequency_hz =
                    channel_hz.unwrap_or(tx.frequency_hz) + sign * between(90e3, 130e3);
            }
            Self::Echo => {
                tx.echo_delay_s = between(0.6e-6, 2.5e-6);
                tx.echo_gain = 10_f64.powf(-between(1.0, 6.0) / 20.0);
            }
            Self::BatterySag => {
                (tx.level_drift_db, tx.carrier_drift_hz) =
                    (-between(3.0, 8.0), -between(3e3, 10e3));
            }
            Self::DriveBy => tx.doppler_hz = 40.0,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
