//! The meters to be read, from the list that the office already has.

mod expected;
mod layout;
mod previous;
mod reader;
mod report;
mod stop;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::path::Path;

use serde::{Deserialize, Serialize};
use wmbus_files::table::{ListChoices, MAX_FILE_BYTES, Role};
use wmbus_files::text;
use wmbus_telegram::{KeyStore, Remark};

pub(crate) use expected::has_register;
pub(crate) use layout::{is_previous_title, is_unit_title};
pub(crate) use previous::unit_in;
pub(crate) use stop::{Stop, is_default, place};

/// A route file that gave no meters.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RouteError(Remark);

/// The meters of a round in walking order, with the office's own columns. It holds no keys.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Route {
    pub(crate) columns: Columns,
    pub(crate) stops: Vec<Stop>,
}

/// The columns of a route's file, but for its keys.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Columns {
    /// The titles of those that are carried through to the export.
    pub carried: Vec<String>,
    /// All of them in the office's order, for writing the next route. Empty in a round of format
    /// version 1.
    pub office: Vec<OfficeColumn>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OfficeColumn {
    pub title: String,
    pub role: Option<Role>,
    /// Its place among the carried columns, if it is one.
    pub carried: Option<usize>,
}

/// What the user says about a route file, in place of what would be understood.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct RouteOptions {
    /// Which sheets to read, and which column is which.
    pub choices: ListChoices,
    /// That of previous readings such as `1.234`.
    pub decimal_mark: Option<char>,
}

/// A route, and what is to be said about its file.
#[derive(Debug)]
#[non_exhaustive]
pub struct LoadedRoute {
    /// The meters.
    pub route: Route,
    /// Rows that are unreadable, repeated or in doubt.
    pub warnings: Vec<Remark>,
    /// Lines that tell what was understood, and what was left out.
    pub understood: Vec<String>,
}

impl Route {
    /// Reads a CSV, TSV or xlsx file, and moves any keys in it to `keys`.
    pub fn load(
        path: &Path,
        keys: &mut KeyStore,
        options: &RouteOptions,
    ) -> Result<LoadedRoute, RouteError> {
        let name = path.display().to_string();
        match text::read_bytes(path, MAX_FILE_BYTES) {
            Ok(bytes) => Self::parse_with(&name, &bytes, keys, options),
            Err(error) => Err(RouteError(Remark::new(name, error))),
        }
    }

    /// [`load`](Self::load) for a file in memory, which messages call `name`.
    pub fn parse_with(
        name: &str,
        bytes: &[u8],
        keys: &mut KeyStore,
        options: &RouteOptions,
    ) -> Result<LoadedRoute, RouteError> {
        reader::read(name, bytes, keys, options)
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

    /// Whether both list the same meters with the same previous readings, and so are for one period.
    pub fn is_same_period(&self, other: &Self) -> bool {
        let essence = |route: &Self| -> Vec<_> {
            route.stops.iter().map(|stop| (stop.key.clone(), stop.previous.clone())).collect()
        };
        essence(self) == essence(other)
    }

    /// Appends the meters of `other` that this route lacks.
    pub(crate) fn extend(&mut self, other: Self) {
        let places = self.columns.join(other.columns);
        let known: HashSet<String> = self.stops.iter().map(|stop| stop.key.clone()).collect();
        for mut stop in other.stops.into_iter().filter(|stop| !known.contains(&stop.key)) {
            let rearrange =
                |cells: &mut Vec<String>| *cells = arrange(&places, std::mem::take(cells));
            rearrange(&mut stop.cells);
            if !stop.details.repeats.is_empty() {
                stop.details_mut().repeats.iter_mut().for_each(|it| rearrange(&mut it.cells));
            }
            self.stops.push(stop);
        }
    }
}

impl Columns {
    /// Adds those of `other` that are new, and returns where its carried ones are now.
    fn join(&mut self, other: Self) -> Vec<usize> {
        let mut places = Vec::new();
        for title in other.carried {
            let fits = |place: &usize| self.carried[*place] == title && !places.contains(place);
            places.push((0..self.carried.len()).find(fits).unwrap_or_else(|| {
                self.carried.push(title);
                self.carried.len() - 1
            }));
        }
        for mut column in other.office {
            column.carried = column.carried.and_then(|place| places.get(place).copied());
            let is_same = |known: &OfficeColumn| {
                known.carried == column.carried
                    && (known.carried.is_some() || known.role == column.role)
            };
            if !self.office.iter().any(is_same) {
                self.office.push(column);
            }
        }
        places
    }
}

fn arrange(places: &[usize], cells: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut arranged = vec![String::new(); places.iter().max().map_or(0, |last| last + 1)];
    places.iter().zip(cells).for_each(|(&place, cell)| arranged[place] = cell);
    arranged
}
