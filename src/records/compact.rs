//! Compact frames, which leave out the record headers.

use super::{RecordError, RecordErrorKind};

/// The format of a full frame: its record headers in order, without values and fillers.
pub(crate) fn format_of(_records: &[u8]) -> Result<Vec<u8>, RecordError> {
    Err(RecordError { offset: 0, kind: RecordErrorKind::Truncated })
}

/// Rebuilds the records of a full frame from its `format` and the bare `values` of a compact one.
/// Fillers after the last value are dropped.
pub(crate) fn expand_compact(format: &[u8], _values: &[u8]) -> Result<Vec<u8>, RecordError> {
    format_of(format)
}
