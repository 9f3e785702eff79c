//! Input that is given as an argument, in a file or on stdin, and read a line at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, IsTerminal, Read};
use std::path::{Path, PathBuf};

use wmbus_files::text::{self, Lines};
use wmbus_telegram::records::parse_id;
use wmbus_telegram::{Key, Status, Telegram};

use super::common::warn;

/// Our own JSON for the longest reassembled message stays below this.
pub(super) const MAX_LINE_BYTES: usize = 4 << 20;
const READ_BYTES: usize = 64 << 10;

/// The inputs that a command's arguments stand for: stdin if there are none, and one if they are
/// the bytes of hex that was pasted without quotes.
pub(super) fn inputs(arguments: &[PathBuf]) -> Vec<PathBuf> {
    let words: Vec<_> = arguments.iter().map(|argument| argument.to_string_lossy()).collect();
    let is_byte = |word: &str| {
        let digits = word.trim_start_matches("0x").trim_end_matches(',');
        digits.len() == 2 && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    match words.len() {
        0 => vec!["-".into()],
        5.. if words.iter().all(|word| is_byte(word)) => vec![words.join(" ").into()],
        _ => arguments.to_vec(),
    }
}

pub(super) fn looks_like_path(argument: &str) -> bool {
    argument.contains(['.', '/']) || argument.len() < 16
}

/// What a command expects to find on each line.
pub(super) struct LineKind {
    /// Its name in messages, such as "telegram".
    pub noun: &'static str,
    /// Whether a text is meant as one, even a faulty one.
    pub is_meant: fn(&str) -> bool,
}

/// Where lines come from, for messages.
pub(super) struct InputName {
    pub name: String,
    is_argument: bool,
}

/// Said in place of a result for which [`InputName::may_be_key`] holds.
pub(super) const MISPLACED_KEY: &str =
    "this looks like a key, and is not shown; use --key or --keys";

impl InputName {
    /// Whether a line that could not be decoded is more likely a key, or a row of a key list. Its
    /// result would show it as the frame.
    pub fn may_be_key(&self, line: &str, result: &Telegram) -> bool {
        if !result.records.is_empty() {
            return false;
        }
        // 44 is the C-field of nearly every meter's frame.
        let is_like_frame = matches!(result.status, Status::Ok | Status::Partial)
            || result.frame.get(1) == Some(&0x44);
        // A frame that leaves bytes over is the start of a key that happens to be one.
        let is_key = |key: Key| !is_like_frame || result.frame.len() < key.as_bytes().len();
        let row = line.trim().split_once([',', ';', ' ', '\t']);
        self.is_argument && line.parse().is_ok_and(is_key)
            || !is_like_frame
                && row.is_some_and(|(id, key)| {
                    id.len() > 2 && parse_id(id).is_ok() && key.parse::<Key>().is_ok()
                })
    }

    pub fn place(&self, line: u64) -> String {
        if self.is_argument { self.name.clone() } else { format!("{}, line {line}", self.name) }
    }
}

impl LineKind {
    /// Opens the argument with this `number`. The error names it, and the cause.
    pub fn open(&self, input: &Path, number: usize) -> Result<(InputName, Lines<'static>), String> {
        let (origin, source) = self.locate(input, number)?;
        let name = &origin.name;
        let mut reader = BufReader::with_capacity(READ_BYTES, source);
        let start = reader.fill_buf().map_err(|error| format!("{name}: {error}"))?;
        if start.is_empty() {
            warn(format_args!("{name} is empty"));
        }
        if let Some(kind) = self.binary_kind(start) {
            let hint = if kind == text::BINARY_DATA { "; replay takes IQ recordings" } else { "" };
            return Err(format!("{name}: this is {kind}, not {}s as text{hint}", self.noun));
        }
        Ok((origin, Lines::new(reader, MAX_LINE_BYTES)))
    }

    fn locate(&self, input: &Path, number: usize) -> Result<(InputName, Box<dyn Read>), String> {
        let (text, noun) = (input.to_string_lossy().into_owned(), self.noun);
        if text == "-" {
            if io::stdin().is_terminal() {
                warn(format_args!("reading {noun}s from the terminal, one a line; Ctrl-D ends"));
            }
            let origin = InputName { name: "stdin".into(), is_argument: false };
            return Ok((origin, Box::new(io::stdin().lock())));
        }
        let argument = InputName { name: format!("argument {number}"), is_argument: true };
        match File::open(input) {
            Ok(file) => Ok((InputName { name: text, is_argument: false }, Box::new(file))),
            Err(error) if input.exists() => Err(format!("{text}: {error}")),
            Err(_) if text.lines().any(self.is_meant) => {
                Ok((argument, Box::new(Cursor::new(text))))
            }
            Err(error) => {
                // Only what looks like a path is quoted: anything else might be a mistyped key.
                let name = if looks_like_path(&text) { text } else { argument.name };
                Err(format!("{name}: not a {noun}, and not a file: {error}"))
            }
        }
    }

    /// Names what a file is, if it is no text. A log with some line noise in it still counts as text.
    fn binary_kind(&self, start: &[u8]) -> Option<&'static str> {
        let is_content = |line| {
            str::from_utf8(line).is_ok_and(|line| {
                line.len() > 20 && line.is_ascii() && !line.contains('\0') && (self.is_meant)(line)
            })
        };
        let is_log = || start.split(|&byte| byte == b'\n').any(is_content);
        text::binary_kind(start).filter(|&kind| kind != text::BINARY_DATA || !is_log())
    }
}
