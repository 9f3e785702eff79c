//! Meter keys.

#[cfg(feature = "key-files")]
pub mod files;
mod key;
mod redact;
mod store;

#[cfg(feature = "key-files")]
pub use files::KeyFileError;
pub use key::{Key, KeyError};
pub use redact::Redactor;
pub use store::{KeyStore, MeterKind};
