//! One profile: what general rules cannot know about a family of meters.

use super::names::Memory;
use crate::records::{Code, Function, Label, Meaning, Record, Value};

/// The empty profile leaves everything to the general rules.
#[derive(Clone, Debug, Default)]
pub(super) struct Profile {
    /// The first that matches a record applies.
    pub rules: Vec<RecordRule>,
    pub flags: Vec<Flags>,
    pub memories: Vec<(u64, Memory)>,
    /// The subunits that are pulse inputs 1 to 3.
    pub pulse_inputs: Vec<u16>,
    /// The tariff in which a combined meter counts cooling energy.
    pub cooling_tariff: Option<u32>,
    /// The meter sends no total, but this many tariffs that add up to it.
    pub total_tariffs: Option<u8>,
    /// The bytes of a stored value that has not been stored yet.
    pub unset_values: Vec<Vec<u8>>,
}

/// What the records with one VIF, and perhaps one DIF, mean.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(try_from = "super::profile_file::RuleEntry")]
pub(super) struct RecordRule {
    pub dif: Option<Code>,
    pub vif: Code,
    pub meaning: Option<Meaning>,
    pub naming: Naming,
}

#[derive(Clone, Debug)]
pub(super) enum Naming {
    General,
    As(Label),
    Never,
}

/// Words for the bits of the status byte, of error flags or of a digital input.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(try_from = "super::profile_file::FlagsEntry")]
pub(super) struct Flags {
    /// The VIF of the flags, or `None` for the status byte.
    pub vif: Option<Code>,
    pub words: Vec<FlagWord>,
    /// The words are the value of this reading, and not alarms.
    pub reading: Option<Label>,
}

#[derive(Clone, Debug)]
pub(super) struct FlagWord {
    pub mask: u64,
    pub value: u64,
    pub text: Label,
}

impl Profile {
    fn rule(&self, dif: &Code, vif: &Code) -> Option<&RecordRule> {
        self.rules.iter().find(|rule| rule.vif == *vif && rule.dif.is_none_or(|own| own == *dif))
    }

    /// What the meter means by a VIF, where that is not what the standard says.
    pub fn meaning(&self, dif: &Code, vif: &Code) -> Option<&Meaning> {
        self.rule(dif, vif)?.meaning.as_ref()
    }

    pub fn naming(&self, record: &Record) -> &Naming {
        let Some(rule) = self.rule(&record.dif, &record.vif) else { return &Naming::General };
        let is_plain = (record.function, record.storage, record.tariff, record.subunit)
            == (Function::Instantaneous, 0, 0, 0);
        match rule.naming {
            Naming::As(_) if rule.dif.is_none() && !is_plain => &Naming::Never,
            _ => &rule.naming,
        }
    }

    pub fn memory(&self, storage: u64) -> Memory {
        match (self.memories.iter().find(|(number, _)| *number == storage), storage) {
            (Some((_, memory)), _) => *memory,
            (None, 0) => Memory::Present,
            (None, 1) => Memory::Billing,
            (None, _) => Memory::Other,
        }
    }

    /// Makes the stored values invalid that hold one of this meter's own markers in `data`.
    pub fn mark_unset(&self, records: &mut [Record], data: &[u8]) {
        if self.unset_values.is_empty() {
            return;
        }
        for record in records.iter_mut().filter(|record| record.storage != 0) {
            let bytes = record.value_bytes(data);
            if self.unset_values.iter().any(|unset| Some(&unset[..]) == bytes) {
                record.value = Value::Invalid;
            }
        }
    }
}
