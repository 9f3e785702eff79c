//! xlsx workbooks.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::archive::{Archive, damaged};
use super::{Budget, Sheet, TableError};

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Sheet>, TableError> {
    let mut archive = Archive::open(bytes)?;
    if !archive.is_workbook() {
        return Err(TableError::WrongType("this zip archive is not an xlsx workbook"));
    }
    archive.check_expansion()?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (mut sheets, mut budget) = (Vec::new(), Budget::default());
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet || sheet.visible != SheetVisible::Visible {
            continue;
        }
        // Cell by cell: calamine's ranges are dense, so one far-off cell would take gigabytes.
        let mut cells = workbook.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
        let mut rows = Vec::new();
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            budget.put(
                &mut rows,
                row as usize + 1,
                column as usize,
                cell_text(cell.get_value()),
            )?;
        }
        sheets.push(Sheet { name: Some(sheet.name), rows, decimal_mark: Some('.') });
    }
    Ok(sheets)
}

fn cell_text(value: &DataRef) -> String {
    match value {
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number_text(*number),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(moment) if moment.is_duration() => number_text(moment.as_f64()),
        DataRef::DateTime(moment) => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// A spreadsheet keeps 15 digits. Writing out more would invent the end of a key or an id.
fn number_text(number: f64) -> String {
    let rounded = format!("{number:.14E}");
    match rounded.parse::<f64>() {
        Ok(number) if number.abs() < 1e15 => number.to_string(),
        _ => rounded,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_a_spreadsheet_shows_them() {
        assert_eq!(number_text(3002648.0), "3002648");
        assert_eq!(number_text(0.1 + 0.2), "0.3");
        assert_eq!(number_text(1.1223344556677889e31), "1.12233445566779E31");
    }
}
