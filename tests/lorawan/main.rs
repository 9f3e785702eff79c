//! `wmbus-rx lorawan`, on the examples of the Qalcosonic E3/E4 LoRa description and synthetic payloads.

mod downlinks;
mod examples;
mod inputs;
mod layouts;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::{Ended, Sandbox};

const BASIC_LT: &str = "61a0426204240e00006e050000d8c503001700009906004e09d30834120000100e0000";
const BASIC_HEATING: &str =
    "61a04262006e050000d8c503006d0500005ac503006d050000dcc403006c0500005dc40300100e0000";
const KEY: &str = "FBC0F0EF25FB22548D20A0FBD2EAA9DE";

fn lorawan(arguments: &str, stdin: impl AsRef<[u8]>) -> Ended {
    Sandbox::new().pipe(&format!("lorawan {arguments}"), stdin.as_ref(), 4096)
}

fn results(arguments: &str, stdin: impl AsRef<[u8]>) -> Vec<Value> {
    lorawan(&format!("{arguments} --format json"), stdin).succeeded().json()
}

fn result(arguments: &str) -> Value {
    let [result] = results(arguments, "").try_into().unwrap();
    result
}

/// The values of a result, a line for each date.
fn dated_values(result: &Value) -> Vec<String> {
    let records = &result["records"].as_array().unwrap()[1..];
    let line = |period: &[Value]| {
        let values =
            period.iter().map(|it| format!("{} {}", it["value"], it["unit"].as_str().unwrap()));
        format!(
            "{}: {}",
            period[0]["date"].as_str().unwrap(),
            values.collect::<Vec<_>>().join(", ")
        )
    };
    records.chunk_by(|a, b| a["date"] == b["date"]).map(line).collect()
}
