//! The messages that a receiver and a collector alike make of telegrams, without a broker.

#[path = "../../../tests/mqtt/histories.rs"]
mod histories;

use std::collections::BTreeMap;

use serde_json::{Value, json};
use wmbus_dsp::{FrameFormat, Mode};
use wmbus_telegram::telegram::IdFilter;
use wmbus_telegram::{Decoder, DeviceType, KeyStore, MeterId, Profiles, Reception};

use super::*;

const METER: &str = "wmbus-rx/meters/00000001/TST/water";
const TOTAL: &str = "wmbus-rx/sensors/00000001/TST/water/readings/total";

/// The water meter 00000001 is listed, with its key.
struct Rig {
    decoder: Decoder,
    topics: MeterTopics,
    retained: BTreeMap<String, Value>,
    connection: u64,
}

impl Rig {
    fn new(profiles: Profiles, published: IdFilter) -> Self {
        let mut keys = KeyStore::new();
        keys.insert(MeterId(1), "000102030405060708090a0b0c0d0e0f".parse().unwrap());
        let settings = Settings {
            broker: "localhost".parse().unwrap(),
            tls: None,
            prefix: "wmbus-rx".parse().unwrap(),
            name: "roof".parse().unwrap(),
            discovery: "homeassistant".parse().ok(),
            notify: |_| {},
        };
        let listed = ListedMeters::new(&keys, published);
        let topics = MeterTopics::new(&settings, "status".into(), listed);
        let decoder = Decoder::new(keys, profiles);
        Self { decoder, topics, retained: BTreeMap::new(), connection: 1 }
    }

    fn plain() -> Self {
        Self::new(Profiles::built_in(), IdFilter::default())
    }

    /// Returns the topics that were published to.
    fn hear(&mut self, frame: &[u8], reception: Reception, copies: usize) -> Vec<String> {
        let report = self.decoder.receive(frame, reception);
        let messages =
            self.topics.messages(&report, copies, Some(self.connection), Timestamp::now());
        for message in messages.iter().filter(|it| it.retention != Retention::None) {
            self.retained.insert(message.topic.clone(), message.payload.parse().unwrap());
        }
        messages.into_iter().map(|message| message.topic).collect()
    }

    fn config(&self, sensor: &str) -> &Value {
        let end = format!("_water/{sensor}/config");
        self.retained.iter().find(|(topic, _)| topic.ends_with(&end)).unwrap().1
    }
}

/// A clear telegram of the meter 00000001.
fn clear(records: &str) -> Vec<u8> {
    let frame = hex::decode(format!("4474520100000001077a01000000{records}")).unwrap();
    [&[frame.len() as u8], &frame[..]].concat()
}

fn at(offset_s: usize) -> Reception {
    let mut reception = Reception::new(Mode::T1, FrameFormat::A);
    reception.offset_s = offset_s as f64;
    reception
}

fn announcements(topics: &[String]) -> usize {
    topics.iter().filter(|topic| topic.ends_with("/config")).count()
}

#[test]
fn what_is_retained_is_always_the_newest_genuine_total() {
    let profiles = Profiles::built_in();
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut rig = Rig::new(profiles.clone(), IdFilter::default());
        for (step, arrival) in histories::history(1, 12, &mut rng).into_iter().enumerate() {
            let mut reception = at(step);
            (reception.time, reception.repaired) = (arrival.time, arrival.repaired);
            rig.hear(&arrival.frame, reception, rng.usize(1..=2));
            if let Some(m3) = arrival.newest_genuine_m3 {
                let totals = [&rig.retained[METER]["readings"]["total"], &rig.retained[TOTAL]];
                assert_eq!(totals, [&json!({"value": m3, "unit": "m3"}); 2], "{seed} {step}");
            }
        }
    }
}

#[test]
fn a_rare_layout_stays_alive_and_all_sensors_learn_the_meters_interval() {
    let mut rig = Rig::plain();
    assert_eq!(announcements(&rig.hear(&clear("0259df0b"), at(0), 1)), 5);
    assert_eq!(announcements(&rig.hear(&clear("041339300000"), at(900), 1)), 6);
    let topics = rig.hear(&clear("041339300000"), at(1800), 1);
    assert_eq!(announcements(&topics), 0);
    assert!(topics.iter().any(|topic| topic.ends_with("/readings/flow_temperature")));
    for sensor in ["total", "flow_temperature", "alarm", "diagnostic_signal"] {
        assert_eq!(rig.config(sensor)["expire_after"], 7200);
    }
    rig.connection += 1;
    assert_eq!(announcements(&rig.hear(&clear("041339300000"), at(2700), 1)), 6);
}

#[test]
fn a_sensor_is_announced_again_whenever_its_unit_changes() {
    let mut rig = Rig::plain();
    for (records, news, unit) in [("025901", 5, "°C"), ("025902", 0, "°C"), ("02fb5901", 1, "°F")]
    {
        assert_eq!(announcements(&rig.hear(&clear(&format!("{records}0b")), at(0), 1)), news);
        assert_eq!(rig.config("flow_temperature")["unit_of_measurement"], unit);
    }
}

#[test]
fn a_forged_sensor_is_not_kept_alive_by_genuine_telegrams() {
    let mut rig = Rig::plain();
    rig.hear(&clear("0259df0b"), at(0), 1);
    let genuine = histories::history(1, 1, &mut fastrand::Rng::with_seed(1)).remove(0);
    let topics = rig.hear(&genuine.frame, at(1), 1);
    assert!(topics.iter().any(|topic| topic == TOTAL));
    assert!(!topics.iter().any(|topic| topic.ends_with("/readings/flow_temperature")));
}

#[test]
fn a_lone_repair_makes_no_device_and_a_meter_that_is_left_out_makes_nothing() {
    let mut repaired = at(0);
    repaired.repaired = true;
    let topics = Rig::plain().hear(&clear("041339300000"), repaired, 1);
    assert_eq!(topics, [format!("{METER}/unconfirmed")]);
    let mut rig = Rig::new(Profiles::built_in(), IdFilter(vec!["2".parse().unwrap()]));
    assert_eq!(rig.hear(&clear("041339300000"), at(0), 1), [""; 0]);
}

#[test]
fn a_water_meter_that_does_not_say_so_has_the_class_water_and_keeps_its_ids() {
    let mut rig = Rig::plain();
    let mut frame = clear("041339300000");
    frame[9] = 0x03;
    let mut report = rig.decoder.receive(&frame, at(0));
    report.telegram.medium = Some(DeviceType(0x07));
    let messages = rig.topics.messages(&report, 1, Some(1), Timestamp::now());
    let total = messages.iter().find(|message| message.topic.ends_with("/total/config"));
    let total: Value = total.unwrap().payload.parse().unwrap();
    assert_eq!(total["device_class"], "water");
    assert_eq!(total["device"]["name"], "Water 00000001");
    assert_eq!(total["unique_id"], "wmbus_tst_00000001_gas_total");
}
