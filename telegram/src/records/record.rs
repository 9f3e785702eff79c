//! One data record.

use std::ops::Range;

use rust_decimal::Decimal;

use super::{Code, Moment, Qualifier, Qualifiers, Quantity, Unit, Value, combinable, vif};

/// One value that a meter sent, with everything its header says about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// What was measured.
    pub quantity: Quantity,
    /// The value, scaled to `unit`.
    pub value: Value,
    /// Absent for dates, counts, identifiers and flags.
    pub unit: Option<Unit>,
    /// Whether this is a present value or an extreme.
    pub function: Function,
    /// 0 for the present value; other numbers are the meter's memories.
    pub storage: u64,
    /// 0 for the sum of all tariffs.
    pub tariff: u32,
    /// 0 for the meter itself; other numbers are its inputs or further registers.
    pub subunit: u16,
    /// What the combinable VIFEs add.
    pub qualifiers: Qualifiers,
    /// The time of a value that has no date record: an element of a compact profile, or history in
    /// a vendor's format. Such a record is a past value whatever its storage number.
    pub date: Option<Moment>,
    /// The DIF and DIFEs. Empty for a value from a vendor's format.
    pub dif: Code,
    /// The VIF and VIFEs, without a plain-text unit. Empty for a value from a vendor's format.
    pub vif: Code,
    /// Where header and value lie in the bytes that were parsed.
    pub bytes: Range<usize>,
}

impl Record {
    /// A present value that did not come with a DIF and VIF. Set further fields as needed.
    pub fn new(quantity: Quantity, value: Value, unit: Option<Unit>) -> Self {
        Self {
            quantity,
            value,
            unit,
            function: Function::Instantaneous,
            storage: 0,
            tariff: 0,
            subunit: 0,
            qualifiers: Qualifiers::default(),
            date: None,
            dif: Code::default(),
            vif: Code::default(),
            bytes: 0..0,
        }
    }

    /// What tells this record's register from the meter's others, qualifiers aside.
    pub(crate) fn register(&self) -> (Quantity, Function, u64, u32, u16) {
        (self.quantity, self.function, self.storage, self.tariff, self.subunit)
    }

    /// Whether this is one of a series of past values, to which no date record applies.
    pub(crate) fn is_of_series(&self) -> bool {
        self.date.is_some() || self.qualifiers.contains(Qualifier::Profile)
    }

    /// Whether the DIF announces no value: its data field is 0, or 8 as in a request.
    pub(crate) fn has_no_data(&self) -> bool {
        self.dif.first().is_some_and(|dif| dif & 0x07 == 0)
    }

    /// The value's bytes in `data`, from which the record was parsed. A plain-text unit and an LVAR
    /// come first, if there are any.
    pub(crate) fn value_bytes<'a>(&self, data: &'a [u8]) -> Option<&'a [u8]> {
        data.get(self.bytes.start + self.dif.len() + self.vif.len()..self.bytes.end)
    }

    /// One count of the value and, unless it has no fixed length, the count at which its field
    /// overflows. `None` for a value from a vendor's format.
    pub(crate) fn resolution_and_capacity(&self) -> Option<(Decimal, Option<Decimal>)> {
        let (mut meaning, extensions) = vif::look_up(&self.vif);
        combinable::apply(&mut meaning, extensions);
        let resolution = Value::scaled(meaning.factor, meaning.exponent.into()).number()?;
        let counts = match u32::from(self.dif.first()? & 0x0F) {
            bytes @ 1..=4 => Some(1 << (8 * bytes)),
            coding @ 9..=12 => Some(100_u64.pow(coding - 8)),
            _ => None,
        };
        let capacity = counts.and_then(|counts| resolution.checked_mul(counts.into()));
        (meaning.unit == self.unit).then_some((resolution, capacity))
    }

    /// Whether this is the time at which the values of its storage number were taken.
    pub(crate) fn is_time_stamp(&self) -> bool {
        matches!(self.quantity, Quantity::Date | Quantity::DateTime)
            && self.function == Function::Instantaneous
            && self.qualifiers.is_empty()
            && !self.has_no_data()
            && (self.tariff, self.subunit) == (0, 0)
    }
}

super::named_enum! {
    /// The function field of the DIF. `error` is the value during an error state.
    Function {
        Instantaneous = "instantaneous",
        Maximum = "maximum",
        Minimum = "minimum",
        Error = "error",
    }
}
