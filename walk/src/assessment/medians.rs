//! How much consumption is plausible for a meter.

use std::collections::HashMap;

use rust_decimal::Decimal;
use wmbus_telegram::DeviceType;

use super::bill::Bill;
use crate::meter::Meter;

/// Consumption is implausible at more than this many times the median of like meters.
const MEDIAN_FACTOR: u32 = 10;
/// Fewer like meters than this make no median.
const MIN_PEERS: usize = 5;
const GAS: DeviceType = DeviceType(0x03);
/// Where not even the unit is known, consumption is implausible above the limit for water if it is
/// also this many times the previous reading. A lost decimal mark makes it at least nine times.
const GROWTH_FACTOR: u32 = 3;
const WATER_LIMIT_M3: u32 = 1_000;
/// The highest of the limits, which is that for MJ.
const HIGHEST_LIMIT: u32 = 400_000;
/// No meter stays in service for as many periods.
const LIFETIME_PERIODS: u32 = 30;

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
    pub fn of<'a>(meters: impl Iterator<Item = &'a Meter>) -> Self {
        let mut groups: HashMap<Peers, Vec<Decimal>> = HashMap::new();
        for meter in meters.filter(|meter| meter.previous().is_some() && meter.state().is_done()) {
            let used = Bill::of(meter).consumption();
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

    /// The highest plausible total, for a reading that no previous one checks.
    pub fn total_limit(&self, meter: &Meter) -> Decimal {
        self.limit(meter).unwrap_or(HIGHEST_LIMIT.into()).saturating_mul(LIFETIME_PERIODS.into())
    }

    /// Without peers, the limit is several times what a large household uses in a year.
    pub fn limit(&self, meter: &Meter) -> Option<Decimal> {
        let peers = Peers::of(meter);
        if let Some(median) = self.0.get(&peers) {
            return median.checked_mul(MEDIAN_FACTOR.into());
        }
        let Some(unit) = peers.unit else {
            let grown = meter.previous()?.value.checked_mul(GROWTH_FACTOR.into())?;
            return Some(grown.max(WATER_LIMIT_M3.into()));
        };
        Some(Decimal::from(match (&*unit, peers.medium) {
            ("m3", Some(GAS)) => 20_000,
            ("m3", _) => WATER_LIMIT_M3,
            ("kWh" | "Mcal", _) => 100_000,
            ("MJ", _) => HIGHEST_LIMIT,
            ("HCA", _) => 20_000,
            _ => return None,
        }))
    }
}
