//! One telegram on its way to a meter's state.

use jiff::Timestamp;

use super::rank::Rank;
use crate::telegram::{Reception, Telegram};

/// A telegram, and how it reached us.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Heard<'a> {
    /// What was sent.
    pub telegram: &'a Telegram,
    /// When and how well it was heard.
    pub reception: &'a Reception,
    /// The number of receivers that heard these very bytes.
    pub copies: usize,
    /// When it first reached us, by our own clock.
    pub recorded: Timestamp,
}

impl<'a> Heard<'a> {
    /// A telegram that one receiver has just heard.
    pub fn new(telegram: &'a Telegram, reception: &'a Reception) -> Self {
        Self { telegram, reception, copies: 1, recorded: Timestamp::now() }
    }

    pub(super) fn rank(&self) -> Rank {
        Rank::of(self.telegram, self.reception, self.recorded)
    }

    /// When it was sent, if the reception says so and may be believed.
    pub fn time(&self) -> Option<Timestamp> {
        self.reception.time.and(self.rank().time())
    }
}
