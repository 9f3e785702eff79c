//! Synthetic recordings: telegrams in, IQ samples out.

mod error;
mod fault;
mod transmitter;

use num_complex::Complex32;

use crate::math::gaussian;
use crate::sample::SampleFormat;
pub use error::SynthError;
pub use fault::Fault;
pub use transmitter::Transmitter;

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
