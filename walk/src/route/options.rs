//! What the user says about a route file, and what is said back.

use jiff::civil::Date;
use wmbus_files::table::ListChoices;
use wmbus_telegram::Remark;

use super::model::Route;

/// A route file that gave no meters.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RouteError(pub(super) Remark);

/// What the user says about a route file, in place of what would be understood.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct RouteOptions {
    /// Which sheets to read, and which column is which.
    pub choices: ListChoices,
    /// That of previous readings such as `1.234`.
    pub decimal_mark: Option<char>,
    /// That of previous readings which have none in their cell, row or title, such as `MWh`.
    pub unit: Option<String>,
    /// That of previous readings which have none.
    pub previous_date: Option<Date>,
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
