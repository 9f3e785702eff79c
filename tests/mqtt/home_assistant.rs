//! What Home Assistant would show after a restart: retained messages, through real Jinja templates.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::{Value, json};

use crate::air::{KEY, REPLAY, plain, samples, water};
use crate::mosquitto::Mosquitto;
use crate::support::Running;

const RENDER: &str = "
import json, sys
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
for template, payload in json.load(sys.stdin):
    print(jinja.from_string(template).render(value=payload, value_json=json.loads(payload)))
";

struct Entity {
    config: Value,
    state: String,
}

/// By unique id, without its `wmbus_tst_000000` or `wmbus_`. Every entity must have a state.
fn entities(broker: &Mosquitto) -> BTreeMap<String, Entity> {
    let states = broker.retained("wmbus-rx/#");
    let configs = broker.retained("homeassistant/#").into_values();
    let configs: Vec<Value> = configs.map(|text| serde_json::from_str(&text).unwrap()).collect();
    let job = |config: &Value| {
        json!([config["value_template"], states[config["state_topic"].as_str().unwrap()]])
    };
    // Debian's own Python, whatever else is on the path.
    let mut jinja = Running::start(Command::new("/usr/bin/python3").args(["-c", RENDER]));
    jinja.feed(Value::from_iter(configs.iter().map(job)).to_string().as_bytes());
    let rendered = jinja.finish().succeeded().stdout;
    let entity = |(config, state): (Value, &str)| {
        let id = config["unique_id"].as_str().unwrap();
        let id = id.trim_start_matches("wmbus_tst_000000").trim_start_matches("wmbus_").to_owned();
        (id, Entity { config, state: state.to_owned() })
    };
    configs.into_iter().zip(rendered.lines()).map(entity).collect()
}

fn replay(broker: &Mosquitto, options: &str, telegrams: Vec<String>) -> crate::support::Ended {
    let mut receiver = broker.run(&format!("{REPLAY} {options}"));
    receiver.feed(&samples(telegrams, 25));
    receiver.finish().succeeded()
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and python3-jinja2"]
fn alternating_layouts_leave_no_sensor_blank_even_across_our_own_restart() {
    let broker = Mosquitto::start();
    let (present, billing) = ("041339300000 0259df0b", "441310270000 426cdf2c 026c2531");
    let options = "--id 1 --start-time 2020-01-05T09:30:00Z";
    replay(&broker, options, vec![plain(1, 7, present), plain(1, 7, billing)]);
    replay(&broker, options, vec![plain(1, 7, "041340300000")]);
    let entities = entities(&broker);
    for (id, state) in [
        ("total", "12.352"),
        ("flow_temperature", "30.39"),
        ("billing_total", "10"),
        ("meter_time", "2025-01-05"),
        ("alarm", "OFF"),
        ("diagnostic_status", "ok"),
    ] {
        assert_eq!(entities[&format!("01_water_{id}")].state, state, "{id}");
    }
    let signal = &entities["01_water_diagnostic_signal"];
    assert!(signal.state.parse::<f64>().unwrap() < 0.0);
    assert_eq!(signal.config["entity_category"], "diagnostic");
    let last_heard = &entities["01_water_diagnostic_last_heard"];
    assert!(last_heard.state.starts_with("2020-01-05T09:30:00."));
    assert_eq!(last_heard.config["expire_after"], Value::Null);
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and python3-jinja2"]
fn listed_meters_appear_by_name_with_or_without_a_key_and_the_others_are_explained() {
    let broker = Mosquitto::start();
    let list =
        format!("id,name,key\n1,Kitchen {{{{ 1 }}}},{KEY}\n2,Garden,\n3,Cellar,\n4,Attic,\n");
    broker.folder.write("keys.csv", list);
    let telegrams = vec![water(1), plain(2, 7, "041339300000"), water(3), water(3), water(5)];
    let ended = replay(&broker, "--keys keys.csv", telegrams);
    assert_eq!(ended.stderr.matches("gives no readings").count(), 1, "{}", ended.stderr);
    let ended = ended.said("meter 00000003 (Cellar) is heard, but gives no readings");
    ended.said("meter 00000004 (Attic) has not been heard");

    let entities = entities(&broker);
    assert_eq!(entities["01_water_total"].config["device"]["name"], "Kitchen {{ 1 }}");
    assert_eq!(entities["03_water_diagnostic_status"].state, "no_key");
    assert_eq!(entities["03_water_alarm"].state, "None", "an unread body is no all-clear");
    let ids: Vec<_> = entities.keys().filter(|id| id.ends_with("_total")).collect();
    assert_eq!(ids.len(), 2, "{ids:?}");
    assert!(entities.keys().all(|id| &id[..2] <= "03"));

    replay(&broker, "", vec![water(5)]).said("none is announced to Home Assistant");
    let quiet = replay(&broker, "--mqtt-discovery off", vec![water(5)]);
    assert!(!quiet.stderr.contains("warning"), "{}", quiet.stderr);
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients and python3-jinja2"]
fn an_alarm_without_readings_is_published_and_leaves_the_readings_alone() {
    let broker = Mosquitto::start();
    let mut events = broker.subscribe("wmbus-rx/meters/+/+/+/alarms");
    // The status byte of the transport header: 04 is power low.
    let with_status = |id, device_type, status: &str| {
        let mut telegram = plain(id, device_type, "2f2f");
        telegram.replace_range(24..26, status);
        telegram
    };
    let detector = |status| with_status(2, 0x1A, status);
    let reading = plain(1, 7, "041339300000");
    let telegrams = vec![reading, with_status(1, 7, "04"), detector("00"), detector("04")];
    replay(&broker, "--id 1,2", telegrams);
    assert_eq!(events.await_lines(1 + 2).len(), 3);
    let raised = entities(&broker);
    assert_eq!(raised["01_water_total"].state, "12.345");
    assert_eq!(raised["01_water_alarm"].state, "ON");
    assert_eq!(raised["02_smoke_detector_alarm"].state, "ON");
    assert!(broker.retained("wmbus-rx/meters/#").into_values().all(|it| it.contains("12.345")));

    replay(&broker, "--id 2", vec![detector("04"), detector("00"), detector("00")]);
    assert!(events.await_lines(1 + 4)[4].contains(r#""alarms":[]"#));
    assert_eq!(entities(&broker)["02_smoke_detector_alarm"].state, "OFF");
}
