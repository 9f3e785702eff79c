//! Headers that take two lines, and sheets that have several headers.

use std::sync::Arc;

use super::ids::{self, is_typical_id};
use super::title::{Title, Word};
use super::{Row, Sheet, TableError};

/// How far down a header is looked for.
pub(super) const MAX_TITLE_ROWS: usize = 50;
/// Two of titles and one of units.
const MAX_HEADER_LINES: usize = 3;
const MAX_HEADERS: usize = 1_000;

/// Gives each block of rows under other titles a sheet of its own, so that no row is read by the
/// titles of another block.
pub(super) fn split_at_headers(sheets: Vec<Sheet>) -> Result<Vec<Sheet>, TableError> {
    let mut blocks = Vec::new();
    for mut sheet in sheets {
        let starts = block_starts(&sheet.rows);
        if blocks.len() + starts.len() >= MAX_HEADERS {
            return Err(TableError::TooMany(MAX_HEADERS, "headers"));
        }
        let first = blocks.len();
        for start in starts.into_iter().rev() {
            let (name, number_formats) = (sheet.name.clone(), Arc::clone(&sheet.number_formats));
            blocks.push(Sheet { name, number_formats, rows: sheet.rows.split_off(start), ..sheet });
        }
        blocks.push(sheet);
        blocks[first..].reverse();
    }
    Ok(blocks)
}

/// The rows at which the second and later blocks start.
fn block_starts(rows: &[Row]) -> Vec<usize> {
    let is_number = |cell: &String| {
        cell.contains(|it: char| it.is_ascii_digit()) && !cell.contains(char::is_alphabetic)
            || ids::find_id(cell).is_ok()
    };
    let is_data = |row: &Row| row.cells.iter().any(is_number);
    let (mut starts, mut header, mut after_data) = (Vec::new(), None::<&Row>, None);
    for (index, row) in rows.iter().enumerate() {
        // Titles take time to read, so only a row just above data is tried.
        let is_above_data = || rows[index + 1..].iter().take(MAX_HEADER_LINES).any(is_data);
        if is_data(row) {
            after_data = header.and(Some(index + 1));
        } else if header.is_none_or(|it| it.cells != row.cells) && is_above_data() && is_header(row)
        {
            starts.extend(after_data.take());
            header = Some(row);
        }
    }
    starts
}

fn is_header(row: &Row) -> bool {
    let understood = row.cells.iter().filter(|cell| Title::new(cell).is_understood());
    row.filled_cells() > 1 && understood.count() > 1 && ids::names_ids(row)
}

/// Makes one row of a header in two lines.
pub(super) fn join_lines(rows: &mut Vec<Row>) {
    join_subtitles(rows);
    join_groups(rows);
}

/// Joins the line above the title of the ids, as with `Verbrauch` over `Vorjahr` and `aktuell`.
fn join_groups(rows: &mut [Row]) {
    let Some(index @ 1..) = rows.iter().take(MAX_TITLE_ROWS).position(ids::names_ids) else {
        return;
    };
    let [.., upper, lower] = &mut rows[..=index] else { return };
    // A heading starts at the left edge, or has a date in it.
    let has_digits =
        |cell: &String| cell.replace("m3", "").contains(|it: char| it.is_ascii_digit());
    if !upper.cell(0).is_empty() || upper.cells.iter().any(has_digits) {
        return;
    }
    let mut group = "";
    for (column, title) in lower.cells.iter_mut().enumerate() {
        let says_only_when =
            Title::new(title).is_any(&[], &[Word::Previous, Word::Present], &[Word::Symbol])
                || !title.contains(char::is_alphabetic) && Title::new(title).year.is_some();
        if !upper.cell(column).is_empty() || !says_only_when {
            group = upper.cell(column);
        }
        if says_only_when && !group.is_empty() {
            *title = format!("{group} {}", title.trim());
        }
    }
}

/// Joins the line below the title of the ids, as with `Vorjahr` over `Verbrauch` and `Stand`.
fn join_subtitles(rows: &mut Vec<Row>) {
    let continues = |pair: &[Row]| {
        let (upper, lower) = (&pair[0], &pair[1]);
        let own = || {
            let cells = (0..lower.cells.len()).filter(|&it| lower.cell(it) != upper.cell(it));
            cells.map(|column| lower.cell(column)).filter(|cell| !cell.is_empty())
        };
        let is_subtitle = |cell: &str| {
            let title = Title::new(cell);
            title.is_understood() && title.year.is_none() && !is_typical_id(cell)
        };
        let tells_columns_apart = |cell: &str| {
            let words =
                [Word::Reading, Word::Consumption, Word::Previous, Word::Present, Word::Date];
            Title::new(cell).is_any(&[], &words, &[Word::Symbol])
        };
        let is_merged_down = (0..lower.cells.len())
            .any(|it| !lower.cell(it).is_empty() && lower.cell(it) == upper.cell(it));
        own().next().is_some()
            && own().all(is_subtitle)
            && (is_merged_down || own().any(tells_columns_apart))
            && ids::names_ids(upper)
            && (is_merged_down || !ids::names_ids(lower))
    };
    let Some(index) = rows.windows(2).take(MAX_TITLE_ROWS).position(continues) else { return };
    let lower = rows.remove(index + 1);
    let upper = &mut rows[index];
    let mut group = String::new();
    let joined = (0..upper.cells.len().max(lower.cells.len())).map(|column| {
        // A CSV file has the title of merged cells only in the first of them.
        if !upper.cell(column).is_empty() || lower.cell(column).is_empty() {
            group = upper.cell(column).to_owned();
        }
        match lower.cell(column) {
            own if own == group => group.clone(),
            own => format!("{group} {own}").trim().to_owned(),
        }
    });
    upper.cells = joined.collect();
}

#[cfg(test)]
mod tests {
    use crate::table::parse;

    fn first_rows(text: &str) -> Vec<String> {
        let sheets = parse(text.as_bytes()).unwrap();
        sheets.iter().map(|sheet| sheet.rows[0].cells.join(";")).collect()
    }

    #[test]
    fn only_other_titles_start_a_block() {
        let text = "id;previous\n1;5\nid;previous\n2;6\nHeat\nid;flat;previous (MWh)\n3;a;7";
        assert_eq!(first_rows(text), ["id;previous", "Heat"]);
    }

    #[test]
    fn a_group_goes_to_the_titles_below_it_that_say_only_when() {
        let text = ";Verbrauch;;Stand;\nid;Vorjahr;aktuell;Vorjahr;Adresse\n1;2;;3;Elm";
        let header = &parse(text.as_bytes()).unwrap()[0].rows[1].cells.join(";");
        assert_eq!(header, "id;Verbrauch Vorjahr;Verbrauch aktuell;Stand Vorjahr;Adresse");
    }
}
