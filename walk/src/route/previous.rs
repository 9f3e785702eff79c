//! One column of previous readings: its decimal mark, unit and date, and what is in doubt.

use jiff::civil::{Date, Time};
use wmbus_files::table::{ListSheet, Role, Row, find_id, fold};

use super::layout::{ColumnRoles, is_unit_title};
use super::notation::{TitleDays, TitleUnit, names_last_year, units_in};
use super::options::RouteOptions;
use crate::amount::{Amount, WrittenUnit, doubtful_mark, evident_mark, split_unit};
use crate::billing::Doubt;
use crate::dates::parse_date;

pub(super) struct PreviousColumn<'a> {
    pub column: usize,
    pub unit_column: Option<usize>,
    pub unit_in_title: TitleUnit<'a>,
    /// That of `--unit`.
    pub given_unit: Option<&'a str>,
    /// Whether the user has said what the rows without a unit are in.
    is_unit_settled: bool,
    /// Whether the column of units is known to be about these readings, and so overrules the title.
    is_unit_column_own: bool,
    /// A column that is titled as one of units, and holds no known one.
    pub unknown_units: Option<usize>,
    /// Those that this list's own headings and number formats name, which may contradict the title.
    units_in_headings: Vec<String>,
    date_column: Option<usize>,
    pub date_in_title: Option<Date>,
    given_date: Option<Date>,
    /// Whether the list has no dates, and its title says that the readings are last year's.
    pub is_last_years: bool,
    pub decimal_mark: char,
    /// Whether the user or another number of the column has shown the mark.
    is_mark_certain: bool,
    /// The first line whose number could be thousands, if the file's separator suggests that too.
    pub doubtful_line: Option<usize>,
}

impl<'a> PreviousColumn<'a> {
    pub fn find(
        list: &ListSheet<'a>,
        layout: &ColumnRoles,
        meter: usize,
        options: &'a RouteOptions,
    ) -> Option<Self> {
        let column = layout.source(Role::Previous, meter)?;
        let texts = || list.rows().filter(|row| !row.is_number(column));
        let numbers = texts().map(|row| row.cell(column));
        let numbers = numbers.filter(|cell| Amount::parse(cell, '.', None).is_some());
        let mut evidence = numbers.filter_map(evident_mark);
        let evident = evidence.next();
        let shown = evident.filter(|first| evidence.all(|other| other == *first));
        let certain = options.decimal_mark.or(shown);
        let doubtful = texts().find_map(|row| Some((doubtful_mark(row.cell(column))?, row.line)));
        let is_usual = |mark| evident.is_none() && list.sheet.decimal_mark == Some(mark);

        let (title, unit_column) = (list.title(column), layout.source(Role::Unit, meter));
        let unit_in_title = match (TitleUnit::of(title), row_of_units(list)) {
            (TitleUnit::None, Some(row)) => TitleUnit::of(row.cell(column)),
            (unit, _) => unit,
        };
        let chosen_units = list.chosen(Role::Unit);
        let holds_unknown_units = |column: &usize| {
            // Unlike a flat such as `WE 3`, which stands under the same titles as units do.
            let is_word =
                |cell: &str| cell.len() > 2 && !cell.contains(|it: char| it.is_ascii_digit());
            let is_unit = |cell: &str| is_word(cell) || units_in(cell).next().is_some();
            list.is_titled(*column, is_unit_title) && list.mostly(*column, is_unit)
        };
        let is_own = |column| layout.is_export || fold(list.title(column)) == "previousunit";
        let is_of_dates = |column| {
            Some(column) == layout.source(Role::PreviousDate, meter)
                || list.mostly(column, |cell| parse_date(cell).is_some())
        };
        Some(Self {
            column,
            unit_column,
            unit_in_title,
            given_unit: options.unit.as_deref(),
            is_unit_settled: options.unit.is_some()
                || chosen_units.as_ref().is_some_and(Vec::is_empty),
            is_unit_column_own: chosen_units.is_some() || unit_column.is_some_and(is_own),
            unknown_units: layout
                .only_carried()
                .find(holds_unknown_units)
                .filter(|_| unit_column.is_none()),
            date_column: layout.source(Role::PreviousDate, meter),
            date_in_title: TitleDays::of(title).and_then(TitleDays::day),
            given_date: options.previous_date,
            is_last_years: names_last_year(title) && !(0..list.width()).any(is_of_dates),
            units_in_headings: units_in_headings(list),
            decimal_mark: certain.or(doubtful.map(|(mark, _)| mark)).unwrap_or('.'),
            is_mark_certain: certain.is_some() || doubtful.is_none(),
            doubtful_line: doubtful
                .filter(|(mark, _)| certain.is_none() && !is_usual(*mark))
                .map(|(_, line)| line),
        })
    }

    fn unit_in_row<'b>(&self, row: &'b Row) -> Option<&'b str> {
        let cell = self.unit_column.or(self.unknown_units).map(|column| row.cell(column));
        cell.filter(|cell| !matches!(*cell, "" | "-"))
    }

    /// The unit that applies to a row's numbers unless they name their own, as it is written.
    pub fn unit<'b>(&'b self, row: &'b Row) -> Option<&'b str> {
        let in_row = self.unit_in_row(row).filter(|unit| WrittenUnit::parse(unit).is_some());
        in_row.or(self.unit_in_title.known()).or(self.given_unit)
    }

    /// What is in doubt about the unit of a row's previous reading. `elsewhere` gives the units
    /// that the file mentions in other places.
    pub fn unit_doubts(&self, row: &Row, elsewhere: impl FnOnce() -> Vec<String>) -> Vec<Doubt> {
        let mentioned = |unit| Doubt::UnitElsewhere { unit };
        match (self.unit_in_row(row), &self.unit_in_title) {
            _ if split_unit(row.cell(self.column)).1.is_some() => Vec::new(),
            (Some(unit), title) if WrittenUnit::parse(unit).is_some() => {
                let rival = title.known().filter(|_| !self.is_unit_column_own);
                let rival = rival.filter(|it| WrittenUnit::parse(it) != WrittenUnit::parse(unit));
                rival.map(String::from).into_iter().map(mentioned).collect()
            }
            _ if self.is_unit_settled => Vec::new(),
            (Some(_), TitleUnit::Known(_)) if self.unit_column.is_none() => Vec::new(),
            (Some(unit), _) | (None, &TitleUnit::Unclear(unit)) => {
                vec![Doubt::UnknownUnit { unit: unit.into() }]
            }
            (None, TitleUnit::Known(unit)) => {
                let is_rival = |other: &&String| {
                    let both = WrittenUnit::parse(other).zip(WrittenUnit::parse(unit));
                    both.is_some_and(|(other, unit)| other.is_alternative_to(unit))
                };
                self.units_in_headings.iter().filter(is_rival).cloned().map(mentioned).collect()
            }
            (None, TitleUnit::None) => elsewhere().into_iter().map(mentioned).collect(),
        }
    }

    /// The number in a cell of this row, written as the previous readings are.
    pub fn amount(&self, row: &Row, column: usize) -> Option<Amount> {
        let mark = if row.is_number(column) { '.' } else { self.decimal_mark };
        // Without certainty a lone mark is always the decimal one, so that the doubt has one side.
        let mark =
            doubtful_mark(row.cell(column)).filter(|_| !self.is_mark_certain).unwrap_or(mark);
        Amount::parse(row.cell(column), mark, self.unit(row).and_then(WrittenUnit::parse))
    }

    pub fn may_be_thousands(&self, row: &Row) -> bool {
        !self.is_mark_certain
            && !row.is_number(self.column)
            && doubtful_mark(row.cell(self.column)).is_some()
    }

    pub fn date(&self, row: &Row) -> Option<Date> {
        match self.date_column.map(|column| row.cell(column)) {
            None => self.date_in_title.or(self.given_date),
            Some(cell) => parse_date(cell).or(self.given_date),
        }
    }

    /// Whether the row's date has a time of day, other than the day's start or end.
    pub fn is_during_day(&self, row: &Row) -> bool {
        let cell = self.date_column.map_or("", |column| row.cell(column));
        let time = cell.rsplit([' ', 'T']).next().filter(|it| it.contains(':'));
        let time = time.and_then(|it| it.get(..5)?.parse::<Time>().ok());
        time.is_some_and(|time| !matches!((time.hour(), time.minute()), (0, 0) | (23, 59)))
    }
}

/// The units in the number formats, and in the rows that are neither the header nor a meter's.
fn units_in_headings(list: &ListSheet) -> Vec<String> {
    let has_no_id = |row: &&Row| {
        list.meters.iter().all(|it| !it.cell(row).is_empty() && find_id(it.cell(row)).is_err())
            || row.filled_cells() == 1
    };
    let rows = list.other_rows().chain(list.rows().filter(has_no_id));
    let is_no_unit_cell = |cell: &&String| split_unit(cell).1.is_none();
    let texts =
        rows.flat_map(|row| &row.cells).filter(is_no_unit_cell).chain(&*list.sheet.number_formats);
    let mut units: Vec<String> = texts.flat_map(|text| units_in(text)).map(String::from).collect();
    units.sort_unstable();
    units.dedup();
    units
}

/// A second line of the header with nothing but units, such as `[kWh]`.
pub(super) fn row_of_units<'a>(list: &ListSheet<'a>) -> Option<&'a Row> {
    let is_unit =
        |cell: &str| WrittenUnit::parse(cell.trim_matches([' ', '(', ')', '[', ']'])).is_some();
    let is_no_value = |cell: &String| is_unit(cell) || !cell.contains(char::is_alphanumeric);
    list.header.and(list.rows().next()).filter(|row| row.cells.iter().all(is_no_value))
}
