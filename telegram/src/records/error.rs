//! Why a record cannot be read.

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
    /// The DIF is one that meters must not send.
    #[error("has the reserved DIF {0:02x}")]
    ReservedDif(u8),
    /// The LVAR byte gives no length.
    #[error("has the reserved length code {0:02x}")]
    ReservedLength(u8),
    /// There are more than ten DIFEs or VIFEs.
    #[error("has more than ten extension bytes")]
    TooManyExtensions,
    /// A plain-text unit is not text, wherever its VIFEs are taken to be.
    #[error("has a plain-text unit that is not text")]
    UnreadableUnit,
}
