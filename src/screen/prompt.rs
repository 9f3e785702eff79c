//! What is being typed.

use wmbus_walk::{Input, MeterView, Round};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Prompt {
    Search,
    Entry(Form),
    /// The round has asked this question about a whole form.
    Confirm(Form, String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum EntryKind {
    Reading,
    Overrule,
    Note,
    Exchange,
    Previous,
    RollOver,
    YearEnd,
    Accept,
}

/// One question of a form. `{id}` and `{unit}` in its label stand for what the form shows.
pub(super) struct Field {
    label: &'static str,
    hint: &'static str,
}

impl EntryKind {
    pub fn of_key(key: char) -> Option<Self> {
        Some(match key {
            'o' => Self::Overrule,
            'n' => Self::Note,
            'x' => Self::Exchange,
            'p' => Self::Previous,
            'r' => Self::RollOver,
            'e' => Self::YearEnd,
            't' => Self::Accept,
            _ => return None,
        })
    }

    pub fn field(self, place: usize) -> Option<Field> {
        let (label, hint) = match (self, place) {
            (Self::Reading, 0) => (
                "Reading of {id}{unit}",
                "Add the unit if the meter shows another: 12.5 GJ. Enter saves, Esc cancels.",
            ),
            (Self::Overrule, 0) => (
                "Right reading of {id}{unit}",
                "It counts in place of the radio's. Add @ 2025-12-31 for a stored value.",
            ),
            (Self::Note, 0) => ("Note on {id}", "Enter saves, Esc cancels."),
            (Self::Exchange, 0) => (
                "Final reading{unit}",
                "Exchange: what the old meter shows. Empty takes an exchange back.",
            ),
            (Self::Exchange, 1) => {
                ("New meter's id", "Exchange: the number that the new meter sends.")
            }
            (Self::Exchange, 2) => {
                ("First reading{unit}", "Exchange: what the new meter showed when it was put in.")
            }
            (Self::Exchange, 3) => {
                ("Date", "Exchange: its day, or empty for today. Enter saves, Esc cancels.")
            }
            (Self::Previous, 0) => (
                "Previous reading{unit}",
                "It replaces the list's. Add @ 2024-12-31 to give its date. Empty takes it back.",
            ),
            (Self::RollOver, 0) => (
                "Roll-over of {id}{unit}",
                "The value at which it went back to zero, such as 100000. Empty takes it back.",
            ),
            (Self::YearEnd, 0) => {
                ("Year end of {id}", "The last day of the allocator's year, such as 06-30.")
            }
            (Self::Accept, 0) => {
                ("Flag to tick off", "A consumption that it keeps back is then billed.")
            }
            (Self::Accept, 1) => {
                ("Note", "Why the row is right as it is. Empty takes the tick back.")
            }
            _ => return None,
        };
        Some(Field { label, hint })
    }
}

/// An entry that is being typed. The id and the unit are those of the moment when it was opened, as
/// a frame or another reader's exchange may change the row meanwhile.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Form {
    kind: EntryKind,
    pub index: usize,
    pub id: String,
    pub unit: String,
    pub answers: Vec<String>,
}

impl Form {
    pub fn new(kind: EntryKind, index: usize, round: &Round) -> Self {
        let MeterView { id, unit, exchange, .. } = round.meter(index);
        let is_of_old_meter = matches!(kind, EntryKind::Exchange | EntryKind::Previous);
        let unit = exchange.filter(|_| is_of_old_meter).map_or(unit, |it| it.final_reading.unit);
        Self { kind, index, id, unit: unit.unwrap_or_default(), answers: Vec::new() }
    }

    pub fn field(&self) -> Option<Field> {
        self.kind.field(self.answers.len())
    }

    /// What was typed for the next field before.
    pub fn earlier_answer(&self, meter: MeterView) -> Option<String> {
        match (self.kind, self.answers.len()) {
            (EntryKind::Reading | EntryKind::Overrule, _) => meter.typed.map(|it| it.to_string()),
            (EntryKind::Note, _) => Some(meter.note),
            (EntryKind::Exchange, place) => meter.exchange.map(|it| match place {
                0 => it.final_reading.to_string(),
                1 => it.new_id,
                2 => it.first_reading.to_string(),
                _ => it.date.to_string(),
            }),
            (EntryKind::Accept, 0) => {
                let accepted = meter.accepted.first().map(|(flag, _)| flag);
                meter.flags.first().or(accepted).map(|flag| flag.name().into())
            }
            _ => None,
        }
    }

    pub fn input(&self) -> Input {
        let answer = |place: usize| self.answers.get(place).cloned().unwrap_or_default();
        let text = answer(0);
        match self.kind {
            EntryKind::Reading => Input::Reading { text },
            EntryKind::Overrule => Input::Overrule { text },
            EntryKind::Note => Input::Note { text },
            EntryKind::Previous => Input::Previous { text },
            EntryKind::RollOver => Input::RollOver { text },
            EntryKind::YearEnd => Input::YearEnd { text },
            EntryKind::Accept => Input::Accept { flag: text, note: answer(1) },
            EntryKind::Exchange => {
                let [new_id, first_reading, date] = [1, 2, 3].map(answer);
                Input::Exchange { final_reading: text, new_id, first_reading, date }
            }
        }
    }
}

impl Prompt {
    /// What stands before the text being typed.
    pub fn question(&self) -> String {
        match self {
            Self::Search => "Search".into(),
            Self::Entry(form) => {
                let id = if form.id.is_empty() { "this meter" } else { &form.id };
                let unit =
                    if form.unit.is_empty() { String::new() } else { format!(" in {}", form.unit) };
                form.field().map_or("", |it| it.label).replace("{unit}", &unit).replace("{id}", id)
            }
            Self::Confirm(..) => "Save it all the same? (y/n)".into(),
        }
    }

    /// Which meter it is about, so that a reading does not go to the neighbour's.
    pub fn subject(&self, round: &Round) -> Option<String> {
        let (Self::Entry(form) | Self::Confirm(form, _)) = self else { return None };
        let meter = round.meter(form.index);
        let parts = [
            form.id.clone(),
            meter.key.split_once(':').filter(|(id, _)| id.len() == 8).map_or("", |it| it.1).into(),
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
            Self::Entry(form) => form.field().map_or("", |field| field.hint),
            Self::Confirm(_, question) => question,
        }
    }
}
