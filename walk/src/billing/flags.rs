//! Reasons for the office to look at a row before billing from it.

use serde::Serialize;

/// A reason for the office to look at a row before billing from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Flag {
    /// Nothing was used.
    Zero,
    /// A value is below an earlier one.
    Backwards,
    /// Far more was used than by like meters.
    Implausible,
    /// An allocator has started again from zero, as it does on each billing date.
    Reset,
    /// The previous reading is in another family of units.
    UnitDiffers,
    /// The previous reading is written like `1.234`, and both ways to read it are possible.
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
}

impl Flag {
    /// The name in exports and on screen.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zero => "zero",
            Self::Backwards => "backwards",
            Self::Implausible => "implausible",
            Self::Reset => "reset",
            Self::UnitDiffers => "unit_differs",
            Self::DoubtfulPrevious => "doubtful_previous",
            Self::NoBillingValue => "no_billing_value",
            Self::NoTotal => "no_total",
            Self::Exchanged => "exchanged",
            Self::Old => "old",
            Self::HeldBack => "held_back",
            Self::Unprotected => "unprotected",
            Self::ListedTwice => "listed_twice",
            Self::NotOnRoute => "not_on_route",
        }
    }
}
