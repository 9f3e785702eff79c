//! Splits application data into records.

use std::ops::Range;

use super::Record;

/// The records of one telegram.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parsed {
    /// Every record up to the end, the manufacturer data or the error.
    pub records: Vec<Record>,
    /// Where the bytes after DIF 0F or 1F lie.
    pub manufacturer_data: Option<Range<usize>>,
    /// DIF 1F: the meter has more records for the next telegram.
    pub more_records_follow: bool,
    /// Why parsing stopped early.
    pub error: Option<RecordError>,
}

/// A record that cannot be read, and so hides the ones after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the record at byte {offset} of the application data {kind}")]
pub struct RecordError {
    /// Where the record starts in the bytes that were parsed.
    pub offset: usize,
    /// What is wrong with it.
    pub kind: RecordErrorKind,
}

/// What is wrong with a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordErrorKind {
    /// The data ends inside the record.
    #[error("is cut short")]
    Truncated,
}

/// Reads the records in `data`, which is plaintext and starts after the transport header.
pub fn parse(_data: &[u8]) -> Parsed {
    Parsed::default()
}
