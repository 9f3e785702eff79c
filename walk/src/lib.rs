//! Walk-by rounds: from a route list to a billing file.
//!
//! A [`Route`] lists the meters. A [`Round`] takes decoded telegrams, judges which of them count as
//! readings, and keeps all of it in one SQLite file.

#[doc(hidden)]
pub mod amount;
#[doc(hidden)]
pub mod consumption;
#[doc(hidden)]
pub mod export;
#[doc(hidden)]
pub mod ledger;
#[doc(hidden)]
pub mod lines;
#[doc(hidden)]
pub mod meter;
#[doc(hidden)]
pub mod observation;
#[doc(hidden)]
pub mod round;
#[doc(hidden)]
pub mod route;
#[doc(hidden)]
pub mod sighting;
#[doc(hidden)]
pub mod store;
#[doc(hidden)]
pub mod titles;

pub use round::{Round, Setup};
pub use route::Route;
pub use store::RoundError;
