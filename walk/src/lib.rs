#![doc = include_str!("../README.md")]

mod amount;
mod arrival;
mod assessment;
pub mod billing;
mod billing_value;
mod dated;
mod dates;
mod entry;
mod export;
mod folding;
pub mod history;
mod input;
mod ledger;
mod meter;
mod position;
mod registers;
mod result;
mod round;
mod route;
mod sender_log;
mod state;
mod store;
mod titles;
mod typed;
mod wording;

pub use amount::Amount;
pub use billing::{Doubt, Flag};
pub use dates::parse_date;
pub use entry::Exchange;
pub use export::{Destination, ExportError, Format, Scope, Snapshot, Style};
pub use folding::fold_for_search;
pub use input::{Input, Question, Refusal};
pub use position::{Position, TrackPoint};
pub use round::{
    AddressProgress, Fact, FillError, Listing, MapPoint, MeterView, Nearest, Outcome, Overview,
    Progress, Purpose, Query, Round, Setup, Show, Signal, Submission, Update,
};
pub use route::{LoadedRoute, Route, RouteError, RouteOptions};
pub use state::{State, Tally};
pub use store::RoundError;

/// For [`Round::submit`]: entries that say what their prompt showed, and answers with codes.
pub mod detailed {
    pub use crate::input::{Outcome, Submission};
}
