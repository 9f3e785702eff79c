//! What every driver of a radio gives.

use std::time::Duration;

use wmbus_dsp::{Config, ConfigError, SampleFormat};

use super::settings::Tuning;
use crate::pipeline::Delivery;

/// What drivers are asked to deliver at a time: 20 ms of 8-bit samples. Their default of 82 ms would
/// use up most of the time in which a frame has to be printed.
pub(super) const DRIVER_BUFFER_BYTES: usize = 65_536;

/// Why a radio cannot be opened, or was lost. Each says what to do about it.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RadioError {
    /// It is absent, or cannot be used as it is set up.
    #[error("{0}")]
    Unavailable(String),
    /// It was there and stopped.
    #[error("{0}")]
    Lost(String),
    #[error(transparent)]
    Receiver(#[from] ConfigError),
}

/// A radio from its opening until it is lost or closed.
pub(super) trait Link: Send {
    /// Like [`crate::pipeline::Source::read`], within `timeout`. A gap is an overflow.
    fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Delivery, RadioError>;

    /// As in [`crate::pipeline::Source`].
    fn backlog_bytes(&self) -> usize {
        0
    }
}

/// A radio that has just been opened and tuned.
pub(super) struct Connection {
    pub link: Box<dyn Link>,
    pub name: String,
    pub config: Config,
}

/// The configuration of an RTL-SDR. Neither `rtl_sdr` nor `rtl_tcp` stops at a rate that the chip
/// refuses, so it is checked here.
pub(super) fn rtl_config(tuning: &Tuning) -> Result<Config, RadioError> {
    match tuning.wanted_rate_hz().round() {
        rate_hz @ (225_001.0..=300_000.0 | 900_001.0..=3_200_000.0) => {
            Ok(Config::new(rate_hz, tuning.center_hz.round(), SampleFormat::Cu8))
        }
        rate_hz => Err(RadioError::Unavailable(format!(
            "an RTL-SDR cannot sample at {rate_hz} S/s: --rate must be 250k to 300k, or above 900k and up to 3.2M"
        ))),
    }
}

/// A radio that can be named with `--device`.
pub(crate) struct Listing {
    pub device: String,
    pub description: String,
}
