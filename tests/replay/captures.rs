//! The bundled synthetic recordings, and real captures.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{Ended, Running, Sandbox, in_repository};

/// Measurements may move a little as the receiver is tuned. All else must stay as it is.
const TOLERANCES: [(&str, f64); 4] =
    [("offset_s", 0.001), ("rssi_dbfs", 1.0), ("snr_db", 1.5), ("frequency_offset_hz", 1500.0)];

fn replay(path: &Path, options: &str) -> Ended {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(&format!("replay --format json {options}"));
    Running::start(command.arg(path)).finish().succeeded()
}

fn assert_expected(recording: &str, options: &str, expected: &str) {
    let folder = in_repository("recordings");
    let heard = replay(&folder.join(recording), options).json();
    let expected = fs::read_to_string(folder.join(expected)).unwrap();
    assert_eq!(heard.len(), expected.lines().count());
    for (mut heard, expected) in heard.into_iter().zip(expected.lines()) {
        let mut expected: Value = serde_json::from_str(expected).unwrap();
        // It only repeats the offset.
        expected["time"] = heard["time"].clone();
        for (name, tolerance) in TOLERANCES {
            let [heard, expected] =
                [&mut heard, &mut expected].map(|line| line[name].take().as_f64().unwrap());
            assert!((heard - expected).abs() <= tolerance, "{name}: {heard}, not {expected}");
        }
        assert!(expected["readings"]["total"]["value"].is_number());
        assert_eq!(heard, expected, "if this is meant, run recordings/regenerate.sh");
    }
}

#[test]
fn the_street_recording_gives_its_expected_output() {
    assert_expected("street_868.625M_1600k.cu8", "", "street.expected.jsonl");
}

#[test]
fn the_encrypted_recording_gives_readings_only_with_its_key() {
    let key = "--key 00112233445566778899aabbccddeeff";
    assert_expected("encrypted.sigmf-meta", key, "encrypted.expected.jsonl");
    let keyless = replay(&in_repository("recordings/encrypted.sigmf-meta"), "");
    assert_eq!(keyless.field("status"), ["no_key", "no_key"]);
}

#[test]
#[ignore = "needs the real captures in ../shared"]
fn real_captures_give_exactly_their_listed_frames() {
    let folder = in_repository("../shared/recordings");
    let bursts: Vec<Value> =
        serde_json::from_slice(&fs::read(folder.join("bursts.json")).unwrap()).unwrap();
    let mut files: Vec<_> = bursts.iter().map(|burst| burst["file"].as_str().unwrap()).collect();
    files.dedup();
    assert_eq!((files.len(), bursts.len()), (2, 3));
    for file in files {
        let heard = replay(&folder.join(file), "").json();
        let listed: Vec<_> = bursts.iter().filter(|burst| burst["file"] == file).collect();
        assert_eq!(heard.len(), listed.len(), "{file}");
        for (heard, listed) in heard.iter().zip(listed) {
            assert_eq!((&heard["frame"], &heard["mode"]), (&listed["frame"], &listed["mode"]));
            let start_s =
                listed["first_sample"].as_f64().unwrap() / listed["rate"].as_f64().unwrap();
            assert!((heard["offset_s"].as_f64().unwrap() - start_s).abs() < 0.002);
        }
    }
}

#[test]
#[ignore = "needs the real captures in ../shared"]
fn real_bursts_with_an_extra_zero_spliced_in_give_their_frames() {
    let folder = in_repository("../shared/recordings");
    let bursts: Vec<Value> =
        serde_json::from_slice(&fs::read(folder.join("bursts.json")).unwrap()).unwrap();
    for name in ["hyd-extra0_868.95M_1600k.cu8", "techem-extra0_868.95M_1600k.cu8"] {
        let [frame] = &replay(&folder.join("spliced").join(name), "").field("frame")[..] else {
            panic!("{name} does not give one frame");
        };
        assert!(bursts.iter().any(|burst| &burst["frame"] == frame), "{name}: {frame}");
    }
}

#[test]
#[ignore = "needs the real captures in ../shared"]
fn other_radios_give_no_frame() {
    let folder = in_repository("../shared/recordings/not-wmbus");
    let doorbell = replay(&folder.join("g001_868.3M_250k.cu8"), "").said("1.57 s of air");
    // Its header states half of these 64 ms.
    let thermostat = replay(&folder.join("g092_868M_2048k_STEREO.wav"), "").said("0.06 s of air");
    assert_eq!(doorbell.stdout + &thermostat.stdout, "");
}
