//! Input that is given as an argument, in a file or on stdin, and read a line at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, IsTerminal, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use wmbus_files::text::{self, Lines};
use wmbus_telegram::{PasteError, Pasted, Reception, Reported};

use crate::messages::warn;
use crate::run::{Content, Feed, Line};

/// Our own JSON for the longest reassembled message stays below this.
pub(crate) const MAX_LINE_BYTES: usize = 4 << 20;
const READ_BYTES: usize = 64 << 10;
/// A line's number stands in for its offset, so that a log that is read again is known for the same.
const LINE_OFFSET_S: f64 = 0.01;

pub(crate) const TELEGRAMS: LineKind = LineKind { noun: "telegram", is_meant };

/// Hex with a slip in it counts too, so that the slip is named and not a missing file.
fn is_meant(text: &str) -> bool {
    match Pasted::parse(text) {
        Ok(pasted) => pasted.is_some(),
        Err(PasteError::NotHex { .. }) => {
            let digits = text.bytes().filter(u8::is_ascii_hexdigit).count();
            !looks_like_path(text) && 2 * digits > text.len()
        }
        Err(_) => true,
    }
}

/// Feeds the telegrams of some inputs.
pub(crate) fn read_telegrams(feed: &mut Feed, inputs: &[PathBuf]) -> anyhow::Result<()> {
    TELEGRAMS.read(
        feed,
        inputs,
        |mut lines| {
            // Results must not wait for input that is slow to come; a file gets there once a buffer.
            std::iter::from_fn(move || Some((lines.next()?, lines.may_block())))
        },
        take_telegram,
    )
}

fn take_telegram(feed: &mut Feed, line: Line) -> ControlFlow<()> {
    match Pasted::parse(&line.text) {
        Ok(Some(pasted)) => {
            if let Some(warning) = pasted.warning() {
                feed.warn(format_args!("{}: {warning}", line.place()))?;
            }
            let reception = pasted.reception(text_reception(&line).offset_s, true);
            feed.receive(Content::Line(pasted, line), reception)
        }
        Ok(None) => ControlFlow::Continue(()),
        Err(error) => feed.warn(format_args!("{}: {error}", line.place())),
    }
}

pub(crate) fn text_reception(line: &Line) -> Reception {
    let mut reported = Reported::default();
    reported.is_text = true;
    Reception::reported(None, line.number.unwrap_or(0) as f64 * LINE_OFFSET_S, reported)
}

/// The inputs that a command's arguments stand for: stdin if there are none, and one if they are
/// the bytes of hex that was pasted without quotes.
pub(crate) fn inputs(arguments: &[PathBuf]) -> Vec<PathBuf> {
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

fn looks_like_path(argument: &str) -> bool {
    argument.contains(['.', '/']) || argument.len() < 16
}

/// What a command expects to find on each line.
pub(crate) struct LineKind {
    /// Its name in messages, such as "telegram".
    pub noun: &'static str,
    /// Whether a text is meant as one, even a faulty one.
    pub is_meant: fn(&str) -> bool,
}

/// Where lines come from, for messages.
pub(crate) struct InputName {
    pub name: Arc<str>,
    is_argument: bool,
}

impl InputName {
    pub fn line(&self, number: u64, text: String) -> Line {
        Line { input: self.name.clone(), number: (!self.is_argument).then_some(number), text }
    }

    pub fn place(&self, number: u64) -> String {
        self.line(number, String::new()).place()
    }
}

impl LineKind {
    /// Hands each message of the inputs to `take`. `split` gives the messages of one input, each with
    /// whether the next may have to be waited for. An input that cannot be read spoils no other.
    pub fn read<I: Iterator<Item = (io::Result<text::Line>, bool)>>(
        &self,
        feed: &mut Feed,
        inputs: &[PathBuf],
        split: impl Fn(Lines<'static>) -> I,
        mut take: impl FnMut(&mut Feed, Line) -> ControlFlow<()>,
    ) -> anyhow::Result<()> {
        let mut read_one = |feed: &mut Feed, number, input| {
            let (origin, lines) = self.open(input, number)?;
            for (line, may_block) in split(lines) {
                let text::Line { number, text } =
                    line.map_err(|error| format!("{}: {error}", origin.name))?;
                let flow = match text {
                    Ok(text) => take(feed, origin.line(number, text)),
                    Err(error) => feed.warn(format_args!("{}: {error}", origin.place(number))),
                };
                if flow.is_break() || may_block && feed.flush().is_break() {
                    break;
                }
            }
            Ok::<_, String>(())
        };
        let mut unread = 0;
        for (number, input) in (1..).zip(inputs) {
            if let Err(cause) = read_one(feed, number, input) {
                let _ = feed.warn(cause);
                unread += 1;
            }
            if feed.flush().is_break() {
                break;
            }
        }
        anyhow::ensure!(unread == 0, "{unread} of the inputs could not be read");
        Ok(())
    }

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
        let argument = InputName { name: format!("argument {number}").into(), is_argument: true };
        match File::open(input) {
            Ok(file) => Ok((InputName { name: text.into(), is_argument: false }, Box::new(file))),
            Err(error) if input.exists() => Err(format!("{text}: {error}")),
            Err(_) if text.lines().any(self.is_meant) => {
                Ok((argument, Box::new(Cursor::new(text))))
            }
            Err(error) => {
                // Only what looks like a path is quoted: anything else might be a mistyped key.
                let name = if looks_like_path(&text) { text.into() } else { argument.name };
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
