//! What can go wrong with a round file, in the user's terms.

use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

/// A round file that cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[error("round file {}: {cause}", path.display())]
pub struct RoundError {
    path: PathBuf,
    cause: Cause,
}

impl RoundError {
    pub(super) fn new(path: &Path, cause: impl Into<Cause>) -> Self {
        Self { path: path.into(), cause: cause.into() }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error(
        "THE DISK IS FULL, so nothing more can be saved. Every reading shown as read is safe; free some space and resume"
    )]
    Full,
    #[error(
        "NOTHING MORE CAN BE SAVED, as the disk fails or is full ({0}). Every reading shown as read is safe"
    )]
    Disk(rusqlite::Error),
    #[error("this is not a round file")]
    Foreign,
    #[error("the file is empty")]
    Empty,
    #[error("it has format version {0}, which needs a newer wmbus-rx")]
    Newer(i32),
    #[error("the file is damaged or cut short ({0})")]
    Damaged(String),
    #[error("another program is keeping it locked")]
    Locked,
    #[error("the file or its folder is read-only")]
    ReadOnly,
    #[error("it cannot be opened; check that the path exists and may be written to")]
    Unreachable,
}

impl From<rusqlite::Error> for Cause {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::Full,
            Some(ErrorCode::SystemIoFailure) => Self::Disk(error),
            Some(ErrorCode::NotADatabase) => Self::Foreign,
            Some(ErrorCode::DatabaseBusy) => Self::Locked,
            Some(ErrorCode::ReadOnly) => Self::ReadOnly,
            Some(ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => Self::Unreachable,
            _ => Self::Damaged(error.to_string()),
        }
    }
}
