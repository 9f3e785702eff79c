//! Consumption as the difference of two marks, or the reason why there is none.
//!
//! Nothing here knows of rounds or files. A caller gathers what it knows of each meter's register
//! in a [`RegisterLog`], takes two [`Mark`]s, and asks [`consumption`].
//!
//! ```
//! use jiff::civil::date;
//! use wmbus_walk::Amount;
//! use wmbus_walk::billing::{Between, Doubt, RegisterLog, Source, When, consumption};
//!
//! let mut log = RegisterLog::new("12345678", "total");
//! for (day, value) in [(date(2026, 1, 31), 100), (date(2026, 2, 28), 107)] {
//!     let amount = Amount { value: value.into(), unit: Some("m3".into()) };
//!     log.add(amount, When::EndOf(day), Source::History);
//! }
//! let (from, to) = (log.value_on(date(2026, 1, 31))?, log.value_on(date(2026, 2, 28))?);
//! let between = Between { logs: &[&log], ..Between::default() };
//! assert_eq!(consumption(from, to, &between)?.amount.to_string(), "7 m3");
//! assert!(matches!(log.value_on(date(2026, 3, 31)), Err(Doubt::NoBillingValue { .. })));
//! # Ok::<(), Doubt>(())
//! ```

mod check;
mod consumption;
mod doubt;
mod flags;
mod log;
mod mark;
mod resets;
#[cfg(test)]
mod tests;
mod year_end;

pub use check::Agreement;
pub(crate) use check::Previous;
pub use consumption::{Between, Changeover, Consumption, consumption};
pub use doubt::Doubt;
pub use flags::Flag;
pub use log::{Counting, RegisterLog};
pub use mark::{Mark, Source, When};
pub use resets::{DueValue, Resets};
pub use year_end::YearEnd;
