//! A frame as a receiver reports it.

use crate::blocks::FrameFormat;
use crate::mode::Mode;

/// A frame whose CRCs hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// From the L-field on, with CRCs removed and L corrected.
    pub bytes: Vec<u8>,
    /// The mode it was sent in.
    pub mode: Mode,
    /// The format it was sent in.
    pub format: FrameFormat,
    /// Where its preamble begins, counted from the first sample of the stream.
    pub start_sample: u64,
    /// Where its last chip ends.
    pub end_sample: u64,
    /// The nominal frequency of its channel.
    pub channel_hz: f64,
    /// How far above that its carrier was.
    pub frequency_offset_hz: f32,
    /// Its power, against that of a full-scale tone.
    pub rssi_dbfs: f32,
    /// Its energy per chip over the noise density (Ec/N0).
    pub snr_db: f32,
    /// Whether a CRC had to choose among several readings of a block.
    pub repaired: bool,
    /// Whether I and Q were swapped in the samples.
    pub iq_swapped: bool,
}

impl Frame {
    /// A frame on its mode's usual channel with all measurements zero, for a receiver to fill in.
    pub fn new(bytes: Vec<u8>, mode: Mode, format: FrameFormat) -> Self {
        Self {
            bytes,
            mode,
            format,
            start_sample: 0,
            end_sample: 0,
            channel_hz: mode.frequency_hz(),
            frequency_offset_hz: 0.0,
            rssi_dbfs: 0.0,
            snr_db: 0.0,
            repaired: false,
            iq_swapped: false,
        }
    }
}
