//! The general rules that say which reading a record is.

use super::names::{Memory, Part, ReadingName, Stem};
use super::profile::Profile;
use crate::records::Qualifier::{self, *};
use crate::records::{DeviceType, Function, Qualifiers, Quantity, Record};

/// What a device measures, as far as the names of its readings depend on it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MeterKind {
    /// Water, gas, oil or air.
    Fluid,
    Heat,
    Cooling,
    HeatAndCooling,
    Electricity,
    Allocator,
    /// A device without a register to bill from.
    Sensor,
    /// The device type does not tell, as with radio modules and pulse counters.
    Unknown,
}

impl MeterKind {
    /// The codes are the device types of EN 13757-7.
    pub fn of(medium: DeviceType, records: &[Record]) -> Self {
        match medium.0 {
            _ if medium.is_water() => Self::Fluid,
            0x01 | 0x03 | 0x09 => Self::Fluid,
            0x04 | 0x05 | 0x0C => Self::Heat,
            0x0A | 0x0B => Self::Cooling,
            0x0D => Self::HeatAndCooling,
            0x02 => Self::Electricity,
            0x08 => Self::Allocator,
            0x14 | 0x18 | 0x1A..=0x1F | 0x21 | 0x2A | 0x32 | 0x33 => Self::Sensor,
            _ => Self::shown_by(records),
        }
    }

    /// The kind of meter, where the registers leave no doubt about it.
    fn shown_by(records: &[Record]) -> Self {
        let has = |quantity| {
            records.iter().any(|it| it.quantity == quantity && it.subunit == 0 && !it.has_no_data())
        };
        match (has(Quantity::Energy), has(Quantity::Volume), has(Quantity::Hca)) {
            (false, true, false) => Self::Fluid,
            (false, false, true) => Self::Allocator,
            (true, _, false) if has(Quantity::ReturnTemperature) => Self::Heat,
            (true, false, false) | (false, false, false) => Self::Unknown,
            _ => Self::Sensor,
        }
    }

    /// The registers that can be `total`, best first.
    pub fn headlines(self) -> &'static [Stem] {
        match self {
            Self::Fluid => {
                &[Stem::Volume, Stem::CorrectedVolume, Stem::UncorrectedVolume, Stem::ForwardVolume]
            }
            Self::Heat | Self::HeatAndCooling => &[Stem::HeatingEnergy, Stem::Energy],
            Self::Cooling => &[Stem::Energy, Stem::CoolingEnergy],
            Self::Electricity | Self::Unknown => &[Stem::ImportedEnergy, Stem::Energy],
            Self::Allocator => &[Stem::AllocatorUnits],
            Self::Sensor => &[],
        }
    }
}

/// The name of `record`, if it is something that people ask for.
pub(super) fn name(record: &Record, kind: MeterKind, profile: &Profile) -> Option<ReadingName> {
    const PHASES: [(Qualifier, Part); 3] =
        [(PhaseL1, Part::Phase1), (PhaseL2, Part::Phase2), (PhaseL3, Part::Phase3)];
    const NEUTRAL: Qualifiers = Qualifiers::of(&[
        StandardContent,
        NonMetric,
        Qualifier::Profile,
        PhaseL1,
        PhaseL2,
        PhaseL3,
    ]);

    let phase = PHASES.iter().find(|(phase, _)| record.qualifiers.contains(*phase));
    let is_cooling_tariff =
        profile.cooling_tariff == Some(record.tariff) && kind == MeterKind::HeatAndCooling;
    let mut stem =
        stem(record, record.qualifiers.without(NEUTRAL).without(Qualifiers::ERRORS), kind)?;
    let part = match (record.tariff, phase) {
        (0, None) => Part::Whole,
        (0, Some((_, part))) => *part,
        (_, None) if is_cooling_tariff && stem == Stem::HeatingEnergy => {
            stem = Stem::CoolingEnergy;
            Part::Whole
        }
        (tariff @ 1..=4, None) if stem.is_register() => Part::ALL[tariff as usize],
        _ => return None,
    };
    if record.subunit != 0 && stem == Stem::DigitalInput {
        let inputs = [Stem::DigitalInput1, Stem::DigitalInput2, Stem::DigitalInput3];
        stem = *inputs.get(usize::from(record.subunit) - 1)?;
    } else if record.subunit != 0 {
        let input = profile.pulse_inputs.iter().position(|&subunit| subunit == record.subunit);
        let inputs = [Stem::PulseInput1, Stem::PulseInput2, Stem::PulseInput3];
        stem = *inputs.get(input.filter(|_| stem.is_register())?)?;
    }
    let function = match (record.function, stem) {
        (Function::Error, Stem::ErrorFlags | Stem::ErrorSince) => Function::Instantaneous,
        (Function::Instantaneous, _) => Function::Instantaneous,
        (Function::Error, _) | (_, Stem::MeterTime) => return None,
        _ if stem.is_register() => return None,
        (extreme, _) => extreme,
    };
    let memory = match stem {
        Stem::NextBillingDate => Memory::Present,
        _ if record.is_of_series() => Memory::Other,
        _ => profile.memory(record.storage),
    };
    Some(ReadingName { memory, function, stem, part })
}

fn stem(record: &Record, qualifiers: Qualifiers, kind: MeterKind) -> Option<Stem> {
    use MeterKind::{Cooling, Electricity, Heat, HeatAndCooling};
    const NONE: Qualifiers = Qualifiers::of(&[]);
    const FORWARD: Qualifiers = Qualifiers::of(&[Forward]);
    const BACKWARD: Qualifiers = Qualifiers::of(&[Backward]);
    const CORRECTED: Qualifiers = Qualifiers::of(&[BaseConditions]);
    const UNCORRECTED: Qualifiers = Qualifiers::of(&[Uncorrected]);
    const FUTURE: Qualifiers = Qualifiers::of(&[Future]);
    const LOWER_LIMIT: Qualifiers = Qualifiers::of(&[LowerLimit]);
    const UPPER_LIMIT: Qualifiers = Qualifiers::of(&[UpperLimit]);
    const TIME_BELOW: Qualifiers = Qualifiers::of(&[LowerLimit, Violation, First, DurationOf]);
    const TIME_ABOVE: Qualifiers = Qualifiers::of(&[UpperLimit, Violation, First, DurationOf]);

    Some(match (record.quantity, qualifiers) {
        (Quantity::Energy, NONE) if kind == HeatAndCooling => Stem::HeatingEnergy,
        (Quantity::Energy, NONE) => Stem::Energy,
        (Quantity::Energy, FORWARD) => match kind {
            Heat | HeatAndCooling | Cooling => Stem::HeatingEnergy,
            _ => Stem::ImportedEnergy,
        },
        (Quantity::Energy, BACKWARD) => match kind {
            Heat | HeatAndCooling | Cooling => Stem::CoolingEnergy,
            _ => Stem::ExportedEnergy,
        },
        (Quantity::ReactiveEnergy, NONE | FORWARD) => Stem::ReactiveEnergy,
        (Quantity::ReactiveEnergy, BACKWARD) => Stem::ExportedReactiveEnergy,
        (Quantity::ApparentEnergy, NONE | FORWARD) => Stem::ApparentEnergy,
        (Quantity::Volume, NONE) => Stem::Volume,
        (Quantity::Volume, FORWARD) => Stem::ForwardVolume,
        (Quantity::Volume, BACKWARD) => Stem::ReverseVolume,
        (Quantity::Volume, CORRECTED) => Stem::CorrectedVolume,
        (Quantity::Volume, UNCORRECTED) => Stem::UncorrectedVolume,
        (Quantity::Power, NONE | FORWARD) => Stem::Power,
        (Quantity::Power, BACKWARD) if kind == Electricity => Stem::ExportedPower,
        (Quantity::VolumeFlow, LOWER_LIMIT) => Stem::FlowLowerLimit,
        (Quantity::VolumeFlow, UPPER_LIMIT) => Stem::FlowUpperLimit,
        (Quantity::VolumeFlow, TIME_BELOW) => Stem::TimeBelowFlowLimit,
        (Quantity::VolumeFlow, TIME_ABOVE) => Stem::TimeAboveFlowLimit,
        (Quantity::Date | Quantity::DateTime, FUTURE) if record.storage <= 1 => {
            Stem::NextBillingDate
        }
        (Quantity::Date | Quantity::DateTime, NONE) if record.function == Function::Error => {
            Stem::ErrorSince
        }
        (Quantity::Voltage, NONE) if !matches!(kind, Electricity | MeterKind::Unknown) => {
            Stem::BatteryVoltage
        }
        (quantity, NONE) => plain_stem(quantity)?,
        _ => return None,
    })
}

fn plain_stem(quantity: Quantity) -> Option<Stem> {
    Some(match quantity {
        Quantity::Mass => Stem::Mass,
        Quantity::Hca => Stem::AllocatorUnits,
        Quantity::ReactivePower => Stem::ReactivePower,
        Quantity::ApparentPower => Stem::ApparentPower,
        Quantity::VolumeFlow => Stem::Flow,
        Quantity::MassFlow => Stem::MassFlow,
        Quantity::FlowTemperature => Stem::FlowTemperature,
        Quantity::ReturnTemperature => Stem::ReturnTemperature,
        Quantity::TemperatureDifference => Stem::TemperatureDifference,
        Quantity::ExternalTemperature => Stem::ExternalTemperature,
        Quantity::Pressure => Stem::Pressure,
        Quantity::RelativeHumidity => Stem::Humidity,
        Quantity::CarbonDioxide => Stem::CarbonDioxide,
        Quantity::Voltage => Stem::Voltage,
        Quantity::Current => Stem::Current,
        Quantity::Frequency => Stem::Frequency,
        Quantity::BatteryRemaining => Stem::BatteryRemaining,
        Quantity::BatteryLevel => Stem::BatteryLevel,
        Quantity::DigitalInput => Stem::DigitalInput,
        Quantity::DigitalOutput => Stem::DigitalOutput,
        Quantity::SensorStatus => Stem::SensorStatus,
        Quantity::OnTime => Stem::OnTime,
        Quantity::OperatingTime => Stem::OperatingTime,
        Quantity::Date | Quantity::DateTime => Stem::MeterTime,
        Quantity::ErrorFlags => Stem::ErrorFlags,
        Quantity::FabricationNumber => Stem::SerialNumber,
        _ => return None,
    })
}
