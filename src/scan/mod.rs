//! The meters within reach, one row for each: a view of the table of meters that the terminal, the
//! page and the printed list share.

pub(crate) mod columns;
mod list;
mod print;
mod row;
mod search;

pub(crate) use list::MeterList;
pub(crate) use print::{ListFormat, print};
pub(crate) use row::{HeardLevel, Row};
