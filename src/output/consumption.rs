//! Consumption for people: a line for each meter, and a column for each period.

use unicode_width::UnicodeWidthStr;
use wmbus_files::inert::terminal_text;
use wmbus_telegram::keys::Redactor;
use wmbus_walk::history::{Line, Report};

/// The id, the place and the unit.
const TEXT_COLUMNS: usize = 3;
const LEGEND: &str =
    "* not from the exact ends of the period   ? in doubt   - no values   --export says more";

pub(crate) fn consumption_table(report: &Report, redactor: &Redactor) -> String {
    let periods = report.periods.iter().map(|period| report.by.name(*period) + " ");
    let mut rows = vec![
        ["id", "place", "unit"].map(String::from).into_iter().chain(periods).collect::<Vec<_>>(),
    ];
    for meter in &report.meters {
        let texts = [&meter.id, &meter.label(), meter.unit.as_deref().unwrap_or_default()];
        rows.push(
            texts
                .map(|text| terminal_text(&redactor.redact(text)).into_owned())
                .into_iter()
                .chain(meter.lines.iter().map(cell))
                .collect(),
        );
        if meter.lines.iter().any(|line| line.year_before.is_some()) {
            let cells = meter
                .lines
                .iter()
                .map(|line| line.year_before.map_or(String::new(), |value| format!("{value} ")));
            rows.push(
                ["", "  a year before", ""].map(String::from).into_iter().chain(cells).collect(),
            );
        }
    }
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
            let padding = " ".repeat(width - cell.width());
            if column < TEXT_COLUMNS {
                format!("{cell}{padding}")
            } else {
                format!("{padding}{cell}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    let has_marks =
        report.meters.iter().flat_map(|meter| &meter.lines).any(|line| !line.is_exact());
    rows.iter().map(line).chain(has_marks.then(|| format!("{LEGEND}\n"))).collect()
}

fn cell(line: &Line) -> String {
    match line.consumption {
        Some(value) => format!("{value}{}", if line.is_exact() { ' ' } else { '*' }),
        None if line.flags == ["no_value"] => "- ".into(),
        None => "? ".into(),
    }
}
