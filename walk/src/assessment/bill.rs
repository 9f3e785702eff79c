//! The two marks of a row's period, and what may be billed between them.

use jiff::ToSpan;
use rust_decimal::Decimal;
use wmbus_files::table::{Word, mentions};

use super::evidence::{Evidence, Pair};
use crate::amount::{Amount, WrittenUnit};
use crate::billing::{
    Agreement, Between, Changeover, Consumption, Counting, Doubt, Flag, Mark, Previous,
    RegisterLog, Source, When, YearEnd, consumption,
};
use crate::dates::{is_month_turn, is_same_turn};
use crate::entry::Acceptance;
use crate::meter::Meter;

#[derive(Clone, Debug, Default)]
pub(crate) struct Bill {
    /// The value that the period is billed up to.
    pub end: Option<Mark>,
    /// The difference of the marks, even if they are in doubt.
    pub difference: Option<Consumption>,
    /// Those that are not ticked off.
    pub doubts: Vec<Doubt>,
    /// What stands against the previous reading, whether or not that matters in this period.
    pub previous_doubts: Vec<Doubt>,
    /// Those that hold for the present values.
    pub accepted: Vec<Acceptance>,
    pub agreement: Option<Agreement>,
    pub pairs: Vec<Pair>,
    pub next: NextPeriod,
}

/// What the next period starts with.
#[derive(Clone, Debug, Default)]
pub(crate) struct NextPeriod {
    pub start: Option<Mark>,
    /// Whether the start is from within its day, where that may matter: it was typed, or the meter
    /// may have stored another value for the end of that day.
    pub is_during_day: bool,
    /// What it has to add, as the meter that counted it is gone.
    pub carried_over: Option<Amount>,
    pub doubts: Vec<Doubt>,
    pub year_end: Option<YearEnd>,
}

/// A row with everything that is known of its meters.
struct Period<'a> {
    meter: &'a Meter,
    previous: Option<Mark>,
    listed: Evidence,
    /// The new meter, and the exchange that has put it in.
    new: Option<(Evidence, Changeover)>,
}

impl Bill {
    /// The number that may be billed.
    pub fn consumption(&self) -> Option<Decimal> {
        self.difference.as_ref().filter(|_| self.doubts.is_empty()).map(|it| it.amount.value)
    }

    pub fn is_accepted(&self, flag: Flag) -> bool {
        self.accepted.iter().any(|acceptance| acceptance.flag == flag)
    }

    pub fn of(meter: &Meter) -> Self {
        let period = Period::of(meter);
        let mut bill =
            Self { previous_doubts: meter.previous_doubts().cloned().collect(), ..Self::default() };
        let end = period.end();
        bill.end = end.clone().ok().flatten();
        let (previous, billed) = (meter.previous(), bill.end.as_ref().map(|end| &end.amount));
        let holds =
            |it: &&Acceptance| (it.previous.as_ref(), it.billed.as_ref()) == (previous, billed);
        bill.accepted = meter.typed.acceptances().filter(holds).cloned().collect();

        let mut against_start = bill.check_previous(&period);
        against_start.retain(|doubt| !bill.is_accepted(doubt.flag()));
        let mut against_end = Vec::from_iter(meter.conflicts().chain(end.err()));
        if let Some(end) = &bill.end {
            against_end.extend(period.evidence_of(end).doubts_about(end));
            match period.used_up_to(end, bill.is_accepted(Flag::Backwards)) {
                Ok(used) => bill.difference = used,
                Err(doubt) => against_end.push(doubt),
            }
            // An allocator's closed year needs no previous reading.
            against_start.retain(|doubt| *doubt != Doubt::NoPrevious || bill.difference.is_none());
        }
        against_end.retain(|doubt| !bill.is_accepted(doubt.flag()));
        bill.next = period.next(&bill, &against_start, &against_end);
        bill.doubts = [against_start, against_end].concat();
        bill.pairs = period.listed.pairs;
        bill.pairs.extend(period.new.into_iter().flat_map(|(new, _)| new.pairs));
        bill
    }

    /// Returns the doubts about the previous reading that matter, now that the meter is known.
    fn check_previous(&mut self, period: &Period) -> Vec<Doubt> {
        let (meter, log) = (period.meter, &period.listed.log);
        let written_unit = meter.written_unit();
        let last = period.new.as_ref().map(|(_, exchange)| &exchange.last);
        let latest = last.or(log.values().last());
        let matters = |doubt: &&Doubt| match (doubt, latest) {
            (Doubt::SeveralColumns { .. } | Doubt::LongRow | Doubt::Inherited { .. }, _) => true,
            (Doubt::RoundsDiffer | Doubt::ListedTwice | Doubt::MayBeConsumption, _) => true,
            (Doubt::UnclearRegister { text }, _) => match meter.listed_reading() {
                Some(reading) if mentions(text, &[Word::Cooling]) => meter.heats_and_cools(reading),
                reading => reading.is_some() && !matches!(meter.unit(), Some("m3" | "HCA")),
            },
            (_, None) => false,
            (Doubt::Thousands, Some(latest)) => meter.previous().is_some_and(|previous| {
                // After a reset or a roll-over, the thousands may be above the meter's value.
                let size = written_unit.map_or(Decimal::ONE, WrittenUnit::size);
                let is_in_m3 = size == Decimal::ONE && latest.amount.unit.as_deref() == Some("m3");
                let last_digit = Decimal::new(1, latest.amount.value.scale());
                let counts_whole_units = log.resolution.unwrap_or(last_digit) >= size
                    && latest.amount.unit.is_some()
                    && !is_in_m3;
                counts_whole_units
                    || log.counting != Counting::Onward
                    || previous.value.saturating_mul(1000.into()) <= latest.amount.value
            }),
            (Doubt::UnitElsewhere { unit }, Some(latest)) => {
                let taken =
                    written_unit.or_else(|| WrittenUnit::parse(latest.amount.unit.as_ref()?));
                WrittenUnit::parse(unit)
                    .zip(taken)
                    .is_some_and(|(one, taken)| one.is_alternative_to(taken))
            }
            // Offices have many words for an allocator's units.
            (Doubt::UnknownUnit { .. }, _) => log.resets().is_none(),
            (Doubt::TooRecent { until }, _) => {
                let end = self.end.as_ref().and_then(|end| end.when.date());
                end.is_some_and(|end| end <= *until || is_same_turn(end, *until))
            }
            _ => true,
        };
        let mut doubts: Vec<Doubt> = meter.previous_doubts().filter(matters).cloned().collect();
        // Lists give cubic metres with three decimals, and a reader easily leaves the mark out.
        let typed = latest.filter(|it| it.source == Source::Manual).map(|it| &it.amount);
        if let Some((typed, previous)) = typed.zip(meter.previous())
            && let Some(doubt) = doubts.iter_mut().find(|doubt| **doubt == Doubt::Thousands)
            && typed.unit.as_deref() == Some("m3")
            && typed.value.is_integer()
            && typed.value >= previous.value.saturating_mul(1000.into())
        {
            *doubt = Doubt::LostDecimalMark { typed: typed.clone(), previous: previous.clone() };
        }
        if let Some(mark) = &period.previous {
            let (agreement, doubt) = Previous { mark, written_unit }.check(log, last);
            self.agreement = agreement;
            self.previous_doubts.extend(doubt.clone());
            doubts.extend(doubt);
        }
        if self.agreement != Some(Agreement::Agrees) && meter.may_mean_cooling() {
            doubts.push(Doubt::HeatOrCooling);
        }
        if let (Some(unit), Some(latest)) = (written_unit, latest)
            && latest.amount.unit.is_none()
            && unit.size() != Decimal::ONE
        {
            doubts.push(Doubt::TypedWithoutUnit { unit: meter.stop.details.written_unit.clone() });
        }
        doubts
    }
}

impl<'a> Period<'a> {
    fn of(meter: &'a Meter) -> Self {
        let listed = RegisterLog::new(&meter.listed_label(), meter.stop.register());
        let previous =
            meter.previous().map(|it| listed.mark(it.clone(), meter.previous_when(), Source::List));
        let listed = Evidence::of(meter, None, previous.as_ref());
        let new = meter.typed.exchange().map(|exchange| {
            let mut new = Evidence::of(meter, Some(&exchange.new_id), None);
            let mark = |log: &RegisterLog, amount: &Amount| {
                log.mark(amount.clone(), When::During(exchange.date), Source::Exchange)
            };
            let last = mark(&listed.log, &exchange.final_reading);
            let first = mark(&new.log, &exchange.first_reading);
            new.present.get_or_insert_with(|| first.clone());
            (new, Changeover { last, first })
        });
        Self { meter, previous, listed, new }
    }

    fn evidence_of(&self, mark: &Mark) -> &Evidence {
        self.new.iter().map(|(new, _)| new).find(|new| new.log.holds(mark)).unwrap_or(&self.listed)
    }

    /// The value on the billing date, or without one the present value. `None` if the meter is
    /// missing, or has no register.
    fn end(&self) -> Result<Option<Mark>, Doubt> {
        let meter = self.meter;
        if !meter.state().is_done() {
            return meter.lacks_register().map_or(Ok(None), Err);
        }
        if self.new.is_none() && self.listed.log.values().is_empty() && meter.unit().is_none() {
            return Ok(None);
        }
        let end = match (meter.billing_date, &self.new) {
            (Some(day), Some((new, exchange))) if exchange.first.when.date() <= Some(day) => {
                let is_that_day = exchange.first.when.date() == Some(day);
                let value = new.log.value_on(day);
                value.or_else(|doubt| match doubt {
                    Doubt::NoBillingValue { .. } if is_that_day => Ok(&exchange.first),
                    doubt => Err(doubt),
                })?
            }
            (Some(day), _) => self.listed.log.value_on(day)?,
            (None, new) => {
                let present = new.as_ref().map_or(&self.listed, |(new, _)| new).present.as_ref();
                present.ok_or(Doubt::NoTotal)?
            }
        };
        Ok(Some(end.clone()))
    }

    fn between(&self, from: &Mark, to: &Mark, may_fall: bool) -> Result<Consumption, Doubt> {
        let logs: Vec<_> = [&self.listed]
            .into_iter()
            .chain(self.new.iter().map(|it| &it.0))
            .map(|it| &it.log)
            .collect();
        let exchanges =
            self.new.as_ref().map_or(&[][..], |(_, exchange)| std::slice::from_ref(exchange));
        consumption(from, to, &Between { logs: &logs, exchanges, may_fall })
    }

    /// What was used from the previous reading up to `end`, with what was carried over to it.
    fn used_up_to(&self, end: &Mark, may_fall: bool) -> Result<Option<Consumption>, Doubt> {
        let year_start = self.start_of_year_ending_at(end);
        let Some(start) = year_start.as_ref().or(self.previous.as_ref()) else {
            // There is nothing to bill, but the meter's own values may still contradict each other.
            let evidence = self.evidence_of(end);
            let stored = evidence.log.values().iter().rfind(|it| it.source == Source::BillingTotal);
            let pair =
                stored.zip(evidence.present.as_ref()).filter(|_| evidence.log.resets().is_none());
            return match pair.map(|(stored, present)| self.between(stored, present, may_fall)) {
                Some(Err(doubt @ Doubt::Backwards { .. })) => Err(doubt),
                _ => Ok(None),
            };
        };
        let mut used = self.between(start, end, may_fall)?;
        used.crosses_reset |= year_start.is_some() && self.previous.is_some();
        if let Some(carried) = &self.meter.stop.details.carried_over {
            if !carried.is_comparable(&used.amount) {
                return Err(Doubt::UnitDiffers { one: carried.clone(), other: used.amount });
            }
            used.amount.value = used.amount.value.saturating_add(carried.value).normalize();
        }
        Ok(Some(used))
    }

    /// Where the period ends with an allocator's year, and the list has no date: the start of that
    /// year, if the list speaks of last year or the allocator has the previous reading for that day.
    fn start_of_year_ending_at(&self, end: &Mark) -> Option<Mark> {
        let log = &self.listed.log;
        let (last_day, units) = log.resets()?.year_ending_at(end.when.date()?)?;
        if !log.holds(end) || end.amount.value != units || self.meter.billing_date.is_none() {
            return None;
        }
        let day_before =
            log.resets()?.year_end()?.in_year(last_day.saturating_sub(1.year()).year());
        let previous = self.previous.as_ref().map(|it| it.amount.value).filter(|it| !it.is_zero());
        let is_of_this_year = |mark: &Mark| {
            Some(mark.amount.value) == previous && When::On(day_before).is_before(mark.when)
        };
        let is_year_start = match log.resets()?.year_ending_at(day_before).zip(previous) {
            Some(((_, year_before), previous)) => year_before == previous,
            None if self.meter.stop.details.is_period_unknown => false,
            None => !log.values().iter().any(is_of_this_year),
        };
        if !is_year_start || self.meter.previous_when() != When::Unknown {
            return None;
        }
        let zero =
            Amount { value: Decimal::ZERO, ..self.previous.as_ref().unwrap_or(end).amount.clone() };
        Some(log.mark(zero, When::On(day_before), Source::List))
    }

    fn next(&self, bill: &Bill, against_start: &[Doubt], against_end: &[Doubt]) -> NextPeriod {
        let details = &self.meter.stop.details;
        // These say that the value itself may be wrong, and not that the way to it is unknown.
        let is_of_value = |doubt: &&Doubt| {
            let is_from_previous = matches!(doubt, Doubt::Backwards { earlier, .. } if Some(earlier) == self.meter.previous());
            let is_explained = is_from_previous && !against_start.is_empty();
            matches!(doubt.flag(), Flag::Conflict | Flag::HeldBack)
                || doubt.flag() == Flag::Backwards && !is_explained
        };
        let mut doubts: Vec<Doubt> = against_end.iter().filter(is_of_value).cloned().collect();
        doubts.extend(against_start.iter().filter(|it| it.flag() == Flag::Implausible).cloned());
        // A value that may be of the wrong register is no start for the right one.
        let hides_register = |it: &Doubt| *it == Doubt::LongRow || it.flag() == Flag::NoRegister;
        let end = bill.end.clone().filter(|_| !against_start.iter().any(hides_register));
        let (start, carried_over) = match (&end, &self.new) {
            // The period has ended before the new meter has a value.
            (end, Some((new, exchange))) if !end.as_ref().is_some_and(|end| new.log.holds(end)) => {
                let may_fall = bill.is_accepted(Flag::Backwards);
                let rest = match end {
                    Some(end) => self.between(end, &exchange.last, may_fall).ok(),
                    None if !against_start.is_empty() => None,
                    None => self.used_up_to(&exchange.last, may_fall).ok().flatten(),
                };
                let rest = rest.filter(|_| doubts.is_empty());
                doubts = Vec::from_iter(rest.is_none().then_some(Doubt::UnknownCarriedOver));
                (Some(exchange.first.clone()), rest.map(|rest| rest.amount))
            }
            (Some(end), _) => (Some(end.clone()), None),
            (None, _) => {
                doubts.clone_from(&bill.previous_doubts);
                doubts.retain(|doubt| !bill.is_accepted(doubt.flag()));
                (self.previous.clone(), details.carried_over.clone())
            }
        };
        let present = self.new.as_ref().map_or(&self.listed, |(new, _)| new);
        let year_end = present.log.resets().and_then(|resets| resets.year_end());
        let is_daily = |mark: &Mark| match mark.when {
            When::On(day) | When::EndOf(day) => !is_month_turn(day),
            _ => false,
        };
        let is_during_day = start.as_ref().is_some_and(|start| match (start.when, start.source) {
            (When::During(_), Source::Manual | Source::List) => true,
            (When::During(day), _) => {
                is_month_turn(day) || present.log.values().iter().any(is_daily)
            }
            _ => false,
        });
        NextPeriod { start, is_during_day, carried_over, doubts, year_end }
    }
}
