//! Home Assistant discovery: one sensor for each reading, described by its quantity and unit.

use serde_json::{Value as Json, json};

use super::Prefix;
use super::outbox::Message;
use super::topics::slug;
use wmbus_telegram::meters::Reading;
use wmbus_telegram::records::{Address, DeviceType, Moment, Quantity, Value};

/// A meter as Home Assistant sees it.
pub(super) struct Device<'a> {
    pub(super) discovery: &'a Prefix,
    pub(super) address: &'a Address,
    pub(super) model: Option<&'a str>,
    pub(super) state_topic: &'a str,
    pub(super) availability_topic: &'a str,
}

impl Device<'_> {
    pub(super) fn sensor(&self, name: &str, reading: &Reading) -> Message {
        let is_number = matches!(reading.value, Value::Number(_));
        // Not every telegram has every reading. Only sensors with a unit skip an empty result.
        let otherwise = if is_number && reading.unit.is_some() { "''" } else { "this.state" };
        let template = format!(
            "{{{{ value_json.readings['{name}'].value if '{name}' in value_json.readings else {otherwise} }}}}"
        );
        let mut config = json!({ "value_template": template });
        let unit = reading.unit.as_ref().map(|unit| unit.as_str().replace("m3", "m³"));
        if let Some(class) = device_class(reading, unit.as_deref(), self.address.device_type) {
            config["device_class"] = class.into();
        }
        if let Some(class) = state_class(name, reading).filter(|_| is_number) {
            config["state_class"] = class.into();
        }
        if let Some(unit) = unit.filter(|_| is_number) {
            config["unit_of_measurement"] = unit.into();
        }
        self.entity("sensor", name, config)
    }

    /// On while the meter reports any alarm, with their names as an attribute.
    pub(super) fn alarm(&self) -> Message {
        let config = json!({
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.get('alarms') else 'OFF' }}",
            "json_attributes_topic": self.state_topic,
            "json_attributes_template": "{{ {'alarms': value_json.get('alarms', [])} | tojson }}",
        });
        self.entity("binary_sensor", "alarm", config)
    }

    fn entity(&self, component: &str, name: &str, mut config: Json) -> Message {
        let Address { manufacturer, id, device_type, .. } = self.address;
        let node = slug(&format!("wmbus_{manufacturer}_{id}_{device_type}")).to_lowercase();
        config["name"] = title(name).into();
        config["unique_id"] = format!("{node}_{name}").into();
        config["state_topic"] = self.state_topic.into();
        config["availability_topic"] = self.availability_topic.into();
        config["origin"] = json!({ "name": "wmbus-rx", "sw_version": env!("CARGO_PKG_VERSION") });
        config["device"] = json!({
            "identifiers": [node],
            "name": format!("{} {id}", title(&device_type.to_string())),
            "manufacturer": manufacturer.to_string(),
            "serial_number": id.to_string(),
        });
        if let Some(model) = self.model {
            config["device"]["model"] = model.into();
        }
        let topic = format!("{}/{component}/{node}/{name}/config", self.discovery);
        Message { topic, payload: config.to_string(), retain: true }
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
fn device_class(reading: &Reading, unit: Option<&str>, meter: DeviceType) -> Option<&'static str> {
    use Quantity::*;
    match reading.value {
        Value::Number(_) => {}
        Value::Moment(Moment::Date(_)) => return Some("date"),
        // A meter's local time has no zone, which this class demands.
        Value::Moment(Moment::Utc(_)) => return Some("timestamp"),
        _ => return None,
    }
    Some(match (reading.quantity, unit?) {
        (_, "kWh" | "MJ" | "Mcal") => "energy",
        (_, "kvarh") => "reactive_energy",
        (_, "m³") => match meter.name() {
            Some("gas") => "gas",
            Some(name) if name.ends_with("water") => "water",
            // What flows through a heat meter is not consumed.
            _ => "volume",
        },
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
fn state_class(name: &str, reading: &Reading) -> Option<&'static str> {
    use Quantity::*;
    if name.starts_with("billing") {
        return None;
    }
    match reading.quantity {
        Energy | ReactiveEnergy | ApparentEnergy | Volume | Mass | Hca | OnTime | OperatingTime => {
            Some("total_increasing")
        }
        _ => reading.unit.is_some().then_some("measurement"),
    }
}
