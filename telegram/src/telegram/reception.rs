//! When and how well a frame was heard.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use wmbus_link::{Frame, FrameFormat, Mode};

/// When and how well a frame was heard. It serialises to the radio fields of the JSON output.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reception {
    /// When the frame began, if the start of its stream is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// When the frame began, counted from the start of its stream.
    pub offset_s: f64,
    /// The mode it was sent in.
    #[serde(with = "by_name")]
    pub mode: Mode,
    /// The format it was sent in.
    #[serde(with = "by_name")]
    pub frame_format: FrameFormat,
    /// Its power, against that of a full-scale tone.
    pub rssi_dbfs: f32,
    /// Its energy per chip over the noise density.
    pub snr_db: f32,
    /// How far above the channel's frequency its carrier was.
    pub frequency_offset_hz: f32,
    /// Whether a CRC had to choose among several readings of a block.
    pub repaired: bool,
}

impl Reception {
    /// A reception with no time and all figures zero, to be filled in.
    pub fn new(mode: Mode, frame_format: FrameFormat) -> Self {
        Self {
            time: None,
            offset_s: 0.0,
            mode,
            frame_format,
            rssi_dbfs: 0.0,
            snr_db: 0.0,
            frequency_offset_hz: 0.0,
            repaired: false,
        }
    }

    /// The reception of `frame` in a stream whose first sample was taken at `stream_start`.
    pub fn of_frame(frame: &Frame, sample_rate_hz: f64, stream_start: Option<Timestamp>) -> Self {
        let offset_s = frame.start_sample as f64 / sample_rate_hz;
        let offset = SignedDuration::try_from_secs_f64(offset_s).ok();
        Self {
            time: stream_start.and_then(|start| start.checked_add(offset?).ok()),
            offset_s,
            mode: frame.mode,
            frame_format: frame.format,
            rssi_dbfs: frame.rssi_dbfs,
            snr_db: frame.snr_db,
            frequency_offset_hz: frame.frequency_offset_hz,
            repaired: frame.repaired,
        }
    }
}

/// Serialises the receiver's enums, which know nothing of serde, under their display names.
mod by_name {
    use std::fmt::Display;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use wmbus_link::{FrameFormat, Mode};

    pub trait Named: Copy + Display + 'static {
        const ALL: &[Self];
    }

    impl Named for Mode {
        const ALL: &[Self] = &[Self::T1, Self::C1, Self::S1];
    }

    impl Named for FrameFormat {
        const ALL: &[Self] = &[Self::A, Self::B];
    }

    pub fn serialize<S: Serializer>(value: &impl Named, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(value)
    }

    pub fn deserialize<'de, T: Named, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        let name = String::deserialize(from)?;
        let found = T::ALL.iter().find(|value| value.to_string() == name);
        found.copied().ok_or_else(|| D::Error::custom(format!("unknown mode or format {name:?}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn survives_json() {
        let mut reception = Reception::new(Mode::C1, FrameFormat::B);
        reception.time = "2026-01-05T09:30:00.239Z".parse().ok();
        reception.rssi_dbfs = -21.4;
        let json = serde_json::to_string(&reception).unwrap();
        assert!(json.contains(r#""mode":"C1","frame_format":"B","rssi_dbfs":-21.4"#), "{json}");
        assert_eq!(serde_json::from_str::<Reception>(&json).unwrap(), reception);
        assert!(serde_json::from_str::<Reception>(&json.replace("C1", "X9")).is_err());
    }
}
