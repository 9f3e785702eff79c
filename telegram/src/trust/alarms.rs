//! The alarms that stand.

use serde::{Deserialize, Serialize};

use super::heard::Heard;
use super::rank::Rank;
use super::reason::{HeldBack, Reason};
use crate::meters::AlarmSource;
use crate::records::Label;
use crate::telegram::{Status, Telegram};

/// Past this many, an alarm takes the place of a less protected one, or is not kept.
const MAX_ALARMS: usize = 32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Standing {
    name: Label,
    source: AlarmSource,
    /// That of the best telegram that has had it.
    rank: Rank,
}

/// Meters that protect their readings still send alarms in the clear. So any telegram may raise an
/// alarm, but only one that is as well protected and carries the alarm's source may end it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Alarms(Vec<Standing>);

impl Alarms {
    /// Each once, in the order in which they began.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for name in self.0.iter().map(|alarm| alarm.name.as_str()) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    pub fn raise(&mut self, heard: &Heard) {
        let rank = heard.rank();
        for (name, source) in raised(heard.telegram) {
            let is_same = |it: &&mut Standing| it.name == *name && it.source == source;
            if let Some(standing) = self.0.iter_mut().find(is_same) {
                standing.rank = standing.rank.max(rank);
                continue;
            }
            if self.0.len() == MAX_ALARMS {
                let weaker = self.0.iter().position(|it| it.rank.protection() < rank.protection());
                let Some(weaker) = weaker else { continue };
                self.0.remove(weaker);
            }
            self.0.push(Standing { name: name.clone(), source, rank });
        }
    }

    /// Ends the alarms that the telegram no longer has. Fails if it is too poorly protected for one.
    pub fn end(&mut self, heard: &Heard) -> Result<(), Reason> {
        let (telegram, mut outcome) = (heard.telegram, Ok(()));
        self.0.retain(|Standing { name, source, rank }| {
            if !carries(telegram, *source) || raised(telegram).any(|it| it == (name, *source)) {
                return true;
            }
            // Whether the telegram is the latest has been settled already.
            let is_too_weak = heard.rank().held_back_by(*rank) == Some(HeldBack::LessProtected);
            if is_too_weak {
                outcome = Err(Reason::LessProtected);
            }
            is_too_weak
        });
        outcome
    }
}

/// Whether the telegram raises an alarm, or could end one.
pub(super) fn tells_of_alarms(telegram: &Telegram) -> bool {
    !telegram.alarms.is_empty()
        || !telegram.readings.is_empty()
        || carries(telegram, AlarmSource::StatusByte)
        || telegram.records.iter().any(|record| AlarmSource::of_record(record).is_some())
}

fn raised(telegram: &Telegram) -> impl Iterator<Item = (&Label, AlarmSource)> {
    telegram.alarms.iter().flat_map(|name| {
        let sources = telegram.alarm_sources.raised.iter().filter(move |it| it.0 == *name);
        let payload = sources.clone().next().is_none().then_some(AlarmSource::Payload);
        sources.map(|it| it.1).chain(payload).map(move |source| (name, source))
    })
}

fn carries(telegram: &Telegram, source: AlarmSource) -> bool {
    match source {
        AlarmSource::StatusByte => {
            let is_read = matches!(telegram.status, Status::Ok | Status::Partial | Status::NoKey);
            telegram.alarm_sources.has_status_byte && is_read
        }
        AlarmSource::Flags(..) => {
            telegram.records.iter().any(|record| AlarmSource::of_record(record) == Some(source))
        }
        // A vendor's layout has its flags beside its values. Identification records are no such layout.
        AlarmSource::Payload => {
            telegram.status == Status::Ok && telegram.records.iter().any(|it| it.dif.is_empty())
                || telegram.readings.total().is_some()
        }
    }
}
