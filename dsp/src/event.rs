//! What a receiver reports.

pub use wmbus_link::Frame;

use crate::mode::Mode;

/// Something heard on a channel.
///
/// Frames come in the order in which they began. A failed burst comes once no frame can turn out to
/// explain it, which may be after frames that began later.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A frame whose CRCs hold.
    Frame(Frame),
    /// A burst that gave no frame.
    Failed(FailedBurst),
}

/// A burst that gave no frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FailedBurst {
    /// How far decoding came.
    pub failure: Failure,
    /// Where it begins, counted from the first sample of the stream.
    pub start_sample: u64,
    /// Where it ends.
    pub end_sample: u64,
    /// The nominal frequency of the channel it was heard on.
    pub channel_hz: f64,
    /// How far above that its carrier was or, without a sync word, the middle of its energy.
    pub frequency_offset_hz: f32,
    /// Its power, against that of a full-scale tone.
    pub rssi_dbfs: f32,
    /// Its energy per chip over the noise density, at the chip rate of the channel.
    pub snr_db: f32,
}

/// How far the decoding of a burst came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// No preamble and sync word: another kind of radio, or a meter far off frequency.
    NoSync,
    /// A meter in this mode, too weak, disturbed or cut short for its CRCs to be trusted.
    Crc(Mode),
    /// A clear preamble at a meter's chip rate, but no sync word that the receiver knows.
    UnknownSync,
}

/// The state of the radio's input, for setting its gain.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Levels {
    /// The noise power in 200 kHz around the quietest channel, against a full-scale tone.
    pub noise_floor_dbfs: f32,
    /// The noise of the whole band on I or on Q, as a share of full scale. One step of an 8-bit
    /// converter is 1/128.
    pub noise_rms: f32,
    /// The share of the samples so far that were at full scale, from an even selection of them.
    pub clipped_share: f32,
}
