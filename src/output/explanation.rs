//! A telegram's bytes, range by range, beside their meaning.

use std::io::{self, Write};

use wmbus_files::inert::terminal_text;
use wmbus_telegram::records::Record;
use wmbus_telegram::telegram::Annotation;

use super::table::{amount, describe_record};

const BYTES_PER_LINE: usize = 8;
const REPORT_ADVICE: &str = "\
This layout of the manufacturer's is not known. To have it added, put in a report:
  - this explanation, for two or three telegrams some days apart
  - the make and the model, as printed on the meter
  - what the display showed at each time, with its unit, and any billing value and date
Leave out the key and where the meter is. The explanation has the data decrypted already.";

/// Writes one line for each range, and more for the rest of a long one.
pub fn write_explanation(out: &mut Vec<u8>, annotations: &[Annotation]) -> io::Result<()> {
    for (index, annotation) in annotations.iter().enumerate() {
        match annotation {
            Annotation::UnknownLayout => {}
            // A layer that turned out to be empty needs no heading.
            Annotation::Heading(_) if index + 1 == annotations.len() => {}
            Annotation::Heading(text) => writeln!(out, "{text}")?,
            Annotation::Field { offset, bytes, meaning } => {
                write_range(out, *offset, bytes, meaning)?
            }
            Annotation::Record { offset, bytes, record } => {
                write_record(out, *offset, bytes, record)?
            }
        }
    }
    if annotations.contains(&Annotation::UnknownLayout) {
        writeln!(out, "\n{REPORT_ADVICE}")?;
    }
    Ok(())
}

fn write_record(out: &mut Vec<u8>, offset: usize, bytes: &[u8], record: &Record) -> io::Result<()> {
    let name = describe_record(record);
    let mut value = amount(&record.value, record.unit.as_ref());
    value.extend(record.date.map(|date| format!(" at {date}")));
    let header = [&*record.dif, &*record.vif].concat();
    match bytes.strip_prefix(&header[..]).filter(|_| !header.is_empty()) {
        Some(value_bytes) => {
            let codes = format!("DIF {}, VIF {}", record.dif, record.vif).to_uppercase();
            write_range(out, offset, &header, &format!("{codes}: {name}"))?;
            write_range(out, offset + header.len(), value_bytes, &format!("= {value}"))
        }
        None => write_range(out, offset, bytes, &format!("{name} = {value}")),
    }
}

fn write_range(out: &mut Vec<u8>, offset: usize, bytes: &[u8], meaning: &str) -> io::Result<()> {
    let range = match bytes.len() {
        0 => String::new(),
        1 => offset.to_string(),
        length => format!("{offset}-{}", offset + length - 1),
    };
    let mut lines = bytes
        .chunks(BYTES_PER_LINE)
        .map(|line| line.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" "));
    let (first, width) = (lines.next().unwrap_or_default(), 3 * BYTES_PER_LINE);
    writeln!(out, "{range:>9}  {first:width$} {}", terminal_text(meaning))?;
    lines.try_for_each(|line| writeln!(out, "{:9}  {line}", ""))
}
