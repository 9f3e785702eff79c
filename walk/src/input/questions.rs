//! What is odd about an entry. A slip of the finger is best caught at the meter.

use super::outcome::Question;
use super::submission::{Input, Submission};
use crate::amount::doubtful_mark;
use crate::assessment::{Assessment, Assessor, Pair};
use crate::billing::{Doubt, Flag};
use crate::entry::{Entry, Exchange, FiledEntry, Subject, TypedValue};
use crate::meter::Meter;

/// An id is often written without one leading zero.
const MIN_ID_DIGITS: usize = 7;

/// Whether a row has a flag that a wrong value by radio could be the cause of.
pub(crate) fn may_overrule(Assessment { bill, flags }: &Assessment) -> bool {
    use Flag::*;
    flags.iter().any(|flag| match flag {
        Exchanged | ListedTwice | NotOnRoute | RolledOver => false,
        NoBillingValue | NoTotal | NoPrevious | NoRegister => false,
        Reset => bill.difference.is_none(),
        _ => true,
    })
}

/// The questions about an entry, and whether it would count. A reading for which the radio has a
/// flagged value is turned into one that overrules it.
pub(crate) fn questions(
    meter: &Meter,
    filed: &mut FiledEntry,
    assessor: &Assessor,
) -> (Vec<Question>, bool) {
    let subject = filed.entry.subject();
    let billing_date = match subject {
        Subject::Reading(date) => date,
        Subject::Exchange => None,
        _ => meter.billing_date,
    };
    let before = Meter { billing_date, ..meter.clone() };
    let with = |filed: &FiledEntry| {
        let mut trial = before.clone();
        trial.enter(filed.clone());
        (assessor.assess(&trial), trial)
    };
    let (mut after, trial) = with(filed);
    let is_latest = trial
        .typed
        .latest(subject, filed.context.new_meter.as_deref())
        .is_none_or(|it| it == filed);
    let mut questions = Vec::new();
    let typed = match &filed.entry {
        Entry::Exchange(Some(exchange)) => {
            questions.extend(about_exchange(meter, exchange));
            Some(exchange.final_reading.clone())
        }
        Entry::RollOver(Some(at)) => {
            let digits = at.value.to_string();
            let is_usual = digits.trim_matches(['0', '.']) == "1";
            questions.extend((!is_usual).then(|| Question::UnusualRollOver { at: at.clone() }));
            None
        }
        Entry::Previous(Some(_)) => None,
        entry if entry.reading().is_some() => entry.reading().cloned(),
        _ => return (questions, is_latest),
    };
    let is_its_pair = |it: &&Pair| {
        let Pair { date, typed: value, is_overruled, .. } = it;
        !is_overruled && subject == Subject::Reading(*date) && Some(value) == typed.as_ref()
    };
    if let Some(pair) = after.bill.pairs.iter().find(is_its_pair).cloned() {
        if !may_overrule(&assessor.assess(&before)) && !may_overrule(&assessor.assess(meter)) {
            return (questions, false);
        }
        filed.entry = Entry::Overrule(TypedValue { date: pair.date, amount: pair.typed.clone() });
        questions.push(Question::Overrules { typed: pair.typed, radio: pair.radio });
        after = with(filed).0;
    }

    let is_too_much = after.flags.contains(&Flag::Implausible);
    let is_unbounded = is_too_much && after.bill.difference.is_none();
    questions
        .extend(typed.clone().filter(|_| is_unbounded).map(|typed| Question::TooHigh { typed }));
    let consumption = after.bill.difference.filter(|_| is_too_much).map(|it| it.amount);
    questions.extend(consumption.map(|consumption| Question::Implausible { consumption }));
    for doubt in after.bill.doubts {
        questions.push(match doubt {
            Doubt::Backwards { earlier, later }
                if Some(&later) == typed.as_ref() && Some(&earlier) == meter.previous() =>
            {
                Question::BelowPrevious { typed: later, previous: earlier }
            }
            Doubt::Backwards { .. }
                if questions.iter().any(|it| matches!(it, Question::BelowRadio { .. })) =>
            {
                continue;
            }
            Doubt::Thousands if is_too_much => continue,
            Doubt::PreviousDiffers { .. } if subject != Subject::Previous => continue,
            Doubt::Backwards { .. } | Doubt::UnitDiffers { .. } | Doubt::Thousands => {
                Question::Doubted { doubt }
            }
            Doubt::Factor1000 { .. } | Doubt::PreviousDiffers { .. } => Question::Doubted { doubt },
            _ => continue,
        });
    }
    (questions, is_latest)
}

/// What is odd about the way an entry was typed, which its parsed form no longer shows.
pub(crate) fn about_notation(
    meter: &Meter,
    submission: &Submission,
    entry: &Entry,
) -> Option<Question> {
    let input = &submission.input;
    if let (Input::Exchange { new_id, .. }, Entry::Exchange(Some(exchange))) = (input, entry) {
        // A script takes its ids from a list, which may leave out all leading zeros.
        let is_from_prompt = submission.shown_unit.is_some();
        let is_short =
            is_from_prompt && new_id.trim().len() < MIN_ID_DIGITS && exchange.radio_id().is_some();
        return is_short.then(|| Question::ShortId { id: exchange.new_id.clone() });
    }
    // Heat meters show MWh or GJ with three decimals, which only a previous reading would give away.
    let typed = entry.reading().filter(|_| meter.previous().is_none())?;
    doubtful_mark(input.texts().first()?.split('@').next()?)?;
    let is_energy = matches!(typed.unit.as_deref(), Some("kWh" | "MJ" | "Mcal"));
    (is_energy && typed.value < 1000.into())
        .then(|| Question::ThreeDecimals { typed: typed.clone() })
}

fn about_exchange(meter: &Meter, exchange: &Exchange) -> impl Iterator<Item = Question> {
    let typed = &exchange.final_reading;
    let first = meter.typed.exchange().filter(|it| it.new_id != exchange.new_id).cloned();
    let heard = meter.listed_reading().and_then(|reading| meter.register_of(reading)?.total);
    // A display may show fewer decimals than the radio sends.
    let above = heard.filter(|it| {
        it.is_comparable(typed) && it.value.trunc_with_scale(typed.value.scale()) > typed.value
    });
    let questions = [
        first.map(|it| Question::ReplacesExchange {
            final_reading: it.final_reading,
            new_id: it.new_id,
        }),
        above.map(|radio| Question::BelowRadio { typed: typed.clone(), radio: radio.clone() }),
        exchange.radio_id().is_none().then(|| Question::NoRadioId { id: exchange.new_id.clone() }),
    ];
    questions.into_iter().flatten()
}
