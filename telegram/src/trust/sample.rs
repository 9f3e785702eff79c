//! One value of a register, with what its telegram shows about the meter.

use jiff::Timestamp;
use jiff::civil::DateTime;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};

use super::heard::Heard;
use crate::meters::Reading;
use crate::records::{DeviceType, Quantity, Record, Unit};
use crate::telegram::{Protection, Telegram};

/// The most that the largest meter of a dwelling house counts in an hour: the overload flow of a DN 40
/// water meter, a G16 gas meter at full load, and three phases of 100 A.
const WATER_M3_PER_H: f64 = 20.0;
const GAS_M3_PER_H: f64 = 25.0;
const ELECTRICITY_KW: f64 = 70.0;
const HEAT_KW: f64 = 150.0;
const ALLOCATOR_UNITS_PER_H: f64 = 30.0;
/// A larger meter shows its size by its total, which it may count again in this time.
const DOUBLING_H: f64 = 30.0 * 24.0;
/// It also shows its size by the flow or power that it reports, which may have been this much higher.
const OWN_RATE_MARGIN: f64 = 2.0;

const ELECTRICITY: DeviceType = DeviceType(0x02);
const GAS: DeviceType = DeviceType(0x03);

/// What is remembered of a value, to judge the next one by.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Sample {
    pub value: Decimal,
    pub unit: Option<Unit>,
    /// When it was sent, if that is known.
    pub time: Option<Timestamp>,
    /// When the meter took it, by its own clock.
    pub clock: Option<DateTime>,
    pub access_number: Option<u8>,
    pub protection: Protection,
    /// Only ever an authenticated one.
    pub counter: Option<u32>,
    /// The register on the last billing date, and that date.
    pub billing: Option<(Decimal, Option<DateTime>)>,
    pub has_alarms: bool,
}

impl Sample {
    pub fn of(name: &str, reading: &Reading, heard: &Heard) -> Option<Self> {
        let Telegram { readings, protection, .. } = heard.telegram;
        let clock = readings.get("meter_time").and_then(|clock| clock.value.moment());
        let billing = readings.get(&format!("billing_{name}"));
        let dated =
            |it: &Reading| Some((it.value.number()?, it.date.and_then(|it| it.date_time())));
        Some(Self {
            value: reading.value.number()?,
            unit: reading.unit.clone(),
            time: heard.time(),
            clock: reading.date.or(clock).and_then(|moment| moment.date_time()),
            access_number: heard.telegram.access_number,
            protection: *protection,
            counter: heard
                .telegram
                .message_counter
                .filter(|_| *protection == Protection::Authenticated),
            billing: billing.and_then(dated),
            has_alarms: !heard.telegram.alarms.is_empty(),
        })
    }
}

/// How a register counts, as far as one telegram shows it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Counting {
    /// The most that it counts in an hour, by its kind and by the meter's own flow or power.
    max_per_h: f64,
    /// One count, or 0 if that is unknown.
    pub resolution: f64,
    /// Where its field overflows.
    pub capacity: Option<f64>,
    /// An allocator starts from zero on its billing date.
    pub is_allocator: bool,
    /// Whether the telegram shows that it also counts backwards.
    pub is_net: bool,
    /// Whether it is a billing value, which may change only with its date.
    pub is_stored: bool,
}

impl Counting {
    pub fn of(name: &str, reading: &Reading, telegram: &Telegram) -> Self {
        let number = |name: &str| telegram.readings.get(name)?.value.number().map(float);
        let medium = telegram.medium.unwrap_or(DeviceType(0));
        let kw = if medium == ELECTRICITY { ELECTRICITY_KW } else { HEAT_KW };
        let (usual_per_h, own_rate) = match (reading.quantity, reading.unit.as_ref()) {
            (Quantity::Hca, _) => (ALLOCATOR_UNITS_PER_H, None),
            (Quantity::Volume, _) if medium == GAS => (GAS_M3_PER_H, number("flow")),
            (Quantity::Volume, _) => (WATER_M3_PER_H, number("flow")),
            (Quantity::Mass, _) => (1000.0 * WATER_M3_PER_H, number("mass_flow")),
            (_, Some(unit)) if *unit == Unit::MJ => (3.6 * kw, number("power").map(|it| 3.6 * it)),
            _ => (kw, number("power")),
        };
        let is_its_record = |it: &&Record| {
            it.storage == 0 && (it.quantity, &it.value) == (reading.quantity, &reading.value)
        };
        let record = telegram.records.iter().find(is_its_record);
        let (resolution, capacity) = record.and_then(Record::resolution_and_capacity).unzip();

        let has = |name: &str| telegram.readings.get(name).is_some();
        let is_positive = |name: &str| number(name).is_some_and(|value| value > 0.0);
        let runs_backwards = own_rate.is_some_and(|rate| rate < 0.0)
            || reading.value.number().is_some_and(|value| value.is_sign_negative());
        // A register of one direction never falls, and a meter that has one says so.
        let is_net = match reading.quantity {
            Quantity::Volume if matches!(name, "total" | "volume") => {
                let is_backflow = |alarm: &str| matches!(alarm, "backflow" | "reverse_flow");
                (runs_backwards
                    || is_positive("reverse_volume")
                    || telegram.alarms.iter().any(|alarm| is_backflow(alarm)))
                    && telegram.readings.get("forward_volume").is_none_or(|it| it != reading)
            }
            Quantity::Energy if medium == ELECTRICITY && name.starts_with("total") => {
                (runs_backwards || is_positive("exported_power"))
                    && !(has("imported_energy") || has("exported_energy"))
            }
            _ => false,
        };
        Self {
            max_per_h: usual_per_h.max(OWN_RATE_MARGIN * own_rate.unwrap_or(0.0).abs()),
            resolution: resolution.map_or(0.0, float),
            capacity: capacity.flatten().map(float),
            is_allocator: reading.quantity == Quantity::Hca,
            is_net,
            is_stored: is_stored(name, reading),
        }
    }

    /// The most that it can count in this time, from the value `from`.
    pub fn max_step(&self, from: f64, hours: f64) -> f64 {
        self.max_per_h.max(from.abs() / DOUBLING_H) * hours + 2.0 * self.resolution
    }
}

/// Whether this is the value of a register on a certain billing date.
pub(super) fn is_stored(name: &str, reading: &Reading) -> bool {
    name.starts_with("billing_") && reading.date.is_some_and(|date| date.date_time().is_some())
}

/// Limits need no exact arithmetic.
pub(super) fn float(number: Decimal) -> f64 {
    number.to_f64().unwrap_or(f64::MAX)
}
