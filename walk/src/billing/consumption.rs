//! The value that closes a meter's period, and what was used up to it.

use jiff::civil::Date;
use rust_decimal::Decimal;
use wmbus_files::table::Medium;

use super::{Flag, allocator};
use crate::amount::Amount;
use crate::dates::{is_same_turn, local_date};
use crate::entry::Exchange;
use crate::meter::Meter;
use crate::result::SenderResult;

/// A register's value, with its day if that is known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mark {
    pub amount: Amount,
    pub date: Option<Date>,
}

/// The value that a period is billed up to.
#[derive(Clone, Debug)]
pub(crate) struct End {
    pub mark: Mark,
    /// `total`, `billing_total`, `history`, `manual` or `exchange`.
    pub origin: &'static str,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Bill {
    pub end: Option<End>,
    pub consumption: Option<Decimal>,
    /// One of the meters that it spans has run backwards, whatever the sum.
    pub runs_backwards: bool,
    /// Why there is no consumption, or what there is to know about it.
    pub flag: Option<Flag>,
    pub reason: Option<&'static str>,
    /// Where the next period starts.
    pub next_start: Option<Mark>,
    /// What the next period has to add, as the meter that counted it is gone.
    pub next_carried_over: Option<Amount>,
}

/// What one meter has counted between two of its values.
pub(super) struct Span {
    pub used: Decimal,
    pub crosses_reset: bool,
}

/// Why two values give no consumption.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub flag: Flag,
    pub reason: Option<&'static str>,
}

const UNIT_DIFFERS: Gap = Gap { flag: Flag::UnitDiffers, reason: None };

impl Bill {
    pub fn of(meter: &Meter, billing_date: Option<Date>) -> Self {
        let details = &meter.stop.details;
        let previous =
            meter.stop.previous.clone().map(|amount| Mark { amount, date: details.previous_date });
        let mut bill = Self {
            next_start: previous.clone(),
            next_carried_over: details.carried_over.clone(),
            ..Self::default()
        };
        if !meter.state().is_done() {
            return bill;
        }
        match meter.typed.exchange() {
            Some(exchange) => bill.across(exchange, meter, previous, billing_date),
            None => {
                bill.end = end_of_present_meter(meter, billing_date);
                bill.close_listed_meter(meter, previous.as_ref());
            }
        }
        let has_register = meter.unit().is_some() || meter.total().is_some();
        if bill.end.is_none() && billing_date.is_some() && has_register {
            bill.flag = Some(Flag::NoBillingValue);
        }
        bill
    }

    /// Bills the meter that the route lists up to `self.end`.
    fn close_listed_meter(&mut self, meter: &Meter, previous: Option<&Mark>) {
        let Some(end) = self.end.clone().map(|end| end.mark) else { return };
        self.consumption = self.listed_meter_used(meter, previous, &end);
        (self.next_start, self.next_carried_over) = (Some(end), None);
    }

    /// What the listed meter has counted up to `end`, with what was carried over to it.
    fn listed_meter_used(
        &mut self,
        meter: &Meter,
        previous: Option<&Mark>,
        end: &Mark,
    ) -> Option<Decimal> {
        let reading = meter.listed_reading();
        let Some(previous) = previous else {
            // A listed meter may have lost its previous reading to a doubt.
            return allocator::whole_period(end, reading).filter(|_| !meter.stop.listed_twice);
        };
        let as_thousands = previous.amount.value.checked_mul(1000.into());
        if meter.stop.details.may_be_thousands
            && as_thousands.is_some_and(|it| it <= end.amount.value)
        {
            let reason =
                "the previous reading could be decimals or thousands; --decimal-mark settles it";
            return self.take(Err(Gap { flag: Flag::DoubtfulPrevious, reason: Some(reason) }));
        }
        let is_allocator = allocator::is_in_units(&end.amount)
            || meter.stop.details.expected.medium == Some(Medium::Allocator);
        let is_stored = meter.typed.dated.as_ref().is_some_and(|it| Some(it.date) == end.date);
        let typed = allocator::typed_span(previous, end, is_stored).filter(|_| {
            is_allocator && reading.is_none() && previous.amount.is_comparable(&end.amount)
        });
        let used = self.take(typed.unwrap_or_else(|| span(previous, end, reading)))?;
        match &meter.stop.details.carried_over {
            Some(carried) if !carried.is_comparable(&end.amount) => self.take(Err(UNIT_DIFFERS)),
            Some(carried) => sum(used, carried.value),
            None => Some(used),
        }
    }

    fn across(
        &mut self,
        exchange: &Exchange,
        meter: &Meter,
        previous: Option<Mark>,
        billing_date: Option<Date>,
    ) {
        let mark = |amount: &Amount| Mark { amount: amount.clone(), date: Some(exchange.date) };
        let (last, first) = (mark(&exchange.final_reading), mark(&exchange.first_reading));
        let is_after_period = billing_date.is_some_and(|date| date < exchange.date);
        self.end = match billing_date {
            Some(date) if is_after_period => value_on(date, meter.listed_reading(), meter),
            _ => end_of_present_meter(meter, billing_date),
        };
        let Some(End { mark: end, .. }) = self.end.clone() else {
            let rest = self.listed_meter_used(meter, previous.as_ref(), &last);
            return self.start_next_at(first, rest, &last);
        };
        if is_after_period {
            self.consumption = self.listed_meter_used(meter, previous.as_ref(), &end);
            let rest = self.take(span(&end, &last, meter.listed_reading()));
            return self.start_next_at(first, rest, &last);
        }
        let old = self.listed_meter_used(meter, previous.as_ref(), &last);
        // A new meter starts a period of its own, whatever billing date it left the factory with.
        let has_stored_since =
            |it: &&SenderResult| it.billing_day().is_some_and(|day| day >= exchange.date);
        let new = self.take(span(&first, &end, meter.reading().filter(has_stored_since)));
        self.consumption = match (old, new) {
            _ if !last.amount.is_comparable(&end.amount) => self.take(Err(UNIT_DIFFERS)),
            (Some(old), Some(new)) => sum(old, new),
            _ => None,
        };
        (self.next_start, self.next_carried_over) = (Some(end), None);
    }

    /// The next period starts with a new meter, and owes `rest` in the unit of the old one's `last`.
    fn start_next_at(&mut self, first: Mark, rest: Option<Decimal>, last: &Mark) {
        self.next_start = Some(first);
        self.next_carried_over = rest.map(|value| Amount { value, ..last.amount.clone() });
    }

    /// Notes what there is to say of a span.
    fn take(&mut self, span: Result<Span, Gap>) -> Option<Decimal> {
        match span {
            Ok(Span { used, crosses_reset }) => {
                self.runs_backwards |= used < Decimal::ZERO;
                self.flag = self.flag.or(crosses_reset.then_some(Flag::Reset));
                Some(used.normalize())
            }
            Err(Gap { flag, reason }) => {
                (self.flag, self.reason) = (Some(flag), reason);
                None
            }
        }
    }
}

fn sum(one: Decimal, other: Decimal) -> Option<Decimal> {
    one.checked_add(other).map(|sum| sum.normalize())
}

/// `reading` is the meter's by radio, which tells of an allocator's reset.
fn span(from: &Mark, to: &Mark, reading: Option<&SenderResult>) -> Result<Span, Gap> {
    if !from.amount.is_comparable(&to.amount) {
        return Err(UNIT_DIFFERS);
    }
    let plain =
        || Span { used: to.amount.value.saturating_sub(from.amount.value), crosses_reset: false };
    reading.and_then(|reading| allocator::span(from, to, reading)).unwrap_or_else(|| Ok(plain()))
}

/// The value of the meter that is there now: on the billing date, or without one its total.
fn end_of_present_meter(meter: &Meter, billing_date: Option<Date>) -> Option<End> {
    let (date, origin) = match (meter.reading(), meter.typed.reading(), meter.typed.exchange()) {
        (Some(reading), ..) => (reading.date(), "total"),
        (None, Some((_, time)), _) => (Some(local_date(*time)), "manual"),
        (None, None, exchange) => (exchange.map(|exchange| exchange.date), "exchange"),
    };
    let present =
        meter.total().map(|total| End { mark: Mark { amount: total.clone(), date }, origin });
    match billing_date {
        Some(day) => {
            value_on(day, meter.reading(), meter).or(present.filter(|_| date == Some(day)))
        }
        None => present,
    }
}

/// What a meter has stored for the end of a day, or else what was typed in from its display.
fn value_on(day: Date, reading: Option<&SenderResult>, meter: &Meter) -> Option<End> {
    let end = |amount: &Amount, date, origin| End {
        mark: Mark { amount: amount.clone(), date: Some(date) },
        origin,
    };
    let billing = reading.and_then(|reading| {
        Some(end(&reading.billing.as_ref()?.amount, reading.billing_day()?, "billing_total"))
    });
    let history = reading.iter().flat_map(|reading| &reading.history);
    let history = history
        .filter(|it| is_same_turn(it.date, day))
        .map(|it| end(&it.amount, it.date, "history"));
    let typed = meter.typed.dated.as_ref().map(|it| end(&it.amount, it.date, "manual"));
    let values = billing.into_iter().chain(history).chain(typed);
    // An allocator's billing value is its last before the reset, where a history may hold the zero after it.
    let is_best = |it: &End| it.origin == "billing_total" || it.mark.date == Some(day);
    values
        .filter(|it| it.mark.date.is_some_and(|date| is_same_turn(date, day)))
        .min_by_key(|it| !is_best(it))
}
