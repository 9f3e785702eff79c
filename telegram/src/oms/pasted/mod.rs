//! Telegrams as text, in the forms that people paste and other programs print.

mod framing;
mod hex_text;
mod log_line;

use serde::Deserialize;
use wmbus_files::text::is_invisible;

use crate::telegram::Link;

/// Why a line holds no telegram. The messages never quote the line, which might be a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PasteError {
    /// A character that is neither a digit nor a separator.
    #[error("{character:?} in column {column} is not a hex digit")]
    NotHex {
        /// The character.
        character: char,
        /// Its place in the line, from 1.
        column: usize,
    },
    /// A digit is missing or extra, and every byte after it would be read wrong.
    #[error("{0} hex digits are not a whole number of bytes")]
    OddDigits(usize),
    /// Among bytes that stand apart, one has lost a digit.
    #[error("the byte in column {0} has only one hex digit")]
    LoneDigit(usize),
    /// Only separators.
    #[error("there are no hex digits")]
    NoDigits,
    /// The receiver that printed the line says that it is damaged.
    #[error("the receiver marked this frame as having failed its CRC")]
    FailedCrc,
    /// A line that starts like JSON and is not.
    #[error("the JSON is broken at column {0}")]
    BrokenJson(usize),
    /// The start of JSON that was laid out for people.
    #[error("JSON must have one object a line, as `jq -c` writes it")]
    SpreadJson,
    /// JSON about something else.
    #[error("the JSON holds no M-Bus frame, as `frame` or as rtl_433's `data`")]
    NoFrameInJson,
}

/// A frame taken from one line of text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pasted {
    pub(super) link: Link,
    /// Without the CRCs of a wireless frame, unless they fail.
    pub(super) frame: Vec<u8>,
    /// Where the first block with a failing CRC starts.
    pub(super) damaged_at: Option<usize>,
    /// Whole frames that came before it on the same line.
    pub(super) earlier: Vec<Vec<u8>>,
    /// The bytes as given, where they were taken for format B. One frame in 65,536 that has no CRCs
    /// ends in what would be its CRC.
    pub(super) unstripped: Option<Vec<u8>>,
}

impl Pasted {
    /// Reads hex with any usual separators, with or without CRCs and trailing level bytes; a wired
    /// frame; a log line with time and level; a line of rtl-wmbus; a `telegram=` line; or the JSON
    /// of rtl_433 or of this program.
    ///
    /// `None` for a blank line or a comment.
    pub fn parse(line: &str) -> Result<Option<Self>, PasteError> {
        if let Some(bytes) = hex_text::decode_unbroken(line) {
            return Ok(Some(Self::from_bytes(bytes)));
        }
        let text = line.trim_matches(is_invisible);
        if text.is_empty() || text.starts_with('#') {
            return Ok(None);
        }
        let pasted =
            if text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"')) {
                from_json(text.trim_end_matches(','))?
            } else if matches!(text, "{" | "[") {
                return Err(PasteError::SpreadJson);
            } else if let Some(hex) = after_telegram_label(text) {
                from_hex(line, hex)?
            } else if text.starts_with("//") {
                return Ok(None);
            } else if let Some((crc_ok, hex)) = rtl_wmbus_fields(text) {
                if !crc_ok {
                    return Err(PasteError::FailedCrc);
                }
                from_hex(line, hex)?.with_format_b_length_corrected()
            } else {
                let text = without_comment(text);
                let logged = log_line::frame_field(text).and_then(|hex| from_hex(line, hex).ok());
                logged.filter(Self::is_whole).map_or_else(|| from_hex(line, text), Ok)?
            };
        Ok(Some(pasted))
    }

    /// The frame, without any CRCs that hold.
    pub fn frame(&self) -> &[u8] {
        &self.frame
    }

    /// What was odd about the line, for its author to know.
    pub fn warning(&self) -> Option<String> {
        let frames = self.earlier.len() + 1;
        (frames > 1).then(|| {
            format!("{frames} frames share this line and the last is shown; give each its own line")
        })
    }
}

/// `hex` is a part of `line`, which errors count their column in.
fn from_hex(line: &str, hex: &str) -> Result<Pasted, PasteError> {
    let start = hex.as_ptr().addr() - line.as_ptr().addr();
    hex_text::decode(hex, &line[..start]).map(Pasted::from_bytes)
}

/// The hex of a wmbusmeters log or simulation line, without the `+SECONDS` that may close it.
fn after_telegram_label(text: &str) -> Option<&str> {
    let (label, rest) = text.split_once('=')?;
    let hex = rest.split_once('+').map_or(rest, |(hex, _seconds)| hex);
    label.trim_end().to_ascii_lowercase().ends_with("telegram").then_some(hex)
}

/// Whether the CRCs held, and the hex. With `-v`, the demodulator's name comes before the mode.
fn rtl_wmbus_fields(text: &str) -> Option<(bool, &str)> {
    let (fields, hex) = text.trim_matches(['"', ';']).rsplit_once(';')?;
    let is_mode = |field: &&str| matches!(field.as_bytes(), [b'T' | b'C' | b'S', b'1' | b'2']);
    let crc_ok = fields.split(';').skip_while(|field| !is_mode(field)).nth(1)?;
    Some((crc_ok == "1", hex))
}

/// A `#` inside hex marks where the payload starts; after a space it starts a comment, as `//` does.
fn without_comment(text: &str) -> &str {
    let text = text.split_once("//").map_or(text, |(before, _)| before);
    let mut marks = text.match_indices('#').map(|(at, _)| &text[..at]);
    marks.find(|before| before.ends_with(char::is_whitespace)).unwrap_or(text)
}

fn from_json(text: &str) -> Result<Pasted, PasteError> {
    #[derive(Deserialize)]
    struct Fields {
        frame: Option<String>,
        link: Option<String>,
        model: Option<String>,
        data: Option<String>,
    }
    let fields: Fields = serde_json::from_str(text).map_err(|error| match error.is_data() {
        true => PasteError::NoFrameInJson,
        false => PasteError::BrokenJson(error.column()),
    })?;
    let bytes = |hex| hex::decode(hex).map_err(|_| PasteError::NoFrameInJson);
    match fields {
        Fields { frame: Some(hex), link, .. } if link.as_deref() != Some(Link::Other.name()) => {
            Ok(Pasted::from_bytes(bytes(hex)?))
        }
        Fields { data: Some(hex), model, .. }
            if model.as_deref().is_none_or(|model| model == "Wireless-MBus") =>
        {
            Ok(Pasted::from_rtl_433(bytes(hex)?))
        }
        _ => Err(PasteError::NoFrameInJson),
    }
}
