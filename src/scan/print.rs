//! The list as it is printed at the end.

use std::io::{self, Write};

use wmbus_files::inert::{csv_text, terminal_text};

use super::columns;
use super::row::Row;

/// The fields of the JSON object, in the order of the CSV's columns.
const CSV_FIELDS: [&str; 24] = [
    "id",
    "name",
    "serial",
    "manufacturer",
    "version",
    "device_type",
    "medium",
    "model",
    "configured",
    "status",
    "key",
    "total",
    "unit",
    "protection",
    "clear_despite_key",
    "held_back",
    "alarms",
    "mode",
    "rssi_dbfs",
    "frames",
    "interval_s",
    "age_s",
    "last_heard",
    "rssi_dbm",
];

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum ListFormat {
    /// One line a meter, for people
    #[default]
    Table,
    /// One JSON object a line and meter
    Json,
    /// One row a meter
    Csv,
}

pub(crate) fn print(rows: &[Row], format: ListFormat, mut out: impl Write) -> io::Result<()> {
    let mut text = Vec::new();
    match format {
        ListFormat::Table if rows.is_empty() => {}
        ListFormat::Table => {
            let mut lines = columns::lines(rows, usize::MAX).into_iter();
            lines.try_for_each(|line| writeln!(text, "{}", line.to_string().trim_end()))?;
        }
        ListFormat::Json => {
            for row in rows {
                serde_json::to_writer(&mut text, row)?;
                text.push(b'\n');
            }
        }
        ListFormat::Csv => {
            let mut writer = csv::Writer::from_writer(&mut text);
            writer.write_record(CSV_FIELDS)?;
            for row in rows {
                writer.write_record(csv_cells(row)?)?;
            }
            writer.flush()?;
        }
    }
    out.write_all(&text)?;
    out.flush()
}

fn csv_cells(row: &Row) -> serde_json::Result<[String; CSV_FIELDS.len()]> {
    let object = serde_json::to_value(row)?;
    let inert = |text: &str| csv_text(&terminal_text(text)).into_owned();
    Ok(CSV_FIELDS.map(|field| match (field, &object[field]) {
        (_, serde_json::Value::Null) => String::new(),
        // A JSON value would have taken it through floating point.
        ("total", _) => row.total.iter().map(|total| total.value.to_string()).collect(),
        ("alarms", _) => inert(&row.alarms.join(" ")),
        (_, serde_json::Value::String(text)) => inert(text),
        (_, value) => value.to_string(),
    }))
}
