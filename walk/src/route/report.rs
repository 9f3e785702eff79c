//! Telling the user what was understood of a route file, and what is in doubt.

use std::collections::HashSet;

use wmbus_files::table::{ListSheet, Medium, Role, Sheet};
use wmbus_telegram::Remark;

use super::expected::make_codes;
use super::notation::TitleUnit;
use super::previous::PreviousColumn;
use super::stop::Stop;
use super::understood::Understood;
use crate::billing::Doubt;
use crate::wording::{count, few};

const MAX_TITLE_SHOWN_BYTES: usize = 60;

pub(super) fn sheet_left_out(file: &str, sheet: &Sheet, why: &str) -> Remark {
    Remark::new(sheet_name(file, sheet), format!("left out: {why}"))
}

fn sheet_name(file: &str, sheet: &Sheet) -> String {
    sheet.name.as_ref().map_or_else(|| file.into(), |name| format!("{file}, sheet {name:?}"))
}

/// Such as `column 3 "Vorjahr"`. In a list whose header is in fact a row, a title may be a key.
fn column_name(list: &ListSheet, column: usize) -> String {
    let title = list.title(column);
    let looks_like_key = title.bytes().filter(u8::is_ascii_hexdigit).count() * 4 > title.len() * 3;
    if title.is_empty() || title.len() > MAX_TITLE_SHOWN_BYTES || title.len() > 15 && looks_like_key
    {
        format!("column {}", column + 1)
    } else {
        format!("column {} \"{title}\"", column + 1)
    }
}

/// What is in doubt, each at the first line that it applies to.
pub(super) fn doubts(file: &str, understood: &Understood) -> Vec<Remark> {
    let Understood { list, layout, previous, .. } = understood;
    let header_line = list.header.map_or(1, |header| header.line);
    let mut doubts = Vec::new();
    if let Some(Doubt::SeveralColumns { columns }) = &layout.doubt {
        let columns = few(columns.iter().map(|column| column_name(list, column - 1)));
        let doubt = "could all be the previous readings, so there is no consumption until --column previous=TITLE chooses";
        doubts.push((header_line, format!("{columns} {doubt}")));
    }
    if let Some(doubt @ Doubt::NoPreviousColumn) = &layout.doubt {
        doubts.push((header_line, doubt.to_string()));
    }
    for column in layout.only_carried().filter(|column| list.may_hold_further_ids(*column)) {
        let doubt =
            "could be meter ids, but is not used; --column id=TITLE names each column of ids";
        doubts.push((header_line, format!("{} {doubt}", column_name(list, column))));
    }
    for written in previous.iter().flatten() {
        doubts.extend(written.doubtful_line.map(|line| {
            (line, format!(
                "previous readings such as this one could be decimals or thousands; where the meter's reading allows both, there is no consumption until --decimal-mark says whether {:?} is the decimal mark",
                written.decimal_mark
            ))
        }));
    }
    if layout.is_export
        && let Some(column) = (0..list.width()).find(|&column| list.title(column) == "total")
        && let Some(row) = list.rows().find(|row| !row.cell(column).is_empty())
    {
        let doubt = "this is an export, and its totals are not used; --export-next writes the \
                     route for a new billing period";
        doubts.push((row.line, doubt.into()));
    }
    let remark = |(line, doubt)| Remark::new(list.sheet.place(file, line), doubt);
    list.remark(file).into_iter().chain(doubts.into_iter().map(remark)).collect()
}

/// A heading for the list that gave `stops`, and a line for each role.
pub(super) fn describe(file: &str, understood: &Understood, stops: &[Stop]) -> Vec<String> {
    let Understood { list, layout, previous, .. } = understood;
    let rows = list.rows().filter(|row| !understood.is_remark(row)).count();
    let mut heading = format!(
        "{}: {} in {}",
        sheet_name(file, list.sheet),
        count(stops.len(), "meter"),
        count(rows, "row")
    );
    match stops.iter().filter(|stop| stop.id().is_none()).count() {
        0 => {}
        without => heading += &format!(", {without} without a usable id"),
    }
    heading +=
        &list.header.map_or(", no titles".into(), |it| format!(", titles in line {}", it.line));

    let mut lines = vec![heading];
    let mut say = |label: &dyn std::fmt::Display, text: String| {
        lines.extend((!text.is_empty()).then(|| format!("  {label:<15} {text}")));
    };
    for column in &layout.columns {
        let Some(role) = column.role else { continue };
        let mut sources: Vec<_> = column.sources.iter().enumerate().collect();
        sources.dedup_by_key(|(_, source)| *source);
        for (meter, source) in sources {
            let Some(&source) = source.as_ref() else { continue };
            let more = match (role, &previous[meter]) {
                (Role::Previous, Some(written)) => notation(written),
                (Role::Make, _) => unchecked(list, source, |cell| make_codes(cell).is_some()),
                (Role::Medium, _) => unchecked(list, source, |cell| Medium::named(cell).is_some()),
                _ => String::new(),
            };
            say(&role, column_name(list, source) + &more);
        }
    }
    if previous.iter().all(Option::is_none) {
        say(&Role::Previous, "none, so no consumption; --column previous=TITLE names it".into());
    }
    say(&Role::Key, few(layout.keys.columns().iter().map(|&column| column_name(list, column))));
    say(&"only carried", few(layout.only_carried().map(|it| column_name(list, it))));
    let remarks = list.rows().filter(|row| understood.is_remark(row));
    let mut left_out: Vec<usize> = list.other_rows().chain(remarks).map(|row| row.line).collect();
    left_out.sort_unstable();
    if !left_out.is_empty() {
        let lines = few(left_out.iter().map(|line| format!("line {line}")));
        say(&"left out", format!("{lines}: headings, remarks or sums"));
    }
    lines
}

fn notation(written: &PreviousColumn) -> String {
    let unit = match (written.unit_column, &written.unit_in_title) {
        (Some(column), _) => format!("the unit in column {}", column + 1),
        (None, TitleUnit::Known(unit)) => unit.to_string(),
        (None, _) => {
            let unit = written.given_unit.unwrap_or("the meter's unit (m3, kWh, MJ)");
            format!("{unit} unless a cell names one")
        }
    };
    let is_comma = written.decimal_mark == ',';
    format!(", in {unit}, with a decimal {}", if is_comma { "comma" } else { "point" })
}

/// Says how many cells of a column name a make or medium that is not known.
fn unchecked(list: &ListSheet, column: usize, is_known: fn(&str) -> bool) -> String {
    let cells: HashSet<&str> = list.rows().map(|row| row.cell(column)).collect();
    match cells.into_iter().filter(|cell| !cell.is_empty() && !is_known(cell)).count() {
        0 => ", which what is heard must match".into(),
        unknown => {
            format!(", which what is heard must match, but for {}", count(unknown, "unknown name"))
        }
    }
}
