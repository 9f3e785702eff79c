//! Text in whatever encoding and with whatever line ends it was saved.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

/// Guessing a code page is slow, and this much of a text settles it.
const GUESS_BYTES: usize = 1 << 16;
/// The [`binary_kind`] of a file that has no signature.
pub const BINARY_DATA: &str = "binary data";

/// Why a file gave no text. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error("{0}")]
    Io(io::Error),
    #[error("the file is larger than the limit of {}", size_text(*.0))]
    TooLarge(u64),
    #[error("this is {0}, not text")]
    Binary(&'static str),
}

fn size_text(bytes: u64) -> String {
    if bytes < 1 << 20 { format!("{} KiB", bytes >> 10) } else { format!("{} MiB", bytes >> 20) }
}

/// Reads a whole file of at most `max_bytes`. The bytes are wiped on drop, as they may be keys.
pub fn read_bytes(path: &Path, max_bytes: u64) -> Result<Zeroizing<Vec<u8>>, TextError> {
    let file = File::open(path).map_err(TextError::Io)?;
    let size = file.metadata().map_err(TextError::Io)?.len();
    if size > max_bytes {
        return Err(TextError::TooLarge(max_bytes));
    }
    // A pipe has no size, so the limit is applied while reading too.
    let mut bytes = Zeroizing::new(Vec::with_capacity(size as usize + 1));
    file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(TextError::Io)?;
    if bytes.len() as u64 > max_bytes {
        return Err(TextError::TooLarge(max_bytes));
    }
    Ok(bytes)
}

/// Reads and [`decode`]s a whole file of at most `max_bytes`.
pub fn read(path: &Path, max_bytes: u64) -> Result<String, TextError> {
    decode(&read_bytes(path, max_bytes)?)
}

/// Decodes UTF-8, UTF-16 or a legacy code page. The result has no byte-order mark, and `\n` for
/// every kind of line end.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    let (encoding, mark_length) = marked_encoding(bytes);
    let body = &bytes[mark_length..];
    let text = if encoding == UTF_8 {
        if let Some(kind) = binary_kind(body) {
            return Err(TextError::Binary(kind));
        }
        decode_bytewise(body).into_owned()
    } else {
        encoding.decode_without_bom_handling(body).0.into_owned()
    };
    if text.contains('\0') {
        return Err(TextError::Binary(BINARY_DATA));
    }
    if !text.contains('\r') {
        return Ok(text);
    }
    let text = Zeroizing::new(text);
    Ok(Zeroizing::new(text.replace("\r\n", "\n")).replace('\r', "\n"))
}

/// White space, the marks without width that web pages and mail clients add, and the byte that ends
/// a DOS file.
pub fn is_invisible(letter: char) -> bool {
    letter.is_whitespace()
        || matches!(letter, '\x1A' | '\u{AD}' | '\u{2060}' | '\u{FEFF}')
        || matches!(letter, '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}')
}

/// Names the kind of file that starts with these bytes, if it is not text.
pub fn binary_kind(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 7] = [
        (b"%PDF-", "a PDF document"),
        (b"PK\x03\x04", "a zip archive"),
        (b"\x1f\x8b", "a gzip archive"),
        (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x89PNG", "a picture"),
        (b"\xff\xd8\xff", "a picture"),
    ];
    if let Some((_, kind)) = SIGNATURES.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Some(kind);
    }
    let has_nul = start.iter().take(4096).any(|&byte| byte == 0);
    // Quiet 8-bit IQ samples hover around 128, so they have no zero byte to give them away.
    let is_samples = start.first_chunk::<256>().is_some_and(|start| {
        start.iter().all(|byte| (0x60..0xA0).contains(byte)) && !start.is_ascii()
    });
    (is_samples || has_nul && marked_encoding(start).0 == UTF_8).then_some(BINARY_DATA)
}

/// The encoding that the first bytes show, and the length of its mark. UTF-8 stands for every
/// encoding that extends ASCII.
fn marked_encoding(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or(match start {
        [9..=126, 0, 9..=255, 0, ..] => (UTF_16LE, 0),
        [0, 9..=126, 0, 9..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

fn decode_bytewise(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    if sound >= stray {
        // UTF-8 with a few letters pasted in from an older file.
        let mut text = String::with_capacity(bytes.len() + 2 * stray);
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
        return text.into();
    }
    let sample = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(16)..];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample[..sample.len().min(GUESS_BYTES)], sample.len() <= GUESS_BYTES);
    detector.guess(None, Utf8Detection::Deny).decode_without_bom_handling(bytes).0
}

/// A line went past the limit given to [`Lines::new`]. The lines after it can still be read.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the line is longer than the limit of {0} bytes")]
pub struct LineTooLong(pub usize);

/// One line of a stream.
#[derive(Debug)]
pub struct Line {
    /// Counted from 1.
    pub number: u64,
    /// Without its line end.
    pub text: Result<String, LineTooLong>,
}

/// The lines of a stream in any encoding [`decode`] knows, each as soon as it has arrived.
pub struct Lines<'a> {
    reader: Box<dyn BufRead + 'a>,
    max_line_bytes: usize,
    /// Known once the first bytes are in.
    encoding: Option<&'static Encoding>,
    /// Bytes taken from the reader, of which those from `position` on are still to be split.
    pending: Vec<u8>,
    position: usize,
    after_carriage_return: bool,
    number: u64,
}

impl<'a> Lines<'a> {
    pub fn new(reader: impl BufRead + 'a, max_line_bytes: usize) -> Self {
        Self {
            reader: Box::new(reader),
            max_line_bytes,
            encoding: None,
            pending: Vec::new(),
            position: 0,
            after_carriage_return: false,
            number: 0,
        }
    }

    /// Whether the next line may have to wait for the reader, which is the time to flush output.
    pub fn may_block(&self) -> bool {
        // Skips what may be the second half of the last line's end.
        let rest = self.pending.get(self.position + 2..).unwrap_or_default();
        memchr::memchr2(b'\n', b'\r', &rest[..rest.len().saturating_sub(1)]).is_none()
    }

    /// Takes more bytes from the reader; false at its end.
    fn refill(&mut self) -> io::Result<bool> {
        self.pending.drain(..self.position);
        self.position = 0;
        loop {
            match self.reader.fill_buf() {
                Ok(bytes) => {
                    let length = bytes.len();
                    self.pending.extend_from_slice(bytes);
                    self.reader.consume(length);
                    return Ok(length > 0);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn encoding(&mut self) -> io::Result<&'static Encoding> {
        if let Some(encoding) = self.encoding {
            return Ok(encoding);
        }
        while self.pending.len() < 4 && self.refill()? {}
        let (encoding, mark_length) = marked_encoding(&self.pending);
        self.position = mark_length;
        Ok(self.encoding.insert(encoding))
    }

    fn read_line(&mut self) -> io::Result<Option<Line>> {
        let encoding = self.encoding()?;
        let unit_bytes = if encoding == UTF_8 { 1 } else { 2 };
        let (mut searched, mut too_long) = (0, false);
        let (length, end_length) = loop {
            let rest = &self.pending[self.position..];
            if let Some((offset, end)) = find_line_end(&rest[searched..], encoding) {
                let length = searched + offset;
                let follows_return =
                    std::mem::replace(&mut self.after_carriage_return, end == b'\r');
                if follows_return && end == b'\n' && length == 0 && !too_long {
                    self.position += unit_bytes;
                    continue;
                }
                break (length, unit_bytes);
            }
            searched = rest.len() - rest.len() % unit_bytes;
            if searched > self.max_line_bytes * unit_bytes {
                too_long = true;
                self.position += std::mem::take(&mut searched);
            }
            if !self.refill()? {
                if self.pending.is_empty() && !too_long {
                    return Ok(None);
                }
                break (self.pending.len(), 0);
            }
        };
        let bytes = &self.pending[self.position..][..length];
        self.position += length + end_length;
        self.number += 1;
        let text = if too_long || length > self.max_line_bytes * unit_bytes {
            Err(LineTooLong(self.max_line_bytes))
        } else if encoding == UTF_8 {
            // Files joined by `cat` keep their marks.
            Ok(decode_bytewise(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes)).into_owned())
        } else {
            Ok(encoding.decode_with_bom_removal(bytes).0.into_owned())
        };
        Ok(Some(Line { number: self.number, text }))
    }
}

impl Iterator for Lines<'_> {
    type Item = io::Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read_line().transpose()
    }
}

/// The byte offset of the first CR or LF, and which of the two it is.
fn find_line_end(bytes: &[u8], encoding: &'static Encoding) -> Option<(usize, u8)> {
    let is_end = |byte: u8| byte == b'\n' || byte == b'\r';
    if encoding == UTF_8 {
        return memchr::memchr2(b'\n', b'\r', bytes).map(|offset| (offset, bytes[offset]));
    }
    let low = usize::from(encoding == UTF_16BE);
    let unit = bytes.chunks_exact(2).position(|unit| is_end(unit[low]) && unit[1 - low] == 0)?;
    Some((2 * unit, bytes[2 * unit + low]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    fn lines(bytes: &[u8], block: usize) -> Vec<Option<String>> {
        let reader = io::BufReader::with_capacity(block, bytes);
        Lines::new(reader, 10).map(|line| line.unwrap().text.ok()).collect()
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "Zähler;Straße\n1;Müllerweg\n";
        let windows = text.replace('\n', "\r\n");
        for bytes in [
            format!("\u{feff}{windows}").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
            WINDOWS_1252.encode(&windows).0.into_owned(),
        ] {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
        let polish = "numer;adres\n1;ul. Świętokrzyska, Łódź\n2;ul. Żółkiewskiego, Gdańsk\n";
        assert_eq!(decode(&encoding_rs::WINDOWS_1250.encode(polish).0).unwrap(), polish);
        assert_eq!(decode(b"Stra\xc3\x9fe M\xfcller").unwrap(), "Straße Müller");
    }

    #[test]
    fn other_files_are_named() {
        assert_eq!(
            decode(b"%PDF-1.7").unwrap_err().to_string(),
            "this is a PDF document, not text"
        );
        assert_eq!(decode(&[1, 0, 0, 7]).unwrap_err().to_string(), "this is binary data, not text");
    }

    #[test]
    fn lines_do_not_depend_on_blocks_or_encoding() {
        let text = "\u{feff}one\r\n\r\nfar too long a line\nč\u{a0a}\rlast";
        let expected = [Some("one"), Some(""), None, Some("č\u{a0a}"), Some("last")];
        let expected = expected.map(|line| line.map(String::from));
        for bytes in [text.into(), utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)] {
            for block in [1, 2, 3, 7, 100] {
                assert_eq!(lines(&bytes, block), expected, "blocks of {block}");
            }
        }
    }
}
