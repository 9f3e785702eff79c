//! Telegrams through the air and back.

use serde_json::{Value, json};

use crate::support::{Sandbox, telegram};

/// The example in Axioma's description of the Qalcosonic E3/E4.
const QALCOSONIC: &str = "\
    D8440907482600030B0D7A9C100000046D0009C222346D0000010134FD17000400040420B3844C050424B384\
    4C0504863B0000000004863C00000000041300000000844013000000008480401300000000042BAE09000004\
    3BB20900000259FCFF025D4826C486036D3B08C222C486032B00000000C486033B00000000C2860359A109C2\
    86035DA509E486033B00000000D486033B00000000E2860361EDFFD28603611600F48603FD1700140004C486\
    03248E844C05C48603863B00000000C48603863C00000000C486031300000000C48603BB5800000000";

/// A published Kamstrup Multical 402 telegram, with the access number it was encrypted under.
const MULTICAL: &str = "5E442D2C9643636013047AC610500584535BEF5623858243FF4961635B6D30017F\
    E12743EEC8D5757B0A3EC5E0BB052ABDBF71A75179A1340D01389E144F861F\
    56780A3F8E1543E2368676A7BDC26214D2330757F0684421A3D5B1E4C781B8";
const MULTICAL_KEY: &str = "D8F378729241F6883DA548881A5524F6";

/// The result in T1 and in S1, which must both equal that of `decode`.
fn through_the_air(hex: &str, options: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox
        .run(&format!("synth {hex} {hex} --mode t1,s1 --level 18 -o air_868.625M_1M.cu8"))
        .succeeded();
    let heard = sandbox.run(&format!("replay air_868.625M_1M.cu8 --format json {options}"));
    assert_eq!(heard.field("mode"), ["T1", "S1"]);
    let decoded = sandbox.run(&format!("decode {hex} --format json {options}")).json().remove(0);
    for line in heard.json() {
        for (name, value) in decoded.as_object().unwrap() {
            assert_eq!(&line[name], value, "{name}");
        }
    }
    decoded
}

#[track_caller]
fn assert_readings(result: &Value, expected: &[(&str, f64, &str)]) {
    for (name, value, unit) in expected {
        let reading = &result["readings"][name];
        assert_eq!(
            (reading["value"].as_f64(), &reading["unit"]),
            (Some(*value), &json!(unit)),
            "{name}"
        );
    }
}

fn has_record(result: &Value, value: &str, storage: u64) -> bool {
    let mut records = result["records"].as_array().unwrap().iter();
    records
        .any(|record| record["value"].to_string().contains(value) && record["storage"] == storage)
}

#[test]
fn the_qalcosonic_example_gives_its_values_in_t1_and_s1() {
    let result = through_the_air(QALCOSONIC, "");
    assert_eq!(
        [&result["manufacturer"], &result["id"], &result["status"]],
        ["AXI", "03002648", "ok"]
    );
    let readings = [
        ("power", 2.478, "kW"),
        ("flow", 2.482, "m3/h"),
        ("flow_temperature", -0.04, "°C"),
        ("return_temperature", 98.0, "°C"),
    ];
    assert_readings(&result, &readings);
    assert!(
        has_record(&result, "2022-02-02T09:00", 0) && has_record(&result, "2022-02-02T08:59", 109)
    );
}

#[test]
fn the_multical_example_gives_its_values_in_t1_and_s1() {
    let result = through_the_air(MULTICAL, &format!("--key {MULTICAL_KEY}"));
    assert_eq!(
        [&result["manufacturer"], &result["id"], &result["status"]],
        ["KAM", "60634396", "ok"]
    );
    let readings = [
        ("total", 20.0, "MJ"),
        ("flow_temperature", 27.25, "°C"),
        ("return_temperature", 27.35, "°C"),
    ];
    assert_readings(&result, &readings);
    for (value, storage) in [("4538", 0), ("0.15", 0), ("2013-06-19", 0), ("2013-05-31", 1)] {
        assert!(has_record(&result, value, storage), "{value}");
    }
    assert!(result["alarms"].as_array().unwrap().contains(&json!("temporary_error")));
}

#[test]
fn mode_level_offset_and_clock_error_are_as_asked() {
    let sandbox = Sandbox::new();
    let air = "--mode t1,c1,c1b --level 30,22,16 --offset -40k,0,25000 --clock-error 8,0,0";
    let heard = sandbox.pipe("replay - --format json", &sandbox.synth(&[1, 2, 3], air), 1 << 20);
    assert_eq!(heard.field("frame_format"), ["A", "A", "B"]);
    for (line, (level_db, offset_hz)) in
        heard.json().iter().zip([(30.0, -40e3), (22.0, 0.0), (16.0, 25e3)])
    {
        assert!((line["snr_db"].as_f64().unwrap() - level_db).abs() < 2.0, "{line}");
        assert!((line["frequency_offset_hz"].as_f64().unwrap() - offset_hz).abs() < 2e3, "{line}");
    }
    let airtime = |options: &str| sandbox.synth(&[1], &format!("--gap 0 {options}")).len() as f64;
    assert!((airtime("") / airtime("--clock-error 8") - 1.08).abs() < 0.001);
}

#[test]
fn the_433_mhz_band_is_sent_and_received() {
    let sandbox = Sandbox::new();
    sandbox.write("air_434.15M_1600k.cu8", sandbox.synth(&[1, 2], "--mode t1,c1 --center 434.15M"));
    assert_eq!(sandbox.run("replay air_434.15M_1600k.cu8 --format json").ids(), [1, 2]);
}

#[test]
fn what_cannot_be_sent_is_refused_before_the_output_is_touched() {
    let sandbox = Sandbox::new();
    let good = telegram(1);
    sandbox.write("list.txt", format!("# meters\n{good}\n{}\n", &good[..30]));
    sandbox.run("synth list.txt -o air.cu8").exited_with(1).said("list.txt, line 3");
    sandbox
        .run("synth gone.txt -o air.cu8")
        .exited_with(1)
        .said("gone.txt: not a telegram, and not a file");
    sandbox
        .run(&format!("synth {good} --mode s1 --rate 1M --center 868.95M -o air.cu8"))
        .exited_with(2)
        .said("868.3 MHz");
    assert!(!sandbox.path("air.cu8").exists());
}

#[test]
fn faults_change_the_signal_but_not_the_frames() {
    let sandbox = Sandbox::new();
    let plain = sandbox.synth(&[1, 2, 3], "--mode t1,c1,s1m");
    for faults in ["extra-zero", "Slow-Start,short-preamble", "edge-jitter,far-off-carrier,echo"] {
        let samples = sandbox.synth(&[1, 2, 3], &format!("--mode t1,c1,s1m --fault {faults}"));
        assert_ne!(samples, plain, "{faults}");
        assert_eq!(
            sandbox.pipe("replay - --format json", &samples, 1 << 20).ids(),
            [1, 2, 3],
            "{faults}"
        );
    }
    sandbox
        .run(&format!("synth {} --fault rust -o -", telegram(1)))
        .exited_with(2)
        .said("extra-zero");
}
