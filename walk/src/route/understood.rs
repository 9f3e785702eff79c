//! One list of a route file, with all that is known of its columns.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use wmbus_files::table::{ListSheet, Role, Row, Sheet, Word, find_id, mentions};
use wmbus_telegram::{KeyStore, Remark};

use super::layout::ColumnRoles;
use super::notation::units_in;
use super::options::RouteOptions;
use super::previous::{PreviousColumn, row_of_units};
use super::register::{NamedRegister, TOTAL};
use crate::amount::WrittenUnit;
use crate::billing::Doubt;

/// A column with more different cells than this holds names or numbers, and describes no meter.
const MAX_DESCRIPTIONS: usize = 2_000;

/// A list with all that is known of its columns.
pub(super) struct Understood<'a> {
    pub list: ListSheet<'a>,
    pub layout: ColumnRoles,
    /// For each meter of a row.
    pub previous: Vec<Option<PreviousColumn<'a>>>,
    line_of_units: Option<usize>,
    /// In rising order.
    overlong_lines: Vec<usize>,
    /// The carried columns in which some cell names a register.
    descriptions: Vec<usize>,
    registers: RefCell<HashMap<String, NamedRegister>>,
}

impl<'a> Understood<'a> {
    pub fn new(list: ListSheet<'a>, options: &'a RouteOptions) -> Self {
        let layout = ColumnRoles::find(&list);
        let previous = |meter| PreviousColumn::find(&list, &layout, meter, options);
        let line_of_units = row_of_units(&list).map(|row| row.line);
        Self {
            descriptions: descriptions(&list, &layout),
            registers: RefCell::default(),
            line_of_units,
            overlong_lines: list.overlong_lines(),
            previous: (0..list.meters.len()).map(previous).collect(),
            list,
            layout,
        }
    }

    pub fn read_keys(&self, file: &str, keys: &mut KeyStore, warnings: &mut Vec<Remark>) {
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
    pub fn meters_of(&self, row: &Row) -> Vec<usize> {
        let is_there = |&meter: &usize| {
            !self.list.meters[meter].cell(row).is_empty()
                || !is_blank(self.layout.cell(row, Role::Previous, meter))
        };
        let meters: Vec<usize> = (0..self.list.meters.len()).filter(is_there).collect();
        if meters.is_empty() { vec![0] } else { meters }
    }

    pub fn is_overlong(&self, row: &Row) -> bool {
        self.overlong_lines.binary_search(&row.line).is_ok()
    }

    /// The register that a row names for one of its meters: in a column for that, or else with the
    /// medium or in the titles of its id and its previous reading.
    pub fn register(&self, row: &Row, meter: usize) -> Result<Option<String>, Doubt> {
        let Self { list, layout, .. } = self;
        let in_column = layout.source(Role::Register, meter).map(|column| {
            let is_of_tariffs = mentions(list.title(column), &[Word::Tariff]);
            (row.cell(column), NamedRegister::in_column(row.cell(column), is_of_tariffs))
        });
        let medium = layout.cell(row, Role::Medium, meter);
        let beside = [medium].into_iter().chain(layout.titles_of_meter(list, meter));
        let beside = beside.map(|text| (text, self.named(text)));
        let unclear = |text: &str| Err(Doubt::UnclearRegister { text: text.into() });
        match in_column.into_iter().chain(beside).find(|it| it.1 != NamedRegister::None) {
            Some((_, NamedRegister::Known(name))) => Ok(Some(name)),
            Some((text, _)) => unclear(text),
            None if list.chosen(Role::Register).is_some() => Ok(None),
            // A column that is not understood may say "cooling" all the same.
            None => {
                let mut cells = self.descriptions.iter().map(|column| row.cell(*column));
                let names_one = |cell: &&str| match NamedRegister::in_any_cell(cell) {
                    NamedRegister::Known(name) => name != TOTAL,
                    named => named == NamedRegister::Unclear,
                };
                cells.find(names_one).map_or(Ok(None), unclear)
            }
        }
    }

    /// A list has few different media and titles, and splitting one into words takes time.
    fn named(&self, text: &str) -> NamedRegister {
        self.registers
            .borrow_mut()
            .entry(text.into())
            .or_insert_with(|| NamedRegister::of_meter(text))
            .clone()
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

fn descriptions(list: &ListSheet, layout: &ColumnRoles) -> Vec<usize> {
    let mut different: HashMap<usize, HashSet<&str>> =
        layout.only_carried().map(|it| (it, HashSet::new())).collect();
    for (column, cell) in list.rows().flat_map(|row| row.cells.iter().enumerate()) {
        if let Some(cells) = different.get_mut(&column).filter(|it| it.len() <= MAX_DESCRIPTIONS) {
            cells.insert(cell.trim());
        }
    }
    let names_one = |cell: &&str| NamedRegister::in_any_cell(cell) != NamedRegister::None;
    let describes =
        |cells: &HashSet<&str>| cells.len() <= MAX_DESCRIPTIONS && cells.iter().any(names_one);
    layout.only_carried().filter(|column| describes(&different[column])).collect()
}

pub(super) fn is_blank(cell: &str) -> bool {
    matches!(cell, "" | "-")
}

/// The units that a file mentions anywhere but in the flats and addresses of its meters, each once.
/// A previous reading that has no unit of its own may be meant to be in any of them.
pub(super) fn units_mentioned(file: &str, sheets: &[Sheet], lists: &[Understood]) -> Vec<String> {
    let file = file.rsplit(['/', '\\']).next().unwrap_or(file);
    let mut units = Vec::new();
    let mut search = |text: &str| {
        for unit in units_in(text) {
            if units
                .iter()
                .all(|known: &String| WrittenUnit::parse(known) != WrittenUnit::parse(unit))
            {
                units.push(unit.to_owned());
            }
        }
    };
    search(file);
    for sheet in sheets {
        sheet.name.iter().chain(&*sheet.number_formats).for_each(|text| search(text));
        let list = lists.iter().find(|it| std::ptr::eq(it.list.sheet, sheet));
        let places =
            [Role::Address, Role::House, Role::Flat].map(|role| list?.layout.source(role, 0));
        // The unit of a row of an export is that of its own meter.
        if list.is_some_and(|it| it.layout.is_export) {
            continue;
        }
        for row in &sheet.rows {
            let is_of_meter = list.is_some_and(|it| find_id(it.list.meters[0].cell(row)).is_ok());
            let columns =
                (0..row.cells.len()).filter(|it| !is_of_meter || !places.contains(&Some(*it)));
            let cells = columns.map(|column| row.cell(column));
            cells.filter(|cell| cell.contains(char::is_alphabetic)).for_each(&mut search);
        }
    }
    units
}
