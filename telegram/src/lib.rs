//! Decodes M-Bus and Wireless M-Bus telegrams: bytes in, meter readings out.
//!
//! This is the decoder of the `wmbus-rx` program. A [`Decoder`] takes a frame through every OMS
//! layer, decrypts it with the keys of a [`KeyStore`], and gives a [`Telegram`]. Its [`Record`]s are
//! everything the meter sent, and its [`Readings`] are what a person asks for, under the same names
//! for every make. A standard meter needs no driver; [`Profiles`] add model names and alarm bits.
//!
//! ```
//! use wmbus_telegram::{Decoder, KeyStore, Pasted, Profiles, Report, Status, Unit};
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
//! println!("{}", wmbus_telegram::to_json(&Report::new(telegram, None)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # From IQ samples
//!
//! The receiver is a crate of its own, `wmbus-dsp`. Pass the bytes of each [`Frame`] to
//! [`Decoder::receive`], with the [`Reception`] that [`Reception::of_frame`] gives.
//!
//! # Which reading counts
//!
//! A decoder reads each frame for itself, also one that is replayed or forged. Before a value is
//! billed or stored as a meter's present state, pass its telegram through [`trust`].
//!
//! # Features
//!
//! `key-files` adds `KeyStore::load`, for keys in CSV, xlsx and KEM files and wmbusmeters folders.
//!
//! # Numbers and dates
//!
//! Values are exact [`rust_decimal`] numbers, never floating point, and dates are [`jiff`]'s.

// The hidden modules serve the other crates of wmbus-rx. Any release may change them.
#[doc(hidden)]
pub mod cipher;
#[doc(hidden)]
pub mod json;
#[doc(hidden)]
pub mod keys;
#[doc(hidden)]
pub mod meters;
#[doc(hidden)]
pub mod oms;
#[doc(hidden)]
pub mod records;
#[doc(hidden)]
pub mod telegram;
pub mod trust;

pub use json::{to_json, write_json};
#[cfg(feature = "key-files")]
pub use keys::KeyFileError;
pub use keys::{Key, KeyError, KeyStore};
pub use meters::{ProfileError, Profiles, Reading, Readings};
pub use oms::{Decoder, PasteError, Pasted};
pub use records::{
    Address, Code, DeviceType, Function, IdError, InvalidManufacturer, InvalidMeterId, Label,
    Manufacturer, MeterId, Moment, Qualifier, Qualifiers, Quantity, Record, Unit, Value, parse_id,
};
pub use telegram::{Level, Link, Protection, Reception, Report, Reported, Status, Telegram};
#[cfg(feature = "key-files")]
pub use wmbus_files::table::Remark;
pub use wmbus_link::{Frame, FrameFormat, Mode};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
