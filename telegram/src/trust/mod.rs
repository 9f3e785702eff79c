//! Which reading of a meter counts. Every view shows a [`MeterState`], and none decides for itself.
//!
//! A telegram's values count unless one of these holds them back:
//!
//! | Held back | As |
//! |---|---|
//! | A value from a repaired frame, until a MAC or a second reception vouches for it | [`Reason::Unconfirmed`] |
//! | A telegram with less [`Protection`](crate::Protection) than the one that counts | [`Reason::LessProtected`] |
//! | One with a lower authenticated message counter | [`Reason::OldCounter`] |
//! | One with an earlier time, or a repeater's copy | [`Reason::Late`] |
//! | A register that falls, or rises by more than the meter can count | [`Reason::Implausible`] |
//!
//! Totals are compared only with totals, so a meter whose protected telegrams hold none is read
//! from its clear ones. A time in the future is not believed, and so holds nothing back.
//!
//! [`Meters`] is a table of such states in bounded memory.
//!
//! ```
//! use wmbus_telegram::trust::{Heard, Meters, Reason};
//! use wmbus_telegram::{Decoder, FrameFormat, KeyStore, Mode, Profiles, Reception};
//!
//! let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
//! let mut meters = Meters::new();
//! let mut hear = |frame: &str| {
//!     let reception = Reception::new(Mode::T1, FrameFormat::A);
//!     let telegram = decoder.receive(&hex::decode(frame).unwrap(), reception).telegram;
//!     meters.apply(&Heard::new(&telegram, &reception)).readings
//! };
//! // 31,538 kWh, and then 0.
//! assert_eq!(hear("14442e4f7856341201047a010000000406327b0000"), Some(Ok(())));
//! assert_eq!(hear("14442e4f7856341201047a02180000040600000000"), Some(Err(Reason::Implausible)));
//!
//! let (_, meter) = meters.iter().next().unwrap();
//! assert_eq!(meter.total().unwrap().reading.value.to_string(), "31538");
//! ```

mod alarms;
mod change;
mod heard;
mod key_state;
mod past;
mod rank;
mod reason;
mod register;
mod repair;
mod run;
mod sample;
mod selection;
mod sender;
mod signals;
mod state;
mod table;

pub use change::{Change, Notice};
pub use heard::Heard;
pub use key_state::KeyState;
pub use past::Past;
pub use rank::Rank;
pub use reason::{HeldBack, Reason, Verdict};
#[doc(hidden)]
pub use register::is_plausible_step;
pub use repair::needs_second_reception;
pub use run::{Judgement, Run};
pub use selection::{Candidate, Selection};
pub use sender::Sender;
pub use signals::{Signal, Signals};
pub use state::{Counted, MeterState};
pub use table::Meters;
