//! Named readings: what a person asks of a meter.

use crate::records::{Label, Moment, Quantity, Unit, Value};

/// One named value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Reading {
    /// The value, which is [`Value::Invalid`] where the meter marks it so.
    pub value: Value,
    /// Absent for dates, counts and text.
    pub unit: Option<Unit>,
    /// When the value was taken, if the meter says. Most present values have no date.
    pub date: Option<Moment>,
    /// What was measured.
    pub quantity: Quantity,
    /// Whether this is history or a logger's entry, and not a present or billing value.
    pub is_history: bool,
}

/// The value with its unit.
impl std::fmt::Display for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.unit {
            Some(unit) if self.value != Value::Invalid => write!(f, "{} {unit}", self.value),
            _ => write!(f, "{}", self.value),
        }
    }
}

/// Readings by name, `total` first. The names are the same for every make.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Readings(pub(super) Vec<(Label, Reading)>);

impl Readings {
    /// The reading of this name.
    pub fn get(&self, name: &str) -> Option<&Reading> {
        self.iter().find(|(its_name, _)| *its_name == name).map(|(_, reading)| reading)
    }

    /// The headline register. It is absent rather than guessed.
    pub fn total(&self) -> Option<&Reading> {
        self.get("total")
    }

    /// The headline register on the last billing date.
    pub fn billing_total(&self) -> Option<&Reading> {
        self.get("billing_total")
    }

    /// The number on the meter's label, where it sends one beside its id.
    pub fn serial_number(&self) -> Option<String> {
        let value = &self.get("serial_number")?.value;
        (*value != Value::Invalid).then(|| value.to_string())
    }

    /// Every name and reading. Names hold only `a-z`, `0-9` and `_`.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Reading)> {
        self.0.iter().map(|(name, reading)| (name.as_str(), reading))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Every name and reading, with names that are cheap to keep.
    pub(crate) fn labelled(&self) -> &[(Label, Reading)] {
        &self.0
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        self.0.retain(|(name, _)| is_kept(name));
    }

    /// Dates the present values, for a meter that sends them some time after it took them.
    pub fn date_present_values(&mut self, taken_at: Moment) {
        for (_, reading) in &mut self.0 {
            if !matches!(reading.quantity, Quantity::Date | Quantity::DateTime) {
                reading.date.get_or_insert(taken_at);
            }
        }
    }
}
