//! When and how well a frame was heard.

use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use wmbus_link::{Frame, FrameFormat, Mode};

/// When and how well a frame was heard. It serialises to the radio fields of the JSON output.
///
/// The mode, the format and the figures are measured on samples. A frame that came from a stick, a
/// bridge, a log or a cable has [`reported`](Self::reported) in their place. The methods serve both.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Fields", try_from = "Fields")]
#[non_exhaustive]
pub struct Reception {
    /// When the frame began, if the start of its stream is known.
    pub time: Option<Timestamp>,
    /// When the frame began, counted from the start of its stream.
    pub offset_s: f64,
    /// The mode it was sent in.
    pub mode: Mode,
    /// The format it was sent in.
    pub frame_format: FrameFormat,
    /// Its power, against that of a full-scale tone.
    pub rssi_dbfs: f32,
    /// Its energy per chip over the noise density.
    pub snr_db: f32,
    /// How far above the channel's frequency its carrier was.
    pub frequency_offset_hz: f32,
    /// Whether a CRC had to choose among several candidates for a block.
    pub repaired: bool,
    /// Set if the frame did not come from samples. The mode, the format and the figures above then
    /// mean nothing.
    pub reported: Option<Reported>,
}

/// What another receiver has said about a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reported {
    /// The mode it was sent in.
    pub mode: Option<Mode>,
    /// Its power at the antenna.
    pub rssi_dbm: Option<f32>,
    /// Whether no checksum covered its way to us, so that it needs a second reception.
    pub is_unchecked: bool,
    /// Whether the user gave it as text, which may be a wired frame or decrypted already.
    pub is_text: bool,
}

/// The power of a frame. Levels in different units cannot be compared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Level {
    /// Against a full-scale tone, and so dependent on the radio's gain.
    #[serde(rename = "rssi_dbfs")]
    Dbfs(f32),
    /// Against one milliwatt.
    #[serde(rename = "rssi_dbm")]
    Dbm(f32),
}

impl Level {
    /// The number, whatever its unit.
    pub fn db(self) -> f32 {
        let (Self::Dbfs(db) | Self::Dbm(db)) = self;
        db
    }

    /// `dBFS` or `dBm`.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Dbfs(_) => "dBFS",
            Self::Dbm(_) => "dBm",
        }
    }

    /// How much stronger this is than `other`, if they have one unit.
    pub fn db_above(self, other: Self) -> Option<f32> {
        (self.unit() == other.unit()).then(|| self.db() - other.db())
    }

    /// Another number in the same unit.
    #[must_use]
    pub fn with_db(self, db: f32) -> Self {
        match self {
            Self::Dbfs(_) => Self::Dbfs(db),
            Self::Dbm(_) => Self::Dbm(db),
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} {}", self.db(), self.unit())
    }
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
            reported: None,
        }
    }

    /// The reception of a frame that did not come from samples. Two with the same bytes and the same
    /// `offset_s` are taken for one reception.
    pub fn reported(time: Option<Timestamp>, offset_s: f64, reported: Reported) -> Self {
        Self { time, offset_s, reported: Some(reported), ..Self::new(Mode::T1, FrameFormat::A) }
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
            reported: None,
        }
    }

    /// The mode, if it is known.
    pub fn known_mode(&self) -> Option<Mode> {
        self.reported.map_or(Some(self.mode), |reported| reported.mode)
    }

    /// The level, if it is known.
    pub fn level(&self) -> Option<Level> {
        self.reported.map_or(Some(Level::Dbfs(self.rssi_dbfs)), |it| it.rssi_dbm.map(Level::Dbm))
    }

    /// The energy per chip over the noise density, if it is known.
    pub fn known_snr_db(&self) -> Option<f32> {
        self.reported.is_none().then_some(self.snr_db)
    }

    /// Whether the bytes may be wrong although the receiver has passed them on.
    pub fn is_unverified(&self) -> bool {
        self.repaired || self.reported.is_some_and(|reported| reported.is_unchecked)
    }
}

/// A [`Reception`] as JSON, which leaves out what is not known.
#[derive(Serialize, Deserialize)]
struct Fields {
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Timestamp>,
    offset_s: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    mode: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frame_format: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rssi_dbfs: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    snr_db: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frequency_offset_hz: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rssi_dbm: Option<f32>,
    repaired: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    unchecked: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    text: bool,
}

impl From<Reception> for Fields {
    fn from(reception: Reception) -> Self {
        let measured = reception.reported.is_none().then_some(reception);
        let reported = reception.reported.unwrap_or_default();
        Self {
            time: reception.time,
            offset_s: reception.offset_s,
            mode: reception.known_mode().map(|mode| mode.to_string()),
            frame_format: measured.map(|it| it.frame_format.to_string()),
            rssi_dbfs: measured.map(|it| it.rssi_dbfs),
            snr_db: measured.map(|it| it.snr_db),
            frequency_offset_hz: measured.map(|it| it.frequency_offset_hz),
            rssi_dbm: reported.rssi_dbm,
            repaired: reception.repaired,
            unchecked: reported.is_unchecked,
            text: reported.is_text,
        }
    }
}

impl TryFrom<Fields> for Reception {
    type Error = String;

    fn try_from(fields: Fields) -> Result<Self, String> {
        let Fields { time, offset_s, rssi_dbm, repaired, unchecked, text, .. } = fields;
        let mode = by_name(fields.mode, [Mode::T1, Mode::C1, Mode::S1])?;
        let format = by_name(fields.frame_format, [FrameFormat::A, FrameFormat::B])?;
        let reception = match (fields.rssi_dbfs, fields.snr_db, fields.frequency_offset_hz) {
            (None, None, None) => {
                let reported = Reported { mode, rssi_dbm, is_unchecked: unchecked, is_text: text };
                Some(Self::reported(time, offset_s, reported))
            }
            (Some(rssi_dbfs), Some(snr_db), Some(frequency_offset_hz)) => {
                let blank = mode.zip(format).map(|(mode, format)| Self::new(mode, format));
                blank.map(|it| Self {
                    time,
                    offset_s,
                    rssi_dbfs,
                    snr_db,
                    frequency_offset_hz,
                    ..it
                })
            }
            _ => None,
        };
        Ok(Self { repaired, ..reception.ok_or("some of the radio fields are missing")? })
    }
}

/// The receiver's enums know nothing of serde, and are written under their display names.
fn by_name<T: fmt::Display>(
    name: Option<String>,
    all: impl IntoIterator<Item = T>,
) -> Result<Option<T>, String> {
    let Some(name) = name else { return Ok(None) };
    let found = all.into_iter().find(|value| value.to_string() == name);
    found.map(Some).ok_or_else(|| format!("unknown mode or format {name:?}"))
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

        let reported = Reported { rssi_dbm: Some(-71.0), ..Reported::default() };
        let reception = Reception::reported(None, 2.0, reported);
        let json = serde_json::to_string(&reception).unwrap();
        assert_eq!(json, r#"{"offset_s":2.0,"rssi_dbm":-71.0,"repaired":false}"#);
        assert_eq!(serde_json::from_str::<Reception>(&json).unwrap(), reception);
    }
}
