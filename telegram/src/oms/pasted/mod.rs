//! Telegrams as text, in the forms that people paste and other programs print.

mod cul;
mod facts;
mod framing;
mod hex_text;
mod log_line;

use serde_json::Value;
use wmbus_files::text::is_invisible;

use crate::keys::Key;
use crate::telegram::{Link, Reception};
use facts::Facts;
pub(super) use framing::{first_blocks, with_crcs};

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
    /// A link to an analyser that is cut off or has something else in it.
    #[error("the link holds no frame after /analyze/")]
    NoFrameInLink,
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
    /// The bytes as given, where some follow the frame without being another one. Otherwise empty.
    pub(super) whole_line: Vec<u8>,
    pub(super) key: Option<LineKey>,
    facts: Facts,
}

/// The key that a line brings for its own frame.
#[derive(Clone, Debug)]
pub(super) struct LineKey(pub Key);

impl PartialEq for LineKey {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_bytes() == other.0.as_bytes()
    }
}

impl Pasted {
    /// Reads hex with any usual separators, with or without CRCs and trailing level bytes; a wired
    /// frame; a log line with time and level; a line of rtl-wmbus; a `telegram=` line; the message
    /// of a stick; a link to wmbusmeters' analyser; or the JSON of rtl_433, ESPHome or this program.
    ///
    /// `None` for a blank line or a comment.
    pub fn parse(line: &str) -> Result<Option<Self>, PasteError> {
        if let Some(pasted) = line.starts_with('b').then(|| cul::read(line.trim_end())).flatten() {
            return pasted.map(Some);
        } else if let Some(bytes) = hex_text::decode_unbroken(line) {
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
            } else if let Some((_, rest)) = text.split_once("/analyze/") {
                from_link(rest)?
            } else if let Some(hex) = after_telegram_label(text) {
                from_hex(line, hex)?.beside(text, hex)
            } else if text.starts_with("//") {
                return Ok(None);
            } else if let Some((crc_ok, hex)) = rtl_wmbus_fields(text) {
                if !crc_ok {
                    return Err(PasteError::FailedCrc);
                }
                from_hex(line, hex)?.with_format_b_length_corrected().beside(text, hex)
            } else {
                from_log_line(line, without_comment(text))?
            };
        Ok(Some(pasted))
    }

    /// The frame in a line of a CUL stick, unless the line is another or a CRC in it fails.
    #[doc(hidden)]
    pub fn from_cul_line(line: &str) -> Option<Self> {
        let is_sound =
            |it: &Self| it.has_usual_header() && (it.damaged_at.is_none() || it.is_cut_short());
        cul::read(line)?.ok().filter(is_sound)
    }

    /// The frame, without any CRCs that hold.
    pub fn frame(&self) -> &[u8] {
        &self.frame
    }

    /// The time, the mode and the level that the line gives. `is_text` is that of
    /// [`Reported`](crate::Reported).
    pub fn reception(&self, offset_s: f64, is_text: bool) -> Reception {
        self.facts.reception(offset_s, is_text)
    }

    /// Adds what the rest of `text` says, of which `field` is the frame.
    fn beside(mut self, text: &str, field: &str) -> Self {
        let facts = Facts::of_text(&text.replacen(field, " ", 1));
        self.facts = Facts { rssi_dbm: self.facts.rssi_dbm.or(facts.rssi_dbm), ..facts };
        self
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

/// Hex by itself, or one frame among the figures or words of a log.
fn from_log_line(line: &str, text: &str) -> Result<Pasted, PasteError> {
    let among_figures =
        log_line::frame_field(text).and_then(|hex| Some((from_hex(line, hex).ok()?, hex)));
    if let Some((pasted, hex)) = among_figures.filter(|(pasted, _)| pasted.is_whole()) {
        return Ok(pasted.beside(text, hex));
    }
    from_hex(line, text).or_else(|error| {
        // Among words, only a header and a length or CRCs that fit show a frame.
        let mut frames = log_line::long_fields(text).filter_map(|field| {
            let hex = || {
                from_hex(
                    line,
                    field.rsplit_once(':').filter(|it| it.1.len() > 2).map_or(field, |it| it.1),
                )
            };
            let pasted = cul::read(field).unwrap_or_else(hex).ok()?;
            let fits = pasted.is_whole() && pasted.whole_line.is_empty()
                || first_blocks(&pasted.frame).is_some();
            (fits && pasted.has_usual_header()).then(|| pasted.beside(text, field))
        });
        frames.next().filter(|_| frames.next().is_none()).ok_or(error)
    })
}

/// What follows `/analyze/`: the frame, a driver and a key, with colons between them.
fn from_link(text: &str) -> Result<Pasted, PasteError> {
    let end =
        text.find(|it: char| it.is_whitespace() || ")]>\"".contains(it)).unwrap_or(text.len());
    let text = text[..end].replace("%3A", ":");
    let mut parts = text.split(':');
    let hex = parts.next().unwrap_or_default();
    let pasted =
        hex_text::decode(hex, "").map(Pasted::from_bytes).map_err(|_| PasteError::NoFrameInLink)?;
    Ok(Pasted { key: parts.nth(1).and_then(|key| key.parse().ok()).map(LineKey), ..pasted })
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
    let object: Value =
        serde_json::from_str(text).map_err(|error| PasteError::BrokenJson(error.column()))?;
    let bytes = |hex| hex::decode(hex).map_err(|_| PasteError::NoFrameInJson);
    let pasted = match ["frame", "link", "data", "model"].map(|name| object[name].as_str()) {
        [Some(hex), link, ..] if link != Some(Link::Other.name()) => {
            Pasted::from_bytes(bytes(hex)?)
        }
        [.., Some(hex), None | Some("Wireless-MBus")] => Pasted::from_rtl_433(bytes(hex)?),
        _ => return Err(PasteError::NoFrameInJson),
    };
    Ok(Pasted { facts: Facts::of_json(&object), ..pasted })
}
