//! What a meter keeps for its own billing date.

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use wmbus_telegram::trust::Rank;
use wmbus_telegram::{Moment, Protection, Telegram};

use crate::amount::Amount;
use crate::billing::Source;
use crate::dated::{DatedValue, last_before};
use crate::route::is_default;

/// The register on the meter's last billing date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BillingValue {
    pub amount: Amount,
    /// As the meter gives it, which may be without a year.
    pub date: Option<String>,
    /// The day of the frame that it came from, which tells the year of a date that has none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub heard: Option<Date>,
    /// Another value that the meter has given for the same date. Neither may then be billed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rival: Option<Amount>,
    /// That of the frame that it came from.
    pub rank: Rank,
}

impl BillingValue {
    /// That of a telegram which was `heard` on this day. Without one, the meter's clock tells the day.
    pub fn of(telegram: &Telegram, heard: Option<Date>, rank: Rank) -> Option<Self> {
        let reading = telegram.readings.billing_total()?;
        let clock =
            telegram.readings.get("meter_time").and_then(|it| it.value.moment()?.date_time());
        let heard = match (reading.date, heard, clock.map(DateTime::date)) {
            // The meter stores by its own clock, which may not have reached the day yet.
            (Some(Moment::Yearly { month, day }), Some(heard), Some(clock))
                if last_before(month, day, heard) != last_before(month, day, clock) =>
            {
                None
            }
            (_, heard, clock) => heard.or(clock),
        };
        let date = reading.date.map(|date| date.to_string());
        Some(Self { amount: Amount::of(reading)?, date, heard, rival: None, rank })
    }

    fn moment(&self) -> Option<Moment> {
        let written = self.date.as_deref()?;
        Some(match written.strip_prefix("--").and_then(|it| it.split_once('-')) {
            Some((month, day)) => {
                Moment::Yearly { month: month.parse().ok()?, day: day.parse().ok()? }
            }
            None if written.ends_with('Z') => Moment::Utc(written.parse().ok()?),
            None if written.contains('T') => Moment::DateTime(written.parse().ok()?),
            None => Moment::Date(written.parse().ok()?),
        })
    }

    pub fn is_yearly(&self) -> bool {
        matches!(self.moment(), Some(Moment::Yearly { .. }))
    }

    /// It as a dated value, if it was heard on this day.
    pub fn dated(&self, heard: Option<Date>) -> Option<DatedValue> {
        let (amount, zone) = (self.amount.clone(), TimeZone::system());
        DatedValue::stored(amount, self.moment()?, Source::BillingTotal, heard, &zone)
    }

    /// [`dated`](Self::dated) where its date has no year.
    pub fn yearly_value(&self) -> Option<DatedValue> {
        self.dated(self.heard).filter(|_| self.is_yearly())
    }

    /// The later of the two, with the other as its rival if they contradict each other.
    pub fn join(self, other: Self) -> Self {
        let (mut later, earlier) =
            if other.rank > self.rank { (other, self) } else { (self, other) };
        if later.rank == earlier.rank {
            later.heard = later.heard.or(earlier.heard);
        }
        let is_dated = later.date.as_ref().is_some_and(|date| !date.starts_with('-'));
        let protection = later.rank.protection();
        if is_dated && later.date == earlier.date && protection == earlier.rank.protection() {
            let differs =
                |it: &Amount| *it != later.amount && protection != Protection::Authenticated;
            let rival = [Some(earlier.amount), earlier.rival].into_iter().flatten().find(differs);
            later.rival = later.rival.or(rival);
        }
        later
    }
}
