//! Alarms in words, from the status byte, from error flags and from digital inputs.

use serde::{Deserialize, Serialize};

use super::profile::{Flags, Profile};
use super::readings::{Reading, Readings};
use crate::records::{Label, Quantity, Record, Value};

/// Raised for error flags that no profile puts into words.
const UNNAMED_FLAGS: &str = "error_flags";

/// The part of a telegram that raises an alarm, and that alone can end it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AlarmSource {
    StatusByte,
    /// A record of flags, known by its subunit and the first bytes of its VIF.
    Flags(u16, u64),
    /// A vendor's own layout, or the kind of the message.
    Payload,
}

impl AlarmSource {
    /// The source that this record is, if it holds the meter's present flags.
    pub fn of_record(record: &Record) -> Option<Self> {
        let vif = record.vif.iter().take(8).fold(0, |vif, &byte| vif << 8 | u64::from(byte));
        present_flags(record).map(|_| Self::Flags(record.subunit, vif))
    }
}

/// Where the alarms of one telegram come from.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct AlarmSources {
    /// Whether the telegram has a status byte that may be believed.
    pub has_status_byte: bool,
    /// An alarm that is not among these is the payload's.
    pub raised: Vec<(Label, AlarmSource)>,
}

/// The alarms of `status` and of `records`. Flags that a profile calls states go to `readings`.
pub(super) fn find(
    status: u8,
    records: &[Record],
    readings: &mut Readings,
    profile: &Profile,
) -> Vec<(Label, AlarmSource)> {
    /// Mask, value and name of each state of the status byte (EN 13757-7).
    const STANDARD: [(u8, u8, &str); 6] = [
        (0x03, 0x01, "busy"),
        (0x03, 0x02, "application_error"),
        (0x03, 0x03, "alarm"),
        (0x04, 0x04, "low_power"),
        (0x08, 0x08, "permanent_error"),
        (0x10, 0x10, "temporary_error"),
    ];
    let mut raised = Vec::new();
    let mut spell_out = |flags: &Flags, quantity, bits: u64, raise: &mut dyn FnMut(Label)| {
        let set = flags.words.iter().filter(|word| bits & word.mask == word.value);
        set.fold(0, |explained, word| {
            match &flags.reading {
                Some(name) => readings.insert(name.clone(), Reading::words(&word.text, quantity)),
                None => raise(word.text.clone()),
            }
            explained | word.mask
        })
    };

    let mut raise = |name| raised.push((name, AlarmSource::StatusByte));
    for (_, _, name) in STANDARD.iter().filter(|(mask, value, _)| status & mask == *value) {
        raise(Label::fixed(name));
    }
    for flags in profile.flags.iter().filter(|flags| flags.vif.is_none()) {
        spell_out(flags, Quantity::ErrorFlags, status.into(), &mut raise);
    }
    for (record, bits) in records.iter().filter_map(|record| Some((record, present_flags(record)?)))
    {
        let mut raise = |name| raised.extend(AlarmSource::of_record(record).map(|it| (name, it)));
        let tables = profile.flags.iter().filter(|flags| flags.vif == Some(record.vif));
        let explained = tables.fold(0, |explained, flags| {
            explained | spell_out(flags, record.quantity, bits, &mut raise)
        });
        if record.quantity == Quantity::ErrorFlags && bits & !explained != 0 {
            raise(Label::fixed(UNNAMED_FLAGS));
        }
    }
    raised
}

/// The bits of a record that holds the meter's present error flags, or the state of an input.
fn present_flags(record: &Record) -> Option<u64> {
    let holds_flags = match record.quantity {
        Quantity::ErrorFlags => true,
        Quantity::DigitalInput | Quantity::DigitalOutput | Quantity::SensorStatus => {
            record.subunit == 0
        }
        _ => false,
    };
    let is_present = holds_flags && record.storage == 0 && record.date.is_none();
    record.value.number().filter(|_| is_present).and_then(|bits| bits.try_into().ok())
}

impl Reading {
    fn words(text: &str, quantity: Quantity) -> Self {
        let value = Value::Text(text.to_owned());
        Self { value, unit: None, date: None, quantity, is_history: false }
    }
}
