//! The channel filters, and the interpolator that timing recovery uses.

use crate::filter::Polyphase;

/// Four samples a chip in modes T and C, and room for a meter that is 80 kHz off.
pub(crate) const RATE_HZ: f32 = 400e3;

/// Width, transition and stop band of the usual filter. It is flat to 125 kHz and down from 275 kHz, so
/// what folds over lands outside the flat part.
const WIDE: Mask = Mask { width_hz: RATE_HZ as f64, transition_hz: 150e3, stop_db: 50.0 };

/// Flat to 105 kHz and down from 140 kHz. It shuts out a strong neighbour, at five times the work and
/// with no room for a meter that is far off frequency.
const NARROW: Mask = Mask { width_hz: 240e3, transition_hz: 35e3, stop_db: 58.0 };

/// Eight taps, whose error lies 35 dB down: below any transmitter's own.
const INTERPOLATOR: Mask = Mask { width_hz: RATE_HZ as f64, transition_hz: 100e3, stop_db: 35.0 };

/// At a low input rate the channel fills the band, and the transition may take only this share of it.
const MAX_TRANSITION_SHARE: f64 = 0.2;

struct Mask {
    width_hz: f64,
    transition_hz: f64,
    stop_db: f64,
}

impl Mask {
    fn design(&self, rate_hz: f64, max_transition_share: f64) -> Polyphase {
        let transition = (self.transition_hz / rate_hz).min(max_transition_share);
        Polyphase::new((self.width_hz / rate_hz).min(1.0) / 2.0, transition, self.stop_db)
    }
}

/// A channel filter and an interpolator for one input rate.
#[derive(Debug)]
pub(crate) struct Filters {
    pub(super) input_rate_hz: f64,
    pub(super) noise_bandwidth_hz: f32,
    pub(super) channel: Polyphase,
    pub(super) interpolator: Polyphase,
}

impl Filters {
    pub fn wide(input_rate_hz: f64) -> Self {
        Self::new(input_rate_hz, &WIDE)
    }

    pub fn narrow(input_rate_hz: f64) -> Self {
        Self::new(input_rate_hz, &NARROW)
    }

    fn new(input_rate_hz: f64, mask: &Mask) -> Self {
        let channel = mask.design(input_rate_hz, MAX_TRANSITION_SHARE);
        Self {
            input_rate_hz,
            noise_bandwidth_hz: channel.noise_gain() * input_rate_hz as f32,
            channel,
            interpolator: INTERPOLATOR.design(RATE_HZ.into(), 1.0),
        }
    }

    /// The input samples for one of the baseband.
    pub(super) fn step(&self) -> f64 {
        self.input_rate_hz / f64::from(RATE_HZ)
    }
}
