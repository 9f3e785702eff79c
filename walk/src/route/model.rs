//! A route: its meters, and the office's columns.

use std::collections::HashSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use wmbus_files::table::Role;

use super::stop::{Stop, is_default};

/// The meters of a round in walking order, with the office's own columns. It holds no keys.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Route {
    pub(crate) columns: Columns,
    pub(crate) stops: Vec<Stop>,
    /// The file that it was read from.
    pub(crate) file: Option<PathBuf>,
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
    /// Whether it has its role from `--column`, which the next period will not be given.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_chosen: bool,
}

impl OfficeColumn {
    pub fn new(title: &str, role: Option<Role>, carried: Option<usize>) -> Self {
        Self { title: title.into(), role, carried, is_chosen: false }
    }
}

impl Route {
    /// The ids of its meters, in its order.
    pub fn ids(&self) -> impl Iterator<Item = wmbus_telegram::MeterId> {
        self.stops.iter().filter_map(Stop::id)
    }

    /// Whether both list the same meters with the same previous readings, and so are for one period.
    pub fn is_same_period(&self, other: &Self) -> bool {
        let essence = |route: &Self| -> Vec<_> {
            route.stops.iter().map(|stop| (stop.key.clone(), stop.previous.clone())).collect()
        };
        essence(self) == essence(other)
    }

    /// Whether this is the list that a round's route was read from: the same titles, meters and
    /// previous readings.
    pub(crate) fn is_source_of(&self, stored: &Self) -> bool {
        let titles =
            |route: &Self| Vec::from_iter(route.columns.office.iter().map(|it| it.title.clone()));
        // A round of format version 1 has only the titles that it carries.
        let has_titles = match stored.columns.office.is_empty() {
            true => self.columns.carried == stored.columns.carried,
            false => titles(self) == titles(stored),
        };
        has_titles && self.is_same_period(stored)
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
    pub(super) fn join(&mut self, other: Self) -> Vec<usize> {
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

pub(super) fn arrange(places: &[usize], cells: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut arranged = vec![String::new(); places.iter().max().map_or(0, |last| last + 1)];
    places.iter().zip(cells).for_each(|(&place, cell)| arranged[place] = cell);
    arranged
}
