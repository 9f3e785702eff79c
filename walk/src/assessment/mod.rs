//! What each row of a round is billed for, and whether that can be believed.

mod age;
mod assessor;
mod bill;
mod evidence;
mod medians;

pub(crate) use age::{Freshness, describe_ages};
pub(crate) use assessor::{Assessment, Assessor};
pub(crate) use bill::{Bill, NextPeriod};
pub(crate) use evidence::Pair;
pub(crate) use medians::Medians;
