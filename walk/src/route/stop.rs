//! One meter of a route.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use wmbus_files::table::Medium;
use wmbus_telegram::MeterId;

use super::expected::Expected;
use super::register::{COOLING, TOTAL};
use crate::amount::Amount;
use crate::billing::{Doubt, YearEnd};
use crate::position::Position;

/// Starts the key of a row without a usable id.
pub(super) const ROW_KEY_PREFIX: &str = "row ";

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Stop {
    /// What typed entries are filed under: the id or, for a row without one, what the row says.
    pub key: String,
    /// With the house number.
    pub address: String,
    pub flat: String,
    pub previous: Option<Amount>,
    /// The route has another, different row with this id.
    pub listed_twice: bool,
    /// By the route's carried columns; those at the end may be left out.
    pub cells: Vec<String>,
    /// Shared with the stop before where they are alike, as they mostly are.
    pub details: Arc<Details>,
}

/// The rest of what a row says. Rounds of format version 1 have none of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Details {
    /// The id's cell, where that is more or less than an id.
    #[serde(skip_serializing_if = "is_default")]
    pub written_id: String,
    /// The end of the address, if it had a column of its own.
    #[serde(skip_serializing_if = "is_default")]
    pub house: String,
    #[serde(skip_serializing_if = "is_default")]
    pub previous_date: Option<Date>,
    /// The previous reading was taken within its day, and not at its end.
    #[serde(skip_serializing_if = "is_default")]
    pub is_during_day: bool,
    /// The previous reading has no date, and is not said to be last year's.
    #[serde(skip_serializing_if = "is_default")]
    pub is_period_unknown: bool,
    /// The name of the reading that the row bills, if the row names one.
    #[serde(skip_serializing_if = "is_default")]
    pub register: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub year_end: Option<YearEnd>,
    /// What the list leaves open. Whether each matters shows once the meter is read.
    #[serde(skip_serializing_if = "is_default")]
    pub doubts: Vec<Doubt>,
    /// The unit that the office keeps this meter's readings in, as it writes it.
    #[serde(skip_serializing_if = "is_default")]
    pub written_unit: String,
    /// The previous reading is written like `1.234`, and may be a thousand times what it was read as.
    #[serde(skip_serializing_if = "is_default")]
    pub may_be_thousands: bool,
    /// What an exchanged meter counted after the reading that was last billed.
    #[serde(skip_serializing_if = "is_default")]
    pub carried_over: Option<Amount>,
    #[serde(skip_serializing_if = "is_default")]
    pub expected: Expected,
    #[serde(skip_serializing_if = "is_default")]
    pub position: Option<Position>,
    /// Where an earlier round heard it best.
    #[serde(skip_serializing_if = "is_default")]
    pub heard_at: Option<Position>,
    /// Further rows for this very meter, as for the other flats that it serves.
    #[serde(skip_serializing_if = "is_default")]
    pub repeats: Vec<Repeat>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Repeat {
    pub flat: String,
    pub cells: Vec<String>,
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub(crate) fn place(address: &str, flat: &str) -> String {
    let comma = if address.is_empty() || flat.is_empty() { "" } else { ", " };
    format!("{address}{comma}{flat}")
}

impl Stop {
    pub fn bare(id: MeterId) -> Self {
        Self { key: id.to_string(), ..Self::default() }
    }

    pub fn details_mut(&mut self) -> &mut Details {
        Arc::make_mut(&mut self.details)
    }

    pub fn share_details(&mut self, before: &Arc<Details>) {
        if self.details == *before {
            self.details = Arc::clone(before);
        }
    }

    pub fn id(&self) -> Option<MeterId> {
        self.key.split(':').next()?.parse().ok()
    }

    /// Whether other rows bill other registers of its meter. Its key is then `ID:REGISTER`.
    pub fn shares_meter(&self) -> bool {
        self.key.contains(':') && self.id().is_some()
    }

    /// The name of the reading that the row bills.
    pub fn register(&self) -> &str {
        let is_cooling = self.details.expected.medium == Some(Medium::Cooling);
        self.details.register.as_deref().unwrap_or(if is_cooling { COOLING } else { TOTAL })
    }

    /// What tells it from other rows of its meter: its register, or the words that leave that unclear.
    pub fn register_label(&self) -> &str {
        let unclear = self.details.doubts.iter().find_map(|doubt| match doubt {
            Doubt::UnclearRegister { text } => Some(&**text),
            _ => None,
        });
        unclear.unwrap_or(self.register())
    }

    /// What the list leaves open about the row.
    pub fn doubts(&self) -> impl Iterator<Item = &Doubt> {
        self.details
            .may_be_thousands
            .then_some(&Doubt::Thousands)
            .into_iter()
            .chain(&self.details.doubts)
    }

    /// The address and the flat.
    pub fn place(&self) -> String {
        place(&self.address, &self.flat)
    }

    /// The address without a house number that had a column of its own.
    pub fn street(&self) -> &str {
        self.address.strip_suffix(&self.details.house).unwrap_or(&self.address).trim_end()
    }
}
