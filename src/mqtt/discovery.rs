//! Home Assistant discovery: one sensor for each reading, described by its quantity and unit.

use serde_json::{Value as Json, json};
use wmbus_telegram::meters::Reading;
use wmbus_telegram::records::{Address, DeviceType, Label, Moment, Quantity, Unit, Value};

use super::Prefix;
use super::outbox::{Message, Retention};
use super::topics::{SensorTopics, slug};

/// What is known of a meter beyond its address.
#[derive(Clone, PartialEq)]
pub(super) struct Identity {
    pub name: Option<String>,
    pub model: Option<Label>,
    pub medium: DeviceType,
}

/// All of a reading that decides what sensor it gets.
#[derive(PartialEq)]
pub(super) struct SensorKind {
    value: ValueKind,
    quantity: Quantity,
    unit: Option<Unit>,
}

#[derive(PartialEq)]
enum ValueKind {
    Number,
    Date,
    /// A meter's local time has no zone, which Home Assistant demands, and so is text.
    UtcTime,
    Text,
}

impl SensorKind {
    pub(super) fn of(reading: &Reading) -> Self {
        let value = match reading.value {
            Value::Number(_) => ValueKind::Number,
            Value::Moment(Moment::Date(_)) => ValueKind::Date,
            Value::Moment(Moment::Utc(_)) => ValueKind::UtcTime,
            _ => ValueKind::Text,
        };
        Self { value, quantity: reading.quantity, unit: reading.unit.clone() }
    }

    /// Whether it is a measurement of the moment, and not a count.
    pub(super) fn is_momentary(&self, name: &str) -> bool {
        self.value == ValueKind::Number && state_class(name, self) == Some("measurement")
    }
}

/// A meter as Home Assistant sees it.
pub(super) struct Device<'a> {
    pub(super) discovery: &'a Prefix,
    pub(super) address: &'a Address,
    pub(super) identity: &'a Identity,
    pub(super) topics: &'a SensorTopics,
    pub(super) availability_topic: Option<&'a str>,
}

impl Device<'_> {
    pub(super) fn sensor(&self, name: &str, kind: &SensorKind) -> Message {
        let is_number = kind.value == ValueKind::Number;
        // An invalid value is `null`, whose rendering `None` Home Assistant takes for unknown.
        let mut config = json!({
            "name": title(name),
            "state_topic": self.topics.reading(name),
            "value_template": "{{ value_json.value }}",
        });
        let unit = kind.unit.as_ref().map(|unit| unit.as_str().replace("m3", "m³"));
        if let Some(class) = device_class(kind, unit.as_deref(), self.identity.medium) {
            config["device_class"] = class.into();
        }
        if let Some(class) = state_class(name, kind).filter(|_| is_number) {
            config["state_class"] = class.into();
        }
        if let Some(unit) = unit.filter(|_| is_number) {
            config["unit_of_measurement"] = unit.into();
        }
        self.entity("sensor", name, config)
    }

    /// The entities that every meter has, with or without readings.
    pub(super) fn alarm_and_diagnostics(&self) -> [Message; 5] {
        let alarm = json!({
            "name": "Alarm",
            "device_class": "problem",
            "state_topic": self.topics.alarms(),
            "value_template":
                "{{ 'None' if value_json.alarms is none else 'ON' if value_json.alarms else 'OFF' }}",
            "json_attributes_topic": self.topics.alarms(),
        });
        // Home Assistant knows no dBFS, and dBm would claim a calibration.
        let signal = json!({
            "name": "Signal",
            "device_class": "signal_strength",
            "state_class": "measurement",
            "unit_of_measurement": "dB",
        });
        let silent = json!({
            "name": "Silent",
            "device_class": "problem",
            "state_topic": self.topics.silence(),
            "value_template": "{{ 'ON' if value_json.silent else 'OFF' }}",
        });
        let status = json!({ "name": "Telegram status" });
        let last_heard = json!({ "name": "Last heard", "device_class": "timestamp" });
        [
            self.entity("binary_sensor", "alarm", alarm),
            self.entity("binary_sensor", "silent", silent),
            self.diagnostic(
                "signal",
                "rssi_dbm if value_json.rssi_dbfs is none else value_json.rssi_dbfs",
                signal,
            ),
            self.diagnostic("status", "status", status),
            self.diagnostic("last_heard", "time", last_heard),
        ]
    }

    fn diagnostic(&self, name: &str, field: &str, mut config: Json) -> Message {
        config["entity_category"] = "diagnostic".into();
        config["state_topic"] = self.topics.reception().into();
        config["value_template"] = format!("{{{{ value_json.{field} }}}}").into();
        // A meter may have a reading of the bare name.
        self.entity("sensor", &format!("diagnostic_{name}"), config)
    }

    /// Ids follow from the address alone, so that a meter keeps its history when it is renamed.
    fn entity(&self, component: &str, id_in_device: &str, mut config: Json) -> Message {
        let Address { manufacturer, id, device_type, .. } = self.address;
        let node = slug(&format!("wmbus_{manufacturer}_{id}_{device_type}")).to_lowercase();
        let unnamed = || format!("{} {id}", title(&self.identity.medium.to_string()));
        config["unique_id"] = format!("{node}_{id_in_device}").into();
        if let Some(topic) = self.availability_topic {
            config["availability_topic"] = topic.into();
        }
        config["origin"] = json!({ "name": "wmbus-rx", "sw_version": env!("CARGO_PKG_VERSION") });
        config["device"] = json!({
            "identifiers": [node],
            "name": self.identity.name.clone().unwrap_or_else(unnamed),
            "manufacturer": manufacturer.to_string(),
            "serial_number": id.to_string(),
        });
        if let Some(model) = &self.identity.model {
            config["device"]["model"] = model.as_str().into();
        }
        let topic = format!("{}/{component}/{node}/{id_in_device}/config", self.discovery);
        Message { topic, payload: config.to_string(), retention: Retention::Latest }
    }
}

fn title(name: &str) -> String {
    let mut title = name.replace('_', " ");
    if let Some(first) = title.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    title
}

/// Home Assistant rejects a class with a unit that it does not expect, so both must fit.
fn device_class(kind: &SensorKind, unit: Option<&str>, medium: DeviceType) -> Option<&'static str> {
    use Quantity::*;
    match kind.value {
        ValueKind::Number => {}
        ValueKind::Date => return Some("date"),
        ValueKind::UtcTime => return Some("timestamp"),
        ValueKind::Text => return None,
    }
    Some(match (kind.quantity, unit?) {
        (_, "kWh" | "MJ" | "Mcal") => "energy",
        (_, "kvarh") => "reactive_energy",
        (_, "m³") if medium.is_water() => "water",
        (_, "m³") if medium.name() == Some("gas") => "gas",
        // What flows through a heat meter is not consumed.
        (_, "m³") => "volume",
        (_, "kW") => "power",
        (_, "kvar") => "reactive_power",
        (_, "kVA") => "apparent_power",
        (_, "m³/h") => "volume_flow_rate",
        (_, "kg") => "weight",
        // A difference would be converted as if it were a temperature: 5 K to -268 °C.
        (TemperatureDifference, _) => return None,
        (_, "°C" | "°F") => "temperature",
        (_, "bar") => "pressure",
        (_, "V") => "voltage",
        (_, "A") => "current",
        (_, "Hz") => "frequency",
        (_, "s" | "min" | "h" | "d") => "duration",
        (_, "dBm") => "signal_strength",
        (RelativeHumidity, "%") => "humidity",
        (BatteryLevel | BatteryRemaining, "%") => "battery",
        (CarbonDioxide, "ppm") => "carbon_dioxide",
        _ => return None,
    })
}

/// Stored values get none: statistics would count their consumption a second time.
fn state_class(name: &str, kind: &SensorKind) -> Option<&'static str> {
    use Quantity::*;
    if name.starts_with("billing") {
        return None;
    }
    match kind.quantity {
        Energy | ReactiveEnergy | ApparentEnergy | Volume | Mass | Hca | OnTime | OperatingTime => {
            Some("total_increasing")
        }
        _ => kind.unit.is_some().then_some("measurement"),
    }
}
