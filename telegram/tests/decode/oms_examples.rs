//! The examples of OMS Vol. 2 Annex N and EN 13757-3 Annex F.

use serde_json::Value as Json;
use wmbus_telegram::trust::{Heard, Meters};
use wmbus_telegram::{Decoder, FrameFormat, Mode, Pasted, Reception, Status, Telegram};

use crate::frames::bytes;
use crate::support::{decoder, paste, sent};

fn assert_values(telegram: &Telegram, example: &Json) {
    let readings = &telegram.readings;
    for (name, expected) in example["values"].as_object().into_iter().flatten() {
        let value = |name: &str| readings.get(name).map(|reading| reading.value.to_string());
        let found = match name.as_str() {
            "total_m3" | "total_hca" | "import_kwh" => value("total"),
            "billing_total_m3" | "billing_total_hca" => value("billing_total"),
            "export_kwh" => value("exported_energy"),
            "meter_time" | "date" => value("meter_time"),
            "billing_date" => readings.billing_total().and_then(|it| Some(it.date?.to_string())),
            "model" | "location" => {
                let mut texts = telegram.records.iter().map(|record| record.value.to_string());
                texts.find(|text| expected == text)
            }
            // A stored value, under its date or its time of day.
            moment => {
                let stamp = |storage| {
                    let stamps = telegram.records.iter().filter(|it| it.storage == storage);
                    stamps.filter_map(|record| record.value.moment()).next()
                };
                let mut dated = telegram.records.iter().filter(|record| {
                    let date =
                        record.date.or_else(|| stamp(record.storage)).map(|it| it.to_string());
                    let is_then = |date: String| {
                        date.starts_with(moment) || date.contains(&format!("T{moment}"))
                    };
                    record.value.number().is_some()
                        && record.unit.as_ref().is_some_and(|unit| example["unit"] == unit.as_str())
                        && date.is_some_and(is_then)
                });
                dated.next().map(|record| record.value.to_string())
            }
        };
        let found = found.unwrap_or_else(|| panic!("no {name} in {telegram:?}"));
        match expected.as_str() {
            Some(text) => assert!(found.starts_with(text), "{name} is {found} in {example}"),
            None => assert_eq!(found.parse().ok(), expected.as_f64(), "{name} in {example}"),
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_example_has_its_values_and_its_direction() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/telegrams/oms-examples.jsonl");
    let text = std::fs::read_to_string(path).unwrap();
    let mut shared: Decoder = decoder(&[]);
    for line in text.lines() {
        let example: Json = serde_json::from_str(line).unwrap();
        if let Some(key) = example["key"].as_str() {
            *shared.keys_mut() = decoder(&[&bytes(key)]).keys().clone();
        }
        let Some(frame) = example["telegram"].as_str() else {
            let records = example["records"].as_str().unwrap();
            assert_values(&shared.decode(&sent(&format!("78 {records}"))), &example);
            continue;
        };
        let telegram = shared.decode_pasted(&Pasted::parse(frame).unwrap().unwrap());
        assert_eq!(
            Some(telegram.is_to_meter),
            example["to_meter"].as_bool(),
            "{example}: {telegram:?}"
        );
        assert!(
            !matches!(telegram.status, Status::Malformed | Status::WrongKey),
            "{example}: {telegram:?}"
        );
        assert_values(&telegram, &example);
        if telegram.is_to_meter {
            let (mut meters, reception) = (Meters::new(), Reception::new(Mode::S1, FrameFormat::A));
            meters.apply(&Heard::new(&telegram, &reception));
            assert!(telegram.readings.is_empty() && meters.iter().len() == 0, "{example}");
        }
    }
    assert!(text.lines().count() > 40);
}

#[test]
fn a_request_on_the_bus_goes_to_the_meter() {
    let telegram = paste(&mut decoder(&[]), "10 7B FD 78 16");
    assert_eq!((telegram.is_to_meter, telegram.address), (true, None));
}
