//! What is typed in at a meter, as it is stored.
//!
//! An entry names the earlier ones that it replaces, which are those that its author could see. Two
//! entries of one kind that do not know of each other both stand, and are a conflict if they differ.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use wmbus_telegram::MeterId;

use crate::amount::Amount;
use crate::billing::{Flag, YearEnd};
use crate::route::is_default;

/// One meter taken out and another put in its place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exchange {
    /// What the old meter showed last.
    pub final_reading: Amount,
    /// The new meter's id in eight digits, or its number as typed if that is no id.
    pub new_id: String,
    /// What the new meter showed when it was put in.
    pub first_reading: Amount,
    /// The day of the exchange.
    pub date: Date,
}

impl Exchange {
    /// Reads its parts as they are typed. The new meter needs an id that is sent by radio.
    pub fn parse(
        final_reading: &str,
        new_id: &str,
        first_reading: &str,
        date: Date,
    ) -> Option<Self> {
        Some(Self {
            final_reading: Amount::parse_typed(final_reading)?,
            new_id: wmbus_telegram::parse_id(new_id).ok()?.to_string(),
            first_reading: Amount::parse_typed(first_reading)?,
            date,
        })
    }

    pub(crate) fn radio_id(&self) -> Option<MeterId> {
        self.new_id.parse().ok().filter(|_| self.new_id.len() == 8)
    }
}

/// A typed value, with the day that it is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TypedValue {
    pub date: Option<Date>,
    pub amount: Amount,
}

/// A flag that is ticked off. It holds while the row has the values that it had then.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Acceptance {
    pub flag: Flag,
    /// Empty to take it back.
    pub note: String,
    pub previous: Option<Amount>,
    pub billed: Option<Amount>,
}

/// `None` and empty text take back an entry of the same kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Entry {
    /// What the meter shows. `None` takes back all of its readings.
    Reading(Option<Amount>),
    /// What the meter's display gives for an earlier day.
    DatedReading(TypedValue),
    /// Either of those two, which counts in place of the radio's value.
    Overrule(TypedValue),
    Note(String),
    Exchange(Option<Exchange>),
    /// In place of the list's previous reading.
    Previous(Option<TypedValue>),
    /// The value at which the register has gone back to zero.
    RollOver(Option<Amount>),
    YearEnd(Option<YearEnd>),
    Accept(Acceptance),
}

/// What an entry is about. One takes the place of another only if this is the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Subject {
    /// The present reading, or that of a day.
    Reading(Option<Date>),
    Note,
    Exchange,
    Previous,
    RollOver,
    YearEnd,
    Accept(Flag),
}

impl Subject {
    /// Whether it is about one meter of an exchange, and not about the row.
    pub fn is_of_one_meter(self) -> bool {
        matches!(self, Self::Reading(_) | Self::RollOver | Self::YearEnd)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Reading(_) => "reading",
            Self::Note => "note",
            Self::Exchange => "exchange",
            Self::Previous => "previous reading",
            Self::RollOver => "roll-over",
            Self::YearEnd => "year end",
            Self::Accept(_) => "accepted flag",
        }
    }
}

impl Entry {
    pub fn subject(&self) -> Subject {
        match self {
            Self::Reading(_) => Subject::Reading(None),
            Self::DatedReading(value) | Self::Overrule(value) => Subject::Reading(value.date),
            Self::Note(_) => Subject::Note,
            Self::Exchange(_) => Subject::Exchange,
            Self::Previous(_) => Subject::Previous,
            Self::RollOver(_) => Subject::RollOver,
            Self::YearEnd(_) => Subject::YearEnd,
            Self::Accept(acceptance) => Subject::Accept(acceptance.flag),
        }
    }

    /// The value, if it is a reading.
    pub fn reading(&self) -> Option<&Amount> {
        match self {
            Self::Reading(amount) => amount.as_ref(),
            Self::DatedReading(value) | Self::Overrule(value) => Some(&value.amount),
            _ => None,
        }
    }

    /// What it says, in a few words. `None` if it only takes another back.
    pub fn content(&self) -> Option<String> {
        let dated = |TypedValue { date, amount }: &TypedValue| match date {
            Some(date) => format!("{amount} on {date}"),
            None => amount.to_string(),
        };
        match self {
            Self::Reading(amount) | Self::RollOver(amount) => {
                amount.as_ref().map(Amount::to_string)
            }
            Self::DatedReading(value) | Self::Overrule(value) => Some(dated(value)),
            Self::Previous(value) => value.as_ref().map(dated),
            Self::Exchange(exchange) => exchange.as_ref().map(|it| {
                format!(
                    "{} for {} at {} on {}",
                    it.final_reading, it.new_id, it.first_reading, it.date
                )
            }),
            Self::YearEnd(end) => end.map(|end| end.to_string()),
            Self::Note(note) | Self::Accept(Acceptance { note, .. }) => {
                Some(note.clone()).filter(|note| !note.is_empty())
            }
        }
    }
}

/// What the round knew when an entry was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Context {
    /// The local day.
    pub day: Date,
    /// The number of the new meter of an exchange, if the entry is for that and not the listed one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub new_meter: Option<String>,
    /// Before format version 3, the dated reading of an allocator stood for its closed year.
    #[serde(default, skip_serializing_if = "is_default")]
    pub closes_year: bool,
    /// The times of the entries that it replaces.
    #[serde(default, skip_serializing_if = "is_default")]
    pub replaces: Vec<Timestamp>,
}

/// An entry with its row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FiledEntry {
    /// The row's key.
    pub meter: String,
    pub time: Timestamp,
    pub entry: Entry,
    pub context: Context,
}
