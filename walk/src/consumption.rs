//! What a meter has counted since the previous reading, and whether that can be believed.

use std::collections::HashMap;

use rust_decimal::Decimal;

use super::meter::Meter;
use wmbus_telegram::records::DeviceType;

/// Consumption is implausible at more than this many times the median of like meters.
const MEDIAN_FACTOR: u32 = 10;
/// Fewer like meters than this make no median.
const MIN_PEERS: usize = 5;
const GAS: DeviceType = DeviceType(0x03);

/// A reason for the office to look at a row before billing from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flag {
    Zero,
    Backwards,
    Implausible,
    /// An allocator has started again from zero, as it does on each billing date.
    Reset,
    UnitDiffers,
    NoTotal,
    ListedTwice,
    NotOnRoute,
}

impl Flag {
    pub fn name(self) -> &'static str {
        match self {
            Self::Zero => "zero",
            Self::Backwards => "backwards",
            Self::Implausible => "implausible",
            Self::Reset => "reset",
            Self::UnitDiffers => "unit_differs",
            Self::NoTotal => "no_total",
            Self::ListedTwice => "listed_twice",
            Self::NotOnRoute => "not_on_route",
        }
    }
}

/// Meters of one unit and device type.
type Kind = (Option<String>, Option<DeviceType>);

/// The median consumption of each kind of meter in a round.
#[derive(Default)]
pub struct Norms(HashMap<Kind, Decimal>);

impl Norms {
    pub fn of(meters: &[Meter]) -> Self {
        let mut kinds: HashMap<Kind, Vec<Decimal>> = HashMap::new();
        for meter in meters {
            if let Some(used) = consumption(meter).filter(|used| *used > Decimal::ZERO) {
                kinds.entry(kind(meter)).or_default().push(used);
            }
        }
        kinds.retain(|_, amounts| amounts.len() >= MIN_PEERS);
        let median = |(kind, mut amounts): (Kind, Vec<Decimal>)| {
            let middle = amounts.len() / 2;
            (kind, *amounts.select_nth_unstable(middle).1)
        };
        Self(kinds.into_iter().map(median).collect())
    }

    pub fn flags(&self, meter: &Meter) -> Vec<Flag> {
        let mut flags = Vec::from_iter(self.judge(meter));
        flags.extend(meter.stop.listed_twice.then_some(Flag::ListedTwice));
        flags
    }

    fn judge(&self, meter: &Meter) -> Option<Flag> {
        let billing = meter.reading().and_then(|reading| reading.billing.as_ref());
        let Some(total) = meter.total() else { return billing.map(|_| Flag::NoTotal) };
        let below_billing = billing.is_some_and(|billing| {
            !is_allocator(meter)
                && billing.amount.unit == total.unit
                && total.value < billing.amount.value
        });
        match consumption(meter) {
            _ if below_billing => Some(Flag::Backwards),
            Some(used) if used.is_zero() => Some(Flag::Zero),
            Some(used) if used < Decimal::ZERO => Some(Flag::Backwards),
            Some(used) => self
                .limit(&kind(meter))
                .is_some_and(|limit| used > limit)
                .then_some(Flag::Implausible),
            None if has_reset(meter) => Some(Flag::Reset),
            None => meter.stop.previous.as_ref().map(|_| Flag::UnitDiffers),
        }
    }

    /// Without peers, the limit is several times what a large household uses in a year.
    fn limit(&self, kind: &Kind) -> Option<Decimal> {
        if let Some(median) = self.0.get(kind) {
            return median.checked_mul(MEDIAN_FACTOR.into());
        }
        Some(Decimal::from(match (kind.0.as_deref()?, kind.1) {
            ("m3", Some(GAS)) => 20_000,
            ("m3", _) => 1_000,
            ("kWh" | "Mcal", _) => 100_000,
            ("MJ", _) => 400_000,
            ("HCA", _) => 20_000,
            _ => return None,
        }))
    }
}

/// The total less the previous reading, where the two can be compared.
pub fn consumption(meter: &Meter) -> Option<Decimal> {
    let (total, previous) = (meter.total()?, meter.stop.previous.as_ref()?);
    let units_differ =
        total.unit.is_some() && previous.unit.is_some() && total.unit != previous.unit;
    let used = total.value.checked_sub(previous.value)?.normalize();
    (!units_differ && !has_reset(meter)).then_some(used)
}

/// The previous reading lies above the total, but within the period that the allocator has closed.
fn has_reset(meter: &Meter) -> bool {
    let closed = meter.reading().and_then(|reading| reading.billing.as_ref());
    match (meter.total(), &meter.stop.previous, closed) {
        (Some(total), Some(previous), Some(closed)) if is_allocator(meter) => {
            total.value < previous.value && previous.value <= closed.amount.value
        }
        _ => false,
    }
}

fn is_allocator(meter: &Meter) -> bool {
    meter.unit() == Some("HCA")
}

fn kind(meter: &Meter) -> Kind {
    (meter.unit().map(String::from), meter.sender().map(|sender| sender.device_type))
}
