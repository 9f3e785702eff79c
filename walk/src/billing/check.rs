//! The office's previous reading against what the meter itself says.

use rust_decimal::Decimal;
use serde::Serialize;

use super::doubt::Doubt;
use super::log::{Counting, RegisterLog};
use super::mark::{Mark, Source, When};
use crate::amount::{Amount, WrittenUnit};

const THOUSAND: Decimal = Decimal::ONE_THOUSAND;
/// A total of this many times the previous reading is rare, and comes only from a new meter.
const RARE_GROWTH: Decimal = Decimal::ONE_HUNDRED;

/// Whether the meter bears out the previous reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Agreement {
    /// The meter has stored the same value.
    Agrees,
    /// It has no value to compare with, and its total and resolution allow the previous reading.
    Plausible,
    /// It has stored another value for that day, or its total is lower.
    Differs,
    /// A thousand times the previous reading fits the meter, or a thousandth of it.
    #[serde(rename = "factor_1000")]
    Factor1000,
}

impl Agreement {
    /// The name in exports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Agrees => "agrees",
            Self::Plausible => "plausible",
            Self::Differs => "differs",
            Self::Factor1000 => "factor_1000",
        }
    }
}

/// A previous reading, and how the office wrote it.
pub(crate) struct Previous<'a> {
    pub mark: &'a Mark,
    pub written_unit: Option<WrittenUnit>,
}

impl Previous<'_> {
    /// Compares it with its meter's values, or with its `last` reading if it has no others. No
    /// agreement is given without a value by radio.
    pub fn check(
        &self,
        log: &RegisterLog,
        last: Option<&Mark>,
    ) -> (Option<Agreement>, Option<Doubt>) {
        let previous = &self.mark.amount;
        let comparable = log.values().iter().filter(|it| it.amount.is_comparable(previous));
        let Some(latest) = comparable.clone().next_back().or(last) else { return (None, None) };
        let factor = |meter: &Mark| {
            let doubt =
                Doubt::Factor1000 { previous: previous.clone(), meter: meter.amount.clone() };
            (Some(Agreement::Factor1000), Some(doubt))
        };
        let is_stored = |mark: &&Mark| mark.source.is_radio() && mark.source != Source::Total;
        let is_same = |mark: &Mark| self.is_same(previous.value, mark, log);
        let is_scaled = |mark: &Mark| {
            let scaled =
                [previous.value.checked_mul(THOUSAND), previous.value.checked_div(THOUSAND)];
            let step = self.step();
            let is_near = |value: Decimal, step: Decimal| {
                value.saturating_sub(mark.amount.value).abs() < step.min(value / RARE_GROWTH)
            };
            scaled[0].is_some_and(|it| is_near(it, step.saturating_mul(THOUSAND)))
                || scaled[1].is_some_and(|it| is_near(it, Decimal::ONE))
        };

        match self.mark.when {
            When::On(day) | When::EndOf(day) => {
                let stored = log.value_on(day).ok().filter(is_stored);
                let stored = stored.filter(|it| it.amount.is_comparable(previous));
                // The zero after an allocator's reset and its closed year are the same moment.
                let is_either_side = |it: &Mark| {
                    log.resets().is_some()
                        && (previous.value.is_zero() || it.amount.value.is_zero())
                };
                match stored.filter(|it| !matches!(it.when, When::During(_))) {
                    Some(stored) if is_same(stored) => return (Some(Agreement::Agrees), None),
                    Some(stored) if is_scaled(stored) => return factor(stored),
                    Some(stored) if !is_either_side(stored) && !stored.amount.value.is_zero() => {
                        let (previous, stored) = (previous.clone(), stored.amount.clone());
                        let doubt = Doubt::PreviousDiffers { previous, stored, date: day };
                        return (Some(Agreement::Differs), Some(doubt));
                    }
                    _ => {}
                }
            }
            When::Unknown => {
                let mut stored = comparable.clone().filter(is_stored);
                if stored.any(|it| it.amount.value == previous.value && !previous.value.is_zero()) {
                    return (Some(Agreement::Agrees), None);
                }
            }
            When::During(_) => {}
        }
        let is_by_radio = comparable.clone().any(|it| it.source.is_radio());
        match self.is_off_by_thousand(latest, log) {
            _ if log.resets().is_some() => (is_by_radio.then_some(Agreement::Plausible), None),
            true if is_by_radio => factor(latest),
            true => (None, factor(latest).1),
            false if let Some(resolution) = self.is_finer_than_whole_units(latest, log) => {
                let doubt = Doubt::TooFine { previous: previous.clone(), resolution };
                (is_by_radio.then_some(Agreement::Differs), Some(doubt))
            }
            false if !is_by_radio => (None, None),
            false
                if latest.amount.value < previous.value
                    && !is_same(latest)
                    && !has_rolled_over(log) =>
            {
                (Some(Agreement::Differs), None)
            }
            false => (Some(Agreement::Plausible), None),
        }
    }

    /// The resolution of a meter that counts whole units of energy, if the previous reading has
    /// decimals and no unit. A water meter's display often has more decimals than its radio.
    fn is_finer_than_whole_units(&self, latest: &Mark, log: &RegisterLog) -> Option<Amount> {
        let (previous, unit) = (&self.mark.amount, latest.amount.unit.clone());
        let is_finer = previous.unit.is_none() && !previous.value.is_integer();
        // A typed whole number shows as much, beside several decimals.
        let is_whole =
            unit.is_some() && latest.amount.value.is_integer() && previous.value.scale() > 1;
        let resolution = log.resolution.or(is_whole.then_some(Decimal::ONE));
        let value = resolution.filter(|it| *it >= Decimal::ONE && unit.as_deref() != Some("m3"))?;
        is_finer.then_some(Amount { value, unit })
    }

    /// The last digit of the previous reading, in the unit of the meter.
    fn step(&self) -> Decimal {
        let amount = &self.mark.amount;
        let written = self.written_unit.and_then(|unit| Some((unit.express(amount)?, unit.size())));
        let (value, size) = written.unwrap_or((amount.value, Decimal::ONE));
        Decimal::new(1, value.scale()) * size
    }

    /// Whether they are one value, but for the digits that one of them cuts off or rounds.
    fn is_same(&self, previous: Decimal, stored: &Mark, log: &RegisterLog) -> bool {
        let (stored, step) = (stored.amount.value, self.step());
        let resolution = log.resolution.unwrap_or(Decimal::new(1, stored.scale()));
        let excess = previous.saturating_sub(stored);
        -step < excess
            && (excess <= step / Decimal::TWO || step < resolution && excess < resolution)
    }

    /// Whether the latest value fits a previous reading in a unit of a thousand times the size, or
    /// of a thousandth, and hardly fits it as it is.
    fn is_off_by_thousand(&self, latest: &Mark, log: &RegisterLog) -> bool {
        let (previous, total) = (&self.mark.amount, latest.amount.value);
        let times = |factor| previous.value.saturating_mul(factor);
        if previous.value > total {
            return !has_rolled_over(log)
                && previous.value / THOUSAND <= total
                && total.saturating_mul(RARE_GROWTH) < previous.value;
        }
        let is_too_fine =
            log.resolution.is_some_and(|it| previous.value.checked_rem(it) != Some(Decimal::ZERO));
        // No list keeps water or gas in thousands of cubic metres.
        let may_be_other_unit =
            previous.unit.is_none() && latest.amount.unit.as_deref() != Some("m3");
        !previous.value.is_zero()
            && (is_too_fine && times(RARE_GROWTH) <= total
                || may_be_other_unit && latest.amount.unit.is_some() && times(THOUSAND) <= total)
    }
}

fn has_rolled_over(log: &RegisterLog) -> bool {
    matches!(log.counting, Counting::RolledOver(_))
}
