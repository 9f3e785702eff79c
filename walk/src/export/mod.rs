//! The billing file, the map and the next route.

mod csv;
mod destination;
mod json;
mod next_route;
mod rows;
mod table;
mod xlsx;

use std::sync::Arc;

use wmbus_telegram::keys::Redactor;

pub use destination::Destination;
pub(crate) use table::{Cell, Table};

use crate::assessment::{Assessor, Freshness, Medians};
use crate::meter::Meter;
use crate::position::TrackPoint;
use crate::route::Columns;
use rows::Rows;

/// The kind of file that an export is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Comma-separated, unless it is for Excel.
    Csv,
    /// A workbook.
    Xlsx,
    /// One document.
    Json,
    /// The meters as points, and the track.
    GeoJson,
}

/// What goes into an export.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    /// One row for each meter.
    #[default]
    All,
    /// Only the meters without a reading.
    Missing,
    /// The route of the next period, which is CSV or xlsx.
    NextRoute,
}

/// What goes into an export, and how.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    /// Which rows and columns.
    pub scope: Scope,
    /// CSV with semicolons and decimal commas.
    pub for_excel: bool,
}

/// Why there is no export.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ExportError(String);

/// A round at one moment, from [`Round::snapshot`](crate::Round::snapshot).
pub struct Snapshot {
    pub(crate) meters: Vec<Arc<Meter>>,
    pub(crate) columns: Arc<Columns>,
    pub(crate) is_survey: bool,
    pub(crate) freshness: Freshness,
    pub(crate) redactor: Arc<Redactor>,
    pub(crate) track: Vec<TrackPoint>,
}

impl Snapshot {
    /// The bytes of an export.
    pub fn export(&self, format: Format, style: Style) -> Result<Vec<u8>, ExportError> {
        let Self { freshness, is_survey, .. } = *self;
        let medians = &Medians::of(self.meters.iter().map(Arc::as_ref));
        let rows = Rows::new(self, Assessor { freshness, medians, is_survey });
        let only_missing = style.scope == Scope::Missing;
        let table = || match style.scope {
            Scope::NextRoute => next_route::table(self),
            _ => rows.table(only_missing),
        };
        let content = match (format, style.scope) {
            (Format::Csv, _) => csv::render(table(), style.for_excel),
            (Format::Xlsx, Scope::All) => {
                xlsx::render(vec![table(), rows.table(true)]).map_err(std::io::Error::other)
            }
            (Format::Xlsx, _) => xlsx::render(vec![table()]).map_err(std::io::Error::other),
            (_, Scope::NextRoute) => return Err(ExportError("a route is CSV or xlsx".into())),
            (Format::Json, _) => json::render(&rows, only_missing),
            (Format::GeoJson, _) => json::render_geo(&rows, only_missing),
        };
        content.map_err(|error| ExportError(error.to_string()))
    }
}

/// The bytes of a table that is no round.
pub(crate) fn render_table(
    table: Table,
    format: Format,
    for_excel: bool,
) -> Result<Vec<u8>, ExportError> {
    let content = match format {
        Format::Csv => csv::render(table, for_excel),
        Format::Xlsx => xlsx::render(vec![table]).map_err(std::io::Error::other),
        Format::Json => json::render_table(table),
        Format::GeoJson => return Err(ExportError("only a round has a map".into())),
    };
    content.map_err(|error| ExportError(error.to_string()))
}
