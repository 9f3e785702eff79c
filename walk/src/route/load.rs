//! From a file to a route.

use std::path::Path;

use wmbus_files::table::{self, ListSheet, MAX_FILE_BYTES};
use wmbus_files::text;
use wmbus_telegram::keys::Redactor;
use wmbus_telegram::{KeyStore, Remark};

use super::model::Route;
use super::options::{LoadedRoute, RouteError, RouteOptions};
use super::reader::RouteReader;
use super::report;
use super::understood::{Understood, units_mentioned};
use crate::amount::WrittenUnit;

impl Route {
    /// Reads a CSV, TSV or xlsx file, and moves any keys in it to `keys`.
    pub fn load(
        path: &Path,
        keys: &mut KeyStore,
        options: &RouteOptions,
    ) -> Result<LoadedRoute, RouteError> {
        let name = path.display().to_string();
        let bytes = text::read_bytes(path, MAX_FILE_BYTES);
        let bytes = bytes.map_err(|error| RouteError(Remark::new(&name, error)))?;
        let mut loaded = Self::parse_with(&name, &bytes, keys, options)?;
        loaded.route.file = path.canonicalize().ok();
        Ok(loaded)
    }

    /// [`load`](Self::load) for a file in memory, which messages call `name`.
    pub fn parse_with(
        name: &str,
        bytes: &[u8],
        keys: &mut KeyStore,
        options: &RouteOptions,
    ) -> Result<LoadedRoute, RouteError> {
        read(name, bytes, keys, options)
    }

    /// [`parse_with`](Self::parse_with) without options: the route and the warnings.
    pub fn parse(
        name: &str,
        bytes: &[u8],
        keys: &mut KeyStore,
    ) -> Result<(Self, Vec<Remark>), RouteError> {
        let loaded = Self::parse_with(name, bytes, keys, &RouteOptions::default())?;
        Ok((loaded.route, loaded.warnings))
    }
}

fn read(
    name: &str,
    bytes: &[u8],
    keys: &mut KeyStore,
    options: &RouteOptions,
) -> Result<LoadedRoute, RouteError> {
    let fail = |cause: &dyn ToString| RouteError(Remark::new(name, cause.to_string()));
    if options.unit.as_deref().is_some_and(|unit| WrittenUnit::parse(unit).is_none()) {
        return Err(fail(&"the unit given is not known; use one such as l, m3, kWh, MWh or GJ"));
    }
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
    let units = units_mentioned(name, &sheets, &lists);
    let mut reader = RouteReader::new(name, Redactor::new(keys), units, warnings);
    let mut understood = Vec::new();
    for list in &lists {
        let before = reader.route.stops.len();
        reader.read_list(list, keys).map_err(|error| fail(&error))?;
        let lines = report::describe(name, list, &reader.route.stops[before..]);
        understood.extend(lines.iter().map(|line| reader.clean(line)));
    }
    understood.extend(left_out.iter().map(Remark::to_string));
    let (route, warnings) = reader.finish();
    if route.stops.is_empty() {
        let first = warnings.into_iter().next();
        return Err(first.map_or_else(|| fail(&"there are no meters in it"), RouteError));
    }
    Ok(LoadedRoute { route, warnings, understood })
}
