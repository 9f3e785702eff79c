//! The combinable VIFEs of EN 13757-3, which qualify or replace what the VIF says.

use super::Qualifier::{self, *};
use super::code::EXTENSION;
use super::vif::{Meaning, ValueType, time_unit, unknown};
use super::{Quantity, Unit};

/// The three kinds of compact profile.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ProfileOrder {
    Forward,
    /// Runs forward, and each element has a storage number of its own.
    Registers,
    Backward,
}

impl Meaning {
    /// What the standard says about `vif` with all its extensions.
    pub fn standard(vif: &[u8]) -> Self {
        let (mut meaning, vifes) = super::vif::look_up(vif);
        apply(&mut meaning, vifes);
        meaning
    }
}

/// Applies `vifes` to `meaning`, and tells whether they make the value a compact profile.
pub(super) fn apply(meaning: &mut Meaning, vifes: &[u8]) -> Option<ProfileOrder> {
    const NEXT_IS_FROM_FC_LIST: u8 = 0x7C;
    let mut series = None;
    let mut codes = vifes.iter().map(|vife| vife & !EXTENSION);
    while let Some(code) = codes.next() {
        match code {
            0x13 => series = Some(ProfileOrder::Backward),
            0x1E => series = Some(ProfileOrder::Registers),
            0x1F => series = Some(ProfileOrder::Forward),
            NEXT_IS_FROM_FC_LIST => apply_fc(meaning, codes.next().unwrap_or_default()),
            0x7F => {
                meaning.qualifiers.insert(ManufacturerSpecific);
                break;
            }
            _ => apply_one(meaning, code),
        }
    }
    series
}

fn apply_one(meaning: &mut Meaning, code: u8) {
    const PER_TIME: [&str; 7] = ["/s", "/min", "/h", "/d", "/week", "/month", "/year"];
    const PER_UNIT: [&str; 10] =
        ["/l", "/m3", "/kg", "/K", "/kWh", "/GJ", "/kW", "/(K*l)", "/V", "/A"];
    let bit =
        |mask: u8, set: Qualifier, clear: Qualifier| if code & mask != 0 { set } else { clear };
    let (limit, occasion, edge) =
        (bit(8, UpperLimit, LowerLimit), bit(4, Last, First), bit(1, End, Begin));
    let suffix = |meaning: &mut Meaning, suffixes: &[&str], first: u8| {
        let base = meaning.unit.as_ref().map_or("1", Unit::as_str);
        meaning.unit = Some(format!("{base}{}", suffixes[usize::from(code - first)]).into());
    };
    let added: &[Qualifier] = match code {
        0x00 => &[],
        0x01..=0x0F | 0x1C => &[RecordError],
        0x12 => &[Average],
        0x14 => &[RelativeDeviation],
        0x15 => &[NoData],
        0x16 => &[DataOverflow],
        0x17 => &[DataUnderflow],
        0x18 => &[DataError],
        0x1D => &[StandardContent],
        0x20..=0x26 => {
            suffix(meaning, &PER_TIME, 0x20);
            &[PerTime]
        }
        0x27 => &[PerMeasurement],
        0x28 => &[PerInputPulse],
        0x29 => &[PerInputPulse, Channel1],
        0x2A => &[PerOutputPulse],
        0x2B => &[PerOutputPulse, Channel1],
        0x2C..=0x35 => {
            suffix(meaning, &PER_UNIT, 0x2C);
            &[PerUnit]
        }
        0x36..=0x38 => {
            suffix(meaning, &["*s", "*s/V", "*s/A"], 0x36);
            &[TimesUnit]
        }
        0x39 => {
            replace(meaning, ValueType::Date, None);
            &[Begin, DateOf]
        }
        0x3A => &[Uncorrected],
        0x3B => &[Forward],
        0x3C => &[Backward],
        0x3D => {
            non_metric(meaning, "gal");
            &[NonMetric]
        }
        0x3E => &[BaseConditions],
        0x3F => {
            replace(meaning, ValueType::Bytes, None);
            &[ObisDeclaration]
        }
        0x40 | 0x48 => &[limit],
        0x41 | 0x49 => {
            replace(meaning, ValueType::Unsigned, None);
            &[limit, ViolationCount]
        }
        0x42 | 0x43 | 0x46 | 0x47 | 0x4A | 0x4B | 0x4E | 0x4F => {
            replace(meaning, ValueType::Date, None);
            &[limit, Violation, occasion, edge, DateOf]
        }
        0x44 | 0x45 => {
            suffix(meaning, &["*°C", "*°C"], 0x44);
            &[TimesUnit]
        }
        0x50..=0x5F => {
            replace(meaning, ValueType::Unsigned, Some(time_unit(code & 3)));
            &[limit, Violation, occasion, DurationOf]
        }
        0x60..=0x67 => {
            replace(meaning, ValueType::Unsigned, Some(time_unit(code & 3)));
            &[occasion, DurationOf]
        }
        0x68 => &[LowerLimit, Violation],
        0x6C => &[UpperLimit, Violation],
        0x69 => &[Leakage],
        0x6D => &[Overflow],
        0x6A | 0x6B | 0x6E | 0x6F => {
            replace(meaning, ValueType::Date, None);
            &[occasion, edge, DateOf]
        }
        0x70..=0x77 => {
            meaning.exponent += (code & 7) as i8 - 6;
            &[]
        }
        0x78..=0x7B => {
            meaning.exponent += (code & 3) as i8 - 3;
            &[AdditiveCorrection]
        }
        0x7D => {
            meaning.exponent += 3;
            &[]
        }
        0x7E => &[Future],
        _ => &[Unknown],
    };
    added.iter().for_each(|&qualifier| meaning.qualifiers.insert(qualifier));
}

fn apply_fc(meaning: &mut Meaning, code: u8) {
    const FROM_01: [Qualifier; 12] = [
        PhaseL1, PhaseL2, PhaseL3, Neutral, PhaseL1L2, PhaseL2L3, PhaseL3L1, Quadrant1, Quadrant2,
        Quadrant3, Quadrant4, Net,
    ];
    let qualifier = match code {
        0x01..=0x0C => FROM_01[usize::from(code - 1)],
        0x0D => {
            non_metric(meaning, "imp gal");
            NonMetric
        }
        0x0E => SecondarySensor,
        0x0F => FineResolution,
        0x10 => Absolute,
        0x11 => return meaning.kind = ValueType::Unsigned,
        0x12 => return meaning.kind = ValueType::Bits,
        0x13 => {
            replace(meaning, ValueType::Date, None);
            meaning.qualifiers.insert(End);
            DateOf
        }
        0x14 => ToMeter,
        0x15 => FromMeter,
        0x16 => Liquid,
        0x17 => Gas,
        0x18 => Outdoors,
        _ => Unknown,
    };
    meaning.qualifiers.insert(qualifier);
}

/// The value is a date, a duration or a count, so the VIF's unit and scale do not apply.
fn replace(meaning: &mut Meaning, kind: ValueType, unit: Option<Unit>) {
    *meaning =
        Meaning { unit, qualifiers: meaning.qualifiers, ..Meaning::bare(meaning.quantity, kind) };
}

/// Litres become gallons, Wh kBTU, W mBTU/s and °C °F. For the rest no unit is known.
fn non_metric(meaning: &mut Meaning, gallon: &'static str) {
    let (unit, shift) = match (meaning.unit.as_ref().map(Unit::as_str), meaning.quantity) {
        (Some("m3"), _) => (Unit::new(gallon), 3),
        (Some("kWh"), _) => (Unit::new("kBTU"), 3),
        (Some("kW"), _) => (Unit::new("mBTU/s"), 3),
        (Some("°C"), _) | (_, Quantity::TemperatureDifference) => (Unit::FAHRENHEIT, 0),
        _ => return *meaning = unknown(),
    };
    meaning.unit = Some(unit);
    meaning.exponent += shift;
}
