//! Why decoding stopped.

use crate::telegram::Status;

/// What a layer returns in place of its result; it becomes the telegram's status and detail.
#[derive(Debug, PartialEq)]
pub(super) struct LayerError {
    pub status: Status,
    pub detail: String,
}

impl LayerError {
    pub fn new(status: Status, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into() }
    }

    pub fn malformed(detail: impl Into<String>) -> Self {
        Self::new(Status::Malformed, detail)
    }

    pub fn unsupported(detail: impl Into<String>) -> Self {
        Self::new(Status::Unsupported, detail)
    }
}
