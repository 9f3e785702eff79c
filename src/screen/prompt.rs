//! What is being typed, and what the round makes of it.

use wmbus_walk::{Input, MeterView, Outcome, Round, RoundError, Submission};

use super::View;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Prompt {
    Search,
    /// These are for the meter of this index.
    Reading(usize),
    Note(usize),
    /// With the answers to the first of [`EXCHANGE_QUESTIONS`].
    Exchange(usize, Vec<String>),
    /// The round has asked whether this is meant.
    Confirm {
        index: usize,
        input: Input,
        question: String,
    },
}

const EXCHANGE_QUESTIONS: [&str; 4] = ["Final reading", "New meter's id", "First reading", "Date"];

impl Prompt {
    /// What stands before the text being typed.
    pub fn question(&self, round: &Round) -> String {
        let in_unit =
            |meter: &MeterView| meter.unit.as_ref().map_or(String::new(), |it| format!(" in {it}"));
        match self {
            Self::Search => "Search".into(),
            Self::Reading(index) => {
                let meter = round.meter(*index);
                format!("Reading of {}{}", name(&meter), in_unit(&meter))
            }
            Self::Note(index) => format!("Note on {}", name(&round.meter(*index))),
            Self::Exchange(index, answers) => {
                let is_reading = answers.len() % 2 == 0;
                let unit = if is_reading { in_unit(&round.meter(*index)) } else { String::new() };
                format!("{}{unit}", EXCHANGE_QUESTIONS[answers.len()])
            }
            Self::Confirm { .. } => "Save it all the same? (y/n)".into(),
        }
    }

    /// Which meter it is about, so that a reading does not go to the neighbour's.
    pub fn subject(&self, round: &Round) -> Option<String> {
        let meter = round.meter(match self {
            Self::Search => return None,
            Self::Reading(index) | Self::Note(index) | Self::Exchange(index, _) => *index,
            Self::Confirm { index, .. } => *index,
        });
        let parts = [
            meter.id.clone(),
            meter.address.clone(),
            if meter.flat.is_empty() { String::new() } else { format!("flat {}", meter.flat) },
            meter.previous.map_or("no previous reading".into(), |it| format!("previous {it}")),
        ];
        Some(parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" · "))
    }

    /// How to answer.
    pub fn hint(&self) -> &str {
        match self {
            Self::Search => "Enter keeps the search, Esc cancels it.",
            Self::Reading(_) => {
                "Add the unit if the meter shows another: 12.5 GJ. Enter saves, Esc cancels."
            }
            Self::Note(_) => "Enter saves, Esc cancels.",
            Self::Exchange(_, answers) => match answers.len() {
                0 => "Exchange: what the old meter shows. Empty takes an exchange back.",
                1 => "Exchange: the number that the new meter sends.",
                2 => "Exchange: what the new meter showed when it was put in.",
                _ => "Exchange: its day, or empty for today. Enter saves, Esc cancels.",
            },
            Self::Confirm { question, .. } => question,
        }
    }
}

fn name(meter: &MeterView) -> &str {
    if meter.id.is_empty() { "this meter" } else { &meter.id }
}

impl View {
    /// Opens a prompt, filled with what was typed there before.
    pub(super) fn ask(&mut self, prompt: Prompt, round: &Round) {
        self.typed = match &prompt {
            Prompt::Reading(index) => round.meter(*index).typed.map(|it| it.to_string()),
            Prompt::Note(index) => Some(round.meter(*index).note),
            Prompt::Exchange(index, answers) => {
                round.meter(*index).exchange.map(|it| match answers.len() {
                    0 => it.final_reading.to_string(),
                    1 => it.new_id,
                    2 => it.first_reading.to_string(),
                    _ => it.date.to_string(),
                })
            }
            Prompt::Search | Prompt::Confirm { .. } => None,
        }
        .unwrap_or_default();
        self.prompt = Some(prompt);
    }

    /// Acts on Enter.
    pub(super) fn accept(&mut self, prompt: Prompt, round: &mut Round) -> Result<(), RoundError> {
        let text = self.typed.trim().to_owned();
        match prompt {
            Prompt::Search => self.prompt = None,
            // An Enter too many must not confirm what the last one was asked about.
            Prompt::Confirm { .. } => {}
            Prompt::Reading(index) => self.submit(index, Input::Reading { text }, false, round)?,
            Prompt::Note(index) => self.submit(index, Input::Note { text }, false, round)?,
            Prompt::Exchange(index, mut answers) => {
                let takes_back = answers.is_empty() && text.is_empty();
                answers.push(text);
                if answers.len() < EXCHANGE_QUESTIONS.len() && !takes_back {
                    self.ask(Prompt::Exchange(index, answers), round);
                } else {
                    let mut answers = answers.into_iter();
                    let [final_reading, new_id, first_reading, date] =
                        std::array::from_fn(|_| answers.next().unwrap_or_default());
                    let input = Input::Exchange { final_reading, new_id, first_reading, date };
                    self.submit(index, input, false, round)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn submit(
        &mut self,
        index: usize,
        input: Input,
        confirmed: bool,
        round: &mut Round,
    ) -> Result<(), RoundError> {
        let submission = Submission { confirmed, ..Submission::new(round.key(index), input) };
        match round.enter(&submission)? {
            Outcome::Saved { message } => {
                (self.prompt, self.message) = (None, message);
                self.refresh(round);
            }
            Outcome::Question { message } => {
                self.ask(
                    Prompt::Confirm { index, input: submission.input, question: message },
                    round,
                );
            }
            Outcome::Refused { message } => {
                self.correct(index, submission.input);
                self.message = message;
            }
        }
        Ok(())
    }

    /// Goes back to the prompt that gave `input`.
    pub(super) fn correct(&mut self, index: usize, input: Input) {
        let (prompt, typed) = match input {
            Input::Reading { text } => (Prompt::Reading(index), text),
            Input::Note { text } => (Prompt::Note(index), text),
            Input::Exchange { final_reading, .. } => {
                (Prompt::Exchange(index, Vec::new()), final_reading)
            }
        };
        (self.prompt, self.typed) = (Some(prompt), typed);
    }
}
