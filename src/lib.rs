//! Decodes M-Bus and Wireless M-Bus telegrams: bytes in, meter readings out.
//!
//! This is the library behind the `wmbus-rx` program. A [`Decoder`] takes a frame through every OMS
//! layer, decrypts it with the keys of a [`KeyStore`], and gives a [`Telegram`]. Its [`Record`]s are
//! everything the meter sent, and its [`Readings`] are what a person asks for, under the same names
//! for every make. A standard meter needs no driver; [`Profiles`] add model names and alarm bits.
//!
//! ```
//! use wmbus_rx::{Decoder, KeyStore, Pasted, Profiles, Report, Status, Unit};
//!
//! // A water meter's telegram, encrypted with AES-128 (security mode 5).
//! let line = "1e440907785634120107 7a2a001005 5948c36865cde79a22d90f7a6ac456b9";
//! let pasted = Pasted::parse(line)?.expect("the line is neither blank nor a comment");
//!
//! let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
//! assert_eq!(decoder.decode_pasted(&pasted).status, Status::NoKey);
//!
//! decoder.keys_mut().insert("12345678".parse()?, "000102030405060708090a0b0c0d0e0f".parse()?);
//! let telegram = decoder.decode_pasted(&pasted);
//! let total = telegram.readings.total().expect("the meter sends its volume");
//! assert_eq!((total.value.to_string(), &total.unit), ("12.345".into(), &Some(Unit::M3)));
//!
//! println!("{}", wmbus_rx::to_json(&Report::new(telegram, None)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # From IQ samples
//!
//! The receiver is a crate of its own, [`wmbus_dsp`]. Pass the bytes of each [`wmbus_dsp::Frame`] to
//! [`Decoder::receive`], with the [`Reception`] that [`Reception::of_frame`] gives.
//!
//! # Numbers and dates
//!
//! Values are exact [`rust_decimal`] numbers, never floating point, and dates are [`jiff`]'s.

mod certificates;
#[doc(hidden)]
pub mod cli;
mod config;
mod diagnosis;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod history;
mod input;
mod lorawan;
mod memory;
mod messages;
mod misplaced;
mod mqtt;
mod output;
mod run;
mod scan;
mod screen;
mod serial;
mod setup;
mod signals;
mod source;
mod state_file;
mod tcp;
mod web;
mod wired;

use wmbus_pipeline as pipeline;
pub use wmbus_telegram::{
    Address, Code, Decoder, DeviceType, Function, InvalidManufacturer, InvalidMeterId, Key,
    KeyError, KeyFileError, KeyStore, Label, Level, Link, Manufacturer, MeterId, Moment,
    PasteError, Pasted, ProfileError, Profiles, Protection, Qualifier, Qualifiers, Quantity,
    Reading, Readings, Reception, Record, Remark, Report, Reported, Status, Telegram, Unit, Value,
    to_json, trust, write_json,
};

/// Internals for this package's own tests and benchmarks. Any release may change or remove them.
#[doc(hidden)]
pub mod unstable {
    pub use crate::output::{Format, Printer};
    pub use wmbus_telegram::records::{RecordErrorKind, parse};

    pub mod pipeline {
        pub use crate::pipeline::{Delivery, Output, Pace, Progress, Settings, Source, run};
    }

    pub mod walk {
        pub use wmbus_walk::{Round, Route, Setup};

        pub use crate::screen::View;
    }
}
