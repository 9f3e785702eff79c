//! A frame on its way from a source to the decoder.

use std::sync::Arc;

use wmbus_telegram::{Key, Pasted, Reception, Report, Status, Telegram, parse_id};

/// One receiver's copy of a transmission.
#[derive(Debug)]
pub(crate) struct Received {
    pub content: Content,
    pub reception: Reception,
    pub origin: Origin,
}

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a long log would pay for a box on every line")]
pub(crate) enum Content {
    /// A wireless frame from its L-field on, without CRCs. Anyone may have sent it.
    Frame(Vec<u8>),
    /// A frame that the user has given as text.
    Line(Pasted, Line),
    /// From a source that has to read it to go on, as a bus master does, or that has no M-Bus layers.
    Decoded(Box<Report>),
}

impl Received {
    /// What copies of one transmission have in common.
    pub fn bytes(&self) -> &[u8] {
        match &self.content {
            Content::Frame(frame) => frame,
            Content::Line(pasted, _) => pasted.frame(),
            Content::Decoded(report) => &report.telegram.frame,
        }
    }
}

/// Tells a copy from every other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub receiver: Arc<str>,
    /// Drawn at random when a receiver starts that waits for receipts.
    pub run: Option<u64>,
    pub sequence: u64,
}

/// A line of text, and where it stands.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub input: Arc<str>,
    /// `None` for an argument.
    pub number: Option<u64>,
    pub text: String,
}

impl Line {
    pub fn place(&self) -> String {
        self.number
            .map_or_else(|| self.input.to_string(), |it| format!("{}, line {it}", self.input))
    }

    /// What to say in place of `result` if the line is more likely a key, or a row of a key list. The
    /// result would show it as the frame.
    pub fn misplaced_key(&self, result: &Telegram) -> Option<String> {
        if !result.records.is_empty() {
            return None;
        }
        // 44 is the C-field of nearly every meter's frame.
        let is_like_frame = matches!(result.status, Status::Ok | Status::Partial)
            || result.frame.get(1) == Some(&0x44);
        // A frame that leaves bytes over is the start of a key that happens to be one.
        let is_key = |key: Key| !is_like_frame || result.frame.len() < key.as_bytes().len();
        let is_row = |(id, key): (&str, &str)| {
            id.len() > 2 && parse_id(id).is_ok() && key.parse::<Key>().is_ok()
        };
        let may_be_key = self.number.is_none() && self.text.parse().is_ok_and(is_key)
            || !is_like_frame
                && self.text.trim().split_once([',', ';', ' ', '\t']).is_some_and(is_row);
        let advice = "this looks like a key, and is not shown; use --key or --keys";
        may_be_key.then(|| format!("{}: {advice}", self.place()))
    }
}
