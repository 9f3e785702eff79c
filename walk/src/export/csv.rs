//! CSV, for programs and for an Excel that writes decimals with a comma.

use jiff::tz::TimeZone;
use wmbus_files::inert::csv_text;

use super::table::{Cell, Table};

pub(super) fn render(table: Table, for_excel: bool) -> std::io::Result<Vec<u8>> {
    let mut builder = csv::WriterBuilder::new();
    let mut start = Vec::new();
    if for_excel {
        // Without the mark Excel takes the file for the local code page.
        start.extend("\u{feff}".bytes());
        builder.delimiter(b';').terminator(csv::Terminator::CRLF);
    }
    let mut writer = builder.from_writer(start);
    writer.write_record(table.titles.iter().map(|title| csv_text(title).into_owned()))?;
    let zone = TimeZone::system();
    for row in table.rows {
        let fields = row.into_iter().map(|cell| match cell {
            Cell::Empty => String::new(),
            Cell::Id(id) if for_excel => format!("{}\t", csv_text(&id)),
            Cell::Id(id) => csv_text(&id).into_owned(),
            Cell::Text(text) if for_excel && excel_would_change(&text) => format!("{text}\t"),
            Cell::Text(text) => csv_text(&text).into_owned(),
            Cell::Number(number) if for_excel => number.to_string().replace('.', ","),
            Cell::Number(number) => number.to_string(),
            Cell::Time(time) if for_excel => zone.to_datetime(time).strftime("%F %T").to_string(),
            Cell::Time(time) => time.to_string(),
            Cell::List(names) => csv_text(&names.join(" ")).into_owned(),
        });
        writer.write_record(fields)?;
    }
    writer.into_inner().map_err(|error| error.into_error())
}

/// Excel makes numbers of `007` and `12e4` and dates of `1/2`, quoted or not. A tab after such text
/// keeps it as it is, where the better known `="007"` would be a formula.
fn excel_would_change(text: &str) -> bool {
    let is_plain_count =
        text.len() < 12 && text.parse::<u64>().is_ok_and(|count| count.to_string() == text);
    let is_date = text.len() == 10 && text.parse::<jiff::civil::Date>().is_ok();
    text.starts_with(|letter: char| letter.is_ascii_digit())
        && text.bytes().all(|byte| b"0123456789eE+-.,/:% ".contains(&byte))
        && !is_plain_count
        && !is_date
}
