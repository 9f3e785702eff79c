//! Reports as text beside JSON: a table for people, CSV, the lines of rtl-wmbus, and explanations.
//!
//! These run for every telegram, so they stand in the crate that is built for speed.

pub mod csv;
mod explanation;
pub mod rtlwmbus;
pub mod table;

pub use explanation::write_explanation;
