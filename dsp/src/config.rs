//! What a receiver is told about its samples, and which channels follow from that.

use crate::mode::{CHANNELS, Channel};
use crate::sample::SampleFormat;

const MIN_RATE_HZ: f64 = 250e3;
const MAX_RATE_HZ: f64 = 10e6;

/// The room that the two tones and their first sidebands need on each side of a channel.
const CHANNEL_HALF_WIDTH_HZ: f64 = 75e3;

/// The description of a sample stream.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// From 250 kS/s to 10 MS/s.
    pub sample_rate_hz: f64,
    /// The frequency that the radio was tuned to.
    pub center_hz: f64,
    /// How the samples are stored.
    pub sample_format: SampleFormat,
    /// Whether a block's CRC may choose among its likeliest codewords (CRC-aided list decoding). On by default.
    pub repair: bool,
}

/// Why no receiver can be built for a [`Config`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// The sample rate is out of range.
    #[error("a sample rate of {0} S/s is outside the supported 250 kS/s to 10 MS/s")]
    SampleRate(f64),
    /// No channel lies in the captured band.
    #[error(
        "no Wireless M-Bus channel lies in the captured band, {:.3} to {:.3} MHz; at this sample rate the centre must be {}",
        (center_hz - sample_rate_hz / 2.0) / 1e6,
        (center_hz + sample_rate_hz / 2.0) / 1e6,
        usable_centers(*sample_rate_hz)
    )]
    NoChannel {
        /// The centre given.
        center_hz: f64,
        /// The sample rate given.
        sample_rate_hz: f64,
    },
}

impl Config {
    /// A configuration with repair on.
    pub fn new(sample_rate_hz: f64, center_hz: f64, sample_format: SampleFormat) -> Self {
        Self { sample_rate_hz, center_hz, sample_format, repair: true }
    }

    /// The frequencies of the channels that are received, or the reason why none is.
    pub fn channels_hz(&self) -> Result<Vec<f64>, ConfigError> {
        Ok(self.channels()?.iter().map(|channel| channel.frequency_hz).collect())
    }

    pub(crate) fn channels(&self) -> Result<Vec<&'static Channel>, ConfigError> {
        let Self { sample_rate_hz, center_hz, .. } = *self;
        if !(MIN_RATE_HZ..=MAX_RATE_HZ).contains(&sample_rate_hz) {
            return Err(ConfigError::SampleRate(sample_rate_hz));
        }
        let fits = |channel: &&Channel| {
            (channel.frequency_hz - center_hz).abs() <= reach_hz(sample_rate_hz)
        };
        let channels: Vec<_> = CHANNELS.iter().filter(fits).collect();
        if channels.is_empty() {
            return Err(ConfigError::NoChannel { center_hz, sample_rate_hz });
        }
        Ok(channels)
    }
}

/// How far from the centre a channel may lie.
fn reach_hz(sample_rate_hz: f64) -> f64 {
    sample_rate_hz / 2.0 - CHANNEL_HALF_WIDTH_HZ
}

fn usable_centers(sample_rate_hz: f64) -> String {
    let describe = |channel: &Channel| {
        let (mhz, reach_khz) = (channel.frequency_hz / 1e6, reach_hz(sample_rate_hz) / 1e3);
        format!("within {reach_khz:.0} kHz of {mhz} MHz ({})", channel.name)
    };
    CHANNELS.iter().map(describe).collect::<Vec<_>>().join(" or ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channels(sample_rate_hz: f64, center_hz: f64) -> Result<Vec<f64>, ConfigError> {
        Config::new(sample_rate_hz, center_hz, SampleFormat::Cu8).channels_hz()
    }

    #[test]
    fn every_channel_in_the_band_is_received() {
        assert_eq!(channels(1e6, 868.625e6), Ok(vec![868.95e6, 868.3e6]));
        assert_eq!(channels(250e3, 868.3e6), Ok(vec![868.3e6]));
        assert_eq!(channels(2.048e6, 433.92e6), Ok(vec![434.475e6]));
    }

    #[test]
    fn an_empty_band_names_the_frequencies_that_would_work() {
        let message = channels(250e3, 868.625e6).unwrap_err().to_string();
        assert!(message.contains("868.500 to 868.750 MHz"), "{message}");
        assert!(message.contains("within 50 kHz of 868.95 MHz (T1 and C1)"), "{message}");
    }

    #[test]
    fn impossible_numbers_are_refused() {
        for rate in [0.0, 249e3, 10.1e6, f64::NAN] {
            assert!(matches!(channels(rate, 868.95e6), Err(ConfigError::SampleRate(_))));
        }
        assert!(matches!(channels(1e6, f64::NAN), Err(ConfigError::NoChannel { .. })));
    }
}
