//! [`Meters`] for a program that keeps each meter's values itself, and wants only the verdicts.

use jiff::Timestamp;

use super::change::Notice;
use super::heard::Heard;
use super::reason::{HeldBack, Reason, Verdict};
use super::table::Meters;
use crate::telegram::{Reception, Telegram};

/// What a [`Run`] makes of one telegram.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Judgement {
    /// `None` if the telegram has no readings, and so leaves the meter's last ones as they are.
    pub readings: Option<Verdict>,
    /// Whether its list of alarms, which may be empty, is the meter's now. `None` if it cannot tell.
    pub alarms: Option<Verdict>,
    /// Whether its alarms count on top of those that stand, which it cannot end.
    pub adds_alarms: bool,
    /// Something to tell the user, given once for each meter and reason.
    pub warning: Option<HeldBack>,
}

impl Judgement {
    /// Brings a view's list of the meter's alarms up to date with the telegram that was judged.
    pub fn update_alarms(self, shown: &mut Vec<String>, telegram: &Telegram) {
        if self.alarms != Some(Verdict::Counts) {
            return;
        }
        let names = || telegram.alarms.iter().map(|alarm| alarm.as_str());
        shown.retain(|standing| self.adds_alarms && names().all(|name| name != standing));
        shown.extend(names().map(String::from));
    }
}

/// Judges the telegrams of any number of meters as they arrive, in bounded memory.
///
/// It has one verdict for all readings of a telegram, so it holds them all back where [`Meters`]
/// would leave some out.
#[derive(Debug, Default)]
pub struct Run(Meters);

impl Run {
    /// A run that has heard nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// `copies` is the number of receivers that heard these very bytes, and `now` our own clock.
    pub fn judge(
        &mut self,
        telegram: &Telegram,
        reception: &Reception,
        copies: usize,
        now: Timestamp,
    ) -> Judgement {
        let change = self.0.apply(&Heard { telegram, reception, copies, recorded: now });
        let verdict = |outcome: Result<(), Reason>| {
            outcome.map_or_else(|reason| Verdict::HeldBack(reason.into()), |()| Verdict::Counts)
        };
        let left_out = change.left_out.iter().find(|(_, reason)| *reason != Reason::LessProtected);
        let standing = telegram.address.and_then(|address| self.0.get(address.into())?.alarms());
        let is_its_own = |name: &&str| telegram.alarms.iter().any(|alarm| alarm == name);
        let warning = change.notices.iter().find_map(|notice| match notice {
            Notice::HeldBack(reason) => Some((*reason).into()),
            _ => None,
        });
        Judgement {
            readings: left_out.map(|(_, reason)| Err(*reason)).or(change.readings).map(verdict),
            alarms: change.alarms.map(verdict),
            adds_alarms: change.alarms == Some(Ok(()))
                && !standing.iter().flatten().all(is_its_own),
            warning,
        }
    }
}
