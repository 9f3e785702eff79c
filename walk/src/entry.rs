//! What is typed in at a meter.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use wmbus_telegram::MeterId;

use crate::amount::Amount;
use crate::result::DatedValue;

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
    pub(crate) fn radio_id(&self) -> Option<MeterId> {
        self.new_id.parse().ok().filter(|_| self.new_id.len() == 8)
    }
}

/// Something typed in, as it is stored. Each takes the place of the last of its kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Entry {
    /// `None` takes back this and a dated reading.
    Reading(Option<Amount>),
    /// What the meter's display gives for an earlier day.
    DatedReading(DatedValue),
    Note(String),
    Exchange(Option<Exchange>),
}

/// An entry with its meter.
#[derive(Clone, Debug)]
pub(crate) struct FiledEntry {
    /// The meter's key.
    pub meter: String,
    pub time: Timestamp,
    pub entry: Entry,
}

/// All that is typed in for one meter.
#[derive(Clone, Debug, Default)]
pub(crate) struct Typed {
    /// With the time of its typing.
    reading: Option<(Amount, Timestamp)>,
    pub dated: Option<DatedValue>,
    pub note: String,
    /// With the time at which it was first typed.
    pub exchange: Option<(Exchange, Timestamp)>,
    pub last_time: Option<Timestamp>,
}

impl Typed {
    pub fn apply(&mut self, entry: Entry, time: Timestamp) {
        self.last_time = Some(time);
        match entry {
            Entry::Reading(Some(amount)) => self.reading = Some((amount, time)),
            Entry::Reading(None) => (self.reading, self.dated) = (None, None),
            Entry::DatedReading(value) => self.dated = Some(value),
            Entry::Note(note) => self.note = note,
            Entry::Exchange(exchange) => {
                // A correction leaves a reading that was typed in between to the new meter.
                let time = self.exchange.as_ref().map_or(time, |(_, first)| *first);
                self.exchange = exchange.map(|exchange| (exchange, time));
            }
        }
    }

    pub fn exchange(&self) -> Option<&Exchange> {
        self.exchange.as_ref().map(|(exchange, _)| exchange)
    }

    /// The reading of the meter that is there now, and when it was typed.
    pub fn reading(&self) -> Option<&(Amount, Timestamp)> {
        let exchanged = self.exchange.as_ref().map(|(_, time)| *time);
        self.reading.as_ref().filter(|(_, time)| Some(*time) > exchanged)
    }

    /// All of it in a few words. Empty if everything was taken back.
    pub fn describe(&self) -> String {
        let parts = [
            self.reading.as_ref().map(|(amount, _)| format!("reading {amount}")),
            self.dated.as_ref().map(|it| format!("reading {} on {}", it.amount, it.date)),
            self.exchange().map(|it| format!("exchange at {} for {}", it.final_reading, it.new_id)),
            (!self.note.is_empty()).then(|| "a note".into()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
