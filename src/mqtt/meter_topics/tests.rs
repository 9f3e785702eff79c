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
    model: Model,
    topics: MeterTopics,
    retained: BTreeMap<String, Value>,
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
            silent_after: None,
        };
        let model = Model::new(Decoder::new(keys, profiles), published, Vec::new());
        let topics = MeterTopics::new(&settings, Some("status".into()), &model);
        Self { model, topics, retained: BTreeMap::new() }
    }

    fn plain() -> Self {
        Self::new(Profiles::built_in(), IdFilter::default())
    }

    /// Returns the topics that were published to.
    fn hear(&mut self, frame: &[u8], reception: Reception) -> Vec<String> {
        let outcome = Outcome::of_frame(&mut self.model, frame, reception);
        let messages = self.topics.messages(&outcome, &self.model, true);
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
            rig.hear(&arrival.frame, reception);
            if let Some(m3) = arrival.newest_genuine_m3 {
                let totals = [&rig.retained[METER]["readings"]["total"], &rig.retained[TOTAL]];
                assert_eq!(totals, [&json!({"value": m3, "unit": "m3"}); 2], "{seed} {step}");
            }
        }
    }
}

#[test]
fn discovery_is_sent_once_whatever_the_interval_and_again_in_a_new_epoch() {
    let mut rig = Rig::plain();
    assert_eq!(announcements(&rig.hear(&clear("0259df0b"), at(0))), 6);
    assert_eq!(announcements(&rig.hear(&clear("041339300000"), at(900))), 1);
    assert_eq!(announcements(&rig.hear(&clear("041339300000"), at(90_000))), 0);
    assert_eq!(rig.config("total")["expire_after"], Value::Null);
    assert!(rig.topics.next_due(&rig.model, 1).is_none());
    let again: Vec<_> =
        rig.topics.next_due(&rig.model, 2).unwrap().into_iter().map(|it| it.topic).collect();
    assert_eq!(announcements(&again), 7);
    assert!(again.iter().any(|topic| topic.ends_with("/readings/flow_temperature")));
}

#[test]
fn a_sensor_is_announced_again_whenever_its_unit_changes() {
    let mut rig = Rig::plain();
    for (records, news, unit) in [("025901", 6, "°C"), ("025902", 0, "°C"), ("02fb5901", 1, "°F")]
    {
        assert_eq!(announcements(&rig.hear(&clear(&format!("{records}0b")), at(0))), news);
        assert_eq!(rig.config("flow_temperature")["unit_of_measurement"], unit);
    }
}

#[test]
fn a_forged_sensor_is_not_kept_alive_by_genuine_telegrams() {
    let mut rig = Rig::plain();
    rig.hear(&clear("0259df0b"), at(0));
    let genuine = histories::history(1, 1, &mut fastrand::Rng::with_seed(1)).remove(0);
    let topics = rig.hear(&genuine.frame, at(1));
    assert!(topics.iter().any(|topic| topic == TOTAL));
    assert!(!topics.iter().any(|topic| topic.ends_with("/readings/flow_temperature")));
}

#[test]
fn a_lone_repair_makes_no_device_and_a_meter_that_is_left_out_makes_nothing() {
    let mut repaired = at(0);
    repaired.repaired = true;
    let topics = Rig::plain().hear(&clear("041339300000"), repaired);
    assert_eq!(topics, [format!("{METER}/unconfirmed")]);
    let mut rig = Rig::new(Profiles::built_in(), IdFilter(vec!["2".parse().unwrap()]));
    assert_eq!(rig.hear(&clear("041339300000"), at(0)), [""; 0]);
}

#[test]
fn a_water_meter_that_does_not_say_so_has_the_class_water_and_keeps_its_ids() {
    let mut rig = Rig::plain();
    let mut frame = clear("041339300000");
    frame[9] = 0x03;
    let mut outcome = Outcome::of_frame(&mut rig.model, &frame, at(0));
    outcome.report.telegram.medium = Some(DeviceType(0x07));
    rig.model
        .hear(&wmbus_telegram::trust::Heard::new(&outcome.report.telegram, &at(1)), &[])
        .unwrap();
    let messages = rig.topics.messages(&outcome, &rig.model, true);
    let total = messages.iter().find(|message| message.topic.ends_with("/total/config"));
    let total: Value = total.unwrap().payload.parse().unwrap();
    assert_eq!(total["device_class"], "water");
    assert_eq!(total["device"]["name"], "Water 00000001");
    assert_eq!(total["unique_id"], "wmbus_tst_00000001_gas_total");
}
