//! Entries from the page, which may be late, and may meet what their author has not seen.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use wmbus_walk::billing::Source;
use wmbus_walk::detailed::{Outcome, Submission};
use wmbus_walk::{Flag, Input, Refusal, Round, RoundError, State, parse_date};

use super::row::MeterRow;

/// The body of `api/entries`.
#[derive(Deserialize)]
pub(super) struct PostedEntry {
    id: Option<String>,
    /// The round that it was typed for.
    pub round: Option<String>,
    meter: String,
    input: Input,
    /// Answers yes to any doubt about the value.
    #[serde(default)]
    confirmed: bool,
    /// The questions that its author has answered with yes, as they were asked.
    #[serde(default)]
    answers: Vec<Value>,
    /// An age and not a time, as the phone's clock need not agree with this one.
    #[serde(default)]
    pub age_s: f64,
    shown_id: Option<String>,
    shown_unit: Option<String>,
    /// The fields of the meter's row as its author saw them. With it, the entry counts or asks.
    seen: Option<Map<String, Value>>,
}

/// The outcome, with the meter's row as it is afterwards.
pub(super) fn enter(
    round: &mut Round,
    entry: PostedEntry,
    age: Duration,
) -> Result<Value, RoundError> {
    let PostedEntry { id, meter, input, confirmed, answers, shown_id, shown_unit, seen, .. } =
        entry;
    let mut submission = Submission { id, meter, input, confirmed, age, shown_id, shown_unit };
    let index = round.find(&submission.meter);
    // A repeat would meet its own first copy.
    let is_repeat = submission.id.as_ref().map_or(Ok(false), |id| round.has_entry(id))?;
    let objection = index
        .zip(seen)
        .filter(|_| !is_repeat)
        .and_then(|(index, seen)| settle_conflicts(round, index, &mut submission, &seen, &answers));
    let mut outcome = match objection {
        Some(objection) => objection,
        None => match round.submit(&submission)? {
            Outcome::Question { questions, .. }
                if questions.iter().all(|question| answers.contains(&json!(question))) =>
            {
                json!(round.submit(&Submission { confirmed: true, ..submission })?)
            }
            outcome => json!(outcome),
        },
    };
    outcome["is_repeat"] = is_repeat.into();
    outcome["meter"] = index.map(|index| MeterRow::of(round, index).compact()).into();
    Ok(outcome)
}

/// Returns a question or a refusal, or else makes the submission one that will count.
fn settle_conflicts(
    round: &Round,
    index: usize,
    submission: &mut Submission,
    seen: &Map<String, Value>,
    answers: &[Value],
) -> Option<Value> {
    let (meter, mut now) = (round.meter(index), MeterRow::of(round, index).compact());
    let replaced = replaced_fields(&submission.input);
    now.retain(|name, _| replaced.contains(&name.as_str()));
    let mut questions = Vec::new();
    if replaced.iter().any(|name| now.get(*name) != seen.get(*name)) {
        questions.push((json!({ "code": "changed", "now": now }), "The row has changed since."));
        // It is decided now, and so comes after what it replaces.
        submission.age = Duration::ZERO;
    }
    if let Input::Reading { text } = &submission.input {
        if submission.shown_id.as_ref().is_some_and(|shown| *shown != meter.id) {
            return Some(json!(Outcome::from(Refusal::OtherMeter)));
        }
        let day = text.split_once('@').map(|(_, day)| parse_date(day.trim()));
        let is_present_value = !text.trim().is_empty() && day.is_none();
        let by_radio =
            |(_, source): &(_, Source)| !matches!(source, Source::Manual | Source::Exchange);
        let radio = match day {
            None => meter.total.filter(|_| meter.state == State::Read && is_present_value),
            Some(day) => {
                let is_billed = day.is_some() && day == round.progress().billing_date;
                meter.billed.filter(by_radio).filter(|_| is_billed).map(|(value, _)| value)
            }
        };
        let was_overruled = meter.accepted.iter().any(|(flag, _)| *flag == Flag::Overruled);
        if radio.is_some() || was_overruled && is_present_value {
            submission.input = Input::Overrule { text: text.clone() };
        }
        questions.extend(radio.map(|radio| {
            (json!({ "code": "read_by_radio", "radio": radio }), "The radio has read this meter.")
        }));
    }
    questions.retain(|(question, _)| !answers.contains(question));
    let (questions, sentences): (Vec<_>, Vec<_>) = questions.into_iter().unzip();
    (!questions.is_empty()).then(
        || json!({ "outcome": "question", "message": sentences.join(" "), "questions": questions }),
    )
}

/// The fields of a row that an input replaces or vouches for.
fn replaced_fields(input: &Input) -> &'static [&'static str] {
    match input {
        Input::Reading { .. } | Input::Overrule { .. } => &["typed", "typed_for_days"],
        Input::Note { .. } => &["note"],
        Input::Exchange { .. } => &["exchange"],
        Input::Previous { .. } => &["previous"],
        Input::Accept { .. } => &["value", "previous"],
        Input::RollOver { .. } | Input::YearEnd { .. } => &[],
    }
}
