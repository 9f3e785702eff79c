//! One value of one register, with all that is needed to subtract it from another.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::amount::Amount;
use crate::dates::is_same_turn;

/// A register's value at one moment.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    /// The meter's id, or the number that stands for one.
    pub meter: Arc<str>,
    /// The name of the reading, such as `total` or `cooling_energy`.
    pub register: Arc<str>,
    /// The value and its unit.
    pub amount: Amount,
    /// When the register had this value.
    pub when: When,
    /// Who says so.
    pub source: Source,
}

/// A moment in the meter's local time, as exactly as billing needs it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum When {
    /// A list without dates, or a recording without a time.
    #[default]
    Unknown,
    /// A bare date. It is taken for the end of that day, but the first of a month may stand for
    /// the end of the month before.
    On(Date),
    /// Midnight at the end of this day.
    EndOf(Date),
    /// Some time within this day, so that more may have been counted before it ended.
    During(Date),
}

impl When {
    /// The day, if it is known.
    pub fn date(self) -> Option<Date> {
        match self {
            Self::Unknown => None,
            Self::On(day) | Self::EndOf(day) | Self::During(day) => Some(day),
        }
    }

    /// Whether it is certainly earlier than `other`.
    pub(crate) fn is_before(self, other: Self) -> bool {
        match (self, other) {
            (Self::During(one), Self::EndOf(other)) => one <= other,
            (Self::During(one) | Self::EndOf(one), Self::During(other) | Self::EndOf(other)) => {
                one < other
            }
            _ => Option::zip(self.date(), other.date())
                .is_some_and(|(one, other)| one < other && !is_same_turn(one, other)),
        }
    }
}

/// Where a mark comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The office's list.
    List,
    /// The meter's present value, as it was heard.
    Total,
    /// What the meter keeps for its own billing date.
    BillingTotal,
    /// Another of the meter's stored values.
    History,
    /// Typed in from the meter's display.
    Manual,
    /// The final or the first reading of an exchange.
    Exchange,
}

impl Source {
    /// The name in exports.
    pub fn name(self) -> &'static str {
        match self {
            Self::List => "list",
            Self::Total => "total",
            Self::BillingTotal => "billing_total",
            Self::History => "history",
            Self::Manual => "manual",
            Self::Exchange => "exchange",
        }
    }

    /// Whether the meter sent the value, so that nobody has rounded or mistyped it.
    pub fn is_radio(self) -> bool {
        matches!(self, Self::Total | Self::BillingTotal | Self::History)
    }
}
