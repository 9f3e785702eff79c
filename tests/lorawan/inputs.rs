//! The forms in which payloads arrive. The JSON is synthetic, in the shapes that the servers use.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{Running, Sandbox};
use crate::{BASIC_LT, lorawan, result, results};

const BASE64: &str = "YaBCYgQkDgAAbgUAANjFAwAXAACZBgBOCdMINBIAABAOAAA=";

fn things_stack() -> Value {
    json!({
        "end_device_ids": {"device_id": "flat-1", "dev_eui": "0007090003002648"},
        "received_at": "2022-03-29T06:00:02.5Z",
        "uplink_message": {"f_port": 100, "frm_payload": BASE64, "rx_metadata": [{"rssi": -90}]},
    })
}

#[test]
fn every_form_gives_the_same_readings() {
    let chirpstack_4 =
        json!({"deviceInfo": {"devEui": "0007090003002648"}, "fPort": 100, "data": BASE64});
    let messages = [
        things_stack().to_string(),
        json!({"result": things_stack()}).to_string(),
        format!("{:#}", json!({"name": "as.up.data.forward", "data": things_stack()})),
        format!("{:#}", json!([chirpstack_4])),
        format!("application/1/device/0007090003002648/event/up {chirpstack_4}"),
        json!({"devEUI": "AAcJAAMAJkg=", "fPort": "100", "data": BASE64}).to_string(),
        BASE64.to_owned(),
        format!(" 0x{} ", BASIC_LT.to_uppercase()),
        BASIC_LT.replace("00", "00 "),
    ];
    let (results, expected) = (results("", messages.join("\r\n")), result(BASE64));
    assert_eq!(results.len(), messages.len());
    assert_eq!(expected["readings"]["total"]["value"], 3620);
    assert!(results.iter().all(|result| result["readings"] == expected["readings"]));
    assert!(
        results[..6].iter().all(|it| it["dev_eui"] == "0007090003002648" && it["id"] == "03002648")
    );
    assert_eq!(results[0]["device_name"], "flat-1");

    let unquoted = BASIC_LT.as_bytes().chunks(2).map(String::from_utf8_lossy);
    assert_eq!(result(&unquoted.collect::<Vec<_>>().join(" ")), expected);
}

#[test]
fn bad_lines_are_named_and_the_rest_go_on() {
    let join = json!({"end_device_ids": {"device_id": "flat-1"}, "join_accept": {}});
    let long = "00".repeat(243);
    let lines = format!("hello, world\n{{\"data\":\n{join}\n{{}}\n{long}\n# note\n\n{BASIC_LT}");
    let run = lorawan("--format json", lines);
    assert_eq!(
        (run.status.code(), run.stdout.lines().count(), run.stderr.lines().count()),
        (Some(0), 1, 4)
    );
    for cause in ["line 1: neither", "line 2: bad JSON", "line 4: this JSON", "line 5: 243 bytes"] {
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }
    for (arguments, stdin, cause) in [("uplinks.json", "", "not a file"), ("-", "%PDF-1.7", "PDF")]
    {
        let run = lorawan(arguments, stdin);
        assert!(run.status.code() == Some(1) && run.stderr.contains(cause), "{}", run.stderr);
    }
}

#[test]
fn a_result_does_not_wait_for_the_next_uplink() {
    let sandbox = Sandbox::new();
    let mut running = Running::start(&mut sandbox.command("lorawan --format json"));
    writeln!(running.stdin(), "{:#}", things_stack()).unwrap();
    running.await_meter(3_002_648);
    running.finish().succeeded();
}

#[test]
fn a_key_in_the_place_of_a_payload_is_not_shown() {
    let ended = lorawan(&format!("{} --format json", crate::KEY), "").succeeded();
    assert!(ended.json().is_empty() && ended.stderr.contains("looks like a key"));
}
