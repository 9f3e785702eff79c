//! Synthetic recordings: telegrams in, IQ samples out.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::link::{self, FrameFormat};
use crate::mode::{Channel, Mode, preamble_chips};
use crate::sample::SampleFormat;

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
        }
    }

    fn chips(&self, frame: &[u8]) -> Result<Vec<i8>, SynthError> {
        let (mode, format) = (self.mode, self.format);
        let mut framings = Channel::of(mode).waveform.framings.iter();
        let framing = framings
            .find(|row| (row.mode, row.format) == (mode, format))
            .ok_or(SynthError::Format { mode, format })?;
        let air = link::add_crcs(frame, format).ok_or(SynthError::Length(frame.len()))?;
        let mut chips: Vec<i8> = preamble_chips(self.preamble_pairs).collect();
        chips.extend(framing.sync_chips().chain(framing.code.encode(&air)));
        let last = chips[chips.len() - 1];
        chips.extend([-last, last, -last, last]);
        Ok(chips)
    }

    fn is_plausible(&self) -> bool {
        self.clock_error.abs() + self.clock_wander.abs() <= 0.5
            && self.preamble_pairs <= 10_000
            && self.level_db <= 200.0
    }
}

/// Why a telegram cannot be sent.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SynthError {
    /// The frame is too short or too long.
    #[error(
        "a frame of {0} bytes cannot be sent: format A takes 10 to 256, and format B 10 to 252"
    )]
    Length(usize),
    /// The mode does not have the format.
    #[error("mode {mode} has no format {format}")]
    Format {
        /// The mode asked for.
        mode: Mode,
        /// The format asked for.
        format: FrameFormat,
    },
    /// The carrier is outside the recorded band.
    #[error("a carrier on {} MHz lies outside the recorded band", .0 / 1e6)]
    OutOfBand(f64),
    /// A setting is far beyond any meter's.
    #[error(
        "the clock may be off by 50 %, the preamble 10,000 pairs long and the level 200 dB at most"
    )]
    Implausible,
}

/// A band with white noise in it, into which frames are sent. It is rendered piece by piece, so that
/// a recording of any length takes little memory.
#[derive(Clone, Debug)]
pub struct Air {
    sample_rate_hz: f64,
    center_hz: f64,
    noise_rms: f64,
    rng: fastrand::Rng,
    rendered_samples: u64,
    /// The first sample and the waveform of each burst that is not fully rendered, for noise of 1.
    bursts: Vec<(u64, Vec<Complex32>)>,
}

impl Air {
    /// An empty band whose noise is 3 steps of an 8-bit converter. Equal seeds give equal samples.
    pub fn new(sample_rate_hz: f64, center_hz: f64, seed: u64) -> Self {
        let rng = fastrand::Rng::with_seed(seed);
        Self {
            sample_rate_hz,
            center_hz,
            noise_rms: 3.0 / 128.0,
            rng,
            rendered_samples: 0,
            bursts: Vec::new(),
        }
    }

    /// Sets the gain: the noise on I and on Q as a share of full scale. Bursts scale with it.
    pub fn set_noise_rms(&mut self, noise_rms: f64) {
        self.noise_rms = noise_rms;
    }

    /// Sends `frame` (without CRCs) from `start_s` on, and returns when it ends. Bursts may overlap.
    pub fn transmit(
        &mut self,
        start_s: f64,
        frame: &[u8],
        tx: &Transmitter,
    ) -> Result<f64, SynthError> {
        let carrier_hz = tx.frequency_hz - self.center_hz;
        if !(0.0..self.sample_rate_hz / 2.0).contains(&carrier_hz.abs()) {
            return Err(SynthError::OutOfBand(tx.frequency_hz));
        }
        if !tx.is_plausible() {
            return Err(SynthError::Implausible);
        }
        let wave = self.modulate(&tx.chips(frame)?, carrier_hz, tx);
        let end_s = start_s + wave.len() as f64 / self.sample_rate_hz;
        self.bursts.push(((start_s * self.sample_rate_hz) as u64, wave));
        Ok(end_s)
    }

    /// The samples from the end of the last call up to `until_s`.
    pub fn render(&mut self, until_s: f64, format: SampleFormat) -> Vec<u8> {
        let first = self.rendered_samples;
        let end = first.max((until_s * self.sample_rate_hz) as u64);
        let mut samples: Vec<Complex32> = (first..end).map(|_| gaussian(&mut self.rng)).collect();
        for (start, wave) in &self.bursts {
            let air = samples.iter_mut().skip(start.saturating_sub(first) as usize);
            for (sample, part) in air.zip(wave.iter().skip(first.saturating_sub(*start) as usize)) {
                *sample += part;
            }
        }
        self.bursts.retain(|(start, wave)| start.saturating_add(wave.len() as u64) > end);
        self.rendered_samples = end;
        let mut bytes = Vec::with_capacity(samples.len() * format.bytes_per_sample());
        for sample in samples {
            format.encode(sample * self.noise_rms as f32, &mut bytes);
        }
        bytes
    }

    fn modulate(&mut self, chips: &[i8], carrier_hz: f64, tx: &Transmitter) -> Vec<Complex32> {
        let rate_hz = self.sample_rate_hz;
        let nominal_hz = f64::from(Channel::of(tx.mode).waveform.chip_rate_hz);
        let chips_per_sample = nominal_hz * (1.0 + tx.clock_error) / rate_hz;
        let amplitude = (2.0 * 10_f64.powf(tx.level_db / 10.0) * chips_per_sample).sqrt() as f32;
        let follow = 1.0 - (-chips_per_sample / tx.smoothing_chips).exp();
        let phase_noise = (TAU * tx.linewidth_hz / rate_hz).sqrt();
        let (wander_chips, wander_phase) = (150.0 + 1350.0 * self.rng.f64(), self.rng.f64());
        let level = |chip: f64| f64::from(chips[(chip as usize).min(chips.len() - 1)]);

        let (mut chip, mut swing, mut phase) = (0.0_f64, level(0.0), TAU * self.rng.f64());
        let mut wave = Vec::new();
        while chip < chips.len() as f64 {
            let wander = (TAU * (chip.floor() / wander_chips + wander_phase)).sin();
            let next = chip + chips_per_sample * (1.0 + tx.clock_wander * wander);
            // A chip edge between two samples shares the step between both tones.
            let after_edge = ((next - next.floor()) / (next - chip)).min(1.0);
            swing += follow * (level(chip) * (1.0 - after_edge) + level(next) * after_edge - swing);
            phase += TAU * (carrier_hz + tx.deviation_hz * swing) / rate_hz;
            phase = (phase + phase_noise * f64::from(gaussian(&mut self.rng).re)) % TAU;
            wave.push(Complex32::from_polar(amplitude, phase as f32));
            chip = next;
        }
        wave
    }
}

/// Normal noise of deviation 1 on each rail, by Marsaglia's polar method.
pub(crate) fn gaussian(rng: &mut fastrand::Rng) -> Complex32 {
    loop {
        let point = Complex32::new(2.0 * rng.f32() - 1.0, 2.0 * rng.f32() - 1.0);
        let square = point.norm_sqr();
        if square > 0.0 && square < 1.0 {
            return point * (-2.0 * square.ln() / square).sqrt();
        }
    }
}
