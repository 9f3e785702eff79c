//! Files as people save them: text in any encoding, lists in CSV and xlsx, and meter ids as they are
//! written. This crate serves the others of `wmbus-rx`, and its API may change with any release.

#![allow(missing_docs, reason = "what users meet is documented where it is exported again")]

pub mod inert;
#[cfg(feature = "tables")]
pub mod table;
pub mod text;
mod written_id;

pub use written_id::{IdError, parse_id};
