//! A meter's radio, the path from it, and the waveform that arrives.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::error::SynthError;
use crate::link::{self, FrameFormat};
use crate::math::gaussian;
use crate::mode::{Channel, Mode, SYNC_PAIRS, preamble_chips};

/// Rayleigh fading is the sum of this many paths, worked out at this many instants in a second.
const FADING_PATHS: usize = 12;
const FADING_STEPS_HZ: f64 = 20e3;

/// A meter's radio and how well it is heard.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transmitter {
    /// The mode to send in.
    pub mode: Mode,
    /// Format B exists only in mode C1.
    pub format: FrameFormat,
    /// The carrier, with any error included.
    pub frequency_hz: f64,
    /// The distance of each tone from the carrier.
    pub deviation_hz: f64,
    /// The relative error of the chip rate: 0.01 is 1 % fast.
    pub clock_error: f64,
    /// The peak of a slow relative swing of the chip rate. Real T1 meters show up to 0.004.
    pub clock_wander: f64,
    /// The time constant, in chips, with which the frequency follows the chips. 0 is abrupt.
    pub smoothing_chips: f64,
    /// The carrier's phase noise, as the width of its spectral line.
    pub linewidth_hz: f64,
    /// The number of `01` pairs before the sync word. 15 turns S1 into S1-m.
    pub preamble_pairs: usize,
    /// The energy per chip over the noise density (Ec/N0).
    pub level_db: f64,
    /// Chips sent before the last three of those pairs, `true` for the upper tone. Radios whose own
    /// preamble ends in 0 send one `false`.
    pub stray_chips: Vec<bool>,
    /// The peak error of each chip edge, in chips, and 0.5 at most. Mode S allows 0.1.
    pub jitter_chips: f64,
    /// Whether each tone has an oscillator of its own, so that the phase jumps at every edge.
    pub jumps_in_phase: bool,
    /// How far off the carrier is at first.
    pub start_offset_hz: f64,
    /// The time constant with which that error dies away.
    pub settling_s: f64,
    /// How far the carrier moves over the frame.
    pub carrier_drift_hz: f64,
    /// How far the level moves over the frame, around `level_db`.
    pub level_drift_db: f64,
    /// The Doppler spread of Rayleigh fading, around `level_db`. 0 is no fading.
    pub doppler_hz: f64,
    /// The amplitude of a second path against the first. Both together have `level_db`.
    pub echo_gain: f64,
    /// How much later that path arrives, up to 1 ms.
    pub echo_delay_s: f64,
}

impl Transmitter {
    /// A faultless transmitter in the 868 MHz band, using format A, heard at 25 dB.
    pub fn new(mode: Mode) -> Self {
        let (deviation_hz, preamble_pairs) = match mode {
            Mode::C1 => (45e3, 16),
            Mode::S1 => (50e3, 279),
            _ => (50e3, 19),
        };
        Self {
            mode,
            format: FrameFormat::A,
            frequency_hz: mode.frequency_hz(),
            deviation_hz,
            clock_error: 0.0,
            clock_wander: 0.0,
            smoothing_chips: 0.0,
            linewidth_hz: 0.0,
            preamble_pairs,
            level_db: 25.0,
            stray_chips: Vec::new(),
            jitter_chips: 0.0,
            jumps_in_phase: false,
            start_offset_hz: 0.0,
            settling_s: 0.0,
            carrier_drift_hz: 0.0,
            level_drift_db: 0.0,
            doppler_hz: 0.0,
            echo_gain: 0.0,
            echo_delay_s: 0.0,
        }
    }

    pub(super) fn chips(&self, frame: &[u8]) -> Result<Vec<i8>, SynthError> {
        let (mode, format) = (self.mode, self.format);
        let mut framings = Channel::of(mode).waveform.framings.iter();
        let framing = framings
            .find(|row| (row.mode, row.format) == (mode, format))
            .ok_or(SynthError::Format { mode, format })?;
        let air = link::add_crcs(frame, format).ok_or(SynthError::Length(frame.len()))?;
        let mut chips: Vec<i8> = preamble_chips(self.preamble_pairs).collect();
        let stray = self.stray_chips.iter().map(|&is_upper| if is_upper { 1 } else { -1 });
        let place = chips.len().saturating_sub(2 * SYNC_PAIRS);
        chips.splice(place..place, stray);
        chips.extend(framing.sync_chips().chain(framing.code.encode(&air)));
        let last = chips[chips.len() - 1];
        chips.extend([-last, last, -last, last]);
        Ok(chips)
    }

    pub(super) fn is_plausible(&self) -> bool {
        self.clock_error.abs() + self.clock_wander.abs() <= 0.5
            && self.preamble_pairs <= 10_000
            && self.level_db <= 200.0
            && self.stray_chips.len() <= 20_000
            && (0.0..=0.5).contains(&self.jitter_chips)
            && (0.0..=1e-3).contains(&self.echo_delay_s)
    }

    /// The burst at `rate_hz`, with its carrier `carrier_hz` from the centre, for noise of 1 on each rail.
    pub(super) fn wave(
        &self,
        chips: &[i8],
        (rate_hz, carrier_hz): (f64, f64),
        rng: &mut fastrand::Rng,
    ) -> Vec<Complex32> {
        let nominal_hz = f64::from(Channel::of(self.mode).waveform.chip_rate_hz);
        let chips_per_sample = nominal_hz * (1.0 + self.clock_error) / rate_hz;
        let amplitude = (2.0 * 10_f64.powf(self.level_db / 10.0) * chips_per_sample).sqrt() as f32;
        let phases = self.phases(chips, chips_per_sample, (rate_hz, carrier_hz), rng);
        let mut wave: Vec<_> = phases.iter().map(|&phase| phasor(phase) * amplitude).collect();
        if self.echo_gain != 0.0 {
            self.add_echo(&mut wave, &phases, (rate_hz, amplitude), rng);
        }
        if self.level_drift_db != 0.0 || self.doppler_hz != 0.0 {
            self.fade(&mut wave, rate_hz, rng);
        }
        wave
    }

    fn phases(
        &self,
        chips: &[i8],
        chips_per_sample: f64,
        (rate_hz, carrier_hz): (f64, f64),
        rng: &mut fastrand::Rng,
    ) -> Vec<f64> {
        let follow = 1.0 - (-chips_per_sample / self.smoothing_chips).exp();
        let phase_noise = (TAU * self.linewidth_hz / rate_hz).sqrt();
        let settling = (-1.0 / (self.settling_s * rate_hz)).exp();
        let (wander_chips, wander_phase) = (150.0 + 1350.0 * rng.f64(), rng.f64());
        let level = |chip: usize| f64::from(chips[chip.min(chips.len() - 1)]);
        let (mut swing, mut phase, mut unsettled_hz) =
            (level(0), TAU * rng.f64(), self.start_offset_hz);
        // Half the phase between the two oscillators, if there are two.
        let mut apart = if self.jumps_in_phase { TAU * rng.f64() } else { 0.0 };

        let (mut time, mut chip, mut edge, mut speed) = (0.0, 0, 1.0, 0.0);
        let mut phases = Vec::new();
        while time < chips.len() as f64 {
            if time - speed < time.floor() || phases.is_empty() {
                let wander = (TAU * (time.floor() / wander_chips + wander_phase)).sin();
                speed = chips_per_sample * (1.0 + self.clock_wander * wander);
            }
            time += speed;
            // A chip edge between two samples shares the step between both tones.
            let mut mean_level = level(chip);
            while time >= edge {
                mean_level += (level(chip + 1) - level(chip)) * ((time - edge) / speed).min(1.0);
                let jitter = if self.jitter_chips > 0.0 { 2.0 * rng.f64() - 1.0 } else { 0.0 };
                chip += 1;
                edge = (chip + 1) as f64 + self.jitter_chips * jitter;
            }
            swing += follow * (mean_level - swing);
            let drift_hz = self.carrier_drift_hz * time / chips.len() as f64;
            let steady_hz = if self.jumps_in_phase { 0.0 } else { self.deviation_hz * swing };
            phase += TAU * (carrier_hz + unsettled_hz + drift_hz + steady_hz) / rate_hz;
            phase += phase_noise * f64::from(gaussian(rng).re);
            unsettled_hz *= settling;
            if self.jumps_in_phase {
                apart += TAU * self.deviation_hz / rate_hz;
            }
            phases.push(phase + apart * level(chip));
        }
        phases
    }

    fn add_echo(
        &self,
        wave: &mut [Complex32],
        phases: &[f64],
        (rate_hz, amplitude): (f64, f32),
        rng: &mut fastrand::Rng,
    ) {
        let (delay, turn) = (self.echo_delay_s * rate_hz, TAU * rng.f64());
        let (whole, share) = (delay as usize + 1, delay.fract());
        for (sample, earlier) in wave.iter_mut().skip(whole).zip(phases.windows(2)) {
            let phase = earlier[1] + share * (earlier[0] - earlier[1]);
            *sample += phasor(phase + turn) * (amplitude * self.echo_gain as f32);
        }
        let power =
            wave.iter().map(|sample| f64::from(sample.norm_sqr())).sum::<f64>() / wave.len() as f64;
        let scale = amplitude / (power.sqrt() as f32).max(f32::MIN_POSITIVE);
        wave.iter_mut().for_each(|sample| *sample *= scale);
    }

    fn fade(&self, wave: &mut [Complex32], rate_hz: f64, rng: &mut fastrand::Rng) {
        let paths: [_; FADING_PATHS] =
            std::array::from_fn(|_| (self.doppler_hz * (TAU * rng.f64()).cos(), rng.f64()));
        let (length, step) = (wave.len() as f64, (rate_hz / FADING_STEPS_HZ) as usize + 1);
        let gain = |sample: usize| {
            let seconds = sample as f64 / rate_hz;
            let paths =
                paths.iter().map(|(hz, turns)| Complex64::cis(TAU * (hz * seconds + turns)));
            let fading = match self.doppler_hz {
                0.0 => Complex64::ONE,
                _ => paths.sum::<Complex64>() / (FADING_PATHS as f64).sqrt(),
            };
            let gain =
                fading * 10_f64.powf(self.level_drift_db * (sample as f64 / length - 0.5) / 20.0);
            Complex32::new(gain.re as f32, gain.im as f32)
        };
        let mut to = gain(0);
        for (n, samples) in wave.chunks_mut(step).enumerate() {
            let from = std::mem::replace(&mut to, gain((n + 1) * step));
            for (within, sample) in samples.iter_mut().enumerate() {
                *sample *= from + (to - from) * (within as f32 / step as f32);
            }
        }
    }
}

fn phasor(phase: f64) -> Complex32 {
    Complex32::cis((phase - TAU * (phase / TAU) as i64 as f64) as f32)
}
