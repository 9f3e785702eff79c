//! A report as CSV, xlsx or JSON: one row for each meter and period.

use wmbus_telegram::keys::Redactor;

use super::place::{Boundary, Line};
use super::report::{MeterLines, Report, Silence};
use crate::export::{Cell, ExportError, Format, Table, render_table};

const COLUMNS: [&str; 19] = [
    "id",
    "name",
    "address",
    "flat",
    "medium",
    "register",
    "period",
    "start",
    "end",
    "consumption",
    "unit",
    "flags",
    "year_before",
    "start_date",
    "end_date",
    "start_source",
    "end_source",
    "silent_since",
    "detail",
];

impl Report {
    /// The bytes of an export. Any of the `redactor`'s keys that stands in the list's cells is left out.
    pub fn export(
        &self,
        format: Format,
        for_excel: bool,
        redactor: &Redactor,
    ) -> Result<Vec<u8>, ExportError> {
        let periods: Vec<_> = self.periods.iter().map(|period| self.by.name(*period)).collect();
        let texts = |it: &MeterLines| {
            [&it.id, &it.name, &it.address, &it.flat].map(|text| redactor.redact(text))
        };
        let texts: Vec<_> = self.meters.iter().map(texts).collect();
        let rows = self.meters.iter().zip(&texts).flat_map(|(meter, texts)| {
            periods
                .iter()
                .zip(&meter.lines)
                .map(move |(period, line)| row(meter, texts, period, line))
        });
        let table = Table {
            name: "Consumption",
            titles: COLUMNS.map(String::from).into(),
            rows: Box::new(rows),
        };
        render_table(table, format, for_excel)
    }
}

fn row<'a>(
    meter: &'a MeterLines,
    [id, name, address, flat]: &'a [String; 4],
    period: &'a str,
    line: &'a Line,
) -> Vec<Cell<'a>> {
    let both = |cell: fn(Boundary) -> Cell<'a>| {
        [line.start, line.end].map(|it| it.map_or(Cell::Empty, cell))
    };
    let mut cells =
        vec![Cell::id(id.clone()), Cell::text(name), Cell::text(address), Cell::text(flat)];
    cells.extend([Cell::shown(meter.medium), Cell::text(&meter.register), Cell::text(period)]);
    cells.extend(both(|it| Cell::Number(it.value)));
    cells.extend([
        Cell::number(line.consumption),
        Cell::text(meter.unit.as_deref().unwrap_or_default()),
    ]);
    cells.extend([Cell::List(line.flags.clone()), Cell::number(line.year_before)]);
    cells.extend(both(|it| Cell::text(it.date.to_string())));
    cells.extend(both(|it| Cell::text(it.source.name())));
    cells.push(match meter.silence {
        Some(Silence::Since(day)) => Cell::text(day.to_string()),
        _ => Cell::Empty,
    });
    cells.push(Cell::text(line.detail.as_deref().unwrap_or_default()));
    cells
}
