//! What the scanner hands to the demodulator.

use std::ops::Range;

use num_complex::Complex32;

/// A stretch of one site in which frames may begin.
#[derive(Clone, Debug, Default)]
pub(crate) struct Burst {
    pub site: usize,
    pub samples: Range<u64>,
    pub dc: Complex32,
    /// The noise power in 1 Hz, unless the stream is too young to tell.
    pub noise_density: Option<f32>,
    /// Whether that may really be the power of a frame.
    pub is_noise_doubtful: bool,
    pub has_carrier: bool,
    /// Whether something stronger lies just beside the channel.
    pub has_neighbour: bool,
    /// The middle of its power, from the site's frequency, or 0 if it is too weak to tell.
    pub centroid_hz: f32,
    /// What to report if nothing in it turns out to be a meter.
    pub energy: Option<Energy>,
}

/// Power that stood clearly above the noise.
#[derive(Clone, Debug)]
pub(crate) struct Energy {
    pub samples: Range<u64>,
    pub power: f32,
}
