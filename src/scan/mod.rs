//! The meters within reach, one row for each.
//!
//! [`MeterList`] is the model, which the terminal and the web page both show. Which total a row
//! holds is decided by [`wmbus_telegram::trust`]. [`Survey`] feeds it for the `scan` command, and adds
//! the meter that the user chooses to the configuration.

mod columns;
mod list;
mod messages;
mod meter;
mod print;
mod row;
mod search;
mod survey;
#[cfg(test)]
mod tests;
mod view;

pub(crate) use list::MeterList;
pub(crate) use print::{ListFormat, print};
pub(crate) use row::{HeardLevel, KeyState, Row};
pub(crate) use survey::Survey;
pub(crate) use view::ListScreen;
