//! Other programs' frames on a broker, as a source.

use crate::air::plain;
use crate::mosquitto::Mosquitto;

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn bridges_are_merged_and_neither_old_frames_nor_our_own_are_taken_for_fresh() {
    let (mut broker, frame) = (Mosquitto::start(), |id| plain(id, 7, "0413 39300000"));
    broker.retain("old/wmbus/raw/00000001", frame(1).as_bytes());
    broker.retain(
        "old/wmbus/raw/00000002",
        format!("T1;1;1;2026-01-05 09:30:00.00Z;-71;;;0x{}", frame(2)).as_bytes(),
    );
    let mut listen =
        broker.run(&format!("listen --source mqtt://site@127.0.0.1:{}/#", broker.port));
    listen.await_stderr("subscribed");
    listen.await_meter(2);
    broker.publish_lines("wmbus/cellar/telegram", [frame(3)].into_iter());
    broker.publish(
        "attic/wmbus/raw/00000003",
        format!(r#"{{"rssi":-80,"frame":"{}"}}"#, frame(3)).as_bytes(),
    );
    broker.publish("wmbus_bridge/raw", frame(9).as_bytes());
    broker.publish("rtl_433/pi/events", br#"{"model":"Doorbell","data":"1a44"}"#);
    listen.await_meter(3);
    broker.restart();
    listen.await_stderr("subscribed");
    broker.publish("wmbus/cellar/telegram", &hex::decode(frame(4)).unwrap());
    listen.await_meter(4);

    let ended =
        listen.signal("TERM").succeeded().said("is retained, and does not say how old it is");
    assert_eq!(ended.ids(), [2, 3, 4]);
    let results = ended.json();
    assert!(results[0]["time"].as_str().unwrap().starts_with("2026-01-05T09:30"));
    let receivers = [0, 1].map(|place| results[1]["heard_by"][place]["receiver"].clone());
    assert_eq!(receivers, ["attic/wmbus/raw", "wmbus/cellar/telegram"]);
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_refused_login_ends_the_command() {
    let broker = Mosquitto::start();
    let listen =
        format!("listen --source mqtt://site:wrong@127.0.0.1:{}/wmbus/+/telegram", broker.port);
    broker.folder.run(&listen).exited_with(1).said("check user and password");
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_lorawan_meter_is_published_like_any_other() {
    let broker = Mosquitto::start();
    let uplink =
        r#"{"devEUI":"AAcJAAMAJkg=","fPort":100,"data":"YaBCYgBuBQAA2MUDAG0FAABaxQMAEA4AAA=="}"#;
    let mut lorawan = broker.run("lorawan --id 0*");
    lorawan.feed(uplink.as_bytes());
    let printed = lorawan.finish().succeeded().json().remove(0);
    let retained = broker.retained("wmbus-rx/meters/#").into_values().next().unwrap();
    assert!(printed["readings"]["total"]["value"].is_number());
    assert_eq!(retained.parse::<serde_json::Value>().unwrap()["readings"], printed["readings"]);
}
