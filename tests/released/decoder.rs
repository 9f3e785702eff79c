//! `wmbus_rx` as of version 0.1.0.

use std::borrow::Borrow;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Deref, Range};
use std::path::Path;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use rust_decimal::Decimal;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wmbus_dsp::{Frame, FrameFormat, Mode};
use wmbus_rx::{
    Address, Code, Decoder, DeviceType, Function, InvalidManufacturer, InvalidMeterId, Key,
    KeyError, KeyFileError, KeyStore, Label, Link, Manufacturer, MeterId, Moment, PasteError,
    Pasted, ProfileError, Profiles, Qualifier, Qualifiers, Quantity, Reading, Readings, Reception,
    Record, Remark, Report, Status, Telegram, Unit, Value, to_json, write_json,
};

fields!(Address: manufacturer: Manufacturer, id: MeterId, version: u8, device_type: DeviceType);
traits!(Address: Clone, Debug, Hash, Ord, PartialEq, PartialOrd, Copy, Eq, Send, Sync);

traits! { Code:
    Clone, Debug, Default, Deref, Display, Hash, Ord, PartialEq, PartialOrd, Copy, Eq, Send, Sync,
}

const _: fn(KeyStore, Profiles) -> Decoder = Decoder::new;
const _: fn(&mut Decoder, &Path, fn(&str)) = Decoder::remember_formats_in;
const _: fn(&Decoder) -> &KeyStore = Decoder::keys;
const _: fn(&mut Decoder) -> &mut KeyStore = Decoder::keys_mut;
const _: fn(&mut Decoder, &[u8]) -> Telegram = Decoder::decode;
const _: fn(&mut Decoder, &[u8], Reception) -> Report = Decoder::receive;
const _: fn(&mut Decoder, &[u8]) -> Telegram = Decoder::decode_wired;
const _: fn(&mut Decoder, &Pasted) -> Telegram = Decoder::decode_pasted;
traits!(Decoder: Debug, Send, Sync);

const _: fn(u8) -> DeviceType = DeviceType;
const _: fn(DeviceType) -> Option<&'static str> = DeviceType::name;
traits!(DeviceType: Clone, Debug, Display, Hash, Ord, PartialEq, PartialOrd, Copy, Eq, Send, Sync);

variants!(Function: Instantaneous, Maximum, Minimum, Error);
const _: fn(Function) -> &'static str = Function::name;
traits!(Function: Clone, Debug, DeserializeOwned, Display, Hash, PartialEq, Copy, Eq, Send, Sync);

traits!(InvalidManufacturer: Clone, Debug, Display, Error, PartialEq, Copy, Eq, Send, Sync);

traits!(InvalidMeterId: Clone, Debug, Display, Error, PartialEq, Copy, Eq, Send, Sync);

const _: fn(&[u8]) -> Result<Key, KeyError> = Key::from_bytes;
const _: fn(&Key) -> &[u8] = Key::as_bytes;
traits!(Key: Clone, Debug, FromStr, PartialEq, Eq, Send, Sync);

variants!(KeyError: Length(_), Rounded, NotHex, Id);
traits!(KeyError: Debug, Display, Error, PartialEq, Eq, Send, Sync);

traits!(KeyFileError: Debug, Display, Error, Send, Sync);

const _: fn() -> KeyStore = KeyStore::new;
const _: fn(&mut KeyStore, MeterId, Key) = KeyStore::insert;
const _: fn(&mut KeyStore, Key) = KeyStore::insert_default;
const _: fn(&mut KeyStore, &Path, Option<&str>) -> Result<Vec<Remark>, KeyFileError> =
    KeyStore::load;
const _: fn(&mut KeyStore, &str, &[u8], Option<&str>) -> Result<Vec<Remark>, KeyFileError> =
    KeyStore::load_bytes;
traits!(KeyStore: Clone, Debug, Default, Send, Sync);

const _: fn(&Label) -> &str = Label::as_str;
traits! { Label:
    Borrow<str>, Clone, Debug, Deref, DeserializeOwned, Display, From<&'static str>, From<String>,
    PartialEq<&'static str>, PartialEq, Eq, Send, Sync,
}

variants!(Link: Wireless, Wired, Other);
const _: fn(Link) -> &'static str = Link::name;
traits!(Link: Clone, Debug, Default, PartialEq, Copy, Eq, Send, Sync);

const _: fn(u16) -> Manufacturer = Manufacturer;
const _: fn([u8; 3]) -> Manufacturer = Manufacturer::from_letters;
const _: fn(Manufacturer) -> [u8; 3] = Manufacturer::letters;
traits! { Manufacturer:
    Clone, Debug, Display, FromStr, Hash, Ord, PartialEq, PartialOrd, Copy, Eq, Send, Sync,
}

const _: fn(u32) -> MeterId = MeterId;
traits! { MeterId:
    Clone, Debug, Display, FromStr, Hash, Ord, PartialEq, PartialOrd, Copy, Eq, Send, Sync,
}

variants! { Moment:
    Date(_), DateTime(_), Time(_), Utc(_), Yearly { month: _, day: _ }, Monthly { day: _ },
}
const _: fn(Moment) -> Option<DateTime> = Moment::date_time;
traits! { Moment:
    Clone, Debug, Display, From<Date>, From<DateTime>, From<Timestamp>, PartialEq, Copy, Eq, Send,
    Sync,
}

variants! { PasteError:
    NotHex { character: _, column: _ }, OddDigits(_), LoneDigit(_), NoDigits, FailedCrc,
    BrokenJson(_), SpreadJson, NoFrameInJson,
}
traits!(PasteError: Clone, Debug, Display, Error, PartialEq, Eq, Send, Sync);

const _: fn(&str) -> Result<Option<Pasted>, PasteError> = Pasted::parse;
const _: fn(&Pasted) -> Option<String> = Pasted::warning;
traits!(Pasted: Clone, Debug, Default, PartialEq, Send, Sync);

traits!(ProfileError: Debug, Display, Error, Send, Sync);

const _: fn() -> Profiles = Profiles::built_in;
const _: fn(&Path) -> Result<Profiles, ProfileError> = Profiles::with_folder;
traits!(Profiles: Clone, Debug, Default, Send, Sync);

variants! { Qualifier:
    Forward, Backward, Absolute, Net, Average, RelativeDeviation, StandardContent, Future,
    Uncorrected, BaseConditions, NonMetric, ObisDeclaration, AdditiveCorrection, PerTime,
    PerMeasurement, PerInputPulse, PerOutputPulse, Channel1, PerUnit, TimesUnit, LowerLimit,
    UpperLimit, ViolationCount, Violation, First, Last, Begin, End, DateOf, DurationOf, Leakage,
    Overflow, PhaseL1, PhaseL2, PhaseL3, Neutral, PhaseL1L2, PhaseL2L3, PhaseL3L1, Quadrant1,
    Quadrant2, Quadrant3, Quadrant4, SecondarySensor, FineResolution, ToMeter, FromMeter, Liquid,
    Gas, Outdoors, Profile, Difference, SinceBilling, RecordError, NoData, DataOverflow,
    DataUnderflow, DataError, ManufacturerSpecific, Unknown,
}
const _: fn(Qualifier) -> &'static str = Qualifier::name;
traits!(Qualifier: Clone, Debug, DeserializeOwned, Display, Hash, PartialEq, Copy, Eq, Send, Sync);

const _: fn(Qualifiers) -> bool = Qualifiers::is_empty;
const _: fn(Qualifiers, Qualifier) -> bool = Qualifiers::contains;
traits!(Qualifiers: Clone, Debug, Default, PartialEq, Copy, Eq, Send, Sync);

variants! { Quantity:
    Energy, ReactiveEnergy, ApparentEnergy, Volume, Mass, Hca, Power, ReactivePower, ApparentPower,
    CumulatedMaxPower, VolumeFlow, MassFlow, FlowTemperature, ReturnTemperature,
    TemperatureDifference, ExternalTemperature, TemperatureLimit, Pressure, RelativeHumidity,
    Voltage, Current, Frequency, VoltagePhaseAngle, CurrentPhaseAngle, CoefficientOfPerformance,
    Date, DateTime, OnTime, OperatingTime, AveragingDuration, ActualityDuration, FabricationNumber,
    EnhancedId, BusAddress, HcaRating, HcaOutputRating, HcaCoupling, HcaRoomCoupling,
    HcaHeaterCoupling, HcaLowTemperatureRating, HcaDisplayScaling, Credit, Debit, MessageNumber,
    DeviceType, Manufacturer, ParameterSet, Model, HardwareVersion, FirmwareVersion,
    SoftwareVersion, CustomerLocation, Customer, AccessCode, Password, SecurityKey, ErrorFlags,
    ErrorMask, DigitalOutput, DigitalInput, BaudRate, ResponseDelay, Retries, RemoteControl,
    FirstStorage, LastStorage, StorageBlockSize, Descriptor, StorageInterval, OperatorData, Second,
    SinceLastReadout, TariffStart, TariffDuration, TariffPeriod, Dimensionless, Container,
    TransmitPeriod, ResetCounter, CumulationCounter, ControlSignal, Weekday, Week, DayChange,
    ParameterActivation, SupplierInformation, SinceLastCumulation, BatteryOperatingTime,
    BatteryChangeDate, RfLevel, DaylightSaving, ListeningWindow, BatteryRemaining, StopCounter,
    Application, SensorType, CommunicationCredit, InstallationConditions, CarbonDioxide,
    CarbonMonoxide, Voc, Particles, Pm1, Pm25, Pm10, Illuminance, LuminousIntensity, Irradiance,
    WindSpeed, Rainfall, SoundLevel, Turbidity, Ph, RemovalCount, TestCount, AlarmCount, MuteCount,
    ObstacleCount, InletBlockedCount, ChamberFaultCount, FailedSelfTestCount, SounderFaultCount,
    CoLowCount, CoMediumCount, CoHighCount, BatteryLevel, ChamberPollution, Distance, Moisture,
    ApprovalClass, SensorStatus, Custom, Any, ManufacturerSpecific, Unknown,
}
const _: fn(Quantity) -> &'static str = Quantity::name;
traits!(Quantity: Clone, Debug, DeserializeOwned, Display, Hash, PartialEq, Copy, Eq, Send, Sync);

fields! { Reading:
    value: Value, unit: Option<Unit>, date: Option<Moment>, quantity: Quantity, is_history: bool,
}
traits!(Reading: Clone, Debug, PartialEq, Eq, Send, Sync);

const _: fn(&Readings) -> Option<&Reading> = Readings::total;
const _: fn(&Readings) -> Option<&Reading> = Readings::billing_total;
const _: fn(&Readings) -> bool = Readings::is_empty;
traits!(Readings: Clone, Debug, Default, PartialEq, Eq, Send, Sync);

fields! { Reception:
    time: Option<Timestamp>, offset_s: f64, mode: Mode, frame_format: FrameFormat, rssi_dbfs: f32,
    snr_db: f32, frequency_offset_hz: f32, repaired: bool,
}
const _: fn(Mode, FrameFormat) -> Reception = Reception::new;
const _: fn(&Frame, f64, Option<Timestamp>) -> Reception = Reception::of_frame;
traits!(Reception: Clone, Debug, DeserializeOwned, PartialEq, Serialize, Copy, Send, Sync);

fields! { Record:
    quantity: Quantity, value: Value, unit: Option<Unit>, function: Function, storage: u64,
    tariff: u32, subunit: u16, qualifiers: Qualifiers, date: Option<Moment>, dif: Code, vif: Code,
    bytes: Range<usize>,
}
traits!(Record: Clone, Debug, PartialEq, Eq, Send, Sync);

traits!(Remark: Clone, Debug, Display, PartialEq, Eq, Send, Sync);

fields!(Report: telegram: Telegram, reception: Option<Reception>);
const _: fn(Telegram, Option<Reception>) -> Report = Report::new;
traits!(Report: Clone, Debug, PartialEq, Send, Sync);

variants! { Status:
    Ok, Partial, NoKey, WrongKey, UnknownFormat, AwaitingFragments, Unsupported, Malformed,
}
const _: fn(Status) -> &'static str = Status::name;
traits! { Status:
    Clone, Debug, Default, DeserializeOwned, Display, Hash, PartialEq, Serialize, Copy, Eq, Send,
    Sync,
}

fields! { Telegram:
    link: Link, frame: Vec<u8>, address: Option<Address>, link_address: Option<Address>,
    access_number: Option<u8>, status: Status, detail: Option<String>, confirmed: bool,
    model: Option<Label>, alarms: Vec<Label>, readings: Readings, records: Vec<Record>,
    manufacturer_data: Vec<u8>, more_records_follow: bool, payload: Vec<u8>,
}
traits!(Telegram: Clone, Debug, Default, PartialEq, Send, Sync);

constants! { Unit:
    KWH, MJ, MCAL, KVARH, KVAH, M3, KG, HCA, KW, MJ_PER_H, KVAR, KVA, M3_PER_H, KG_PER_H, CELSIUS,
    FAHRENHEIT, KELVIN, BAR, PERCENT, VOLT, AMPERE, HERTZ, SECOND, MINUTE, HOUR, DAY, MONTH, YEAR,
}
const _: fn(&'static str) -> Unit = Unit::new;
const _: fn(&Unit) -> &str = Unit::as_str;
traits!(Unit: Clone, Debug, DeserializeOwned, Display, From<String>, PartialEq, Eq, Send, Sync);

variants!(Value: Number(_), Moment(_), Text(_), Bytes(_), Invalid);
const _: fn(&Value) -> Option<Decimal> = Value::number;
const _: fn(&Value) -> Option<Moment> = Value::moment;
traits!(Value: Clone, Debug, Display, From<Option<Date>>, PartialEq, Eq, Send, Sync);

const _: fn(&Report) -> String = to_json;

const _: fn(&mut Vec<u8>, &Report) = write_json;

const _: fn(Manufacturer, MeterId, u8, DeviceType) -> Address =
    |manufacturer, id, version, device_type| Address { manufacturer, id, version, device_type };
const _: (InvalidManufacturer, InvalidMeterId) = (InvalidManufacturer, InvalidMeterId);
const _: (Manufacturer, Unit) = (Manufacturer::from_letters(*b"SYN"), Unit::new("l"));

#[test]
fn methods_with_generic_signatures_work_as_released() {
    let mut profiles = Profiles::built_in();
    assert!(profiles.add("broken.toml", "[").is_err());
    let mut keys = KeyStore::new();
    keys.insert_default(Key::from_bytes(&[7; 16]).unwrap());
    let candidates = keys.candidates(MeterId(1)).clone();
    assert_eq!(candidates.map(Key::as_bytes).collect::<Vec<_>>(), [[7; 16]]);

    let frame =
        hex::decode("1444090778563412 0107 7a01000000 041339300000".replace(' ', "")).unwrap();
    let telegram = Decoder::new(keys, profiles).decode(&frame);
    let total: Option<&Reading> = telegram.readings.get("total");
    assert_eq!(total.and_then(|total| total.value.number()), Some(Decimal::new(12_345, 3)));
    assert_eq!(telegram.readings.iter().len(), 1);
    assert_eq!(telegram.records[0].qualifiers.iter().next(), None::<Qualifier>);
}
