//! From the rows of a file to the stops of a route.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use wmbus_files::table::{self, ListSheet, MAX_CELLS, Medium, Role, Row, TableError, find_id};
use wmbus_telegram::keys::Redactor;
use wmbus_telegram::records::parse_id;
use wmbus_telegram::{KeyStore, MeterId, Remark};

use super::expected::{Expected, make_codes, make_in_id};
use super::layout::ColumnRoles;
use super::previous::{PreviousColumn, row_of_units};
use super::stop::{Details, ROW_KEY_PREFIX, Repeat, Stop};
use super::{Columns, LoadedRoute, OfficeColumn, Route, RouteError, RouteOptions, arrange, report};
use crate::amount::Amount;
use crate::position::Position;

/// The longest text that a spreadsheet's cell can hold is a little more.
const MAX_CELL_BYTES: usize = 32_000;
const MAX_ROW_KEY_BYTES: usize = 200;
/// A stop takes the memory of this many cells, which bounds a list of many meters a row.
const MIN_CELLS_PER_STOP: usize = 10;

/// A list with all that is known of its columns.
pub(super) struct Understood<'a> {
    pub list: ListSheet<'a>,
    pub layout: ColumnRoles,
    /// For each meter of a row.
    pub previous: Vec<Option<PreviousColumn<'a>>>,
    line_of_units: Option<usize>,
}

pub(super) fn read(
    name: &str,
    bytes: &[u8],
    keys: &mut KeyStore,
    options: &RouteOptions,
) -> Result<LoadedRoute, RouteError> {
    let fail = |cause: &dyn ToString| RouteError(Remark::new(name, cause.to_string()));
    let sheets = table::parse(bytes).map_err(|error| fail(&error))?;
    let (sheets, unread) = options.choices.part_sheets(sheets);
    let found: Vec<_> = sheets.iter().map(|it| ListSheet::find(it, &options.choices)).collect();
    if let (false, Some(Err(error))) = (found.iter().any(Result::is_ok), found.first()) {
        return Err(fail(error));
    }
    let has_titles = found.iter().flatten().any(|list| list.header.is_some());
    let (mut lists, mut warnings, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
    for (sheet, list) in sheets.iter().zip(found) {
        match list {
            // A sheet of notes may hold a number that looks like an id.
            Ok(list) if has_titles && list.header.is_none() && list.rows().count() < 2 => {
                left_out.push(report::sheet_left_out(name, sheet, "it is no list of meters"));
            }
            Ok(list) => lists.push(Understood::new(list, options)),
            Err(error) => warnings.push(report::sheet_left_out(name, sheet, &error.to_string())),
        }
    }
    for sheet in &unread {
        let why = if sheet.is_hidden { "it is hidden" } else { "--sheet names another" };
        left_out.push(report::sheet_left_out(name, sheet, why));
    }

    // Keys come first, so that a copy of one is recognised in any other cell.
    for understood in &lists {
        warnings.extend(report::doubts(name, understood));
        understood.read_keys(name, keys, &mut warnings);
    }
    let mut reader = RouteReader {
        name,
        redactor: Redactor::new(keys),
        route: Route::default(),
        first_rows: HashMap::new(),
        row_keys: HashMap::new(),
        overlapping_sheets: HashSet::new(),
        media: RefCell::default(),
        warnings,
    };
    let mut understood = Vec::new();
    for list in &lists {
        let before = reader.route.stops.len();
        reader.read_list(list, keys).map_err(|error| fail(&error))?;
        let lines = report::describe(name, list, &reader.route.stops[before..]);
        understood.extend(lines.iter().map(|line| reader.clean(line)));
    }
    understood.extend(left_out.iter().map(Remark::to_string));
    let RouteReader { route, warnings, .. } = reader;
    if route.stops.is_empty() {
        let first = warnings.into_iter().next();
        return Err(first.map_or_else(|| fail(&"there are no meters in it"), RouteError));
    }
    Ok(LoadedRoute { route, warnings, understood })
}

impl<'a> Understood<'a> {
    fn new(list: ListSheet<'a>, options: &RouteOptions) -> Self {
        let layout = ColumnRoles::find(&list);
        let previous = |meter| PreviousColumn::find(&list, &layout, meter, options.decimal_mark);
        let line_of_units = row_of_units(&list).map(|row| row.line);
        Self {
            line_of_units,
            previous: (0..list.meters.len()).map(previous).collect(),
            list,
            layout,
        }
    }

    fn read_keys(&self, file: &str, keys: &mut KeyStore, warnings: &mut Vec<Remark>) {
        for row in self.list.rows() {
            for (meter, ids) in self.list.meters.iter().enumerate() {
                if let Ok(id) = find_id(ids.cell(row))
                    && let Err(cause) = self.layout.keys.read(row, meter, id, keys)
                {
                    warnings.push(Remark::new(self.list.sheet.place(file, row.line), cause));
                }
            }
        }
    }

    /// Which of a row's meters there are. A row without any id still stands for one.
    fn meters_of(&self, row: &Row) -> Vec<usize> {
        let is_there = |&meter: &usize| {
            !self.list.meters[meter].cell(row).is_empty()
                || !is_blank(self.layout.cell(row, Role::Previous, meter))
        };
        let meters: Vec<usize> = (0..self.list.meters.len()).filter(is_there).collect();
        if meters.is_empty() { vec![0] } else { meters }
    }

    /// A row of units, or a lone sentence in the first column such as "Printed on 5 January".
    pub fn is_remark(&self, row: &Row) -> bool {
        let is_address = self.layout.source(Role::Address, 0) == Some(0);
        Some(row.line) == self.line_of_units
            || self.list.width() > 1
                && row.cells.len() == 1
                && row.cell(0).split_whitespace().count() > 2
                && !is_address
                && find_id(row.cell(0)).is_err()
    }
}

fn is_blank(cell: &str) -> bool {
    matches!(cell, "" | "-")
}

/// Where a meter was first listed.
#[derive(Clone, Copy)]
struct FirstRow<'a> {
    stop: usize,
    sheet: Option<&'a str>,
    line: usize,
}

struct RouteReader<'a> {
    name: &'a str,
    redactor: Redactor,
    route: Route,
    first_rows: HashMap<MeterId, FirstRow<'a>>,
    /// How often each key of a row without an id has come up.
    row_keys: HashMap<String, usize>,
    overlapping_sheets: HashSet<(&'a str, &'a str)>,
    /// A column of media has few different cells, and splitting one into words takes time.
    media: RefCell<HashMap<String, Option<Medium>>>,
    warnings: Vec<Remark>,
}

impl<'a> RouteReader<'a> {
    fn read_list(&mut self, from: &Understood<'a>, keys: &mut KeyStore) -> Result<(), TableError> {
        let mut columns = Columns::default();
        for column in &from.layout.columns {
            let title = self.clean(&column.title);
            let carried = column.is_carried.then_some(columns.carried.len());
            columns.carried.extend(carried.map(|_| title.clone()));
            columns.office.push(OfficeColumn { title, role: column.role, carried });
        }
        let places = self.route.columns.join(columns);
        let (sheet, mut rows) = (from.list.sheet, self.route.stops.len());
        for row in from.list.rows().filter(|row| !from.is_remark(row)) {
            let mut remarks = Vec::new();
            if row.cells.iter().any(|cell| cell.len() > MAX_CELL_BYTES) {
                remarks.push(format!("a cell is cut at the limit of {MAX_CELL_BYTES} bytes"));
            }
            for meter in from.meters_of(row) {
                // Every stop gets a cell for every column, however few the file fills.
                rows += 1;
                if rows * self.route.columns.office.len().max(MIN_CELLS_PER_STOP) > MAX_CELLS {
                    return Err(TableError::PastLimit(row.line, MAX_CELLS, "cells"));
                }
                let mut stop = self.read_stop(from, row, meter, &mut remarks);
                stop.cells = arrange(&places, stop.cells);
                if let Some(before) = self.route.stops.last() {
                    stop.share_details(&before.details);
                }
                let cell = from.list.meters[meter].cell(row);
                match self.read_id(cell, &mut stop, &mut remarks) {
                    Some(id) => {
                        let name = self.clean(from.layout.cell(row, Role::Name, meter));
                        if !name.is_empty() {
                            keys.suggest_name(id, &name);
                        }
                        self.add(id, stop, sheet.name.as_deref(), row.line, &mut remarks);
                    }
                    None => self.add_without_id(stop),
                }
            }
            let remark = |remark| Remark::new(sheet.place(self.name, row.line), remark);
            self.warnings.extend(remarks.into_iter().map(remark));
        }
        Ok(())
    }

    fn read_id(&self, cell: &str, stop: &mut Stop, remarks: &mut Vec<String>) -> Option<MeterId> {
        let id = find_id(cell);
        if id.is_err() || cell.contains(char::is_alphabetic) || parse_id(cell).is_err() {
            stop.details_mut().written_id = self.clean(cell);
        }
        match &id {
            Ok(id) if parse_id(cell).is_err() => {
                remarks.push(format!("taking {id} for the meter id"))
            }
            Ok(_) => {}
            Err(error) => remarks.push(format!("{error}; the row can take only a typed reading")),
        }
        id.ok()
    }

    fn read_stop(
        &self,
        from: &Understood,
        row: &Row,
        meter: usize,
        remarks: &mut Vec<String>,
    ) -> Stop {
        let cell = |role| from.layout.cell(row, role, meter);
        let written = from.previous[meter].as_ref();
        let amount = |role| {
            let column = from.layout.source(role, meter)?;
            // What is carried over is negative where the final reading was below the previous one.
            match (row.cell(column).strip_prefix('-'), role) {
                (Some(number), Role::CarriedOver) => {
                    let unit = written?.unit(row).unwrap_or("");
                    Amount::parse_typed(&format!("{number} {unit}"))
                        .map(|it| Amount { value: -it.value, ..it })
                }
                _ => written?.amount(row, column),
            }
        };
        let position = |latitude, longitude| {
            let degrees = |role| cell(role).replace(',', ".").trim_end_matches('°').parse().ok();
            Position::new(degrees(latitude)?, degrees(longitude)?)
        };
        // Addresses that differ only in their spaces are one.
        let tidy = |role| self.clean(&Vec::from_iter(cell(role).split_whitespace()).join(" "));
        let ids = &from.list.meters[meter];
        let medium_in_title = ids.medium().filter(|_| from.list.meters.len() > 1);
        let details = Details {
            house: tidy(Role::House),
            previous_date: written.and_then(|written| written.date(row)),
            written_unit: written.and_then(|written| written.unit(row)).unwrap_or("").into(),
            may_be_thousands: written.is_some_and(|written| written.may_be_thousands(row)),
            carried_over: amount(Role::CarriedOver),
            expected: Expected {
                makes: make_codes(cell(Role::Make))
                    .or_else(|| make_in_id(ids.cell(row)))
                    .unwrap_or_default(),
                medium: self.medium(cell(Role::Medium)).or(medium_in_title),
            },
            position: position(Role::Latitude, Role::Longitude),
            heard_at: position(Role::HeardLatitude, Role::HeardLongitude),
            ..Details::default()
        };
        let previous = amount(Role::Previous);
        for (role, is_read, remark) in [
            (Role::Previous, previous.is_some(), "the previous reading is not a number"),
            (
                Role::CarriedOver,
                details.carried_over.is_some(),
                "what is carried over is not a number",
            ),
            (
                Role::PreviousDate,
                details.previous_date.is_some() || written.is_none(),
                "the previous reading's date is not clearly one, as 2025-12-31 is",
            ),
            (Role::Latitude, details.position.is_some(), "the position is not in decimal degrees"),
        ] {
            if !is_read && !is_blank(cell(role)) {
                remarks.push(format!("{remark}, and is left out"));
            }
        }
        let carried = from.layout.columns.iter().filter(|column| column.is_carried);
        let cells = carried.map(|column| match (column.sources[meter], column.role) {
            (Some(source), _) => self.clean(row.cell(source)),
            (None, Some(Role::Medium)) => medium_in_title.map_or("", Medium::name).into(),
            (None, _) => String::new(),
        });
        Stop {
            address: format!("{} {}", tidy(Role::Address), details.house).trim().into(),
            flat: self.clean(cell(Role::Flat)),
            previous,
            cells: cells.collect(),
            details: details.into(),
            ..Stop::default()
        }
    }

    fn add(
        &mut self,
        id: MeterId,
        mut stop: Stop,
        sheet: Option<&'a str>,
        line: usize,
        remarks: &mut Vec<String>,
    ) {
        stop.key = id.to_string();
        let here = FirstRow { stop: self.route.stops.len(), sheet, line };
        let first_row = *self.first_rows.entry(id).or_insert(here);
        let Some(first) = self.route.stops.get_mut(first_row.stop) else {
            return self.route.stops.push(stop);
        };
        let mut there = format!("line {}", first_row.line);
        let other_sheets = first_row.sheet.zip(sheet).filter(|(first, this)| first != this);
        if let Some((first, this)) = other_sheets {
            there = format!("sheet {first:?}, {there}");
            if self.overlapping_sheets.insert((first, this)) {
                remarks.push(format!(
                    "sheets {first:?} and {this:?} list the same meters; choose one with --sheet NAME"
                ));
            }
        }
        let is_same_place = (&first.address, &first.flat) == (&stop.address, &stop.flat);
        let is_same_previous = first.previous == stop.previous;
        if is_same_place && is_same_previous && first.cells == stop.cells {
            return remarks.push(format!("meter {id} is a duplicate of {there}"));
        }
        first.listed_twice = true;
        // Sheets that share a meter are mostly those of two periods.
        let outcome = if !is_same_previous && (is_same_place || other_sheets.is_some()) {
            first.previous = None;
            "with another previous reading, so neither is used"
        } else if is_same_previous && first.address == stop.address {
            if other_sheets.is_none() || !is_same_place {
                first.details_mut().repeats.push(Repeat { flat: stop.flat, cells: stop.cells });
            }
            "with other details, and is the one used"
        } else {
            stop.listed_twice = true;
            stop.details_mut().written_id = id.to_string();
            self.add_without_id(stop);
            "for another place, so this row can take only a typed reading"
        };
        remarks.push(format!("meter {id} is ambiguous: {there} lists it too, {outcome}"));
    }

    /// The previous reading is part of the key, so that no typed reading slips into another period.
    fn add_without_id(&mut self, mut stop: Stop) {
        let previous = stop.previous.as_ref().map(|it| format!("from {it}")).unwrap_or_default();
        let parts = [&stop.details.written_id, &stop.address, &stop.flat, &previous];
        let parts: Vec<&str> =
            parts.into_iter().map(String::as_str).filter(|it| !it.is_empty()).collect();
        let mut key = format!("{ROW_KEY_PREFIX}{}", parts.join(", "));
        key.truncate(key.floor_char_boundary(MAX_ROW_KEY_BYTES));
        key = key.replace('#', "no ");
        let count = self.row_keys.entry(key.clone()).or_default();
        *count += 1;
        stop.key = if *count == 1 { key } else { format!("{key} #{count}") };
        self.route.stops.push(stop);
    }

    fn medium(&self, cell: &str) -> Option<Medium> {
        *self.media.borrow_mut().entry(cell.into()).or_insert_with(|| Medium::named(cell))
    }

    fn clean(&self, cell: &str) -> String {
        let mut text = self.redactor.redact(cell);
        text.truncate(text.floor_char_boundary(MAX_CELL_BYTES));
        text
    }
}
