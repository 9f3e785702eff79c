//! Splits what other programs send into frames: bytes, hex, lines or JSON.

use wmbus_telegram::Pasted;

/// rtl_433's JSON for the longest frame stays below this.
pub(crate) const MAX_MESSAGE_BYTES: usize = 16 << 10;
/// A link header and its CRC. They, or the CI-field and what follows it, always have a byte that is no text.
const TELLING_BYTES: usize = 14;

/// The first message in `bytes` and its length, if all of it is there. It is `None` for an empty line.
pub(crate) fn next_message(
    bytes: &[u8],
    has_ended: bool,
) -> Option<(Result<Option<Pasted>, String>, usize)> {
    if bytes.is_empty() || bytes.len() < TELLING_BYTES && !has_ended {
        return None;
    }
    let is_binary =
        bytes.iter().take(TELLING_BYTES).any(|byte| *byte < b' ' && !b"\t\r\n\x1b".contains(byte));
    let is_spread_json = bytes.starts_with(b"{\n") || bytes.starts_with(b"{\r\n");
    let length = match is_binary {
        true => Some(Pasted::length_in_stream(bytes)).filter(|length| *length <= bytes.len()),
        false if is_spread_json => None,
        false => bytes.iter().position(|byte| *byte == b'\n').map(|end| end + 1),
    };
    let is_too_long = length.unwrap_or(bytes.len()) > MAX_MESSAGE_BYTES;
    let length = length.or((has_ended || is_too_long).then_some(bytes.len()))?;
    let message = match &bytes[..length] {
        _ if is_too_long => Err(format!("it is longer than {MAX_MESSAGE_BYTES} bytes")),
        message if is_binary => Ok(Some(Pasted::from_bytes(message.to_vec()))),
        message => {
            Pasted::parse(&String::from_utf8_lossy(message)).map_err(|error| error.to_string())
        }
    };
    // Anything can reach a port, and a number or a word may be hex by chance.
    let message = message.and_then(|pasted| match pasted {
        Some(pasted) if !pasted.has_usual_header() => {
            Err("it holds no wireless M-Bus frame".into())
        }
        pasted => Ok(pasted),
    });
    Some((message, length))
}
