//! Taking typed entries into a round.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::Round;
use crate::billing::Flag;
use crate::dates::local_date;
use crate::entry::{Entry, Exchange, FiledEntry, Subject};
use crate::input::{
    MAX_ID_BYTES, Outcome, Parser, Question, Refusal, Submission, about_notation, may_overrule,
    questions,
};
use crate::meter::Meter;
use crate::state::State;
use crate::store::Result;

impl Round {
    /// Saves what was typed, and returns once it is on the disk. After an exchange,
    /// [`decode_held`](Self::decode_held) finds what was heard of the new meter.
    pub fn submit(&mut self, submission: &Submission) -> Result<Outcome> {
        match &submission.id {
            Some(id) if id.len() > MAX_ID_BYTES => return Ok(Refusal::IdTooLong.into()),
            Some(id) if self.store.has_entry_id(id)? => {
                return Ok(Outcome::Saved {
                    message: "This entry is saved already.".into(),
                    counts: true,
                });
            }
            _ => {}
        }
        let Some(index) = self.find(&submission.meter) else {
            return Ok(Refusal::NoSuchMeter.into());
        };
        let (meter, assessor) = (&*self.ledger.meters[index], self.assessor());
        let time = entry_time(meter, submission.age);
        let (assessment, ledger, redactor) =
            (&assessor.assess(meter), &self.ledger, &*self.redactor);
        let parser =
            Parser { submission, meter, assessment, ledger, redactor, today: local_date(time) };
        let (entry, new_meter) = match parser.entry() {
            Ok(parsed) => parsed,
            Err(refusal) => return Ok(refusal.into()),
        };
        let context = meter.typed.context_of(&entry, new_meter, time);
        let mut filed = FiledEntry { meter: meter.stop.key.clone(), time, entry, context };
        let (mut questions, counts) = questions(meter, &mut filed, &assessor);
        questions.extend(about_notation(meter, submission, &filed.entry));
        if !questions.is_empty() && !submission.confirmed {
            return Ok(Outcome::Question { message: sentences(&questions), questions });
        }
        let message = describe(&filed, meter, &questions, counts);

        self.store.add_entry(&filed)?;
        if let Some(id) = &submission.id {
            self.store.add_entry_id(id)?;
        }
        self.commit()?;

        self.unsaved.push(self.before_change(Some(index), false));
        let is_exchange = filed.entry.subject() == Subject::Exchange;
        self.ledger.enter(filed);
        if is_exchange {
            self.ledger.find_shared_new_meters();
        }
        self.give_name(index);
        let meter = &self.ledger.meters[index];
        let is_unheard = |id: &_| meter.senders.iter().all(|log| log.sender.id != *id);
        self.newly_listed
            .extend(meter.typed.exchange().and_then(Exchange::radio_id).filter(is_unheard));
        self.commit()?;
        Ok(Outcome::Saved { message, counts })
    }

    /// Whether an entry that was submitted under this id is on the disk.
    pub fn has_entry(&self, id: &str) -> Result<bool> {
        self.store.has_entry_id(id)
    }

    /// Why there is no need to type a reading for this meter, if there is none.
    pub fn refuses_reading(&self, index: usize) -> Option<&'static str> {
        let meter = &self.ledger.meters[index];
        let wants_one = || {
            let assessment = self.assessor().assess(meter);
            let lacks_value = |flag: &Flag| matches!(flag, Flag::NoBillingValue | Flag::NoTotal);
            may_overrule(&assessment) || assessment.flags.iter().any(lacks_value)
        };
        let is_typed =
            meter.typed.reading().is_some() || meter.typed.dated_readings().next().is_some();
        let is_served = meter.state() == State::Read && !is_typed && !wants_one();
        is_served.then_some("This meter has been read by radio.")
    }
}

/// A small computer's clock may have been set back since the meter's last entry.
fn entry_time(meter: &Meter, age: Duration) -> Timestamp {
    let now = Timestamp::now();
    let after_last =
        meter.typed.last_time.and_then(|it| it.checked_add(SignedDuration::from_micros(1)).ok());
    after_last.map_or(now, |after_last| after_last.max(now)).checked_sub(age).unwrap_or(now)
}

fn sentences<'a>(questions: impl IntoIterator<Item = &'a Question>) -> String {
    Vec::from_iter(questions.into_iter().map(Question::to_string)).join(" ")
}

fn describe(filed: &FiledEntry, meter: &Meter, questions: &[Question], counts: bool) -> String {
    let subject = filed.entry.subject();
    let what = match (&filed.entry, filed.entry.content()) {
        (Entry::Reading(None), _) => "No manual reading".into(),
        (Entry::Note(_), _) => "Saved the note".into(),
        (Entry::Accept(it), Some(_)) => format!("Ticked off {}", it.flag.name()),
        (_, None) => format!("No {}", subject.name()),
        (Entry::Reading(Some(amount)), _) => format!("Saved {amount} as a manual reading"),
        (Entry::Overrule(_), Some(value)) => format!("Saved {value} in place of the radio's value"),
        (Entry::Exchange(Some(exchange)), _) => {
            format!("Saved {} as the new meter", exchange.new_id)
        }
        (_, Some(value)) => format!("Saved {value} as the {}", subject.name()),
    };
    let name = filed.context.new_meter.clone().unwrap_or_else(|| meter.name_in_messages());
    let mut message = format!("{what} for {name}.");
    if !counts {
        let is_late = Some(filed.time) < meter.typed.last_time;
        message += match subject {
            Subject::Note => "",
            _ if is_late => " A later entry or the radio's value counts in its place.",
            _ => " The radio's value counts in its place.",
        };
    }
    let doubts = sentences(questions.iter().filter(|it| !matches!(it, Question::Overrules { .. })));
    if !doubts.is_empty() {
        message += &format!(" Check it: {doubts}");
    }
    message
}
