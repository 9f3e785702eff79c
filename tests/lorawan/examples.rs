//! Every uplink example of the document. The garbled ones are rebuilt from the values listed under them.

use serde_json::json;

use crate::{BASIC_HEATING, BASIC_LT, KEY, dated_values, lorawan, result, results};

const ENCRYPTED: &str = "6100a03e4dd8476bc2809e7edb8d0ea5045e08ad9f1bbe51a64a8c182bd3453d\
    c4facdaa0958a4b53ae47d198f995c10";
const DECRYPTED: &str = "a9ac0463801804630d070000ead10300100000260100df0b280900c70263f306\
    000013c60300090000260100f50b4e09";

#[test]
fn table_5_basic_lt() {
    let result = result(BASIC_LT);
    let values = "3620 kWh, 1390 kWh, 247.256 m3, 1.7 kW, 0.699 m3/h, 23.82 °C, 22.59 °C, 4660 s";
    assert_eq!(dated_values(&result), [format!("2022-03-29T06:00:00Z: {values}")]);
    assert_eq!((&result["alarms"], &result["log_period_s"]), (&json!(["low_power"]), &json!(3600)));
    for (name, value) in [
        ("meter_time", json!("2022-03-29T06:00:01Z")),
        ("total", json!(3620)),
        ("cooling_energy", json!(1390)),
        ("volume", json!(247.256)),
        ("power", json!(1.7)),
        ("flow", json!(0.699)),
        ("flow_temperature", json!(23.82)),
        ("return_temperature", json!(22.59)),
        ("operating_time", json!(4660)),
    ] {
        assert_eq!(result["readings"][name]["value"], value, "{name}");
    }
}

#[test]
fn table_7_basic_with_heating() {
    let result = result(BASIC_HEATING);
    let expected = [
        "2022-03-29T06:00:00Z: 1390 kWh, 247.256 m3",
        "2022-03-29T05:00:00Z: 1389 kWh, 247.13 m3",
        "2022-03-29T04:00:00Z: 1389 kWh, 247.004 m3",
        "2022-03-29T03:00:00Z: 1388 kWh, 246.877 m3",
    ];
    assert_eq!(dated_values(&result), expected);
    let oldest = json!({"value": 1388, "unit": "kWh", "date": "2022-03-29T03:00:00Z"});
    assert_eq!(result["readings"]["history_3"], oldest);
    assert_eq!(result["readings"]["total"]["value"], 1390);
    assert!(result["readings"]["billing_total"].is_null());
}

#[test]
fn table_9_basic_with_cooling() {
    let printed =
        "C46f0363008d020000000000003ba701008b02000000000006da6010089020000000000009fa50100c0120000";
    let run = lorawan(printed, "");
    assert!(run.stdout.is_empty() && run.stderr.contains("89 hex digits"), "{}", run.stderr);
    let expected = [
        "2022-08-22T12:00:00Z: 653 kWh, 0 kWh, 108.347 m3",
        "2022-08-22T10:40:00Z: 651 kWh, 0 kWh, 108.141 m3",
        "2022-08-22T09:20:00Z: 649 kWh, 0 kWh, 107.935 m3",
    ];
    assert_eq!(dated_values(&result(&printed.replace("06da6", "006da6"))), expected);
}

#[test]
fn table_11_nordic() {
    let result = result(&DECRYPTED.replace("4e09", "450a"));
    let expected = [
        "2022-08-23T00:00:00Z: 1805 kWh, 250.346 m3, 1 kW, 0.126 m3/h, 30.39 °C, 23.44 °C",
        "2022-08-22T00:00:00Z: 1779 kWh, 247.315 m3, 0.9 kW, 0.126 m3/h, 30.61 °C, 26.29 °C",
    ];
    assert_eq!(dated_values(&result), expected);
    assert_eq!(result["readings"]["meter_time"]["value"], "2022-08-23T10:32:09Z");
    let total = json!({"value": 1805, "unit": "kWh", "date": "2022-08-23T00:00:00Z"});
    assert_eq!(result["readings"]["total"], total);
    assert_eq!(result["readings"]["flow"]["date"], total["date"]);
    assert!(result["readings"]["meter_time"]["date"].is_null());
    assert_eq!(result["logged_at"], "2022-08-23T00:00:00Z");
}

#[test]
fn table_13_nordic_with_cooling() {
    let result = result("a9ac0463801804630d0700000d040000ead10300100000140100da0a2809");
    let values = "1805 kWh, 1037 kWh, 250.346 m3, 1 kW, 0.114 m3/h, 27.78 °C, 23.44 °C";
    assert_eq!(dated_values(&result), [format!("2022-08-23T00:00:00Z: {values}")]);
    assert_eq!(result["readings"]["cooling_energy"]["value"], 1037);
}

#[test]
fn table_14_encrypted() {
    let (decrypted, plain) = (result(&format!("{ENCRYPTED} --key {KEY}")), result(DECRYPTED));
    assert_eq!(decrypted["frame"], ENCRYPTED);
    assert!(dated_values(&decrypted)[1].ends_with("0.9 kW, 0.126 m3/h, 30.61 °C, 23.82 °C"));
    assert_eq!(decrypted["records"], plain["records"]);
    assert_eq!([&decrypted["protection"], &plain["protection"]], ["encrypted", "none"]);
    assert_eq!(result(&format!("{DECRYPTED} --key {KEY}"))["records"], plain["records"]);

    let wrong_key = format!("--key {}", KEY.replace('F', "0"));
    for (options, status) in
        [("", "no_key"), ("--layout nordic", "no_key"), (&wrong_key, "wrong_key")]
    {
        let result = result(&format!("{ENCRYPTED} {options}"));
        assert_eq!((&result["status"], &result["records"]), (&json!(status), &json!([])));
    }
}

#[test]
fn table_15_layout_telegram() {
    let list = "04FF8913 046D 01FD17 04863B 04863C 0413 1B2D 1B3B 0259 025D 0424 04FD2C";
    // Basic LT, with the type F date that this list has after the clock.
    let data = format!("{}0005DD23{}", &BASIC_LT[..8], &BASIC_LT[8..]);
    let [list, data] = results("", format!("{list}\n{data}")).try_into().unwrap();
    assert_eq!(list["announced_fields"].as_array().unwrap().len(), 12);
    assert_eq!(list["announced_fields"][6], "power");
    assert_eq!(dated_values(&data)[0][21..], dated_values(&result(BASIC_LT))[0][22..]);
    assert_eq!(data["logged_at"], "2022-03-29T05:00:00");
    assert_eq!(data["readings"]["power"]["value"], 1.7);
}

#[test]
fn table_16_layout_telegram_with_a_profile() {
    let list = "04ff891331fd17041344ff891344134d931e206204";
    // Synthetic: 1 m3 now, 0.1 m3 at 2022-03-26T00:00Z, and 15 increments of 2 litres.
    let data = format!("61a04262 00 e8030000 80573e62 64000000 {}", "0200".repeat(15));
    let [list, data] = results("", format!("{list}\n{data}")).try_into().unwrap();
    assert_eq!(list["detail"], "The meter announces data payloads of 47 bytes.");
    assert_eq!((&data["status"], &data["readings"]["volume"]["value"]), (&json!("ok"), &json!(1)));
    let values = dated_values(&data);
    assert_eq!(values[1..3], ["2022-03-26T00:00:00Z: 0.1 m3", "2022-03-26T04:00:00Z: 0.102 m3"]);
    assert_eq!(values[16..], ["2022-03-28T12:00:00Z: 0.13 m3"]);
}

#[test]
fn table_27_status_in_words() {
    for (status, words) in [
        ("00", ""),
        ("04", "low_power"),
        ("08", "permanent_error"),
        ("10", "temporary_error flow_sensor_empty"),
        ("14", "low_power temporary_error flow_sensor_empty"),
        ("18", "permanent_error temporary_error flow_sensor_empty"),
        ("1C", "low_power permanent_error temporary_error flow_sensor_empty"),
    ] {
        let result = result(&format!("{}{status}{}", &BASIC_LT[..8], &BASIC_LT[10..]));
        assert_eq!(result["alarms"], json!(words.split_whitespace().collect::<Vec<_>>()));
    }
}
