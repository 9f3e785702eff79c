//! One receiver and a broker.

use serde_json::{Value, json};

use crate::air::{KEY, REPLAY, plain, samples, water};
use crate::mosquitto::{Mosquitto, PASSWORD};
use crate::support::Running;

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn readings_go_out_for_all_meters_and_discovery_for_the_listed_ones() {
    let broker = Mosquitto::start();
    let mut subscriber = broker.subscribe("wmbus-rx/meters/#");
    let mut receiver = broker
        .run(&format!("{REPLAY} --mqtt-name roof --key 1={KEY} --key 2={KEY} --start-time now"));
    broker.wait_for_status("receivers/roof", "online");
    let heat = "04060d070000 0413ead10300 042be8030000 043b7e000000 0259df0b 0261b702 4406f3060000 426cdf2c";
    receiver
        .feed(&samples([water(1), plain(2, 4, heat), plain(3, 7, "041339300000"), water(4)], 25));
    let printed = receiver.finish().succeeded().stdout;
    broker.wait_for_status("receivers/roof", "offline");

    // The neighbour without a key has no readings, and the one with readings leaves no trace.
    let topics = ["00000001/TST/water", "00000002/TST/heat", "00000003/TST/water"];
    let printed = topics.iter().zip(printed.lines());
    let expected: Vec<_> =
        printed.map(|(topic, json)| format!("wmbus-rx/meters/{topic} {json}")).collect();
    assert_eq!(subscriber.await_lines(4)[1..], expected);
    assert_eq!(broker.retained("wmbus-rx/meters/#").len(), 2);
    let discovery = broker.retained("homeassistant/#");
    assert!(discovery.keys().all(|it| it.contains("_00000001_") || it.contains("_00000002_")));
    assert!(
        discovery.contains_key("homeassistant/binary_sensor/wmbus_tst_00000002_heat/alarm/config")
    );

    for (sensor, expected) in [
        ("00000001_water/total", json!(["water", "total_increasing", "m³"])),
        ("00000002_heat/total", json!(["energy", "total_increasing", "kWh"])),
        ("00000002_heat/billing_total", json!(["energy", null, "kWh"])),
        ("00000002_heat/volume", json!(["volume", "total_increasing", "m³"])),
        ("00000002_heat/power", json!(["power", "measurement", "kW"])),
        ("00000002_heat/flow", json!(["volume_flow_rate", "measurement", "m³/h"])),
        ("00000002_heat/flow_temperature", json!(["temperature", "measurement", "°C"])),
        ("00000002_heat/temperature_difference", json!([null, "measurement", "K"])),
    ] {
        let config = &discovery[&format!("homeassistant/sensor/wmbus_tst_{sensor}/config")];
        let config: Value = serde_json::from_str(config).unwrap();
        let classes =
            ["device_class", "state_class", "unit_of_measurement"].map(|key| &config[key]);
        assert_eq!(json!(classes), expected, "{sensor}");
        assert_eq!(config["availability_topic"], "wmbus-rx/receivers/roof/status");
        assert!(config["state_topic"].as_str().unwrap().contains(&sensor[..8]));
    }
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn readings_wait_for_a_broker_that_is_away_and_a_killed_receiver_goes_offline() {
    let mut broker = Mosquitto::start();
    broker.crash();
    let mut receiver = broker.run(&format!("{REPLAY} --mqtt-name roof --key {KEY} --id 0000000?"));
    receiver.await_stderr("retrying");
    receiver.feed(&samples((1..=5).map(water), 25));
    receiver.await_lines(5);
    broker.restart();
    broker.subscribe("wmbus-rx/meters/#").await_lines(1 + 5);

    // A restart wipes the discovery messages, so the next telegram brings them back.
    broker.crash();
    broker.restart();
    broker.wait_for_status("receivers/roof", "online");
    receiver.feed(&samples([water(1)], 25));
    broker.subscribe("homeassistant/sensor/wmbus_tst_00000001_water/total/config").await_lines(2);

    // The last will of an earlier run does not stand for this one.
    broker.retain("wmbus-rx/receivers/roof/status", b"offline");
    broker.wait_for_status("receivers/roof", "online");
    drop(receiver);
    broker.wait_for_status("receivers/roof", "offline");
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_wrong_password_fails_at_once_and_is_never_shown() {
    let broker = Mosquitto::start();
    for (password, port, code) in
        [(PASSWORD, broker.port, 0), ("s3cret", broker.port, 1), ("s3cret", 0, 2)]
    {
        let arguments = format!("{REPLAY} --mqtt mqtt://site:{password}@127.0.0.1:{port}");
        let mut receiver = Running::start(&mut broker.folder.command(&arguments));
        if code == 0 {
            receiver.feed(&samples([water(1)], 25));
        }
        let log = receiver.finish().exited_with(code).stderr;
        assert_eq!(log.contains("check user and password"), code == 1);
        assert!(!log.contains(password));
    }
}
