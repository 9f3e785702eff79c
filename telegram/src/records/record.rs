//! One data record.

use std::fmt;
use std::ops::Range;

use super::header::EXTENSION;
use super::{Moment, Qualifier, Qualifiers, Quantity, Unit, Value};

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

    /// Whether this is the time at which the values of its storage number were taken.
    pub(crate) fn is_time_stamp(&self) -> bool {
        matches!(self.quantity, Quantity::Date | Quantity::DateTime)
            && self.function == Function::Instantaneous
            && self.qualifiers.is_empty()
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

/// A DIF or VIF with its extension bytes. It dereferences to them and prints as hex.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(align(8))]
pub struct Code([u8; 16]);

impl Code {
    /// The first byte and up to ten extensions.
    const MAX_BYTES: u8 = 11;
    /// Where the number of bytes is kept.
    const LENGTH: usize = 15;

    /// `None` unless `bytes` are one whole code, by their extension bits and their number.
    pub(crate) fn new(bytes: &[u8]) -> Option<Self> {
        let is_whole = bytes.iter().position(|byte| byte & EXTENSION == 0)? + 1 == bytes.len();
        bytes.iter().try_fold(Self::default(), |code, &byte| code.and(byte)).filter(|_| is_whole)
    }

    /// The code with one more byte, if there is room. It is built as a number because a processor
    /// stalls on copying bytes that were just stored one by one.
    #[inline]
    pub(super) fn and(self, byte: u8) -> Option<Self> {
        let (number, length) = (u128::from_le_bytes(self.0), self.0[Self::LENGTH]);
        let added = || u128::from(byte) << (8 * length) | 1 << (8 * Self::LENGTH);
        (length < Self::MAX_BYTES).then(|| Self((number + added()).to_le_bytes()))
    }
}

impl std::ops::Deref for Code {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[..usize::from(self.0[Self::LENGTH])]
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(&**self))
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
