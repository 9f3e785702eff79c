//! From records to named readings and alarms: general rules, profiles as data, vendor formats.

mod alarms;
mod derive;
mod interpret;
mod names;
mod naming;
mod profile;
mod profile_file;
mod profiles;
mod readings;
mod storage_dates;
mod vendors;

pub(crate) use alarms::{AlarmSource, AlarmSources};
pub use interpret::{Interpretation, KeySource, Payload, PayloadError};
pub(crate) use names::is_present_register;
pub use profiles::{ProfileError, Profiles};
pub use readings::{Reading, Readings};
pub(crate) use vendors::{factory_key, is_own_layout, link_address};
