//! Which reading of a meter counts. Every view asks here, and none decides for itself.
//!
//! Two telegrams of one meter are compared by the first row in which they differ:
//!
//! | | Counts | Held back | As |
//! |---|---|---|---|
//! | 1 | Heard without repair, authenticated, or heard twice alike | Repaired, and heard once | [`HeldBack::Unconfirmed`] |
//! | 2 | The better [`Protection`](crate::Protection) | The worse | [`HeldBack::LessProtected`] |
//! | 3 | The higher authenticated message counter | The lower | [`HeldBack::OldCounter`] |
//! | 4 | The later time | The earlier | [`HeldBack::Late`] |
//!
//! Totals are compared only with totals, so a meter whose protected telegrams hold none is read
//! from its clear ones. A time in the future is not believed, and so holds nothing back.
//!
//! Rows 2 to 4 are the order of [`Rank`]. A [`Run`] applies the table to telegrams as they arrive,
//! for views that show the present. A [`Selection`] applies it to a set of stored receptions, whose
//! order does not matter.
//!
//! ```
//! use wmbus_telegram::trust::{HeldBack, Run, Verdict};
//! use wmbus_telegram::{Decoder, FrameFormat, KeyStore, Mode, Profiles, Reception};
//!
//! let mut keys = KeyStore::new();
//! keys.insert("12345678".parse()?, "000102030405060708090a0b0c0d0e0f".parse()?);
//! let (mut decoder, mut run) = (Decoder::new(keys, Profiles::built_in()), Run::new());
//! let mut hear = |frame: &str| {
//!     let reception = Reception::new(Mode::T1, FrameFormat::A);
//!     let telegram = decoder.receive(&hex::decode(frame).unwrap(), reception).telegram;
//!     run.judge(&telegram, &reception, 1, jiff::Timestamp::now()).readings
//! };
//! let encrypted = hear("1e442e4f7856341201077a01001005b096d389bf8427751e14e6df8e4e9088");
//! let clear = hear("14442e4f7856341201077a020000000413e8030000");
//! assert_eq!(encrypted, Some(Verdict::Counts));
//! assert_eq!(clear, Some(Verdict::HeldBack(HeldBack::LessProtected)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod rank;
mod repair;
mod run;
mod selection;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use rank::Rank;
pub use repair::needs_second_reception;
pub use run::{Judgement, Run};
pub use selection::{Candidate, Selection};

use crate::records::{Address, DeviceType, Manufacturer, MeterId};

/// Whose telegrams are compared with each other. An id alone is unique only within one make. The
/// version is left out, as it changes with the firmware and a MAC need not cover it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sender {
    /// The meter's id.
    pub id: MeterId,
    /// Its maker, without bit 15, which some meters set in only some of their frames.
    pub manufacturer: Manufacturer,
    /// What it measures.
    pub device_type: DeviceType,
}

impl From<Address> for Sender {
    fn from(Address { id, manufacturer, device_type, .. }: Address) -> Self {
        Self { id, manufacturer: Manufacturer::from_letters(manufacturer.letters()), device_type }
    }
}

/// What becomes of a telegram's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// They are the meter's values now.
    Counts,
    /// The meter's values stay as they were.
    HeldBack(HeldBack),
}

/// Why values do not count. It prints as a clause for the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum HeldBack {
    /// The frame was repaired, and neither a MAC nor a second reception vouches for it.
    Unconfirmed,
    /// The meter has sent a better protected value.
    LessProtected,
    /// The meter has authenticated a higher message counter.
    OldCounter,
    /// A later telegram counts already.
    Late,
}

impl HeldBack {
    /// The name used in every output format, such as `less_protected`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unconfirmed => "unconfirmed",
            Self::LessProtected => "less_protected",
            Self::OldCounter => "old_counter",
            Self::Late => "late",
        }
    }

    /// Whether a forgery or a replay would be held back for this reason, so that the user should be
    /// told. The other reasons are a radio's daily fare.
    pub fn is_suspicious(self) -> bool {
        matches!(self, Self::LessProtected | Self::OldCounter)
    }
}

impl fmt::Display for HeldBack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unconfirmed => "a repaired frame needs a second reception that agrees",
            Self::LessProtected => "it is less protected than another telegram of this meter",
            Self::OldCounter => "its message counter is lower than one this meter has sent",
            Self::Late => "a later telegram of this meter has been heard",
        })
    }
}
