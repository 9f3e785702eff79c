//! The choice of an output format, and the buffer that reports are printed through.

use std::io::{self, Write};

use wmbus_telegram::{Report, Telegram, write_json};

use super::{csv, rtlwmbus, table};

/// Output is handed on in pieces of about this size, unless it is flushed sooner.
const BUFFER_BYTES: usize = 64 * 1024;

/// An output format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// Readings laid out for people
    #[default]
    Table,
    /// One JSON object a line, with every record
    Json,
    /// One row a telegram, with the common readings
    Csv,
    /// The lines of rtl_wmbus, which wmbusmeters reads
    Rtlwmbus,
}

impl Format {
    /// The lines of rtl_wmbus have no way to say anything but a wireless frame with its header.
    pub(crate) fn can_carry(self, telegram: &Telegram) -> bool {
        self != Self::Rtlwmbus || rtlwmbus::link_id(telegram).is_some()
    }
}

/// Writes reports in one format.
///
/// Output is buffered. With a live input, call [`flush`](Self::flush) after each report or whenever
/// the input goes quiet. Call it at the end too, as dropping the printer cannot report an error.
pub struct Printer<W: Write = io::Stdout> {
    format: Format,
    destination: W,
    buffer: Vec<u8>,
}

impl<W: Write> Printer<W> {
    /// A printer that writes to `destination`.
    pub fn new(format: Format, destination: W) -> Self {
        let mut buffer = Vec::new();
        if format == Format::Csv {
            csv::write_header(&mut buffer);
        }
        Self { format, destination, buffer }
    }

    /// Adds one report to the output.
    pub fn print(&mut self, report: &Report) -> io::Result<()> {
        self.prepare(report)?;
        if self.buffer.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    /// [`print`](Self::print) that hands on nothing before the next [`flush`](Self::flush).
    pub(super) fn prepare(&mut self, report: &Report) -> io::Result<()> {
        match self.format {
            Format::Table => table::write(&mut self.buffer, report)?,
            Format::Json => {
                write_json(&mut self.buffer, report);
                self.buffer.push(b'\n');
            }
            Format::Csv => csv::write(&mut self.buffer, report)?,
            Format::Rtlwmbus => rtlwmbus::write(&mut self.buffer, report)?,
        }
        Ok(())
    }

    pub(super) fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.buffer
    }

    /// Hands on everything printed so far. Costs nothing when there is nothing.
    pub fn flush(&mut self) -> io::Result<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let written = self.destination.write_all(&self.buffer);
        self.buffer.clear();
        written.and_then(|()| self.destination.flush())
    }
}

impl<W: Write> Drop for Printer<W> {
    fn drop(&mut self) {
        // Reached with output pending only while another error is on its way to the user.
        let _ = self.flush();
    }
}
