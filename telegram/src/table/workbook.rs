//! xlsx workbooks.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::archive::{Archive, damaged};
use super::{Budget, Row, Sheet, TableError};

/// Sheets can share one part of the archive, so its size does not bound their number.
const MAX_SHEETS: usize = 256;
/// Excel's own limit. The name is repeated in every message about the sheet.
const MAX_NAME_LETTERS: usize = 31;

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Sheet>, TableError> {
    let mut archive = Archive::open(bytes)?;
    if !archive.is_workbook() {
        return Err(TableError::WrongType("this zip archive is not an xlsx workbook"));
    }
    archive.check_expansion()?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    if workbook.sheets_metadata().len() > MAX_SHEETS {
        return Err(TableError::TooMany(MAX_SHEETS, "sheets"));
    }
    let (mut sheets, mut budget) = (Vec::new(), Budget::default());
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet || sheet.visible != SheetVisible::Visible {
            continue;
        }
        let name: String = sheet.name.chars().take(MAX_NAME_LETTERS).collect();
        match read_rows(&mut workbook, &sheet.name, &mut budget) {
            Ok(rows) => sheets.push(Sheet { name: Some(name), rows, decimal_mark: Some('.') }),
            Err(error) => return Err(TableError::InSheet(name, error.into())),
        }
    }
    Ok(sheets)
}

/// Cell by cell: calamine's ranges are dense, so one far-off cell would take gigabytes.
fn read_rows(
    workbook: &mut Xlsx<Cursor<&[u8]>>,
    sheet: &str,
    budget: &mut Budget,
) -> Result<Vec<Row>, TableError> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut rows = Vec::new();
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        budget.put(&mut rows, row as usize + 1, column as usize, cell_text(cell.get_value()))?;
    }
    Ok(rows)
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
        assert_eq!(number_text(1.122_334_455_667_789e31), "1.12233445566779E31");
    }
}
