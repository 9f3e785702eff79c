//! The `decode` command.

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::common::{DecodeArgs, OutputArgs, warn};
use crate::oms::{Decoder, PasteError, Pasted};
use crate::output::{Format, Printer, write_explanation};
use crate::table::text::{self, Lines};
use crate::telegram::{IdFilter, Report};

/// Our own JSON for the longest reassembled message stays below this.
const MAX_LINE_BYTES: usize = 4 << 20;
const READ_BYTES: usize = 64 << 10;

/// Decode telegrams given as text, one a line
///
/// Takes hex with or without separators, CRCs and trailing level bytes, logs that are already
/// decrypted or have times and levels, wired long frames, rtl-wmbus lines, `telegram=` lines, and
/// the JSON of rtl_433 and of this program. Any other line is reported, and the rest go on.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx decode 0e4409077856341201077802133930
  wmbus-rx decode --explain '0E 44 09 07 78 56 34 12 01 07 78 02 13 39 30'
  wmbus-rx decode --keys meters.xlsx --format csv telegrams.log > readings.csv
  rtl_433 -f 868.95M -s 1200k -F json | wmbus-rx decode --format json")]
pub(super) struct Args {
    /// Telegrams, files of them, or - for stdin [default: -]
    #[arg(value_name = "HEX|FILE|-")]
    inputs: Vec<PathBuf>,

    /// Show each byte range with its meaning; on stderr unless the format is table
    #[arg(long)]
    explain: bool,

    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut run = Run {
        decoder: args.decoding.decoder()?,
        filter: args.decoding.filter(),
        printer: args.output.printer(),
        args: &args,
        unread_inputs: 0,
    };
    if args.inputs.is_empty() {
        run.stdin()?;
    } else if let Some(hex) = unquoted_bytes(&args.inputs) {
        run.line(&hex, || "arguments".to_owned())?;
    } else {
        for (index, input) in args.inputs.iter().enumerate() {
            run.argument(index + 1, input)?;
        }
    }
    run.printer.flush()?;
    anyhow::ensure!(
        run.unread_inputs == 0,
        "{} of the inputs could not be read",
        run.unread_inputs
    );
    Ok(ExitCode::SUCCESS)
}

/// Hex with spaces that was pasted without quotes arrives as one argument a byte.
fn unquoted_bytes(inputs: &[PathBuf]) -> Option<String> {
    let words: Vec<_> = inputs.iter().map(|input| input.to_str()).collect::<Option<_>>()?;
    let is_byte = |word: &&str| {
        let digits = word.trim_start_matches("0x").trim_end_matches(',');
        digits.len() == 2 && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    (words.len() >= 5 && words.iter().all(is_byte)).then(|| words.join(" "))
}

/// Its methods fail only when the output does; trouble with an input is reported and counted.
struct Run<'a> {
    args: &'a Args,
    decoder: Decoder,
    filter: IdFilter,
    printer: Printer,
    unread_inputs: usize,
}

impl Run<'_> {
    fn argument(&mut self, number: usize, input: &Path) -> io::Result<()> {
        if input == "-" {
            return self.stdin();
        }
        let (name, error) = match File::open(input) {
            Ok(file) => return self.stream(&input.display().to_string(), file),
            Err(error) => (input.to_string_lossy(), error),
        };
        match Pasted::parse(&name) {
            // Only what looks like a path is quoted: anything else might be a mistyped key.
            _ if input.exists() => self.unreadable(&name, error),
            Err(PasteError::NotHex { .. }) | Ok(None)
                if name.contains(['.', '/']) || name.len() < 16 =>
            {
                self.unreadable(&name, format_args!("not a telegram, and not a file: {error}"))
            }
            // A pasted argument may hold several lines.
            _ => name.lines().try_for_each(|line| self.line(line, || format!("argument {number}"))),
        }
    }

    fn stdin(&mut self) -> io::Result<()> {
        if io::stdin().is_terminal() {
            warn("reading telegrams from the terminal, one a line; Ctrl-D ends");
        }
        self.stream("stdin", io::stdin().lock())
    }

    fn stream(&mut self, name: &str, source: impl io::Read) -> io::Result<()> {
        self.printer.flush()?;
        let mut reader = BufReader::with_capacity(READ_BYTES, source);
        match reader.fill_buf() {
            Err(error) => return self.unreadable(name, error),
            Ok([]) => return self.warn(format_args!("{name} is empty")),
            Ok(start) => {
                if let Some(kind) = binary_kind(start) {
                    let hint = "decode takes telegrams as text, and replay takes IQ recordings";
                    return self.unreadable(name, format_args!("this is {kind}; {hint}"));
                }
            }
        }
        let mut lines = Lines::new(reader, MAX_LINE_BYTES);
        loop {
            // Results must not wait for input that is slow to come; a file gets here once a buffer.
            if lines.may_block() {
                self.printer.flush()?;
            }
            let line = match lines.next() {
                Some(Ok(line)) => line,
                Some(Err(error)) => return self.unreadable(name, error),
                None => return Ok(()),
            };
            let place = || format!("{name}, line {}", line.number);
            match &line.text {
                Ok(text) => self.line(text, place)?,
                Err(error) => self.warn(format_args!("{}: {error}", place()))?,
            }
        }
    }

    fn line(&mut self, text: &str, place: impl Fn() -> String) -> io::Result<()> {
        let pasted = match Pasted::parse(text) {
            Ok(Some(pasted)) => pasted,
            Ok(None) => return Ok(()),
            Err(error) => return self.warn(format_args!("{}: {error}", place())),
        };
        if let Some(warning) = pasted.warning() {
            self.warn(format_args!("{}: {warning}", place()))?;
        }
        let (telegram, annotations) = match self.args.explain {
            true => self.decoder.explain(&pasted),
            false => (self.decoder.decode_pasted(&pasted), Vec::new()),
        };
        if !self.filter.passes(&telegram) {
            return Ok(());
        }
        if self.args.explain {
            self.printer.flush()?;
            let mut text = Vec::new();
            write_explanation(&mut text, &annotations)?;
            text.push(b'\n');
            match self.args.output.format {
                Format::Table => io::stdout().write_all(&text)?,
                _ => _ = io::stderr().write_all(&text),
            }
        }
        if !self.args.output.format.can_carry(&telegram) {
            return self.warn(format_args!("{}: this format takes only wireless frames", place()));
        }
        self.printer.print(&Report::new(telegram, None))
    }

    fn unreadable(&mut self, name: &str, cause: impl std::fmt::Display) -> io::Result<()> {
        self.unread_inputs += 1;
        self.warn(format_args!("{name}: {cause}"))
    }

    /// Flushes first, so that on a terminal the warning stands between the right results.
    fn warn(&mut self, message: std::fmt::Arguments) -> io::Result<()> {
        self.printer.flush()?;
        warn(message);
        Ok(())
    }
}

/// Names what a file is, if it is no text. A log with some line noise in it still counts as text.
fn binary_kind(start: &[u8]) -> Option<&'static str> {
    let is_telegram = |line| {
        str::from_utf8(line).is_ok_and(|line| line.len() > 20 && Pasted::parse(line).is_ok())
    };
    // Quiet 8-bit IQ samples hover around 128, so they have no zero byte to give them away.
    let samples = start.len() > 256
        && start.iter().take(256).all(|byte| (0x60..0xA0).contains(byte))
        && !start[..256].is_ascii();
    let kind = text::binary_kind(start).or(samples.then_some("binary data"))?;
    (kind != "binary data" || !start.split(|&byte| byte == b'\n').any(is_telegram)).then_some(kind)
}
