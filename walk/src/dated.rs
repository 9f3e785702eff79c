//! The dated values of one register, as a round stores them. Each date is fixed when it is heard.

use jiff::civil::{Date, DateTime, Time, time};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use wmbus_telegram::Moment;

use crate::amount::Amount;
use crate::billing::{Source, When};
use crate::dates::is_month_turn;
use crate::route::is_default;

/// Days kept of a register: two years of month ends, and a month of days.
const MAX_MONTH_ENDS: usize = 26;
const MAX_OTHER_DAYS: usize = 38;
/// Meters take their midnight value within these times.
const BEFORE_MIDNIGHT: Time = time(23, 59, 0, 0);
const AFTER_MIDNIGHT: Time = time(0, 5, 0, 0);

/// Which part of its day a value is from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Part {
    /// The meter gives a bare date.
    #[default]
    Unknown,
    At(Time),
    End,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DatedValue {
    date: Date,
    pub amount: Amount,
    #[serde(default, skip_serializing_if = "is_default")]
    part: Part,
    /// Absent for history.
    #[serde(default, skip_serializing_if = "is_default")]
    source: Option<Source>,
}

impl DatedValue {
    /// A value that a meter has stored for `moment`, in a telegram of the day `heard`.
    pub fn stored(
        amount: Amount,
        moment: Moment,
        source: Source,
        heard: Option<Date>,
        zone: &TimeZone,
    ) -> Option<Self> {
        let (date, part) = match moment {
            // A value of today that is not the meter's billing value may be still counting.
            Moment::Date(date)
                if Some(date) == heard && date.day() > 1 && source == Source::History =>
            {
                (date, Part::At(Time::MIN))
            }
            Moment::Date(date) => (date, Part::Unknown),
            Moment::Yearly { month, day } => (last_before(month, day, heard?)?, Part::Unknown),
            Moment::Utc(instant) => split(zone.to_datetime(instant))?,
            _ => split(moment.date_time()?)?,
        };
        // A day that has not come yet shows a wrong clock.
        let has_come = heard.is_none_or(|heard| Some(date) <= heard.tomorrow().ok());
        let source = Some(source).filter(|source| *source != Source::History);
        has_come.then_some(Self { date, amount, part, source })
    }

    /// A total that was heard at this local time.
    pub fn heard(amount: Amount, at: DateTime) -> Self {
        Self { date: at.date(), amount, part: Part::At(at.time()), source: Some(Source::Total) }
    }

    /// A value whose day has been worked out before.
    pub fn of(amount: Amount, when: When, source: Source) -> Option<Self> {
        let part = match when {
            When::During(_) => Part::At(Time::MIN),
            When::EndOf(_) => Part::End,
            _ => Part::Unknown,
        };
        Some(Self {
            date: when.date()?,
            amount,
            part,
            source: Some(source).filter(|it| *it != Source::History),
        })
    }

    pub fn when(&self) -> When {
        match self.part {
            Part::Unknown => When::On(self.date),
            Part::At(_) => When::During(self.date),
            Part::End => When::EndOf(self.date),
        }
    }

    pub fn source(&self) -> Source {
        self.source.unwrap_or(Source::History)
    }
}

/// The day and the part of it that a time stamp stands for.
fn split(stamp: DateTime) -> Option<(Date, Part)> {
    Some(match stamp.time() {
        time if time >= BEFORE_MIDNIGHT => (stamp.date(), Part::End),
        time if time < AFTER_MIDNIGHT => (stamp.date().yesterday().ok()?, Part::End),
        time => (stamp.date(), Part::At(time)),
    })
}

/// The last date of a day that recurs each year. On that very day it could be of either year.
pub(crate) fn last_before(month: u8, day: u8, heard: Date) -> Option<Date> {
    let in_year = |year| Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok();
    let date =
        [heard.year(), heard.year() - 1].into_iter().filter_map(in_year).find(|it| *it <= heard);
    date.filter(|date| *date != heard)
}

/// The latest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct DatedValues(Vec<DatedValue>);

impl DatedValues {
    /// The earliest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &DatedValue> {
        self.0.iter().rev()
    }

    /// Keeps the last value from within each day. Of values for one day's end it keeps two that
    /// differ, as neither can then be billed.
    pub fn extend(&mut self, more: impl IntoIterator<Item = DatedValue>) {
        let values = &mut self.0;
        let before = values.len();
        values.extend(more);
        if values.len() == before {
            return;
        }
        values.sort_by_key(|it| {
            std::cmp::Reverse((it.date, it.part, it.source().name(), it.amount.value))
        });
        let (mut kept, mut room) = (Vec::<DatedValue>::new(), [MAX_OTHER_DAYS, MAX_MONTH_ENDS]);
        for value in values.drain(..) {
            let of_day = kept.iter().rev().take_while(|it| it.date == value.date);
            let mut alike =
                of_day.filter(|it| it.when() == value.when() && it.source == value.source);
            let is_surplus = match (value.part, alike.next()) {
                (_, None) => false,
                (Part::At(_), Some(_)) => true,
                (_, Some(first)) => first.amount == value.amount || alike.next().is_some(),
            };
            let is_month_end =
                is_month_turn(value.date) && (value.part == Part::Unknown || value.date.day() > 1);
            let (room, is_new_day) = (
                &mut room[usize::from(is_month_end)],
                kept.last().is_none_or(|it| it.date != value.date),
            );
            if !is_surplus
                && (!is_new_day || room.checked_sub(1).map(|left| *room = left).is_some())
            {
                kept.push(value);
            }
        }
        kept.shrink_to_fit();
        *values = kept;
    }
}

impl IntoIterator for DatedValues {
    type Item = DatedValue;
    type IntoIter = std::vec::IntoIter<DatedValue>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
