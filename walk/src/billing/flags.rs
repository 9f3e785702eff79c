//! Reasons for the office to look at a row before billing from it.

use serde::{Deserialize, Serialize};

/// A reason for the office to look at a row before billing from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Flag {
    /// Nothing was used.
    Zero,
    /// A value is below an earlier one.
    Backwards,
    /// Far more was used than by like meters.
    Implausible,
    /// An allocator has started again from zero, or may have.
    Reset,
    /// The previous reading is in another family of units.
    UnitDiffers,
    /// The list can be read in more than one way for this row.
    DoubtfulPrevious,
    /// The meter has no value for the billing date that was asked for.
    NoBillingValue,
    /// There is only a stored value.
    NoTotal,
    /// The meter has been exchanged.
    Exchanged,
    /// The reading is older than the round allows.
    Old,
    /// Another total came under this id, and looks forged or replayed.
    HeldBack,
    /// The total came in the clear, although the meter has a key.
    Unprotected,
    /// The route has another row with this id.
    ListedTwice,
    /// The route has no row for it.
    NotOnRoute,
    /// The row has no previous reading.
    NoPrevious,
    /// The meter has stored another value for the day of the previous reading.
    PreviousDiffers,
    /// It is not clear which register the row means, or the meter does not send it.
    NoRegister,
    /// Two readers, or two telegrams, give different values for one thing.
    Conflict,
    /// A typed reading does not fit the one by radio, which counts.
    TypedDiffers,
    /// A typed reading counts in place of one by radio.
    Overruled,
    /// The register has gone back to zero, and that is billed.
    RolledOver,
}

const NAMES: [(Flag, &str); 21] = [
    (Flag::Zero, "zero"),
    (Flag::Backwards, "backwards"),
    (Flag::Implausible, "implausible"),
    (Flag::Reset, "reset"),
    (Flag::UnitDiffers, "unit_differs"),
    (Flag::DoubtfulPrevious, "doubtful_previous"),
    (Flag::NoBillingValue, "no_billing_value"),
    (Flag::NoTotal, "no_total"),
    (Flag::Exchanged, "exchanged"),
    (Flag::Old, "old"),
    (Flag::HeldBack, "held_back"),
    (Flag::Unprotected, "unprotected"),
    (Flag::ListedTwice, "listed_twice"),
    (Flag::NotOnRoute, "not_on_route"),
    (Flag::NoPrevious, "no_previous"),
    (Flag::PreviousDiffers, "previous_differs"),
    (Flag::NoRegister, "no_register"),
    (Flag::Conflict, "conflict"),
    (Flag::TypedDiffers, "typed_differs"),
    (Flag::Overruled, "overruled"),
    (Flag::RolledOver, "rolled_over"),
];

impl Flag {
    /// The name in exports and on screen.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// The flag of this name.
    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(_, known)| name.eq_ignore_ascii_case(known)).map(|(flag, _)| *flag)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_has_one_name_in_exports_and_in_json() {
        for (flag, name) in NAMES {
            assert_eq!((flag.name(), Flag::named(name)), (name, Some(flag)));
            assert_eq!(serde_json::json!(flag), name);
        }
    }
}
