//! Typed readings, notes and exchanges, as commands that any view may give.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use wmbus_files::table::find_id;

use super::Round;
use crate::amount::Amount;
use crate::billing::{Assessor, Flag};
use crate::dates::{local_date, parse_date};
use crate::entry::{Entry, Exchange, FiledEntry};
use crate::meter::Meter;
use crate::result::DatedValue;
use crate::state::State;
use crate::store::Result;

const MAX_TEXT_BYTES: usize = 2_000;
const MAX_ID_BYTES: usize = 64;
const NO_READING: &str = "That is no reading. Type a number such as 123.456 or 123,456 m3.";
const NO_DATE: &str = "That is no date up to today. Type one such as 2025-12-31.";

/// What was typed, as it was typed. Empty text takes back the last of its kind.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Input {
    /// What the meter shows.
    Reading {
        /// Such as `12,5 GJ`. With `@ 2025-12-31` after it, it is the value stored for that day.
        text: String,
    },
    /// A remark for the office.
    Note {
        /// Any text.
        text: String,
    },
    /// Another meter has taken this one's place.
    Exchange {
        /// The old meter's last reading.
        final_reading: String,
        /// The new meter's id.
        new_id: String,
        /// The new meter's first reading.
        first_reading: String,
        /// Empty for today.
        #[serde(default)]
        date: String,
    },
}

/// An input for a meter.
#[derive(Clone, Debug, PartialEq)]
pub struct Submission {
    /// The client's own, of at most 64 bytes. An entry whose id is on the disk is not made again.
    pub id: Option<String>,
    /// The meter's key.
    pub meter: String,
    /// What was typed.
    pub input: Input,
    /// Whether the reader stands by an implausible value.
    pub confirmed: bool,
    /// How long ago it was typed. It does not replace what has been entered since.
    pub age: Duration,
}

impl Submission {
    /// One that is typed just now, has no id and is not confirmed.
    pub fn new(meter: impl Into<String>, input: Input) -> Self {
        Self { id: None, meter: meter.into(), input, confirmed: false, age: Duration::ZERO }
    }
}

/// What became of a submission, with a sentence for the reader.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub enum Outcome {
    /// It is on the disk.
    Saved {
        /// What was saved.
        message: String,
    },
    /// It is implausible, and is saved only if it is submitted again as confirmed.
    Question {
        /// What is odd about it.
        message: String,
    },
    /// It cannot be saved.
    Refused {
        /// Why not.
        message: String,
    },
}

impl Round {
    /// Saves what was typed, and returns once it is on the disk. After an exchange,
    /// [`decode_held`](Self::decode_held) finds what was heard of the new meter.
    pub fn enter(&mut self, submission: &Submission) -> Result<Outcome> {
        let refused = |message: &str| Ok(Outcome::Refused { message: message.into() });
        match &submission.id {
            Some(id) if id.len() > MAX_ID_BYTES => return refused("The entry's id is too long."),
            Some(id) if self.store.has_entry_id(id)? => {
                return Ok(Outcome::Saved { message: "This entry is saved already.".into() });
            }
            _ => {}
        }
        let Some(index) = self.find(&submission.meter) else {
            return refused("This meter is not in the round.");
        };
        let meter = &self.ledger.meters[index];
        let time = entry_time(meter, submission.age);
        let entry = match self.parse(&submission.input, index, time) {
            Ok(entry) => entry,
            Err(message) => return refused(&message),
        };
        let doubt = self.doubt(meter, &entry, time);
        if let Some(doubt) = doubt.as_ref().filter(|_| !submission.confirmed) {
            return Ok(Outcome::Question { message: doubt.clone() });
        }
        let mut message = format!("{} for {}.", describe(&entry), name(meter));
        message.extend(doubt.map(|doubt| format!(" Check it: {doubt}")));

        let is_latest = Some(time) > meter.typed.last_time;
        let filed = FiledEntry { meter: meter.stop.key.clone(), time, entry };
        self.store.add_entry(&filed)?;
        if let Some(id) = &submission.id {
            self.store.add_entry_id(id)?;
        }
        self.commit()?;

        self.unsaved.push(self.before_change(Some(index), false));
        let mut entries = vec![filed.clone()];
        if !is_latest {
            // It belongs among the meter's earlier entries, so all are gone through again.
            entries = self.store.entries()?;
            entries.retain(|entry| entry.meter == filed.meter);
            entries.insert(0, FiledEntry { entry: Entry::Exchange(None), ..filed });
        }
        entries.into_iter().for_each(|entry| _ = self.ledger.enter(entry));
        self.give_name(index);
        let meter = &self.ledger.meters[index];
        let is_unheard = |id: &_| meter.senders.iter().all(|log| log.sender.id != *id);
        self.newly_listed
            .extend(meter.typed.exchange().and_then(Exchange::radio_id).filter(is_unheard));
        self.commit()?;
        Ok(Outcome::Saved { message })
    }

    /// Why a reading cannot be typed for this meter, if it cannot.
    pub fn refuses_reading(&self, index: usize) -> Option<&'static str> {
        let meter = &self.ledger.meters[index];
        let is_served = meter.state() == State::Read
            && meter.typed.reading().is_none()
            && meter.typed.dated.is_none()
            && !self.assessor().assess(meter).flags.contains(&Flag::NoBillingValue);
        is_served.then_some("This meter has been read by radio.")
    }

    fn parse(&self, input: &Input, index: usize, time: Timestamp) -> Result<Entry, String> {
        let meter = &self.ledger.meters[index];
        let texts = match input {
            Input::Reading { text } | Input::Note { text } => vec![text],
            Input::Exchange { final_reading, new_id, first_reading, date } => {
                vec![final_reading, new_id, first_reading, date]
            }
        };
        if texts.iter().any(|text| text.len() > MAX_TEXT_BYTES) {
            return Err(format!("That is longer than the limit of {MAX_TEXT_BYTES} bytes."));
        }
        let is_empty = texts.iter().all(|text| text.trim().is_empty());
        // The prompt has named this unit.
        let amount = |text: &str, unit: Option<&str>| -> Result<Amount, String> {
            let amount = Amount::parse_typed(text.trim()).ok_or(NO_READING)?;
            Ok(Amount { unit: amount.unit.or(unit.map(String::from)), ..amount })
        };
        let day = |text: &str, usual| {
            let date = if text.trim().is_empty() { usual } else { parse_date(text) };
            date.filter(|date| *date <= local_date(time)).ok_or(NO_DATE)
        };
        Ok(match input {
            Input::Note { text } => Entry::Note(self.redactor.redact(text.trim())),
            Input::Reading { .. } if is_empty => Entry::Reading(None),
            // It is kept even if the radio has read the meter while it was being typed.
            Input::Reading { text } => match text.split_once('@') {
                None => Entry::Reading(Some(amount(text, meter.unit())?)),
                Some((value, date)) => Entry::DatedReading(DatedValue {
                    amount: amount(value, meter.unit())?,
                    date: day(date, self.billing_date)?,
                }),
            },
            Input::Exchange { .. } if !meter.on_route => {
                return Err("Only a meter of the route can be exchanged.".into());
            }
            Input::Exchange { .. } if is_empty => Entry::Exchange(None),
            Input::Exchange { final_reading, new_id, first_reading, date } => {
                let old = meter.listed_reading().and_then(|it| it.total.as_ref());
                let unit = old.or(meter.stop.previous.as_ref()).and_then(|it| it.unit.as_deref());
                let final_reading = amount(final_reading, unit)?;
                Entry::Exchange(Some(Exchange {
                    first_reading: amount(first_reading, final_reading.unit.as_deref())?,
                    final_reading,
                    new_id: self.parse_new_id(new_id, index)?,
                    date: day(date, Some(local_date(time)))?,
                }))
            }
        })
    }

    /// A new meter without a radio may have any number.
    fn parse_new_id(&self, text: &str, index: usize) -> Result<String, String> {
        let Ok(id) = find_id(text) else {
            let text = self.redactor.redact(text.trim());
            let is_number =
                text.len() <= MAX_ID_BYTES && text.contains(|it: char| it.is_ascii_digit());
            return if is_number { Ok(text) } else { Err("Type the new meter's number.".into()) };
        };
        match self.find(&id.to_string()).map(|other| (other, &self.ledger.meters[other])) {
            Some((_, meter)) if meter.listed_id == Some(id) => {
                Err(format!("{id} is on the route already, at {}.", name(meter)))
            }
            Some((other, meter)) if other != index => {
                Err(format!("{id} has been put in for {} already.", name(meter)))
            }
            _ => Ok(id.to_string()),
        }
    }

    /// What is implausible about an entry. A slip of the finger is best caught at the meter.
    fn doubt(&self, meter: &Meter, entry: &Entry, time: Timestamp) -> Option<String> {
        let mut trial = meter.clone();
        trial.enter(entry.clone(), time);
        let (typed, billing_date) = match entry {
            Entry::Reading(Some(amount)) => (amount, None),
            Entry::DatedReading(value) => (&value.amount, Some(value.date)),
            Entry::Exchange(Some(exchange)) => (&exchange.final_reading, None),
            _ => return None,
        };
        if let Entry::Exchange(Some(exchange)) = entry {
            if let Some(first) = meter.typed.exchange().filter(|it| it.new_id != exchange.new_id) {
                return Some(format!(
                    "This replaces the exchange at {} for {}, as a round holds one exchange for each meter.",
                    first.final_reading, first.new_id
                ));
            }
            let heard = meter.listed_reading().and_then(|reading| reading.total.as_ref());
            // A display may show fewer decimals than the radio sends.
            let is_above = |it: &&Amount| it.is_comparable(typed) && it.value.trunc() > typed.value;
            if let Some(heard) = heard.filter(is_above) {
                return Some(format!(
                    "{typed} is less than the {heard} that the old meter has sent."
                ));
            }
            if exchange.radio_id().is_none() {
                let id = &exchange.new_id;
                return Some(format!(
                    "{id} is no radio id, so the new meter can only be typed in."
                ));
            }
        }
        let assessment = Assessor { billing_date, ..self.assessor() }.assess(&trial);
        let previous = match (entry, trial.typed.exchange()) {
            (Entry::Reading(_), Some(exchange)) => &exchange.first_reading,
            _ => meter.stop.previous.as_ref()?,
        };
        let used = assessment.bill.consumption.unwrap_or_default();
        assessment.flags.iter().find_map(|flag| match flag {
            Flag::Backwards => Some(format!("{typed} is less than the previous reading, {previous}.")),
            Flag::Implausible => Some(format!(
                "{typed} means an implausible consumption of {used} since the previous reading, {previous}."
            )),
            Flag::UnitDiffers => Some(format!("{typed} is in another unit than the previous {previous}.")),
            Flag::DoubtfulPrevious => Some(format!("{typed} is over a thousand times the previous {previous}.")),
            _ => None,
        })
    }
}

/// A small computer's clock may have been set back since the meter's last entry.
fn entry_time(meter: &Meter, age: Duration) -> Timestamp {
    let now = Timestamp::now();
    let after_last =
        meter.typed.last_time.and_then(|it| it.checked_add(SignedDuration::from_micros(1)).ok());
    after_last.map_or(now, |after_last| after_last.max(now)).checked_sub(age).unwrap_or(now)
}

fn name(meter: &Meter) -> String {
    Some(meter.listed_label()).filter(|id| !id.is_empty()).unwrap_or_else(|| meter.stop.place())
}

fn describe(entry: &Entry) -> String {
    match entry {
        Entry::Reading(Some(amount)) => format!("Saved {amount} as a manual reading"),
        Entry::DatedReading(it) => format!("Saved {} as the reading of {}", it.amount, it.date),
        Entry::Reading(None) => "No manual reading".into(),
        Entry::Note(_) => "Saved the note".into(),
        Entry::Exchange(Some(exchange)) => format!("Saved {} as the new meter", exchange.new_id),
        Entry::Exchange(None) => "No exchange".into(),
    }
}
