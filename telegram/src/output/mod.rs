//! Reports as text beside JSON: a table for people, CSV, the lines of rtl-wmbus, and explanations.
//!
//! These run for every telegram, so they stand in the crate that is built for speed.

pub mod csv;
mod explanation;
pub mod rtlwmbus;
pub mod table;

pub use explanation::write_explanation;

/// Frees a line and its result here, where the code is optimised. In the program, which is not,
/// freeing them would take a tenth of the time of decoding.
#[inline(never)]
pub fn discard(_: crate::Pasted, _: crate::Report) {}
