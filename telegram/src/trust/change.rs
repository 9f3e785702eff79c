//! What one telegram does to a meter's state.

use std::borrow::Cow;
use std::fmt;

use rust_decimal::Decimal;

use super::reason::Reason;
use crate::records::Label;
use crate::telegram::Telegram;

/// What one telegram has done to its meter's state.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// Whether its readings count, its total among them. `None` if it has no readings.
    pub readings: Option<Result<(), Reason>>,
    /// The readings that are held back although the others count.
    pub left_out: Vec<(Label, Reason)>,
    /// Whether what it says about alarms counts. `None` if it says nothing about them.
    pub alarms: Option<Result<(), Reason>>,
    /// Whether an alarm has begun or ended.
    pub has_changed_alarms: bool,
    /// Whether it shows that the meter exists and is sending. A wrong repair of an address, a
    /// converter's fragment and a frame to the meter do not.
    pub is_sign_of_life: bool,
    /// What the user should be told. None comes more than once a day for a meter.
    pub notices: Vec<Notice>,
}

impl Change {
    /// Why the telegram's readings are held back, if they are.
    pub fn held_back(&self) -> Option<Reason> {
        self.readings?.err()
    }

    /// `telegram` without the readings that are left out, and then without its records, which hold
    /// the same values.
    pub fn without_left_out<'a>(&self, telegram: &'a Telegram) -> Cow<'a, Telegram> {
        let mut telegram = Cow::Borrowed(telegram);
        if !self.left_out.is_empty() {
            let Telegram { readings, records, payload, .. } = telegram.to_mut();
            readings.retain(|name| self.left_out.iter().all(|(left_out, _)| *left_out != name));
            (*records, *payload) = Default::default();
        }
        telegram
    }
}

/// Something about a meter that its user should know. It prints as a clause.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice {
    /// A telegram looks forged or replayed.
    HeldBack(Reason),
    /// A register is held back as [`Reason::Implausible`].
    Implausible {
        /// The name of the reading.
        register: Label,
        /// The value that still counts.
        counting: Decimal,
        /// The value that does not.
        sent: Decimal,
    },
    /// A register has gone on from a new value, which counts from now on.
    Restarted {
        /// The name of the reading.
        register: Label,
        /// The last value before.
        from: Decimal,
        /// The value that counts now.
        to: Decimal,
    },
    /// The meter encrypts, and has given no readings, as no key opens its telegrams.
    Locked,
    /// A key has opened the meter's telegrams, and no longer does.
    KeyStoppedFitting,
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::HeldBack(reason) => {
                write!(f, "a reading is held back: {reason}. It may be forged or replayed")
            }
            Self::Implausible { register, counting, sent } => {
                write!(f, "its {register} of {sent} is held back as implausible after {counting}")
            }
            Self::Restarted { register, from, to } => write!(
                f,
                "it has restarted or was reset: its {register} went from {from} to {to}, and is \
                 followed from there"
            ),
            Self::Locked => f.write_str("it gives no readings, as no key opens its telegrams"),
            Self::KeyStoppedFitting => f.write_str(
                "its key no longer fits, so it gives no readings. Ask its supplier for the new key",
            ),
        }
    }
}
