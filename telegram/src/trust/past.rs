//! What a meter's next telegram is compared with.

use jiff::SignedDuration;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::alarms::Alarms;
use super::change::Notice;
use super::heard::Heard;
use super::rank::Rank;
use super::reason::Reason;
use super::register::{Register, Step};
use super::sample::{Counting, Sample, is_stored};
use crate::meters::{Reading, is_present_register};
use crate::records::Label;
use crate::telegram::Protection;

/// A repeater sends its copy within 25 s, in which no meter sends more telegrams than this.
const REPEATER_DELAY: SignedDuration = SignedDuration::from_secs(60);
const REPEATER_DELAY_TELEGRAMS: u8 = 16;

/// The part of a [`MeterState`](super::MeterState) that later telegrams are judged by. It may be
/// stored, and given to a later run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Past {
    total: Option<Latest>,
    /// Of all telegrams with readings, whether or not a total was among them.
    readings: Option<Latest>,
    /// Of all that tell of alarms.
    status: Option<Latest>,
    registers: Vec<(Label, Register)>,
    pub(super) alarms: Alarms,
}

/// The telegram that counts among those of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Latest {
    rank: Rank,
    access_number: Option<u8>,
}

impl Latest {
    fn refuses(self, heard: &Heard) -> Option<Reason> {
        let reason = heard.rank().held_back_on_arrival(self.rank).map(Reason::from);
        if !heard.telegram.is_repeated {
            return reason;
        }
        let delay =
            heard.time().zip(self.rank.time()).map(|(copy, last)| copy.duration_since(last));
        let behind = self.access_number.zip(heard.telegram.access_number);
        let is_overtaken = delay.is_none_or(|delay| delay <= REPEATER_DELAY)
            && heard.telegram.protection <= self.rank.protection()
            && behind
                .is_some_and(|(last, copy)| last.wrapping_sub(copy) <= REPEATER_DELAY_TELEGRAMS);
        (is_overtaken || reason.is_some()).then_some(Reason::Late)
    }

    fn replace(latest: &mut Option<Self>, heard: &Heard) {
        let earlier = latest.map(|latest| latest.rank);
        let rank =
            heard.time().map_or_else(|| heard.rank().with_time_of(earlier), |_| heard.rank());
        *latest = Some(Self { rank, access_number: heard.telegram.access_number });
    }

    fn advance(latest: &mut Option<Self>, heard: &Heard) {
        if latest.is_none_or(|latest| latest.refuses(heard).is_none()) {
            Self::replace(latest, heard);
        }
    }
}

impl Past {
    /// The best that a telegram with readings has had.
    pub fn protection(&self) -> Protection {
        self.readings.map_or(Protection::None, |latest| latest.rank.protection())
    }

    /// Whether the telegram may take the place of the one that counts. Totals are compared only with
    /// totals.
    pub(super) fn admit_readings(&mut self, heard: &Heard) -> Result<(), Reason> {
        let readings = &heard.telegram.readings;
        let latest = if readings.total().is_some() { self.total } else { self.readings };
        let register = readings.iter().find(|(name, _)| is_present_register(name));
        match (latest.and_then(|latest| latest.refuses(heard)), register) {
            (Some(Reason::OldCounter), Some((name, reading)))
                if self.has_restarted_counter(name, reading, heard) =>
            {
                (self.total, self.readings, self.status) = Default::default();
                self.forget_registers_but(name);
                Ok(())
            }
            (reason, _) => reason.map_or(Ok(()), Err),
        }
    }

    fn has_restarted_counter(&mut self, name: &str, reading: &Reading, heard: &Heard) -> bool {
        let counting = Counting::of(name, reading, heard.telegram);
        let register = self.registers.iter_mut().find(|(other, _)| *other == name);
        let offer = |((_, register), sample): (&mut (_, Register), _)| {
            register.offer_with_old_counter(sample, &counting)
        };
        register.zip(Sample::of(name, reading, heard)).is_some_and(offer)
    }

    /// Records that the telegram's readings count.
    pub(super) fn note_readings(&mut self, heard: &Heard) {
        Latest::advance(&mut self.readings, heard);
        if heard.telegram.readings.total().is_some() {
            Latest::replace(&mut self.total, heard);
        }
    }

    /// Whether the telegram is recent enough to raise or end alarms, however it is protected.
    pub(super) fn admit_alarms(&mut self, heard: &Heard) -> Result<(), Reason> {
        let Some(mut latest) = self.status else {
            Latest::replace(&mut self.status, heard);
            return Ok(());
        };
        if heard.telegram.protection < latest.rank.protection() {
            latest.rank = latest.rank.with_protection(heard.telegram.protection);
        }
        latest.refuses(heard).map_or(Ok(()), Err)?;
        Latest::advance(&mut self.status, heard);
        Ok(())
    }

    /// Judges one reading, and remembers it if it is a register that counts.
    pub(super) fn offer(
        &mut self,
        name: &Label,
        reading: &Reading,
        heard: &Heard,
    ) -> (Result<(), Reason>, Option<Notice>) {
        let sample = (is_present_register(name) || is_stored(name, reading))
            .then(|| Sample::of(name, reading, heard));
        let Some(sample) = sample.flatten() else { return (Ok(()), None) };
        let counting = Counting::of(name, reading, heard.telegram);
        let Some((_, register)) = self.registers.iter_mut().find(|(other, _)| other == name) else {
            self.registers.push((name.clone(), Register::new(sample, &counting)));
            return (Ok(()), None);
        };
        if sample.protection < register.last.protection {
            return (Err(Reason::LessProtected), None);
        }
        let (register_name, from, to) = (name.clone(), register.last.value, sample.value);
        match register.offer(sample, &counting) {
            Step::Follows => (Ok(()), None),
            Step::Restarts => {
                (Ok(()), Some(Notice::Restarted { register: register_name, from, to }))
            }
            Step::Implausible => {
                let notice =
                    Notice::Implausible { register: register_name, counting: from, sent: to };
                (Err(Reason::Implausible), Some(notice))
            }
        }
    }

    /// A meter that has restarted has done so in all of its registers.
    pub(super) fn forget_registers_but(&mut self, kept: &str) {
        self.registers.retain(|(name, _)| *name == kept);
    }

    /// Whether the meter's clock shows that the telegram is older than the total that counts.
    pub(super) fn is_outdated(&self, heard: &Heard) -> bool {
        let sample = heard.telegram.readings.total().and_then(|it| Sample::of("total", it, heard));
        self.total_register().zip(sample).is_some_and(|(total, sample)| total.is_older(&sample))
    }

    pub(super) fn rival_total(&self) -> Option<Decimal> {
        self.total_register()?.rival()
    }

    /// How many registers it remembers.
    pub fn registers(&self) -> usize {
        self.registers.len()
    }

    fn total_register(&self) -> Option<&Register> {
        self.registers.iter().find(|(name, _)| *name == "total").map(|(_, register)| register)
    }
}
