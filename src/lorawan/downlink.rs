//! The commands that a meter takes on port 102.

use std::ops::RangeInclusive;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;

use super::Layout;
use super::field::payload_bytes;
use super::uplink::MAX_PAYLOAD_BYTES;

const COMMAND_PORT: u8 = 102;
/// The periods are signed 32-bit numbers.
const PERIOD_S: RangeInclusive<u64> = 1..=i32::MAX as u64;
const COUNT: RangeInclusive<u64> = 1..=u8::MAX as u64;

/// One command. `None` puts a setting back to the meter's default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Downlink {
    SendPeriod {
        seconds: Option<u64>,
    },
    LogPeriod {
        seconds: Option<u64>,
    },
    /// The layout, if known, limits the count.
    History {
        past_periods: u64,
        layout: Option<Layout>,
    },
    Reinit {
        after_seconds: u64,
    },
    AckLimit {
        telegrams: Option<u64>,
    },
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DownlinkError {
    #[error("{} must be from {} to {}", .0, .1.start(), .1.end())]
    Range(&'static str, RangeInclusive<u64>),
    #[error("the layout {0} has a fixed number of past periods")]
    FixedHistory(Layout),
}

/// How a downlink is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Encoding {
    /// The payload in hex
    #[default]
    Hex,
    /// The payload in base64
    Base64,
    /// A message for the `down/push` topic of The Things Stack
    Tts,
    /// A queue item for ChirpStack's API
    Chirpstack,
}

impl Downlink {
    pub(crate) fn encode(self, encoding: Encoding) -> Result<String, DownlinkError> {
        let payload = self.payload()?;
        let base64 = STANDARD.encode(&payload);
        Ok(match encoding {
            Encoding::Hex => hex::encode_upper(payload),
            Encoding::Base64 => base64,
            Encoding::Tts => {
                let downlink =
                    json!({ "f_port": COMMAND_PORT, "frm_payload": base64, "priority": "NORMAL" });
                json!({ "downlinks": [downlink] }).to_string()
            }
            Encoding::Chirpstack => {
                json!({ "queueItem": { "fPort": COMMAND_PORT, "data": base64 } }).to_string()
            }
        })
    }

    /// One record: the DIF is the value's length, and the last VIFE says "write" or "clear".
    fn payload(self) -> Result<Vec<u8>, DownlinkError> {
        let (code, value, length, name, range) = match self {
            Self::SendPeriod { seconds } => {
                (0x85, seconds, 4, "the send period in seconds", PERIOD_S)
            }
            Self::LogPeriod { seconds } => {
                (0x8C, seconds, 4, "the logging period in seconds", PERIOD_S)
            }
            Self::History { past_periods, layout } => {
                (0x92, Some(past_periods), 1, "the number of past periods", history_range(layout)?)
            }
            Self::Reinit { after_seconds } => {
                (0x9A, Some(after_seconds), 4, "the delay in seconds", 0..=u32::MAX.into())
            }
            Self::AckLimit { telegrams } => (0x9C, telegrams, 1, "the ACK limit", COUNT),
        };
        match value {
            None => Ok(vec![0x00, 0xFF, 0x89, code, 0x07]),
            Some(value) if range.contains(&value) => {
                Ok([&[length, 0xFF, 0x89, code, 0x00], &value.to_le_bytes()[..length.into()]]
                    .concat())
            }
            Some(_) => Err(DownlinkError::Range(name, range)),
        }
    }
}

/// A payload that LoRaWAN cannot carry would silence the meter.
fn history_range(layout: Option<Layout>) -> Result<RangeInclusive<u64>, DownlinkError> {
    let Some(layout) = layout else { return Ok(COUNT) };
    let fits = |&count: &u64| {
        layout
            .fields(count as usize)
            .is_some_and(|fields| payload_bytes(&fields) <= MAX_PAYLOAD_BYTES)
    };
    match COUNT.take_while(fits).last() {
        Some(most @ 2..) => Ok(1..=most),
        _ => Err(DownlinkError::FixedHistory(layout)),
    }
}
