//! The `decode` command.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use wmbus_telegram::oms::{Decoder, PasteError, Pasted};
use wmbus_telegram::telegram::{IdFilter, Report};

use super::common::{DecodeArgs, OutputArgs, warn};
use super::text_input::{self, InputName, LineKind, MISPLACED_KEY};
use crate::output::{Format, Printer, write_explanation};

pub(super) const TELEGRAMS: LineKind = LineKind { noun: "telegram", is_meant };

/// Hex with a slip in it counts too, so that the slip is named and not a missing file.
fn is_meant(text: &str) -> bool {
    match Pasted::parse(text) {
        Ok(pasted) => pasted.is_some(),
        Err(PasteError::NotHex { .. }) => {
            let digits = text.bytes().filter(u8::is_ascii_hexdigit).count();
            !text_input::looks_like_path(text) && 2 * digits > text.len()
        }
        Err(_) => true,
    }
}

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
    let mut run = Decoding {
        decoder: args.decoding.decoder()?,
        filter: args.decoding.filter(),
        printer: args.output.printer(),
        args: &args,
        unread_inputs: 0,
    };
    for (index, input) in text_input::inputs(&args.inputs).iter().enumerate() {
        run.input(index + 1, input)?;
    }
    run.printer.flush()?;
    anyhow::ensure!(
        run.unread_inputs == 0,
        "{} of the inputs could not be read",
        run.unread_inputs
    );
    Ok(ExitCode::SUCCESS)
}

/// Its methods fail only when the output does; trouble with an input is reported and counted.
struct Decoding<'a> {
    args: &'a Args,
    decoder: Decoder,
    filter: IdFilter,
    printer: Printer,
    unread_inputs: usize,
}

impl Decoding<'_> {
    fn input(&mut self, number: usize, input: &Path) -> io::Result<()> {
        self.printer.flush()?;
        let (origin, mut lines) = match TELEGRAMS.open(input, number) {
            Ok(opened) => opened,
            Err(cause) => return self.unreadable(format_args!("{cause}")),
        };
        loop {
            // Results must not wait for input that is slow to come; a file gets here once a buffer.
            if lines.may_block() {
                self.printer.flush()?;
            }
            let line = match lines.next() {
                Some(Ok(line)) => line,
                Some(Err(error)) => {
                    return self.unreadable(format_args!("{}: {error}", origin.name));
                }
                None => return Ok(()),
            };
            match &line.text {
                Ok(text) => self.line(text, &origin, line.number)?,
                Err(error) => self.warn(format_args!("{}: {error}", origin.place(line.number)))?,
            }
        }
    }

    fn line(&mut self, text: &str, origin: &InputName, number: u64) -> io::Result<()> {
        let place = || origin.place(number);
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
        if origin.may_be_key(text, &telegram) {
            return self.warn(format_args!("{}: {MISPLACED_KEY}", place()));
        }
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

    fn unreadable(&mut self, message: std::fmt::Arguments) -> io::Result<()> {
        self.unread_inputs += 1;
        self.warn(message)
    }

    /// Flushes first, so that on a terminal the warning stands between the right results.
    fn warn(&mut self, message: std::fmt::Arguments) -> io::Result<()> {
        self.printer.flush()?;
        warn(message);
        Ok(())
    }
}
