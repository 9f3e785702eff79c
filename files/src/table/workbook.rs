//! xlsx workbooks.

use std::io::Cursor;
use std::sync::Arc;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Xlsx};

use super::archive::{Archive, damaged};
use super::{Budget, Row, Sheet, TableError};

/// Sheets can share one part of the archive, so its size does not bound their number.
const MAX_SHEETS: usize = 256;
/// Excel's own limit. The name is repeated in every message about the sheet.
const MAX_NAME_LETTERS: usize = 31;
/// Number formats come first among a workbook's styles, and Excel allows some 250 of them.
const STYLE_BYTES_READ: u64 = 256 << 10;

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Sheet>, TableError> {
    let mut archive = Archive::open(bytes)?;
    if !archive.is_workbook() {
        return Err(TableError::WrongType("this zip archive is not an xlsx workbook"));
    }
    archive.check_expansion()?;
    let number_formats = number_formats(&mut archive);
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    if workbook.sheets_metadata().len() > MAX_SHEETS {
        return Err(TableError::TooMany(MAX_SHEETS, "sheets"));
    }
    let (mut sheets, mut budget) = (Vec::new(), Budget::default());
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet {
            continue;
        }
        let name: String = sheet.name.chars().take(MAX_NAME_LETTERS).collect();
        let is_hidden = sheet.visible != SheetVisible::Visible;
        let rows = if is_hidden {
            Ok(Vec::new())
        } else {
            read_rows(&mut workbook, &sheet.name, &mut budget)
        };
        match rows {
            Ok(rows) => {
                let (name, number_formats) = (Some(name), Arc::clone(&number_formats));
                sheets.push(Sheet { name, is_hidden, rows, decimal_mark: None, number_formats })
            }
            Err(error) => return Err(TableError::InSheet(name, error.into())),
        }
    }
    Ok(sheets)
}

/// Format codes such as `0.000" MWh"`, without their quotes and escapes. calamine keeps none.
fn number_formats(archive: &mut Archive) -> Arc<[String]> {
    let styles = archive.start_of("xl/styles.xml", STYLE_BYTES_READ).unwrap_or_default();
    let styles = String::from_utf8_lossy(&styles);
    let codes = styles.split("formatCode=").skip(1).filter_map(|rest| {
        let quote = rest.chars().next()?;
        let code = rest.split(quote).nth(1)?.replace("&quot;", "").replace(['"', '\\'], "");
        // The digits' placeholders may touch the unit, as in `0.0MWh`.
        Some(code.replace(['0', '#'], " "))
    });
    codes.collect()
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
        if let (DataRef::Int(_) | DataRef::Float(_), Some(row)) =
            (cell.get_value(), rows.last_mut())
        {
            row.mark_as_number(column as usize);
        }
    }
    drop(cells);
    for region in workbook.merge_cells_by_sheet_name(sheet).map_err(damaged)? {
        fill_down(&mut rows, region, budget)?;
    }
    Ok(rows)
}

/// Repeats a merged cell in the rows below its first. It is not repeated sideways, where a title
/// above the whole list would pass for a header.
fn fill_down(rows: &mut [Row], region: Dimensions, budget: &mut Budget) -> Result<(), TableError> {
    let (first_line, column) = (region.start.0 as usize + 1, region.start.1 as usize);
    let start = rows.partition_point(|row| row.line < first_line);
    let Some((first, below)) = rows[start..].split_first_mut() else { return Ok(()) };
    if first.line != first_line || first.cell(column).is_empty() {
        return Ok(());
    }
    for row in below.iter_mut().take_while(|row| row.line <= region.end.0 as usize + 1) {
        // Regions may overlap, so every visit counts.
        budget.cells += 1;
        budget.count_text(row.line, first.cell(column))?;
        budget.set(row, column, first.cell(column).into())?;
        if first.is_number(column) {
            row.mark_as_number(column);
        }
    }
    Ok(())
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
