//! A workbook with a sheet for each table.

use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet, XlsxError};

use super::table::{Cell, Table};

const MAX_COLUMN_PIXELS: u32 = 280;
/// A spreadsheet's numbers keep 15 digits.
const EXACT_BELOW: u128 = 10_u128.pow(15);

pub(super) fn render(tables: Vec<Table>) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    for table in tables {
        fill(workbook.add_worksheet().set_name(table.name)?, table)?;
    }
    workbook.save_to_buffer()
}

fn fill(sheet: &mut Worksheet, table: Table) -> Result<(), XlsxError> {
    let bold = Format::new().set_bold();
    // Keeps text as text even when someone edits the cell.
    let as_text = Format::new().set_num_format("@");
    let as_time = Format::new().set_num_format("yyyy-mm-dd hh:mm");
    let zone = TimeZone::system();
    let (mut last_row, mut last_column) = (0, 0);
    for (column, title) in (0..=u16::MAX).zip(&table.titles) {
        sheet.write_string_with_format(0, column, title, &bold)?;
        last_column = column;
    }
    for (row, cells) in (1..).zip(table.rows) {
        last_row = row;
        for (column, cell) in (0..=u16::MAX).zip(cells) {
            match cell {
                Cell::Empty => continue,
                Cell::List(names) if names.is_empty() => continue,
                Cell::List(names) => sheet.write_string(row, column, names.join(" ")),
                Cell::Text(text) => sheet.write_string_with_format(row, column, text, &as_text),
                Cell::Id(id) => sheet.write_string_with_format(row, column, id, &as_text),
                Cell::Number(number) => match exact_float(number) {
                    Some(float) => sheet.write_number(row, column, float),
                    None => {
                        sheet.write_string_with_format(row, column, number.to_string(), &as_text)
                    }
                },
                Cell::Time(time) => {
                    let local = zone.to_datetime(time).strftime("%F %T").to_string();
                    match ExcelDateTime::parse_from_str(&local) {
                        Ok(time) => sheet.write_datetime_with_format(row, column, time, &as_time),
                        Err(_) => sheet.write_string(row, column, local),
                    }
                }
            }?;
        }
    }
    sheet.autofilter(0, 0, last_row, last_column)?.set_freeze_panes(1, 1)?;
    sheet.set_autofit_max_width(MAX_COLUMN_PIXELS).autofit();
    if let Some((column, _)) = (0..=u16::MAX).zip(&table.titles).find(|(_, title)| *title == "time")
    {
        // Fitting allows only for a date, and a time that does not fit shows as ####.
        sheet.set_column_width(column, 17)?;
    }
    Ok(())
}

fn exact_float(number: Decimal) -> Option<f64> {
    (number.mantissa().unsigned_abs() < EXACT_BELOW).then(|| number.to_string().parse().ok())?
}
