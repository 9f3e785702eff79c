//! What a meter is billed for, and whether that can be believed.

mod age;
mod allocator;
mod consumption;
mod flags;

use std::collections::HashMap;

use jiff::civil::Date;
use rust_decimal::Decimal;
use wmbus_telegram::DeviceType;

pub(crate) use age::{Freshness, describe_ages};
pub(crate) use consumption::Bill;
pub use flags::Flag;

use crate::meter::Meter;
use crate::state::State;

/// Consumption is implausible at more than this many times the median of like meters.
const MEDIAN_FACTOR: u32 = 10;
/// Fewer like meters than this make no median.
const MIN_PEERS: usize = 5;
const GAS: DeviceType = DeviceType(0x03);
/// Where not even the unit is known, consumption is implausible above the limit for water if it is
/// also this many times the previous reading. A lost decimal mark makes it at least nine times.
const GROWTH_FACTOR: u32 = 3;
const WATER_LIMIT_M3: u32 = 1_000;

/// Meters that are compared with each other.
#[derive(PartialEq, Eq, Hash)]
struct Peers {
    unit: Option<String>,
    medium: Option<DeviceType>,
}

impl Peers {
    fn of(meter: &Meter) -> Self {
        Self { unit: meter.unit().map(String::from), medium: meter.medium() }
    }
}

/// The median consumption of each group of peers that has one.
pub(crate) struct Medians(HashMap<Peers, Decimal>);

impl Medians {
    pub fn of<'a>(meters: impl Iterator<Item = &'a Meter>, billing_date: Option<Date>) -> Self {
        let mut groups: HashMap<Peers, Vec<Decimal>> = HashMap::new();
        for meter in meters.filter(|meter| meter.stop.previous.is_some() && meter.state().is_done())
        {
            let used = Bill::of(meter, billing_date).consumption;
            if let Some(used) = used.filter(|used| *used > Decimal::ZERO) {
                groups.entry(Peers::of(meter)).or_default().push(used);
            }
        }
        groups.retain(|_, amounts| amounts.len() >= MIN_PEERS);
        let median = |(peers, mut amounts): (Peers, Vec<Decimal>)| {
            let middle = amounts.len() / 2;
            (peers, *amounts.select_nth_unstable(middle).1)
        };
        Self(groups.into_iter().map(median).collect())
    }
}

/// What a meter's row depends on beside the meter itself.
#[derive(Clone, Copy)]
pub(crate) struct Assessor<'a> {
    pub billing_date: Option<Date>,
    pub freshness: Freshness,
    pub medians: &'a Medians,
    pub is_survey: bool,
}

/// All that is worked out about one meter.
pub(crate) struct Assessment {
    pub bill: Bill,
    pub flags: Vec<Flag>,
    /// Why the state or the flags are as they are.
    pub detail: Option<String>,
}

impl Assessor<'_> {
    pub fn assess(&self, meter: &Meter) -> Assessment {
        let bill = Bill::of(meter, self.billing_date);
        let (reading, held_back) = (meter.reading(), meter.held_back());
        let is_done = meter.state().is_done();
        let is_below_billing = reading.is_some_and(|reading| {
            Option::zip(reading.total.as_ref(), reading.billing.as_ref()).is_some_and(
                |(total, billing)| {
                    !allocator::is_in_units(total)
                        && billing.amount.unit == total.unit
                        && total.value < billing.amount.value
                },
            )
        });
        let verdict = match bill.consumption {
            _ if is_below_billing || bill.runs_backwards => Some(Flag::Backwards),
            Some(used) if used.is_zero() => Some(Flag::Zero),
            Some(used) => {
                self.limit(meter).filter(|limit| used > *limit).map(|_| Flag::Implausible)
            }
            None => None,
        };
        let has_stored_value = bill.end.is_some() || reading.is_some_and(|it| it.billing.is_some());
        let conditions = [
            (is_done && meter.total().is_none() && has_stored_value, Flag::NoTotal),
            (meter.typed.exchange.is_some(), Flag::Exchanged),
            (self.freshness.is_old(meter), Flag::Old),
            (held_back.is_some(), Flag::HeldBack),
            (reading.is_some_and(|reading| reading.is_clear_despite_key), Flag::Unprotected),
            (meter.stop.listed_twice, Flag::ListedTwice),
            (!meter.on_route && !self.is_survey, Flag::NotOnRoute),
        ];
        let mut flags = Vec::from_iter(verdict.into_iter().chain(bill.flag));
        flags.extend(conditions.into_iter().filter_map(|(holds, flag)| holds.then_some(flag)));

        let repeats = &meter.stop.details.repeats;
        let other_flats =
            repeats.iter().map(|it| &it.flat).filter(|flat| **flat != meter.stop.flat);
        let details = [
            meter.explain_state(),
            bill.reason.map(String::from),
            held_back.map(|held| format!("a total of {} is held back: {}", held.amount, held.reason)),
            Some(crate::wording::few(other_flats.cloned()))
                .filter(|flats| !flats.is_empty())
                .map(|flats| format!("the route also lists it for flat {flats}")),
            meter.source().filter(|source| source.lacks_profile && meter.state() == State::Read).map(|_| {
                "it was read with a profile that is not given now; its newer frames wait for that".into()
            }),
        ];
        let detail = details.into_iter().flatten().reduce(|all, more| format!("{all}; {more}"));
        Assessment { bill, flags, detail }
    }

    /// Without peers, the limit is several times what a large household uses in a year.
    fn limit(&self, meter: &Meter) -> Option<Decimal> {
        let peers = Peers::of(meter);
        if let Some(median) = self.medians.0.get(&peers) {
            return median.checked_mul(MEDIAN_FACTOR.into());
        }
        let Some(unit) = peers.unit else {
            let grown = meter.stop.previous.as_ref()?.value.checked_mul(GROWTH_FACTOR.into())?;
            return Some(grown.max(WATER_LIMIT_M3.into()));
        };
        Some(Decimal::from(match (&*unit, peers.medium) {
            ("m3", Some(GAS)) => 20_000,
            ("m3", _) => WATER_LIMIT_M3,
            ("kWh" | "Mcal", _) => 100_000,
            ("MJ", _) => 400_000,
            ("HCA", _) => 20_000,
            _ => return None,
        }))
    }
}
