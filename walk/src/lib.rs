#![doc = include_str!("../README.md")]

mod amount;
mod billing;
mod dates;
mod entry;
mod export;
mod ledger;
mod meter;
mod position;
mod result;
mod round;
mod route;
mod sender_log;
mod state;
mod store;
mod titles;
mod wording;

pub use amount::Amount;
pub use billing::Flag;
pub use dates::parse_date;
pub use entry::Exchange;
pub use export::{Destination, ExportError, Format, Scope, Snapshot, Style};
pub use position::{Position, TrackPoint};
pub use round::{
    AddressProgress, Fact, Input, Listing, MapPoint, MeterView, Nearest, Outcome, Overview,
    Progress, Purpose, Query, Round, Setup, Show, Signal, Submission, Update,
};
pub use route::{LoadedRoute, Route, RouteError, RouteOptions};
pub use state::{State, Tally};
pub use store::RoundError;
