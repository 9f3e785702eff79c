//! What can go wrong with a history file, in the user's terms.

use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

/// A history file that cannot be read or written, or a request that it cannot meet.
#[derive(Debug, thiserror::Error)]
#[error("history file {}: {cause}", path.display())]
pub struct HistoryError {
    path: PathBuf,
    cause: String,
}

pub(super) type Result<T, E = HistoryError> = std::result::Result<T, E>;

impl HistoryError {
    pub(super) fn new(path: &Path, cause: impl Into<String>) -> Self {
        Self { path: path.into(), cause: cause.into() }
    }

    pub(super) fn of(path: &Path, error: &rusqlite::Error) -> Self {
        let cause = match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => "the disk is full".into(),
            Some(ErrorCode::SystemIoFailure) => format!("the disk fails or is full ({error})"),
            Some(ErrorCode::NotADatabase) => FOREIGN.into(),
            Some(ErrorCode::DatabaseBusy) => "another program is keeping it locked".into(),
            Some(ErrorCode::ReadOnly) => "the file or its folder is read-only".into(),
            Some(ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
                "it cannot be opened; check that it exists and that you may use it".into()
            }
            _ => format!("the file is damaged or cut short ({error})"),
        };
        Self { path: path.into(), cause }
    }
}

pub(super) const FOREIGN: &str = "this is not a history file";
