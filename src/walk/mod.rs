//! Walk-by rounds: from a route list to a billing file.
//!
//! A [`Route`] lists the meters. A [`Round`] takes decoded telegrams, judges which of them count as
//! readings, and keeps all of it in one SQLite file.

mod amount;
mod consumption;
pub(crate) mod export;
mod ledger;
mod lines;
mod meter;
mod observation;
mod round;
mod route;
mod sighting;
mod store;
mod titles;
mod view;

pub use round::{Round, Setup};
pub use route::Route;
pub use store::RoundError;
pub(crate) use view::Screen;
pub use view::View;
