//! `wmbus-rx lorawan`, on the examples of the Qalcosonic E3/E4 LoRa description and synthetic payloads.

mod downlinks;
mod examples;
mod inputs;
mod layouts;

use serde_json::Value;

const BASIC_LT: &str = "61a0426204240e00006e050000d8c503001700009906004e09d30834120000100e0000";
const BASIC_HEATING: &str =
    "61a04262006e050000d8c503006d0500005ac503006d050000dcc403006c0500005dc40300100e0000";
const KEY: &str = "FBC0F0EF25FB22548D20A0FBD2EAA9DE";

struct Outcome {
    code: i32,
    stdout: String,
    stderr: String,
}

fn lorawan(arguments: &str, stdin: impl Into<Vec<u8>>) -> Outcome {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_wmbus-rx"));
    command.arg("lorawan").args(arguments.split_whitespace()).write_stdin(stdin);
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        code: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

fn results(arguments: &str, stdin: impl Into<Vec<u8>>) -> Vec<Value> {
    let run = lorawan(&format!("{arguments} --format json"), stdin);
    assert_eq!(run.code, 0, "{}", run.stderr);
    run.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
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
