//! What receivers and collectors send each other. Readers ignore fields that they do not know, so
//! the version rises only when a field changes its meaning.

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize};
use wmbus_telegram::telegram::Reception;

use super::Name;
use crate::run::{Content, Origin, Received};

const VERSION: u32 = 1;
/// The L-field and the 255 bytes that it can count.
pub(super) const MAX_FRAME_BYTES: usize = 256;
const LONGEST_RUN_S: f64 = 1e10;
const HIGHEST_LEVEL_DB: f32 = 1e3;

#[derive(Debug, thiserror::Error)]
pub(super) enum MessageError {
    #[error("it has version {0}, which needs another wmbus-rx; this one reads version {VERSION}")]
    Version(u32),
    #[error("{0}")]
    Json(#[from] serde_json::Error),
}

/// One receiver's copy of a transmission.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RawFrame {
    pub(crate) receiver: Name,
    /// Drawn at random when the receiver starts, and small enough for any JSON reader.
    pub(super) run: u64,
    /// Counts the frames of a run.
    pub(super) sequence: u64,
    #[serde(with = "frame_hex")]
    pub(crate) frame: Vec<u8>,
    #[serde(flatten, deserialize_with = "plausible")]
    pub(crate) reception: Reception,
}

impl From<RawFrame> for Received {
    fn from(RawFrame { receiver, run, sequence, frame, reception }: RawFrame) -> Self {
        let origin = Origin { receiver: receiver.to_string().into(), run: Some(run), sequence };
        Self { content: Content::Frame(frame), reception, origin }
    }
}

/// A level that overflows to infinity would be stored as `null`, and make a round file unreadable.
fn plausible<'de, D: Deserializer<'de>>(from: D) -> Result<Reception, D::Error> {
    let mut reception = Reception::deserialize(from)?;
    // Anyone who may publish can send it, so it is trusted no more than a frame from the air.
    reception.reported.iter_mut().for_each(|reported| reported.is_text = false);
    let Reception { offset_s, snr_db, frequency_offset_hz, .. } = reception;
    let is_plausible = (0.0..LONGEST_RUN_S).contains(&offset_s)
        && [reception.level().map_or(0.0, |level| level.db()), snr_db]
            .iter()
            .all(|level| level.abs() < HIGHEST_LEVEL_DB)
        && frequency_offset_hz.is_finite();
    is_plausible.then_some(reception).ok_or_else(|| D::Error::custom("a figure is out of range"))
}

/// A collector's word that it has dealt with some frames.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Receipt {
    pub(super) run: u64,
    pub(super) sequences: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

pub(super) fn encode(content: &impl Serialize) -> String {
    serde_json::to_string(&Versioned { version: VERSION, content })
        .expect("payloads hold only text and numbers")
}

pub(super) fn decode<T: DeserializeOwned>(payload: &[u8]) -> Result<T, MessageError> {
    #[derive(Deserialize)]
    struct Anything {}

    match serde_json::from_slice::<Versioned<Anything>>(payload)?.version {
        VERSION => Ok(serde_json::from_slice(payload)?),
        other => Err(MessageError::Version(other)),
    }
}

mod frame_hex {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::MAX_FRAME_BYTES;

    pub(super) fn serialize<S: Serializer>(frame: &[u8], to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&hex::encode(frame))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
        let frame = hex::decode(String::deserialize(from)?).ok();
        let frame = frame.filter(|frame| (1..=MAX_FRAME_BYTES).contains(&frame.len()));
        frame.ok_or_else(|| {
            Error::custom(format!("frame is not 1 to {MAX_FRAME_BYTES} bytes of hex"))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME_V1: &str = include_str!("../../tests/mqtt/frame-v1.json");
    const RECEIPT_V1: &str = include_str!("../../tests/mqtt/receipt-v1.json");

    #[test]
    fn version_1_stays_readable() {
        let raw: RawFrame = decode(FRAME_V1.as_bytes()).unwrap();
        assert_eq!(
            (raw.receiver.to_string().as_str(), raw.run, raw.sequence),
            ("cellar", 4711, 12)
        );
        assert_eq!((raw.frame.len(), raw.reception.snr_db), (21, 18.5));
        assert_eq!(decode::<RawFrame>(encode(&raw).as_bytes()).unwrap(), raw);

        let receipt = Receipt { run: 4711, sequences: vec![12, 13] };
        assert_eq!(decode::<Receipt>(RECEIPT_V1.as_bytes()).unwrap(), receipt);
        assert_eq!(encode(&receipt), RECEIPT_V1.trim());
    }

    #[test]
    fn refusals_name_the_cause() {
        for (payload, cause) in [
            (r#"{"version":2,"frame":[]}"#.to_owned(), "version 2"),
            (String::new(), "EOF"),
            (FRAME_V1.replace("18.5", "1e39"), "out of range"),
            (FRAME_V1.replace(":0.239", ":-1"), "out of range"),
            (FRAME_V1.replace("cellar", "a/#"), "letters"),
            (FRAME_V1.replace("1444", "144"), "bytes of hex"),
            (FRAME_V1.replace("1444", &"00".repeat(300)), "bytes of hex"),
        ] {
            let error = decode::<RawFrame>(payload.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
