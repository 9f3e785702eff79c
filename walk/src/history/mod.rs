//! The history file of a receiver that stays, and consumption by month or day from it.

mod batch;
mod error;
mod file;
mod filling;
mod late_keys;
mod period;
mod place;
mod recorder;
mod report;
mod series;
mod table;

pub use error::HistoryError;
pub use file::History;
pub use period::By;
pub use place::{Boundary, Line};
pub use recorder::Recorder;
pub use report::{MeterLines, Query, Report, Silence};
