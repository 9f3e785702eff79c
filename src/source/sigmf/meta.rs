//! The part of SigMF metadata that says how to read the samples.

use jiff::Timestamp;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use wmbus_files::text::TextError;

use crate::source::clock::Anchor;
use crate::source::encoding::Kind;
use crate::source::samples::Piece;
use crate::source::{Description, Encoding};

/// Over three years at 10 MS/s, and small enough for all arithmetic on positions.
const LAST_POSITION: u64 = 1 << 50;
/// An empty capture takes 3 bytes in the file, and 72 in memory.
const MOST_ENTRIES: usize = 1_000_000;

/// Why SigMF metadata is of no use.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MetaError {
    #[error("the SigMF metadata is not valid: {0}")]
    Json(serde_json::Error),
    #[error("the SigMF metadata is not valid: {0}")]
    Text(TextError),
    #[error("the SigMF metadata is larger than the limit of {} MiB", Meta::LONGEST_BYTES >> 20)]
    TooLong,
    #[error(
        "the SigMF metadata has more than the limit of {MOST_ENTRIES} captures and annotations"
    )]
    TooMany,
    #[error("the recording is in SigMF version {0:?}, which needs a newer wmbus-rx")]
    Newer(String),
    #[error("core:datatype {0:?} is not a type of complex samples, such as cu8 or cf32_le")]
    Datatype(String),
    #[error("the recording interleaves {0} channels, and only one can be read")]
    Channels(u64),
    #[error("capture {0} of the SigMF metadata begins before the one ahead of it, or beyond reach")]
    Position(usize),
    #[error("capture {0} of the SigMF metadata is on another frequency; a recording can have one")]
    Retuned(usize),
    #[error("the SigMF metadata is empty")]
    Empty,
    #[error("this is not a tar file with exactly one SigMF recording in it, or it is cut short")]
    Archive,
}

#[derive(Debug, Deserialize)]
pub(in crate::source) struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Debug, Deserialize)]
struct Global {
    #[serde(rename = "core:version", default)]
    version: String,
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels", default, deserialize_with = "whole")]
    channels: Option<u64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    /// The index of the file's first sample, from which `core:sample_start` may count.
    #[serde(rename = "core:offset", default, deserialize_with = "whole")]
    offset: u64,
    #[serde(rename = "core:trailing_bytes", default, deserialize_with = "whole")]
    trailing_bytes: u64,
}

/// A stretch of samples without a break.
#[derive(Debug, Default, Deserialize, Serialize)]
pub(super) struct Capture {
    /// Its position in the file.
    #[serde(rename = "core:sample_start", default, deserialize_with = "whole")]
    pub sample_start: u64,
    /// Its position in the stream that the radio delivered.
    #[serde(rename = "core:global_index", default, deserialize_with = "whole")]
    pub global_index: Option<u64>,
    #[serde(rename = "core:frequency")]
    pub frequency_hz: Option<f64>,
    #[serde(rename = "core:datetime", skip_serializing_if = "Option::is_none")]
    pub datetime: Option<String>,
    #[serde(rename = "core:header_bytes", default, deserialize_with = "whole", skip_serializing)]
    pub header_bytes: u64,
}

impl Capture {
    fn time(&self) -> Option<Timestamp> {
        self.datetime.as_ref()?.parse().ok()
    }
}

/// Numerical tools write even a count as `100.0`.
fn whole<'de, D: Deserializer<'de>, T: From<u64>>(from: D) -> Result<T, D::Error> {
    let number = serde_json::Number::deserialize(from)?;
    let float = number.as_f64().filter(|float| *float >= 0.0 && float.fract() == 0.0);
    let whole = number.as_u64().or(float.map(|float| float as u64));
    whole.map(T::from).ok_or_else(|| D::Error::custom(format!("{number} is not a count")))
}

impl Meta {
    pub const LONGEST_BYTES: u64 = 64 << 20;

    pub fn parse(text: &str) -> Result<Self, MetaError> {
        if text.trim().is_empty() {
            return Err(MetaError::Empty);
        }
        if text.bytes().filter(|byte| matches!(byte, b'{' | b'[')).count() > MOST_ENTRIES {
            return Err(MetaError::TooMany);
        }
        let meta: Self = serde_json::from_str(text).map_err(MetaError::Json)?;
        let major = meta.global.version.split('.').next().and_then(|it| it.parse::<u64>().ok());
        if major > Some(1) {
            return Err(MetaError::Newer(meta.global.version));
        }
        match meta.global.channels {
            None | Some(1) => Ok(meta),
            Some(channels) => Err(MetaError::Channels(channels)),
        }
    }

    /// The name of the data file, if it is not the usual one.
    pub fn dataset(&self) -> Option<&str> {
        self.global.dataset.as_deref()
    }

    /// Names the first capture whose time is of no use, such as one without a zone.
    pub fn time_warning(&self) -> Option<String> {
        let is_unread = |capture: &Capture| capture.datetime.is_some() && capture.time().is_none();
        let number = self.captures.iter().position(is_unread)? + 1;
        Some(format!(
            "core:datetime of capture {number} is ignored, as it is not a time with its zone; \
             --start-time can give one"
        ))
    }

    /// Fills in what the flags leave open. What they give need not be valid here.
    pub fn complete(&self, given: Description) -> Result<Description, MetaError> {
        let datatype = &self.global.datatype;
        let encoding = given.encoding.or_else(|| parse_datatype(datatype));
        let encoding = Some(encoding.ok_or_else(|| MetaError::Datatype(datatype.clone()))?);
        let center_hz = self.captures.iter().find_map(|capture| capture.frequency_hz);
        let is_retuned = |capture: &Capture| capture.frequency_hz.or(center_hz) != center_hz;
        if let (None, Some(index)) = (given.center_hz, self.captures.iter().position(is_retuned)) {
            return Err(MetaError::Retuned(index + 1));
        }
        let sample_rate_hz = self.global.sample_rate_hz;
        Ok(given.or(Description { sample_rate_hz, center_hz, encoding, start: None }))
    }

    /// The layout of a data file of `file_bytes`, and the positions whose time is known.
    pub fn layout(
        &self,
        encoding: Encoding,
        file_bytes: u64,
    ) -> Result<(Vec<Piece>, Vec<Anchor>), MetaError> {
        let first_start = self.captures.first().map_or(0, |capture| capture.sample_start);
        let origin = if first_start >= self.global.offset { self.global.offset } else { 0 };
        // A recorder that counts from its own start gives the first capture any index it likes.
        let first_index = self.captures.first().and_then(|capture| capture.global_index);
        let index_origin = first_index.filter(|index| *index > LAST_POSITION / 2).unwrap_or(0);

        let (mut pieces, mut anchors) = (Vec::new(), Vec::new());
        let (mut in_file, mut in_stream) = (0, 0);
        let mut bytes_left = file_bytes.saturating_sub(self.global.trailing_bytes);
        let mut take = |bytes: u64| {
            let taken = bytes.min(bytes_left);
            bytes_left -= taken;
            taken
        };
        for (index, capture) in self.captures.iter().enumerate() {
            let start = capture.sample_start.saturating_sub(origin);
            let position = capture.global_index.map(|index| index.saturating_sub(index_origin));
            if start < in_file || start.max(position.unwrap_or(0)) > LAST_POSITION {
                return Err(MetaError::Position(index + 1));
            }
            let samples = start - in_file;
            pieces.push(Piece::Samples(take(samples * encoding.bytes_per_sample() as u64)));
            in_file = start;
            in_stream += samples;
            if capture.header_bytes > 0 {
                pieces.push(Piece::Skip(take(capture.header_bytes)));
            }
            if let Some(position) = position.filter(|position| *position > in_stream) {
                pieces.push(Piece::Gap(position - in_stream));
                in_stream = position;
            }
            anchors.extend(capture.time().map(|time| Anchor { sample: in_stream, time }));
        }
        pieces.push(Piece::Samples(take(u64::MAX)));
        Ok((pieces, anchors))
    }
}

fn parse_datatype(datatype: &str) -> Option<Encoding> {
    let datatype = datatype.trim().to_ascii_lowercase();
    let (name, order) = datatype.split_once('_').unwrap_or((&datatype, "le"));
    let (kind, rail_bytes) = match name {
        "cu8" => (Kind::Unsigned, 1),
        "cu16" => (Kind::Unsigned, 2),
        "cu32" => (Kind::Unsigned, 4),
        "ci8" => (Kind::Signed, 1),
        "ci16" => (Kind::Signed, 2),
        "ci32" => (Kind::Signed, 4),
        "cf32" => (Kind::Float, 4),
        "cf64" => (Kind::Float, 8),
        _ => return None,
    };
    let big_endian = order == "be" && rail_bytes > 1;
    matches!(order, "le" | "be").then_some(Encoding { kind, rail_bytes, big_endian })
}

/// The `core:datatype` of an encoding.
pub(super) fn datatype(Encoding { kind, rail_bytes, big_endian }: Encoding) -> String {
    let kind = match kind {
        Kind::Unsigned => 'u',
        Kind::Signed => 'i',
        Kind::Float => 'f',
    };
    let order = match (rail_bytes, big_endian) {
        (1, _) => "",
        (_, true) => "_be",
        (_, false) => "_le",
    };
    format!("c{kind}{}{order}", 8 * rail_bytes)
}

#[cfg(test)]
mod tests {
    use wmbus_dsp::SampleFormat;

    use super::*;

    fn meta(datatype: &str, captures: &str) -> Meta {
        let global = format!(r#"{{"core:datatype":"{datatype}","core:sample_rate":1e6}}"#);
        Meta::parse(&format!(r#"{{"global":{global},"captures":[{captures}]}}"#)).unwrap()
    }

    #[test]
    fn datatypes_read_back() {
        for name in ["cu8", "ci8", "ci16_le", "cu16_be", "ci32_le", "cf32_le", "cf64_be"] {
            assert_eq!(parse_datatype(name).map(datatype).as_deref(), Some(name));
        }
        let real = meta("rf32_le", "").complete(Description::default());
        assert!(matches!(real, Err(MetaError::Datatype(_))));
    }

    #[test]
    fn captures_become_gaps_and_times() {
        let meta = meta(
            "cu8",
            r#"{"core:sample_start":0,"core:global_index":50.0,"core:header_bytes":4},
               {"core:sample_start":10,"core:global_index":900,"core:datetime":"2026-01-05T09:30:00Z"}"#,
        );
        let (pieces, anchors) = meta.layout(SampleFormat::Cu8.into(), 100).unwrap();
        use Piece::{Gap, Samples, Skip};
        assert_eq!(pieces, [Samples(0), Skip(4), Gap(50), Samples(20), Gap(840), Samples(76)]);
        assert_eq!(
            anchors,
            [Anchor { sample: 900, time: "2026-01-05T09:30:00Z".parse().unwrap() }]
        );
    }

    #[test]
    fn impossible_captures_are_named() {
        let backwards = meta("cu8", r#"{"core:sample_start":9},{"core:sample_start":8}"#);
        let layout = backwards.layout(SampleFormat::Cu8.into(), 100);
        assert!(matches!(layout, Err(MetaError::Position(2))));
        let retuned = meta("cu8", r#"{"core:frequency":868e6},{"core:frequency":433e6}"#);
        assert!(matches!(retuned.complete(Description::default()), Err(MetaError::Retuned(2))));
    }
}
