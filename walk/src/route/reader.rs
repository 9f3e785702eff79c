//! From the rows of a file to the stops of a route.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use wmbus_files::table::{MAX_CELLS, Medium, Role, Row, TableError, find_id};
use wmbus_telegram::keys::Redactor;
use wmbus_telegram::records::parse_id;
use wmbus_telegram::{KeyStore, MeterId, Remark};

use super::doubt_cell::read_doubts;
use super::expected::{Expected, make_codes, make_in_id};
use super::model::{Columns, OfficeColumn, Route, arrange};
use super::register::TOTAL;
use super::stop::{Details, ROW_KEY_PREFIX, Repeat, Stop};
use super::understood::{Understood, is_blank};
use crate::amount::{Amount, WrittenUnit};
use crate::billing::{Doubt, YearEnd};
use crate::position::Position;

/// The longest text that a spreadsheet's cell can hold is a little more.
const MAX_CELL_BYTES: usize = 32_000;
const MAX_QUOTED_BYTES: usize = 40;
const MAX_ROW_KEY_BYTES: usize = 200;
/// A stop takes the memory of this many cells, which bounds a list of many meters a row.
const MIN_CELLS_PER_STOP: usize = 10;

/// Past this many different doubts of the kinds that are told once, only the rows' flags tell.
const MAX_DOUBTS_TOLD: usize = 50;

/// Whether a doubt is told at the first row that has it. A unit that meters count in is seldom a
/// cause for one, and is left to the flags.
fn is_told_once(doubt: &Doubt) -> bool {
    match doubt {
        Doubt::UnitElsewhere { unit } => {
            WrittenUnit::parse(unit).is_some_and(|it| it.size() != 1.into())
        }
        Doubt::UnknownUnit { .. } | Doubt::UnclearRegister { .. } | Doubt::Inherited { .. } => true,
        _ => false,
    }
}

/// Where a meter was first listed.
#[derive(Clone, Copy)]
struct FirstRow<'a> {
    stop: usize,
    sheet: Option<&'a str>,
    line: usize,
}

pub(super) struct RouteReader<'a> {
    name: &'a str,
    redactor: Redactor,
    /// Those that the file mentions anywhere.
    units: Vec<String>,
    pub route: Route,
    /// By meter and register.
    first_rows: HashMap<(MeterId, Option<String>), FirstRow<'a>>,
    /// How often each key of a row without an id has come up.
    row_keys: HashMap<String, usize>,
    overlapping_sheets: HashSet<(&'a str, &'a str)>,
    /// A column of media has few different cells, and splitting one into words takes time.
    media: RefCell<HashMap<String, Option<Medium>>>,
    told: Vec<Doubt>,
    warnings: Vec<Remark>,
}

impl<'a> RouteReader<'a> {
    pub fn new(
        name: &'a str,
        redactor: Redactor,
        units: Vec<String>,
        warnings: Vec<Remark>,
    ) -> Self {
        let (route, first_rows, row_keys, overlapping_sheets, media, told) = Default::default();
        Self {
            name,
            redactor,
            units,
            route,
            first_rows,
            row_keys,
            overlapping_sheets,
            media,
            told,
            warnings,
        }
    }

    pub fn read_list(
        &mut self,
        from: &Understood<'a>,
        keys: &mut KeyStore,
    ) -> Result<(), TableError> {
        let mut columns = Columns::default();
        for column in &from.layout.columns {
            let title = self.clean(&column.title);
            let carried = column.is_carried.then_some(columns.carried.len());
            columns.carried.extend(carried.map(|_| title.clone()));
            let is_chosen = column.role.is_some_and(|role| from.list.chosen(role).is_some());
            columns.office.push(OfficeColumn { title, role: column.role, carried, is_chosen });
        }
        let places = self.route.columns.join(columns);
        let (sheet, mut rows) = (from.list.sheet, self.route.stops.len());
        for row in from.list.rows().filter(|row| !from.is_remark(row)) {
            let mut remarks = Vec::new();
            if row.cells.iter().any(|cell| cell.len() > MAX_CELL_BYTES) {
                remarks.push(format!("a cell is cut at the limit of {MAX_CELL_BYTES} bytes"));
            }
            if from.is_overlong(row) && from.previous.iter().any(Option::is_some) {
                remarks.push(Doubt::LongRow.to_string());
            }
            for meter in from.meters_of(row) {
                // Every stop gets a cell for every column, however few the file fills.
                rows += 1;
                if rows * self.route.columns.office.len().max(MIN_CELLS_PER_STOP) > MAX_CELLS {
                    return Err(TableError::PastLimit(row.line, MAX_CELLS, "cells"));
                }
                let mut stop = self.read_stop(from, row, meter, &mut remarks);
                stop.cells = arrange(&places, stop.cells);
                let doubts = stop.details.doubts.iter().filter(|doubt| is_told_once(doubt));
                remarks.extend(doubts.filter(|it| self.is_first(it)).map(ToString::to_string));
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

    /// The route and the warnings. Rows that share a meter get their registers into their keys.
    pub fn finish(mut self) -> (Route, Vec<Remark>) {
        let mut registers: HashMap<MeterId, usize> = HashMap::new();
        for (id, _) in self.first_rows.keys().filter(|(_, register)| register.is_some()) {
            let has_total = self.first_rows.contains_key(&(*id, None));
            *registers.entry(*id).or_insert(has_total.into()) += 1;
        }
        for stop in &mut self.route.stops {
            if stop.id().and_then(|id| registers.get(&id)).is_some_and(|rows| *rows > 1) {
                stop.key = format!("{}:{}", stop.key, stop.register_label());
            }
        }
        (self.route, self.warnings)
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
        let register = from.register(row, meter);
        let mut details = Details {
            register: register.clone().unwrap_or_default(),
            is_period_unknown: written
                .is_some_and(|it| !it.is_last_years && it.date(row).is_none()),
            year_end: YearEnd::parse(cell(Role::YearEnd)),
            is_during_day: !is_blank(cell(Role::PreviousMoment))
                || written.is_some_and(|written| written.is_during_day(row)),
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
        details.doubts = self.doubts(from, row, meter, previous.is_some());
        details.doubts.extend(register.err().map(|doubt| self.clean_doubt(doubt)));
        if details.carried_over.is_none() && !is_blank(cell(Role::CarriedOver)) {
            details.doubts.push(Doubt::UnknownCarriedOver);
        }
        for (role, is_read, remark) in [
            (Role::YearEnd, details.year_end.is_some(), "the year's end is no day such as 06-30"),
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
            (None, Some(Role::Register)) => details.register.clone().unwrap_or_default(),
            (None, Some(Role::PreviousDate)) => {
                details.previous_date.map(|date| date.to_string()).unwrap_or_default()
            }
            (None, _) => String::new(),
        });
        let cells = cells.collect();
        Stop {
            address: format!("{} {}", tidy(Role::Address), details.house).trim().into(),
            flat: self.clean(cell(Role::Flat)),
            previous,
            cells,
            details: details.into(),
            ..Stop::default()
        }
    }

    /// What the list leaves open about the previous reading of one meter of a row.
    fn doubts(&self, from: &Understood, row: &Row, meter: usize, is_number: bool) -> Vec<Doubt> {
        let cell = |role| from.layout.cell(row, role, meter);
        let mut doubts = Vec::from_iter(from.layout.doubt.clone());
        doubts.extend(read_doubts(&self.clean(cell(Role::PreviousDoubt))));
        let Some(written) = &from.previous[meter] else { return doubts };
        doubts.extend(from.is_overlong(row).then_some(Doubt::LongRow));
        if is_number {
            let of_unit = written.unit_doubts(row, || self.units.clone()).into_iter();
            doubts.extend(of_unit.map(|doubt| self.clean_doubt(doubt)));
        } else if is_blank(cell(Role::Previous)) {
            doubts.push(Doubt::NoPrevious);
        } else {
            doubts.push(Doubt::UnreadablePrevious);
        }
        doubts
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
        let register = Some(stop.register_label()).filter(|name| *name != TOTAL).map(String::from);
        let here = FirstRow { stop: self.route.stops.len(), sheet, line };
        let first_row = *self.first_rows.entry((id, register)).or_insert(here);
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
            first.details_mut().doubts = vec![Doubt::ListedTwice];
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

    fn is_first(&mut self, doubt: &Doubt) -> bool {
        let is_first = self.told.len() < MAX_DOUBTS_TOLD && !self.told.contains(doubt);
        self.told.extend(is_first.then(|| doubt.clone()));
        is_first
    }

    fn medium(&self, cell: &str) -> Option<Medium> {
        *self.media.borrow_mut().entry(cell.into()).or_insert_with(|| Medium::named(cell))
    }

    /// A doubt quotes a cell, which may hold anything.
    fn clean_doubt(&self, mut doubt: Doubt) -> Doubt {
        if let Doubt::UnknownUnit { unit: text } | Doubt::UnclearRegister { text } = &mut doubt {
            *text = self.clean(text);
            text.truncate(text.floor_char_boundary(MAX_QUOTED_BYTES));
        }
        doubt
    }

    pub fn clean(&self, cell: &str) -> String {
        let mut text = self.redactor.redact(cell);
        text.truncate(text.floor_char_boundary(MAX_CELL_BYTES));
        text
    }
}
