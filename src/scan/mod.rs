//! The meters within reach, one row for each.
//!
//! [`MeterList`] is the model, which the terminal and the web page both show. Which total a row
//! holds is decided by [`wmbus_telegram::trust`].

mod list;
mod meter;
mod row;
mod search;

pub(crate) use list::MeterList;
pub(crate) use row::{KeyState, Row, Signal};
