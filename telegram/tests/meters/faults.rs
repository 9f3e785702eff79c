//! Layouts from public bug reports, under made-up ids and keys. The values in `faults.jsonl` are
//! model-labelled. To add a case, add a line there.

use serde::Deserialize;
use std::collections::BTreeMap;
use wmbus_telegram::{Decoder, KeyStore, Profiles, Telegram, Unit, Value};

use crate::{assert_has, bytes, readings};

type Amount = (f64, String);

#[derive(Deserialize)]
struct Case {
    family: String,
    id: String,
    key: Option<String>,
    telegram: String,
    /// `None` where several are right.
    status: Option<String>,
    /// `None` where there must be no total.
    main: Option<Amount>,
    /// Further values, each of which some record must have.
    values: BTreeMap<String, Amount>,
    expect: String,
}

impl Case {
    fn decode(&self) -> Telegram {
        let mut keys = KeyStore::new();
        if let Some(key) = &self.key {
            keys.insert(self.id.parse().unwrap(), key.parse().unwrap());
        }
        Decoder::new(keys, Profiles::built_in()).decode(&bytes(&self.telegram))
    }
}

fn cases() -> impl Iterator<Item = Case> {
    include_str!("faults.jsonl").lines().map(|line| serde_json::from_str(line).unwrap())
}

fn amount(value: &Value, unit: Option<&Unit>) -> Option<Amount> {
    Some((value.number()?.to_string().parse().ok()?, unit?.to_string()))
}

fn decoded(id: &str) -> Telegram {
    cases().find(|case| case.id == id).unwrap().decode()
}

#[test]
fn every_case_has_its_status_total_and_values() {
    let mut failures = Vec::new();
    for case in cases() {
        let telegram = case.decode();
        let total = telegram.readings.total().and_then(|it| amount(&it.value, it.unit.as_ref()));
        let sent: Vec<_> =
            telegram.records.iter().filter_map(|it| amount(&it.value, it.unit.as_ref())).collect();
        let is_right = case.status.as_ref().is_none_or(|status| status == telegram.status.name())
            && telegram.address.is_some_and(|address| address.id.to_string() == case.id)
            && total == case.main
            && case.values.values().all(|value| sent.contains(value));
        if !is_right {
            let Case { family, id, expect, .. } = case;
            failures.push(format!("{family} {id}: {expect} Got {}, {total:?}.", telegram.status));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn the_readings_that_the_cases_describe_are_there() {
    for (id, expected) in [
        ("20260102", &["meter_time 2014-08-12"][..]),
        ("20260103", &["meter_time 2026-06-01"]),
        ("20260104", &["error_since 2021-11-24", "error_flags 24"]),
        ("20260110", &["billing_total 199 HCA", "meter_time 2024-01-13"]),
        ("20260111", &["billing_total 419 HCA @2022-09-30", "month_log_total 9 HCA @2022-11-30"]),
        ("20260112", &["history_1 602.927 m3 @2026-05-31", "history_12 0 m3 @2025-06-30"]),
        ("20260113", &["cooling_energy 1 kWh"]),
        ("20260115", &["digital_input 85", "door open"]),
    ] {
        assert_has(&decoded(id), expected);
    }
    let months = readings(&decoded("20260112"));
    assert_eq!(months.iter().filter(|line| line.starts_with("history_")).count(), 12);
    let ambiguous = decoded("20260105");
    assert_eq!(ambiguous.readings.billing_total().unwrap().value.to_string(), "2437");
    assert!(ambiguous.detail.unwrap().contains("last two digits"));
}

#[test]
fn a_clear_tail_is_shown_and_gives_no_readings() {
    let telegram = cases().find(|case| case.family == "clear-tail").unwrap().decode();
    assert_eq!((telegram.records.len(), readings(&telegram)), (1, vec![]));
}
