//! How one column of previous readings is written: its decimal mark, unit and date.

use jiff::civil::Date;
use wmbus_files::table::{ListSheet, Role, Row};

use super::layout::ColumnRoles;
use crate::amount::{Amount, WrittenUnit, doubtful_mark, evident_mark};
use crate::dates::parse_date;

pub(super) struct PreviousColumn<'a> {
    pub column: usize,
    pub unit_column: Option<usize>,
    pub unit_in_title: Option<&'a str>,
    date_column: Option<usize>,
    date_in_title: Option<Date>,
    pub decimal_mark: char,
    /// Whether the user or another number of the column has shown the mark.
    pub is_mark_certain: bool,
    /// The first line whose number rests on a guess that even the file's separator does not support.
    pub doubtful_line: Option<usize>,
}

impl<'a> PreviousColumn<'a> {
    pub fn find(
        list: &ListSheet<'a>,
        layout: &ColumnRoles,
        meter: usize,
        given_mark: Option<char>,
    ) -> Option<Self> {
        let column = layout.source(Role::Previous, meter)?;
        let texts = || list.rows().filter(|row| !row.is_number(column));
        let numbers = texts().map(|row| row.cell(column));
        let numbers = numbers.filter(|cell| Amount::parse(cell, '.', None).is_some());
        let mut evidence = numbers.filter_map(evident_mark);
        let evident = evidence.next();
        let certain = given_mark.or(evident.filter(|first| evidence.all(|other| other == *first)));
        let doubtful = texts().find_map(|row| Some((doubtful_mark(row.cell(column))?, row.line)));
        let is_usual = |mark| evident.is_none() && list.sheet.decimal_mark == Some(mark);
        let title = list.title(column);
        Some(Self {
            column,
            unit_column: layout.source(Role::Unit, meter),
            unit_in_title: unit_in(title).or_else(|| unit_in(row_of_units(list)?.cell(column))),
            date_column: layout.source(Role::PreviousDate, meter),
            date_in_title: date_in(title),
            decimal_mark: certain.or(doubtful.map(|(mark, _)| mark)).unwrap_or('.'),
            is_mark_certain: certain.is_some() || doubtful.is_none(),
            doubtful_line: doubtful
                .filter(|(mark, _)| certain.is_none() && !is_usual(*mark))
                .map(|(_, line)| line),
        })
    }

    /// The unit that applies to a row's numbers unless they name their own, as it is written.
    pub fn unit<'b>(&'b self, row: &'b Row) -> Option<&'b str> {
        let in_row = self.unit_column.map(|column| row.cell(column));
        in_row.filter(|unit| WrittenUnit::parse(unit).is_some()).or(self.unit_in_title)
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
        self.date_column.map_or(self.date_in_title, |column| parse_date(row.cell(column)))
    }
}

/// A second line of the header with nothing but units, such as `[kWh]`.
pub(super) fn row_of_units<'a>(list: &ListSheet<'a>) -> Option<&'a Row> {
    let is_unit =
        |cell: &str| WrittenUnit::parse(cell.trim_matches([' ', '(', ')', '[', ']'])).is_some();
    let is_no_value = |cell: &String| is_unit(cell) || !cell.contains(char::is_alphanumeric);
    list.header.and(list.rows().next()).filter(|row| row.cells.iter().all(is_no_value))
}

/// The unit in a title such as `previous_m3` or `Last reading (MWh) 2025`.
pub(crate) fn unit_in(title: &str) -> Option<&str> {
    words_of(title).find(|word| WrittenUnit::parse(word).is_some())
}

/// The date in a title such as `Stand 31.12.2025`.
pub(super) fn date_in(title: &str) -> Option<Date> {
    title.split(|it: char| it.is_whitespace() || "_()[]".contains(it)).find_map(parse_date)
}

fn words_of(title: &str) -> impl Iterator<Item = &str> {
    title.split(|letter: char| !letter.is_alphanumeric() && letter != '^')
}
