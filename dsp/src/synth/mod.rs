//! Synthetic recordings: telegrams in, IQ samples out.

mod fault;
mod transmitter;

use num_complex::Complex32;

use crate::link::FrameFormat;
use crate::mode::Mode;
use crate::sample::SampleFormat;
pub use fault::Fault;
pub use transmitter::Transmitter;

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
        "the clock may be off by 50 %, the preamble 10,000 pairs long and the level 200 dB at most; \
         edges may jitter by half a chip, and an echo come 1 ms late"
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
        let wave = tx.wave(&tx.chips(frame)?, (self.sample_rate_hz, carrier_hz), &mut self.rng);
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
