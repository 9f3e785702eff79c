//! The present state of one meter.

use std::mem::{Discriminant, discriminant};

use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;

use super::alarms::tells_of_alarms;
use super::change::{Change, Notice};
use super::heard::Heard;
use super::key_state::KeyState;
use super::past::Past;
use super::reason::Reason;
use super::repair::{RecentValues, needs_second_reception};
use super::signals::Signals;
use crate::meters::Reading;
use crate::records::{Address, DeviceType, Label};
use crate::telegram::{Protection, Status, Telegram};

/// No meter has this many names for present values. Past it, a telegram adds no new one.
const MAX_READINGS: usize = 128;
/// One telegram that no key opens may be anyone's.
const FAILURES_OF_A_CHANGED_KEY: u8 = 2;
const NOTICE_INTERVAL: SignedDuration = SignedDuration::from_hours(24);

/// A reading that counts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Counted {
    /// As in [`Readings`](crate::Readings).
    pub name: Label,
    /// The latest value.
    pub reading: Reading,
    /// That of its telegram.
    pub protection: Protection,
    /// Whether it came unprotected although the meter has a key of its own.
    pub is_clear_despite_key: bool,
}

/// All that is known of one meter: the readings that count, its alarms, and how it is heard.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeterState {
    /// Like the next three, that of the telegram whose readings count or, before there is one, of the
    /// latest.
    pub address: Address,
    /// What it measures.
    pub medium: DeviceType,
    /// Its model, where a profile knows it.
    pub model: Option<Label>,
    /// How far decoding came.
    pub status: Status,
    /// Whether it needs a key, and whether its key fits.
    pub key: KeyState,
    /// Why a telegram was not believed. A suspicious reason stays, and another goes with the next reading.
    pub held_back: Option<Reason>,
    /// Its latest receptions.
    pub signals: Signals,
    readings: Vec<Counted>,
    past: Past,
    recent_values: RecentValues,
    /// Whether a telegram has shown that an empty list of alarms is an all-clear.
    knows_alarms: bool,
    is_certain: bool,
    /// Telegrams in a row that its key did not open.
    key_failures: u8,
    told: Vec<(Discriminant<Notice>, Option<Reason>, Timestamp)>,
}

impl MeterState {
    /// A meter of which nothing has been heard in this run.
    pub fn new(address: Address, past: Past) -> Self {
        Self {
            address,
            medium: address.device_type,
            model: None,
            status: Status::AwaitingFragments,
            key: KeyState::Unknown,
            held_back: None,
            signals: Signals::default(),
            readings: Vec::new(),
            past,
            recent_values: RecentValues::default(),
            knows_alarms: false,
            is_certain: false,
            key_failures: 0,
            told: Vec::new(),
        }
    }

    /// Takes in a telegram of this meter that was heard `at_s` on the caller's clock. With `None`, it
    /// has been counted before and is only decoded again, as with a new key.
    pub fn apply(&mut self, heard: &Heard, at_s: Option<f64>) -> Change {
        let (telegram, mut change) = (heard.telegram, Change::default());
        if telegram.is_to_meter {
            return change;
        }
        at_s.inspect(|&at_s| self.signals.add(heard, at_s));
        if telegram.status == Status::AwaitingFragments {
            return change;
        }
        let is_verified = !needs_second_reception(telegram, heard.reception, heard.copies);
        let (recent, offset_s) = (&mut self.recent_values, heard.reception.offset_s);
        let readings = telegram.readings.labelled().iter();
        let are_confirmed: Vec<_> =
            readings.map(|it| recent.confirms(it, offset_s) || is_verified).collect();
        let status = (telegram.status, &telegram.alarms);
        let is_status_confirmed = recent.confirms(status, offset_s) || is_verified;
        change.is_sign_of_life = is_status_confirmed || are_confirmed.contains(&true);
        self.is_certain |= change.is_sign_of_life;

        if !telegram.readings.is_empty() {
            change.readings = Some(self.take_readings(heard, &are_confirmed, &mut change));
        }
        if tells_of_alarms(telegram) {
            let before = self.past.alarms.names().join(" ");
            change.alarms = Some(self.take_alarms(heard, is_status_confirmed, change.held_back()));
            change.has_changed_alarms = before != self.past.alarms.names().join(" ");
        }
        self.take_key_state(telegram, is_verified, &mut change);
        self.describe(telegram, &mut change);
        change.notices.retain(|notice| self.is_news(notice, heard.recorded));
        change
    }

    /// The total comes first, and takes the other readings with it if it is held back.
    fn take_readings(
        &mut self,
        heard: &Heard,
        are_confirmed: &[bool],
        change: &mut Change,
    ) -> Result<(), Reason> {
        let Telegram { readings, protection, clear_despite_key, .. } = heard.telegram;
        let has_total = readings.total().is_some();
        if !are_confirmed.contains(&true) || has_total && !are_confirmed[0] {
            return Err(Reason::Unconfirmed);
        }
        self.past.admit_readings(heard)?;
        for ((name, reading), is_confirmed) in readings.labelled().iter().zip(are_confirmed) {
            match self.judge(name, reading, *is_confirmed, heard, &mut change.notices) {
                Err(reason) if *name == "total" => return Err(reason),
                Err(reason) => change.left_out.push((name.clone(), reason)),
                Ok(()) if reading.is_history => {}
                Ok(()) => self.keep(Counted {
                    name: name.clone(),
                    reading: reading.clone(),
                    protection: *protection,
                    is_clear_despite_key: *clear_despite_key,
                }),
            }
        }
        if change.left_out.len() == are_confirmed.len() {
            return Err(std::mem::take(&mut change.left_out)[0].1);
        }
        self.past.note_readings(heard);
        Ok(())
    }

    fn judge(
        &mut self,
        name: &Label,
        reading: &Reading,
        is_confirmed: bool,
        heard: &Heard,
        notices: &mut Vec<Notice>,
    ) -> Result<(), Reason> {
        let (counted, protection) = (self.reading(name), heard.telegram.protection);
        if !is_confirmed {
            return Err(Reason::Unconfirmed);
        } else if counted.is_some_and(|counted| counted.protection > protection) {
            return Err(Reason::LessProtected);
        }
        let (outcome, notice) = self.past.offer(name, reading, heard);
        if *name == "total" && matches!(notice, Some(Notice::Restarted { .. })) {
            self.past.forget_registers_but(name);
            self.readings.clear();
        }
        notices.extend(notice);
        outcome
    }

    fn keep(&mut self, counted: Counted) {
        match self.readings.iter().position(|it| it.name == counted.name) {
            Some(place) => self.readings[place] = counted,
            None if counted.name == "total" => self.readings.insert(0, counted),
            None if self.readings.len() < MAX_READINGS => self.readings.push(counted),
            None => {}
        }
    }

    fn take_alarms(
        &mut self,
        heard: &Heard,
        is_confirmed: bool,
        against_readings: Option<Reason>,
    ) -> Result<(), Reason> {
        match against_readings {
            _ if !is_confirmed => return Err(Reason::Unconfirmed),
            // A leak makes the total of a weak meter differ in every frame, while its alarm agrees.
            None | Some(Reason::Unconfirmed) => {
                let is_weaker = heard.telegram.protection < self.past.protection();
                if against_readings.is_some() && is_weaker {
                    return Err(Reason::LessProtected);
                }
            }
            // A meter that sends a wrong value may say why, but gives no all-clear with it.
            Some(Reason::Implausible)
                if !heard.telegram.alarms.is_empty() && !self.past.is_outdated(heard) =>
            {
                self.past.alarms.raise(heard);
                return Ok(());
            }
            Some(reason) => return Err(reason),
        }
        self.past.admit_alarms(heard)?;
        let before = self.past.alarms.names().len();
        self.past.alarms.raise(heard);
        let has_raised = self.past.alarms.names().len() > before;
        // A header may end an alarm that it raised, but is no all-clear for a body that is not read.
        self.knows_alarms |= heard.telegram.status != Status::NoKey || has_raised;
        self.past.alarms.end(heard).or_else(|reason| if has_raised { Ok(()) } else { Err(reason) })
    }

    fn take_key_state(&mut self, telegram: &Telegram, is_verified: bool, change: &mut Change) {
        let shown = KeyState::of(telegram);
        self.key = self.key.max(shown);
        if shown == KeyState::Ok {
            self.key_failures = 0;
        } else if shown.is_missing() && is_verified && self.past.protection() > Protection::None {
            self.key_failures = self.key_failures.saturating_add(1);
        }
        if shown.is_missing()
            && change.is_sign_of_life
            && self.past.registers() + self.readings.len() == 0
        {
            change.notices.push(Notice::Locked);
        }
        if self.key_failures >= FAILURES_OF_A_CHANGED_KEY && shown.is_missing() {
            if self.key_failures == FAILURES_OF_A_CHANGED_KEY && is_verified {
                change.notices.push(Notice::KeyStoppedFitting);
            }
            (self.key, self.status, self.knows_alarms) = (KeyState::Wrong, telegram.status, false);
        }
    }

    fn describe(&mut self, telegram: &Telegram, change: &mut Change) {
        let counts = change.readings == Some(Ok(()));
        if counts || self.readings.is_empty() {
            self.status = telegram.status;
            self.address = telegram.address.unwrap_or(self.address);
            self.medium = telegram.medium.unwrap_or(self.medium);
            self.model = telegram.model.clone().or(self.model.take());
        }
        match change.held_back() {
            Some(reason) if reason.is_suspicious() || self.readings.is_empty() => {
                self.held_back = Some(reason);
            }
            _ if counts => self.held_back = self.held_back.filter(|reason| reason.is_suspicious()),
            _ => {}
        }
        if let Some(reason @ (Reason::LessProtected | Reason::OldCounter)) = change.held_back() {
            change.notices.push(Notice::HeldBack(reason));
        }
    }

    fn is_news(&mut self, notice: &Notice, now: Timestamp) -> bool {
        let reason = if let Notice::HeldBack(reason) = notice { Some(*reason) } else { None };
        let kind = discriminant(notice);
        self.told.retain(|(.., time)| now.duration_since(*time).abs() < NOTICE_INTERVAL);
        let is_news = !self.told.iter().any(|told| (told.0, told.1) == (kind, reason));
        self.told.extend(is_news.then_some((kind, reason, now)));
        is_news
    }

    /// The present readings and billing values that count, the total first. A meter that takes turns
    /// among layouts has those of all of them.
    pub fn readings(&self) -> &[Counted] {
        &self.readings
    }

    /// The one of this name.
    pub fn reading(&self, name: &str) -> Option<&Counted> {
        self.readings.iter().find(|counted| counted.name == name)
    }

    /// The headline register.
    pub fn total(&self) -> Option<&Counted> {
        self.reading("total")
    }

    /// A total that is held back as implausible, while the one that counts was heard only once, so
    /// that either may be the wrong one.
    pub fn rival_total(&self) -> Option<Decimal> {
        self.past.rival_total()
    }

    /// The alarms that stand. `None` while none does and its telegrams cannot be read.
    pub fn alarms(&self) -> Option<Vec<&str>> {
        Some(self.past.alarms.names()).filter(|names| self.knows_alarms || !names.is_empty())
    }

    /// Whether the meter exists beyond doubt, and is not a wrongly repaired address.
    pub fn is_certain(&self) -> bool {
        self.is_certain
    }

    /// What a later run needs to judge this meter's telegrams.
    pub fn past(&self) -> &Past {
        &self.past
    }

    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        let values = 2 * self.readings.len() + 3 * self.past.registers();
        size_of::<Self>() + values * size_of::<Counted>() + 32 * self.recent_values.len()
    }
}
