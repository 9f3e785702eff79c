//! One result, as the outputs take it.

use super::{Reception, Telegram};

/// A telegram, with what is known of its journey.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// What the meter sent.
    pub telegram: Telegram,
    /// How the radio heard it. Absent for telegrams that came as text or by cable.
    pub reception: Option<Reception>,
    /// Further JSON fields, such as the receivers that heard it. The table shows them too.
    #[doc(hidden)]
    pub fields: Vec<(&'static str, serde_json::Value)>,
}

impl Report {
    /// The report of `telegram`, heard as `reception` says.
    pub fn new(telegram: Telegram, reception: Option<Reception>) -> Self {
        Self { telegram, reception, fields: Vec::new() }
    }

    /// Adds a field, whose name must differ from the standard ones.
    #[doc(hidden)]
    #[must_use]
    pub fn with_field(mut self, name: &'static str, value: impl Into<serde_json::Value>) -> Self {
        self.fields.push((name, value.into()));
        self
    }
}
