//! Results as text: for people, as JSON, as CSV and as the lines of rtl-wmbus.

pub(crate) mod columns;
mod consumption;
mod csv;
mod explanation;
mod printer;
mod rtlwmbus;
mod stdout;
mod table;

pub(crate) use consumption::consumption_table;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) use explanation::write_explanation;
pub use printer::{Format, Printer};
pub(crate) use stdout::Stdout;
