//! Opening a prompt, and handing what was typed to the round.

use wmbus_walk::detailed::{Outcome, Submission};
use wmbus_walk::{Round, RoundError};

use super::View;
use super::prompt::{Form, Prompt};

impl View {
    /// Opens a prompt, filled with what was typed there before.
    pub(super) fn ask(&mut self, prompt: Prompt, round: &Round) {
        self.typed = match &prompt {
            Prompt::Entry(form) => form.earlier_answer(round.meter(form.index)).unwrap_or_default(),
            Prompt::Search | Prompt::Confirm(..) => String::new(),
        };
        self.prompt = Some(prompt);
    }

    /// Acts on Enter.
    pub(super) fn accept(&mut self, prompt: Prompt, round: &mut Round) -> Result<(), RoundError> {
        match prompt {
            Prompt::Search => self.prompt = None,
            // An Enter too many must not confirm what the last one was asked about.
            Prompt::Confirm(..) => {}
            Prompt::Entry(mut form) => {
                form.answers.push(self.typed.trim().to_owned());
                let takes_back = form.answers == [""];
                if form.field().is_some() && !takes_back {
                    self.ask(Prompt::Entry(form), round);
                } else {
                    self.submit(form, false, round)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn submit(
        &mut self,
        form: Form,
        confirmed: bool,
        round: &mut Round,
    ) -> Result<(), RoundError> {
        let (shown_id, shown_unit) = (Some(form.id.clone()), Some(form.unit.clone()));
        let submission = Submission::new(round.key(form.index), form.input());
        match round.submit(&Submission { confirmed, shown_id, shown_unit, ..submission })? {
            Outcome::Saved { message, .. } => {
                (self.prompt, self.message) = (None, message);
                self.refresh(round);
            }
            Outcome::Question { message, .. } => self.ask(Prompt::Confirm(form, message), round),
            Outcome::Refused { message, .. } => {
                self.correct(form);
                self.message = message;
            }
        }
        Ok(())
    }

    /// Goes back to the first field of a form.
    pub(super) fn correct(&mut self, mut form: Form) {
        self.typed = std::mem::take(&mut form.answers).into_iter().next().unwrap_or_default();
        self.prompt = Some(Prompt::Entry(form));
    }
}
