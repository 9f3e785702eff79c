//! The primary, FB, FD and FD FD tables of EN 13757-3: what a VIF says about a value.

use super::Quantity::{self, *};
use super::code::EXTENSION;
use super::{Qualifiers, Unit};

/// How the bytes of a binary value are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ValueType {
    /// Type B.
    Signed,
    /// Type C.
    Unsigned,
    /// Type D, which has no invalid marker.
    Bits,
    /// A serial number: in BCD it is text, to keep its leading zeros.
    Identifier,
    /// Type F, G, I, J or M, by length.
    Date,
    Bytes,
    /// Not defined by the standard: shown as an unsigned number, or as text or bytes.
    #[serde(skip)]
    Opaque,
}

/// What a VIF and its extensions say: value = number × `factor` × 10^`exponent` `unit`.
#[derive(Clone, Debug)]
pub(crate) struct Meaning {
    pub quantity: Quantity,
    pub unit: Option<Unit>,
    pub exponent: i8,
    pub factor: u16,
    pub kind: ValueType,
    pub qualifiers: Qualifiers,
}

impl Meaning {
    pub fn bare(quantity: Quantity, kind: ValueType) -> Self {
        Self {
            quantity,
            unit: None,
            exponent: 0,
            factor: 1,
            kind,
            qualifiers: Qualifiers::default(),
        }
    }

    fn unsigned(self) -> Self {
        Self { kind: ValueType::Unsigned, ..self }
    }

    fn times(self, factor: u16) -> Self {
        Self { factor, ..self }
    }
}

const FIRST_EXTENSION_TABLE: u8 = 0xFB;
const SECOND_EXTENSION_TABLE: u8 = 0xFD;

/// Looks `vif` up, and returns with its meaning the combinable VIFEs that remain.
#[inline(always)]
pub(super) fn look_up(vif: &[u8]) -> (Meaning, &[u8]) {
    match vif {
        [FIRST_EXTENSION_TABLE, code, rest @ ..] => (table_fb(code & !EXTENSION), rest),
        [SECOND_EXTENSION_TABLE, SECOND_EXTENSION_TABLE, code, rest @ ..] => {
            (table_fd_fd(code & !EXTENSION), rest)
        }
        [SECOND_EXTENSION_TABLE, code, rest @ ..] => (table_fd(code & !EXTENSION), rest),
        [0x7F | 0xFF, ..] => (Meaning::bare(ManufacturerSpecific, ValueType::Opaque), &[]),
        [0xEF, ..] | [] => (unknown(), &[]),
        [code, rest @ ..] => (primary(code & !EXTENSION), rest),
    }
}

/// Seconds to years, as the tables count them.
pub(super) fn time_unit(index: u8) -> Unit {
    match index {
        0 => Unit::SECOND,
        1 => Unit::MINUTE,
        2 => Unit::HOUR,
        3 => Unit::DAY,
        4 => Unit::MONTH,
        _ => Unit::YEAR,
    }
}

fn measured(quantity: Quantity, unit: Unit, exponent: i8) -> Meaning {
    Meaning { unit: Some(unit), exponent, ..Meaning::bare(quantity, ValueType::Signed) }
}

fn duration(quantity: Quantity, unit_index: u8) -> Meaning {
    measured(quantity, time_unit(unit_index), 0).unsigned()
}

fn count(quantity: Quantity) -> Meaning {
    Meaning::bare(quantity, ValueType::Unsigned)
}

fn identifier(quantity: Quantity) -> Meaning {
    Meaning::bare(quantity, ValueType::Identifier)
}

pub(super) fn unknown() -> Meaning {
    Meaning::bare(Unknown, ValueType::Opaque)
}

#[inline(always)]
fn primary(code: u8) -> Meaning {
    let (nnn, nn) = ((code & 7) as i8, (code & 3) as i8);
    match code {
        0x00..=0x07 => measured(Energy, Unit::KWH, nnn - 6),
        0x08..=0x0F => measured(Energy, Unit::MJ, nnn - 6),
        0x10..=0x17 => measured(Volume, Unit::M3, nnn - 6),
        0x18..=0x1F => measured(Mass, Unit::KG, nnn - 3),
        0x20..=0x23 => duration(OnTime, code & 3),
        0x24..=0x27 => duration(OperatingTime, code & 3),
        0x28..=0x2F => measured(Power, Unit::KW, nnn - 6),
        0x30..=0x37 => measured(Power, Unit::MJ_PER_H, nnn - 6),
        0x38..=0x3F => measured(VolumeFlow, Unit::M3_PER_H, nnn - 6),
        0x40..=0x47 => measured(VolumeFlow, Unit::M3_PER_H, nnn - 7).times(60),
        0x48..=0x4F => measured(VolumeFlow, Unit::M3_PER_H, nnn - 9).times(3600),
        0x50..=0x57 => measured(MassFlow, Unit::KG_PER_H, nnn - 3),
        0x58..=0x5B => measured(FlowTemperature, Unit::CELSIUS, nn - 3),
        0x5C..=0x5F => measured(ReturnTemperature, Unit::CELSIUS, nn - 3),
        0x60..=0x63 => measured(TemperatureDifference, Unit::KELVIN, nn - 3),
        0x64..=0x67 => measured(ExternalTemperature, Unit::CELSIUS, nn - 3),
        0x68..=0x6B => measured(Pressure, Unit::BAR, nn - 3),
        0x6C => Meaning::bare(Date, ValueType::Date),
        0x6D => Meaning::bare(DateTime, ValueType::Date),
        0x6E => measured(Hca, Unit::HCA, 0),
        0x70..=0x73 => duration(AveragingDuration, code & 3),
        0x74..=0x77 => duration(ActualityDuration, code & 3),
        0x78 => identifier(FabricationNumber),
        0x79 => identifier(EnhancedId),
        0x7A => Meaning::bare(BusAddress, ValueType::Bits),
        0x7C => Meaning::bare(Custom, ValueType::Signed),
        0x7E => Meaning::bare(Any, ValueType::Opaque),
        _ => unknown(),
    }
}

fn table_fb(code: u8) -> Meaning {
    let (nn, n) = ((code & 3) as i8, (code & 1) as i8);
    match code {
        0x00..=0x01 => measured(Energy, Unit::KWH, n + 2),
        0x02..=0x03 => measured(ReactiveEnergy, Unit::KVARH, n),
        0x04..=0x05 => measured(ApparentEnergy, Unit::KVAH, n),
        0x06 => {
            Meaning { exponent: -1, ..Meaning::bare(CoefficientOfPerformance, ValueType::Signed) }
        }
        0x08..=0x09 => measured(Energy, Unit::MJ, n + 2),
        0x0C..=0x0F => measured(Energy, Unit::MCAL, nn - 1),
        0x10..=0x11 => measured(Volume, Unit::M3, n + 2),
        0x14..=0x17 => measured(ReactivePower, Unit::KVAR, nn - 3),
        0x18..=0x19 => measured(Mass, Unit::KG, n + 5).unsigned(),
        0x1A..=0x1B => measured(RelativeHumidity, Unit::PERCENT, n - 1).unsigned(),
        0x20..=0x21 => measured(Volume, Unit::new("ft3"), -n),
        0x22 => measured(Volume, Unit::new("gal"), -1),
        // 23 once meant whole gallons; a profile can restore that for an old meter.
        0x24 => measured(VolumeFlow, Unit::new("gal/min"), -3),
        0x25 => measured(VolumeFlow, Unit::new("gal/min"), 0),
        0x26 => measured(VolumeFlow, Unit::new("gal/h"), 0),
        0x28..=0x29 => measured(Power, Unit::KW, n + 2),
        0x2A => measured(VoltagePhaseAngle, Unit::new("°"), -1),
        0x23 | 0x2B => measured(CurrentPhaseAngle, Unit::new("°"), -1),
        0x2C..=0x2F => measured(Frequency, Unit::HERTZ, nn - 3),
        0x30..=0x31 => measured(Power, Unit::MJ_PER_H, n + 2),
        0x34..=0x37 => measured(ApparentPower, Unit::KVA, nn - 3),
        0x58..=0x5B => measured(FlowTemperature, Unit::FAHRENHEIT, nn - 3),
        0x5C..=0x5F => measured(ReturnTemperature, Unit::FAHRENHEIT, nn - 3),
        0x60..=0x63 => measured(TemperatureDifference, Unit::FAHRENHEIT, nn - 3),
        0x64..=0x67 => measured(ExternalTemperature, Unit::FAHRENHEIT, nn - 3),
        // The scale of the rating factors is not certain, so they stay as sent.
        0x68 => count(HcaRating),
        0x69 => count(HcaOutputRating),
        0x6A => count(HcaCoupling),
        0x6B => count(HcaRoomCoupling),
        0x6C => count(HcaHeaterCoupling),
        0x6D => count(HcaLowTemperatureRating),
        0x6E => count(HcaDisplayScaling),
        0x70..=0x73 => measured(TemperatureLimit, Unit::FAHRENHEIT, nn - 3),
        0x74..=0x77 => measured(TemperatureLimit, Unit::CELSIUS, nn - 3),
        0x78..=0x7F => measured(CumulatedMaxPower, Unit::KW, (code & 7) as i8 - 6),
        _ => unknown(),
    }
}

fn table_fd(code: u8) -> Meaning {
    let money = |quantity| Meaning {
        exponent: (code & 3) as i8 - 3,
        ..Meaning::bare(quantity, ValueType::Signed)
    };
    let bits = |quantity| Meaning::bare(quantity, ValueType::Bits);
    match code {
        0x00..=0x03 => money(Credit),
        0x04..=0x07 => money(Debit),
        0x08 => bits(MessageNumber),
        0x09 => bits(DeviceType),
        0x0A => identifier(Manufacturer),
        0x0B => identifier(ParameterSet),
        0x0C => identifier(Model),
        0x0D => identifier(HardwareVersion),
        0x0E => identifier(FirmwareVersion),
        0x0F => identifier(SoftwareVersion),
        0x10 => identifier(CustomerLocation),
        0x11 => identifier(Customer),
        0x12..=0x15 => identifier(AccessCode),
        0x16 => identifier(Password),
        0x17 => bits(ErrorFlags),
        0x18 => bits(ErrorMask),
        0x19 => Meaning::bare(SecurityKey, ValueType::Bytes),
        0x1A => bits(DigitalOutput),
        0x1B => bits(DigitalInput),
        0x1C => count(BaudRate),
        0x1D => count(ResponseDelay),
        0x1E => count(Retries),
        0x1F => bits(RemoteControl),
        0x20 => count(FirstStorage),
        0x21 => count(LastStorage),
        0x22 => count(StorageBlockSize),
        0x23 => bits(Descriptor),
        0x24..=0x29 => duration(StorageInterval, code - 0x24),
        0x2A => Meaning::bare(OperatorData, ValueType::Opaque),
        0x2B => duration(Second, 0),
        0x2C..=0x2F => duration(SinceLastReadout, code & 3),
        0x30 => Meaning::bare(TariffStart, ValueType::Date),
        0x31..=0x33 => duration(TariffDuration, code & 3),
        0x34..=0x39 => duration(TariffPeriod, code - 0x34),
        0x3A => Meaning::bare(Dimensionless, ValueType::Signed),
        0x3B | 0x76 | 0x77 => Meaning::bare(Container, ValueType::Bytes),
        0x3C..=0x3F => duration(TransmitPeriod, code & 3),
        0x40..=0x4F => measured(Voltage, Unit::VOLT, (code & 0x0F) as i8 - 9),
        0x50..=0x5F => measured(Current, Unit::AMPERE, (code & 0x0F) as i8 - 12),
        0x60 => count(ResetCounter),
        0x61 => count(CumulationCounter),
        0x62 => bits(ControlSignal),
        0x63 => count(Weekday),
        0x64 => count(Week),
        0x65 => Meaning::bare(DayChange, ValueType::Date),
        0x66 => bits(ParameterActivation),
        0x67 => Meaning::bare(SupplierInformation, ValueType::Opaque),
        0x68..=0x6B => duration(SinceLastCumulation, 2 + (code & 3)),
        0x6C..=0x6F => duration(BatteryOperatingTime, 2 + (code & 3)),
        0x70 => Meaning::bare(BatteryChangeDate, ValueType::Date),
        0x71 => measured(RfLevel, Unit::new("dBm"), 0),
        0x72 => Meaning::bare(DaylightSaving, ValueType::Bytes),
        0x73 => Meaning::bare(ListeningWindow, ValueType::Bytes),
        0x74 => duration(BatteryRemaining, 3),
        0x75 => count(StopCounter),
        _ => unknown(),
    }
}

fn table_fd_fd(code: u8) -> Meaning {
    const PARTICLES: [Quantity; 4] = [Particles, Pm1, Pm25, Pm10];
    const EVENTS: [Quantity; 12] = [
        RemovalCount,
        TestCount,
        AlarmCount,
        MuteCount,
        ObstacleCount,
        InletBlockedCount,
        ChamberFaultCount,
        FailedSelfTestCount,
        SounderFaultCount,
        CoLowCount,
        CoMediumCount,
        CoHighCount,
    ];
    let n = (code & 1) as i8;
    let sensed =
        |quantity, symbol, exponent| measured(quantity, Unit::new(symbol), exponent).unsigned();
    match code {
        0x00 => count(Application),
        0x01 => Meaning::bare(SensorType, ValueType::Opaque),
        0x02..=0x03 => duration(BatteryRemaining, code + 2),
        0x04..=0x05 => count(CommunicationCredit),
        0x08 => Meaning::bare(InstallationConditions, ValueType::Opaque),
        0x10..=0x11 => sensed(CarbonDioxide, "ppm", n),
        0x12..=0x13 => sensed(CarbonMonoxide, "ppm", n),
        0x14..=0x15 => sensed(Voc, "ppb", n),
        0x16 => sensed(Voc, "µg/m3", 0),
        0x17..=0x1A => sensed(PARTICLES[usize::from(code - 0x17)], "µg/m3", 0),
        0x1B..=0x1E => sensed(PARTICLES[usize::from(code - 0x1B)], "1/m3", 5),
        0x1F => sensed(Illuminance, "lx", 0),
        0x20 => sensed(LuminousIntensity, "cd", 0),
        0x21 => sensed(Irradiance, "W/m2", 0),
        0x22 => sensed(WindSpeed, "km/h", 0),
        0x23 => count(Rainfall),
        0x24 => sensed(SoundLevel, "dBA", 0),
        0x25 => sensed(Turbidity, "FNU", -2),
        0x27 => sensed(Ph, "pH", -1),
        0x2C..=0x37 => count(EVENTS[usize::from(code - 0x2C)]),
        0x38 => sensed(BatteryLevel, "%", 0),
        0x39 => sensed(ChamberPollution, "%", 0),
        0x3A..=0x3B => sensed(Distance, "mm", n),
        0x3E => sensed(Moisture, "%", 0),
        0x3F => Meaning::bare(ApprovalClass, ValueType::Opaque),
        0x40..=0x44 => Meaning::bare(SensorStatus, ValueType::Bits),
        _ => unknown(),
    }
}
