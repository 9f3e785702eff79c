//! All that is known of one register of one meter, and its value for a day.

use std::sync::Arc;

use jiff::civil::Date;
use rust_decimal::Decimal;

use super::doubt::Doubt;
use super::mark::{Mark, Source, When};
use super::resets::Resets;
use crate::amount::Amount;
use crate::dates::is_same_turn;

/// How a register counts.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Counting {
    /// It only rises.
    #[default]
    Onward,
    /// It has gone back to zero once, on reaching this value.
    RolledOver(Decimal),
    /// It is an allocator's, and starts again from zero each year.
    Yearly(Resets),
}

/// The known values of one register of one meter.
#[derive(Clone, Debug, PartialEq)]
pub struct RegisterLog {
    meter: Arc<str>,
    register: Arc<str>,
    /// By their days. One without a day is a present value, and comes last.
    values: Vec<Mark>,
    /// How it counts.
    pub counting: Counting,
    /// What one count of the register is worth, if the meter says.
    pub resolution: Option<Decimal>,
}

impl RegisterLog {
    /// A log without values, of a register that only rises.
    pub fn new(meter: &str, register: &str) -> Self {
        let (meter, register) = (meter.into(), register.into());
        Self { meter, register, values: Vec::new(), counting: Counting::Onward, resolution: None }
    }

    /// A mark of this register, which is not added to its values.
    pub fn mark(&self, amount: Amount, when: When, source: Source) -> Mark {
        Mark { meter: self.meter.clone(), register: self.register.clone(), amount, when, source }
    }

    /// Adds a value. Those from within one day are to be added in the order of their times.
    pub fn add(&mut self, amount: Amount, when: When, source: Source) {
        let order = |when: When| {
            let part_of_day = match when {
                When::On(day) if day.day() == 1 => 0,
                When::During(_) => 1,
                _ => 2,
            };
            (when.date().unwrap_or(Date::MAX), part_of_day)
        };
        let place = self.values.partition_point(|it| order(it.when) <= order(when));
        self.values.insert(place, self.mark(amount, when, source));
    }

    /// The earliest first.
    pub fn values(&self) -> &[Mark] {
        &self.values
    }

    /// Whether a mark is of this meter and register.
    pub fn holds(&self, mark: &Mark) -> bool {
        (&self.meter, &self.register) == (&mark.meter, &mark.register)
    }

    /// What it is known of its resets, if it is an allocator's.
    pub fn resets(&self) -> Option<&Resets> {
        match &self.counting {
            Counting::Yearly(resets) => Some(resets),
            _ => None,
        }
    }

    /// The value at the end of a day: the meter's own, else a typed one, else the last from within
    /// that day. Nothing is interpolated.
    pub fn value_on(&self, day: Date) -> Result<&Mark, Doubt> {
        let ranked = self.values.iter().filter_map(|it| Some((self.rank(it, day)?, it)));
        let (rank, best) = (ranked.clone().rev().min_by_key(|(rank, _)| *rank))
            .ok_or(Doubt::NoBillingValue { date: day })?;
        let is_stored = !matches!(best.when, When::During(_));
        // An allocator's history may hold the zero after the reset, beside the closed year.
        let is_rival = |other: &Mark, other_rank| {
            other_rank == rank
                || self.resets().is_none() && other.source.is_radio() && other.when == best.when
        };
        let mut rivals = ranked.filter(|(rank, other)| is_stored && is_rival(other, *rank));
        match rivals.find(|(_, other)| other.amount != best.amount) {
            Some((_, other)) => {
                Err(Doubt::TwoValues { one: other.amount.clone(), other: best.amount.clone() })
            }
            None => Ok(best),
        }
    }

    /// How well a value stands for the end of a day. The least is the best.
    fn rank(&self, mark: &Mark, day: Date) -> Option<u8> {
        let is_billing = mark.source == Source::BillingTotal;
        Some(match mark.when {
            When::During(date) if date == day => 7,
            When::On(date) if !is_same_turn(date, day) => return None,
            When::EndOf(date) if date > day || !is_same_turn(date, day) => return None,
            When::Unknown | When::During(_) => return None,
            _ if is_billing && self.resets().is_some() => 0,
            _ if !mark.source.is_radio() => 6,
            When::EndOf(date) if date == day => 1,
            _ if is_billing => 2,
            When::On(date) if date == day => 3,
            When::EndOf(_) => 4,
            When::On(_) => 5,
        })
    }
}
