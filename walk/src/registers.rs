//! A meter's registers by name, as one telegram gives them and as a round stores them.

use std::collections::BTreeMap;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use wmbus_telegram::records::{Quantity, parse};
use wmbus_telegram::trust::Rank;
use wmbus_telegram::{Reading, Telegram};

use crate::amount::{Amount, as_text};
use crate::billing::{DueValue, Source, When};
use crate::billing_value::BillingValue;
use crate::dated::{DatedValue, DatedValues};
use crate::route::{TOTAL, is_default};

/// More than a meter with four tariffs in both directions has.
const MAX_REGISTERS: usize = 24;
/// The prefixes of the names of stored readings.
const MEMORIES: [&str; 6] =
    ["billing_", "hour_log_", "day_log_", "month_log_", "year_log_", "period_log_"];

/// What one count of a register is worth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Resolution(#[serde(with = "as_text")] pub Decimal);

impl Resolution {
    /// That of the record behind a reading: the value that its VIF gives to the number 1.
    pub fn of(reading: &Reading, telegram: &Telegram) -> Option<Self> {
        const ONE_BYTE: u8 = 0x01;
        const FLOAT: u8 = 0x05;
        let mut records = telegram.records.iter();
        let record = records.find(|it| it.value == reading.value && it.unit == reading.unit)?;
        record.dif.first().filter(|dif| *dif & 0x0F != FLOAT)?;
        let one = parse(&[&[ONE_BYTE], &*record.vif, &[1]].concat()).records.pop()?;
        one.value.number().filter(|it| one.unit == reading.unit && *it > Decimal::ZERO).map(Self)
    }
}

/// One register of a stored result.
pub(crate) struct RegisterView<'a> {
    pub total: Option<&'a Amount>,
    /// That of `total`.
    pub when: When,
    pub history: &'a DatedValues,
    /// With the day on which it was heard.
    pub billing: Option<(&'a BillingValue, Option<Date>)>,
    pub resolution: Option<Decimal>,
    pub rival: Option<&'a Amount>,
    pub restarted_from: Option<&'a Amount>,
}

impl<'a> RegisterView<'a> {
    /// Every value that has a day, and the total. The earliest comes first, but for a billing value.
    pub fn values(&self) -> impl Iterator<Item = (&'a Amount, When, Source)> + use<'a> {
        let is_in_history = |it: &DatedValue| it.source() == Source::BillingTotal;
        let billing = self.billing.and_then(|(billing, heard)| {
            // Earlier releases have it in the history without its source, or not at all.
            let amount = Some(&billing.amount).filter(|_| !self.history.iter().any(is_in_history));
            let amounts = amount.into_iter().chain(&billing.rival);
            let when = amounts.clone().next().and_then(|_| billing.dated(heard))?.when();
            Some(amounts.map(move |amount| (amount, when, Source::BillingTotal)))
        });
        let history = self.history.iter().map(|it| (&it.amount, it.when(), it.source()));
        let total = self.total.map(|total| (total, self.when, Source::Total));
        billing.into_iter().flatten().chain(history).chain(total)
    }

    /// The value on the meter's own last billing date, and that date as the meter gives it.
    pub fn billing_value(&self) -> Option<(&'a Amount, Option<String>)> {
        let of_history = || {
            let value = self.history.iter().rfind(|it| it.source() == Source::BillingTotal)?;
            Some((&value.amount, value.when().date().map(|date| date.to_string())))
        };
        self.billing.map(|(billing, _)| (&billing.amount, billing.date.clone())).or_else(of_history)
    }

    /// The billing value as a clue to an allocator's resets.
    pub fn due(&self) -> Option<DueValue> {
        let (billing, heard) = self.billing?;
        let date = billing.dated(heard).and_then(|value| value.when().date());
        Some(DueValue { units: billing.amount.value, date, heard, is_yearly: billing.is_yearly() })
    }
}

/// A register other than `total`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OtherRegister {
    pub total: Option<Amount>,
    /// The local time of `total`.
    pub heard: Option<DateTime>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub resolution: Option<Resolution>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub history: DatedValues,
    /// That of the frame that `total` came from.
    rank: Rank,
}

impl OtherRegister {
    pub fn view(&self) -> RegisterView<'_> {
        RegisterView {
            total: self.total.as_ref(),
            when: self.heard.map_or(When::Unknown, |heard| When::During(heard.date())),
            history: &self.history,
            billing: None,
            resolution: self.resolution.map(|it| it.0),
            rival: None,
            restarted_from: None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct OtherRegisters(BTreeMap<String, OtherRegister>);

impl OtherRegisters {
    /// Those of a telegram that was `heard` at this local time.
    pub fn of(telegram: &Telegram, heard: Option<DateTime>, zone: TimeZone, rank: Rank) -> Self {
        let mut registers = BTreeMap::new();
        for (name, reading) in telegram.readings.iter() {
            let (register, source) = split_name(name);
            let counts =
                matches!(reading.quantity, Quantity::Energy | Quantity::Volume | Quantity::Mass);
            let Some(amount) = Amount::of(reading).filter(|_| counts && register != TOTAL) else {
                continue;
            };
            let register = registers.entry(register.to_owned()).or_insert_with(|| {
                let (total, resolution, history) = Default::default();
                OtherRegister { total, heard, resolution, history, rank }
            });
            if source == Source::Total {
                (register.total, register.resolution) =
                    (Some(amount), Resolution::of(reading, telegram));
            } else {
                let day = heard.map(DateTime::date);
                register.history.extend(
                    reading.date.and_then(|it| DatedValue::stored(amount, it, source, day, &zone)),
                );
            }
        }
        Self(registers)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Adds a register with its total of this day, unless it has one of the name.
    pub fn add(
        &mut self,
        name: &str,
        (total, day): (Amount, Date),
        history: DatedValues,
        rank: Rank,
    ) {
        let register = OtherRegister {
            total: Some(total),
            heard: Some(day.into()),
            resolution: None,
            history,
            rank,
        };
        self.0.entry(name.into()).or_insert(register);
    }

    pub fn has_totals(&self) -> bool {
        self.0.values().any(|register| register.total.is_some())
    }

    pub fn get(&self, name: &str) -> Option<&OtherRegister> {
        self.0.get(name)
    }

    /// Keeps the better total of each register, and the dated values of both.
    pub fn absorb(&mut self, other: Self) {
        for (name, mut other) in other.0 {
            let has_room = self.0.len() < MAX_REGISTERS;
            let Some(own) = self.0.get_mut(&name) else {
                self.0.extend(has_room.then_some((name, other)));
                continue;
            };
            if (other.total.is_some(), other.rank) > (own.total.is_some(), own.rank) {
                std::mem::swap(own, &mut other);
            }
            if other.rank.protection() >= own.rank.protection() {
                let earlier = earlier_total(other.total.as_ref(), other.heard, own.heard);
                own.history.extend(other.history.into_iter().chain(earlier));
            }
        }
    }
}

/// A total that no longer counts is still the value of its own day, if that is an earlier one.
pub(crate) fn earlier_total(
    total: Option<&Amount>,
    heard: Option<DateTime>,
    counting: Option<DateTime>,
) -> Option<DatedValue> {
    let heard = heard.filter(|it| counting.is_none_or(|counting| it.date() < counting.date()))?;
    Some(DatedValue::heard(total?.clone(), heard))
}

/// The stored values of `total` in a telegram of the day `heard`.
pub(crate) fn stored_totals(
    telegram: &Telegram,
    heard: Option<Date>,
    zone: TimeZone,
) -> impl Iterator<Item = DatedValue> {
    telegram.readings.iter().filter_map(move |(name, reading)| {
        let source = match split_name(name) {
            (TOTAL, Source::BillingTotal) => Source::BillingTotal,
            _ if name.starts_with("history_") => Source::History,
            _ => return None,
        };
        // `BillingValue` gives a date without a year its year.
        let moment = reading.date.filter(|it| it.date_time().is_some())?;
        DatedValue::stored(Amount::of(reading)?, moment, source, heard, &zone)
    })
}

/// The register that a reading is of, and which of its values it is.
fn split_name(name: &str) -> (&str, Source) {
    if name.starts_with("history_") {
        return (TOTAL, Source::History);
    }
    match MEMORIES.iter().find_map(|memory| name.strip_prefix(memory)) {
        Some(register) if name.starts_with("billing_") => (register, Source::BillingTotal),
        Some(register) => (register, Source::History),
        None => (name, Source::Total),
    }
}
