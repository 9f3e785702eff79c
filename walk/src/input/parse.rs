//! From typed text to an entry.

use jiff::civil::Date;
use rust_decimal::Decimal;
use wmbus_files::table::find_id;
use wmbus_telegram::keys::Redactor;

use super::outcome::Refusal;
use super::submission::{Input, Submission};
use crate::amount::{Amount, WrittenUnit, split_unit};
use crate::assessment::Assessment;
use crate::billing::{Flag, YearEnd};
use crate::dates::parse_date;
use crate::entry::{Acceptance, Entry, Exchange, Subject, TypedValue};
use crate::ledger::Ledger;
use crate::meter::Meter;

const MAX_TEXT_BYTES: usize = 2_000;
pub(crate) const MAX_ID_BYTES: usize = 64;

pub(crate) struct Parser<'a> {
    pub submission: &'a Submission,
    pub meter: &'a Meter,
    /// The row as it stands.
    pub assessment: &'a Assessment,
    pub ledger: &'a Ledger,
    pub redactor: &'a Redactor,
    /// The day on which it was typed.
    pub today: Date,
}

impl Parser<'_> {
    /// The entry, and the number of the new meter if it is for that one.
    pub fn entry(&self) -> Result<(Entry, Option<String>), Refusal> {
        let (input, meter) = (&self.submission.input, self.meter);
        let texts = input.texts();
        if texts.iter().any(|text| text.len() > MAX_TEXT_BYTES) {
            return Err(Refusal::TooLong { max_bytes: MAX_TEXT_BYTES });
        }
        let is_empty = texts.iter().all(|text| text.trim().is_empty());
        let mut new_meter = self.shown_meter()?;
        let entry = match input {
            Input::Note { text } => Entry::Note(self.redactor.redact(text.trim())),
            Input::Reading { .. } | Input::Overrule { .. } if is_empty => Entry::Reading(None),
            Input::Reading { text } | Input::Overrule { text } => {
                // The new meter has no value for a day before it was put in.
                let date = self.date_in(text, meter.billing_date)?;
                let exchanged = meter.typed.exchange().map(|exchange| exchange.date);
                new_meter = new_meter.filter(|_| date.is_none_or(|date| Some(date) >= exchanged));
                let value = TypedValue { date, amount: self.amount(text, new_meter)? };
                match (input, date) {
                    (Input::Overrule { .. }, _) => Entry::Overrule(value),
                    (_, Some(_)) => Entry::DatedReading(value),
                    (_, None) => Entry::Reading(Some(value.amount)),
                }
            }
            Input::Previous { .. } if is_empty => Entry::Previous(None),
            Input::Previous { text } => {
                let (date, amount) = (self.date_in(text, None)?, self.amount(text, None)?);
                Entry::Previous(Some(TypedValue { date, amount }))
            }
            Input::RollOver { .. } if is_empty => Entry::RollOver(None),
            Input::RollOver { text } => Entry::RollOver(Some(self.amount(text, new_meter)?)),
            Input::YearEnd { .. } if is_empty => Entry::YearEnd(None),
            Input::YearEnd { .. } if meter.unit().is_some_and(|unit| unit != "HCA") => {
                return Err(Refusal::NoAllocator);
            }
            Input::YearEnd { text } => {
                Entry::YearEnd(Some(YearEnd::parse(text).ok_or(Refusal::NoYearEnd)?))
            }
            Input::Accept { flag, note } => {
                Entry::Accept(self.acceptance(flag.trim(), note.trim())?)
            }
            Input::Exchange { .. } if !meter.on_route => return Err(Refusal::NotOnRoute),
            Input::Exchange { .. } if is_empty => Entry::Exchange(None),
            Input::Exchange { final_reading, new_id, first_reading, date } => {
                let [final_reading, first_reading] =
                    self.two_amounts([final_reading, first_reading])?;
                let (new_id, date) = (self.new_id(new_id)?, self.day(date, Some(self.today))?);
                Entry::Exchange(Some(Exchange { final_reading, new_id, first_reading, date }))
            }
        };
        Ok((entry, new_meter.map(String::from)))
    }

    /// The new meter's number if the prompt showed that, and `None` for the listed meter.
    fn shown_meter(&self) -> Result<Option<&str>, Refusal> {
        let new_meter = self.meter.typed.new_meter();
        let is_of_row = matches!(
            self.submission.input,
            Input::Note { .. }
                | Input::Exchange { .. }
                | Input::Previous { .. }
                | Input::Accept { .. }
        );
        match self.submission.shown_id.as_deref() {
            Some(id) if id == self.redactor.redact(&self.meter.listed_label()) => Ok(None),
            Some(id) if Some(id) != new_meter && !is_of_row => Err(Refusal::OtherMeter),
            _ => Ok(new_meter),
        }
    }

    /// The unit of a value that names none.
    fn usual_unit(&self, new_meter: Option<&str>) -> Option<&str> {
        let own = if new_meter.is_some() { self.meter.unit() } else { self.meter.listed_unit() };
        // A bare number for a row in MWh could as well be in kWh.
        let listed = self.meter.bare_unit().filter(|unit| unit.size() == Decimal::ONE);
        let own = own.or(listed.map(WrittenUnit::symbol));
        self.submission.shown_unit.as_deref().or(own).filter(|unit| !unit.is_empty())
    }

    /// The value before any `@`.
    fn amount(&self, text: &str, new_meter: Option<&str>) -> Result<Amount, Refusal> {
        let text = text.split('@').next().unwrap_or(text).trim();
        let amount = Amount::parse_typed(text).ok_or(Refusal::NoReading)?;
        Ok(match self.usual_unit(new_meter).filter(|_| amount.unit.is_none()) {
            Some(unit) => Amount::parse_typed(&format!("{text} {unit}"))
                .unwrap_or(Amount { unit: Some(unit.into()), ..amount }),
            None => amount,
        })
    }

    /// The readings of an exchange. If one is in a unit of its own, and no prompt showed one, the
    /// other could be in either.
    fn two_amounts(&self, texts: [&String; 2]) -> Result<[Amount; 2], Refusal> {
        let mut amounts = [self.amount(texts[0], None)?, self.amount(texts[1], None)?];
        let usual = self.usual_unit(None).and_then(WrittenUnit::parse);
        let (own, bare) = match texts.map(|text| split_unit(text.trim()).1) {
            [Some(unit), None] => (unit, 1),
            [None, Some(unit)] => (unit, 0),
            _ => return Ok(amounts),
        };
        if self.submission.shown_unit.as_ref().is_some_and(|unit| !unit.is_empty()) {
            return Ok(amounts);
        }
        let is_plain = usual.map_or(own.size() == Decimal::ONE, |usual| usual == own);
        if !is_plain && !amounts[bare].value.is_zero() {
            return Err(Refusal::UnitNeeded);
        }
        amounts[bare].unit = amounts[1 - bare].unit.clone();
        Ok(amounts)
    }

    /// The day after an `@`, which stands for `usual` if nothing follows it.
    fn date_in(&self, text: &str, usual: Option<Date>) -> Result<Option<Date>, Refusal> {
        text.split_once('@').map(|(_, date)| self.day(date, usual)).transpose()
    }

    fn day(&self, text: &str, usual: Option<Date>) -> Result<Date, Refusal> {
        let date = if text.trim().is_empty() { usual } else { parse_date(text) };
        date.filter(|date| *date <= self.today).ok_or(Refusal::NoDate)
    }

    fn acceptance(&self, name: &str, note: &str) -> Result<Acceptance, Refusal> {
        let Assessment { bill, flags } = self.assessment;
        let was_accepted =
            |flag: Flag| self.meter.typed.latest(Subject::Accept(flag), None).is_some();
        let flag = Flag::named(name).filter(|flag| flags.contains(flag) || was_accepted(*flag));
        let flag = flag.ok_or_else(|| Refusal::NoSuchFlag {
            flags: flags.iter().map(|it| it.name()).collect(),
        })?;
        if note.is_empty() && !was_accepted(flag) {
            return Err(Refusal::NoteNeeded);
        }
        let (previous, billed) =
            (self.meter.previous().cloned(), bill.end.clone().map(|end| end.amount));
        Ok(Acceptance { flag, note: self.redactor.redact(note), previous, billed })
    }

    /// A new meter without a radio may have any number.
    fn new_id(&self, text: &str) -> Result<String, Refusal> {
        let Ok(id) = find_id(text) else {
            let text = self.redactor.redact(text.trim());
            let is_number =
                text.len() <= MAX_ID_BYTES && text.contains(|it: char| it.is_ascii_digit());
            return if is_number { Ok(text) } else { Err(Refusal::NoNewId) };
        };
        let other = self.ledger.find(&id.to_string()).map(|index| &self.ledger.meters[index]);
        // The rows of one meter's registers are each given the same exchange.
        let is_this_meter = |other: &Meter| {
            other.stop.key == self.meter.stop.key
                || other.listed_id.is_some() && other.listed_id == self.meter.listed_id
        };
        match (other, id.to_string()) {
            (Some(other), text) if other.listed_id == Some(id) => {
                Err(Refusal::IdOnRoute { id: text, place: other.name_in_messages() })
            }
            (Some(other), id) if !is_this_meter(other) => {
                Err(Refusal::IdInUse { id, place: other.name_in_messages() })
            }
            (_, id) => Ok(id),
        }
    }
}
