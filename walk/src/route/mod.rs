//! The meters to be read, from the list that the office already has.

mod doubt_cell;
mod expected;
mod layout;
mod load;
mod model;
mod notation;
mod options;
mod previous;
mod reader;
mod register;
mod report;
mod rivals;
mod stop;
#[cfg(test)]
mod tests;
mod understood;

pub(crate) use doubt_cell::write_doubts;
pub(crate) use expected::has_register;
pub(crate) use layout::{is_previous_title, is_unit_title};
pub use model::Route;
pub(crate) use model::{Columns, OfficeColumn};
pub(crate) use notation::TitleUnit;
pub use options::{LoadedRoute, RouteError, RouteOptions};
pub(crate) use register::{COOLING, TOTAL};
pub(crate) use rivals::could_title_previous;
pub(crate) use stop::{Stop, is_default, place};
