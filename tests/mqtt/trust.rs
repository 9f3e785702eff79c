//! Whatever arrives and in whatever order, what is retained is a meter's newest genuine total.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::air::{KEY, REPLAY, samples};
use crate::histories::{Arrival, history};
use crate::mosquitto::Mosquitto;

/// The meters' histories, each in its own order, and the total that each has to end with.
fn street(meters: u32, seed: u64) -> (Vec<Arrival>, BTreeMap<String, u64>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (mut arrivals, mut totals) = (Vec::new(), BTreeMap::new());
    for id in 1..=meters {
        arrivals.extend(history(id, 8, &mut rng));
        let total = arrivals.last().unwrap().newest_genuine_m3.unwrap();
        totals.insert(format!("{id:08}"), total.into());
    }
    (arrivals, totals)
}

#[track_caller]
fn assert_retained(broker: &Mosquitto, totals: &BTreeMap<String, u64>) {
    for (filter, pointer) in [
        ("wmbus-rx/meters/#", "/readings/total/value"),
        ("wmbus-rx/sensors/+/+/+/readings/total", "/value"),
    ] {
        let total = |(topic, payload): (String, String)| {
            let payload: Value = serde_json::from_str(&payload).unwrap();
            let id = topic.split('/').nth(2).unwrap().to_owned();
            (id, payload.pointer(pointer).unwrap().as_u64().unwrap())
        };
        assert_eq!(&BTreeMap::from_iter(broker.retained(filter).into_iter().map(total)), totals);
    }
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_receiver_retains_the_newest_genuine_total_and_says_what_it_held_back() {
    let (broker, (arrivals, totals)) = (Mosquitto::start(), street(12, 1));
    let mut held_back = broker.subscribe("wmbus-rx/meters/+/+/+/less_protected");
    let mut receiver = broker.run(&format!("{REPLAY} --key {KEY} --id 0*"));
    receiver.feed(&samples(arrivals.iter().map(|arrival| hex::encode(&arrival.frame)), 25));
    let ended = receiver.finish().succeeded().said("held back from MQTT: it is less protected");
    assert_eq!(ended.said("its message counter is lower").json().len(), arrivals.len());
    held_back.await_stdout(r#""held_back":"less_protected""#);
    assert_retained(&broker, &totals);
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_collector_retains_and_exports_the_newest_genuine_total() {
    let (broker, (arrivals, totals)) = (Mosquitto::start(), street(60, 2));
    let collect = format!("collect --mqtt-name office --key {KEY} --id 0* --round r --window 0.1");
    let mut collector = broker.run(&collect);
    broker.wait_for_status("collectors/office", "online");
    let copy = |(sequence, arrival): (usize, &Arrival)| {
        let mut copy: Value = serde_json::from_str(include_str!("frame-v1.json")).unwrap();
        copy["frame"] = hex::encode(&arrival.frame).into();
        copy["time"] = arrival.time.map(|time| time.to_string()).into();
        (copy["sequence"], copy["offset_s"]) = (sequence.into(), sequence.into());
        copy["repaired"] = arrival.repaired.into();
        copy.to_string()
    };
    broker.publish_lines("wmbus-rx/receivers/cellar/frames", arrivals.iter().enumerate().map(copy));
    collector.await_lines(arrivals.len());
    collector.signal("TERM").succeeded();
    assert_retained(&broker, &totals);

    let export = broker.folder.run("walk --round r --no-radio --export -").succeeded().stdout;
    for (id, total) in totals {
        let row = export.lines().find(|row| row.starts_with(&id)).unwrap();
        assert!(row.contains(&format!(",read,{total},m3,")), "{total} in {row}");
    }
}
