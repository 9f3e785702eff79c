//! The list of meters and the receiver's health, for the commands other than `walk`.

use std::io::Write;
use std::net::TcpListener;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::client::{STDIN, Served, air};
use crate::support::{Sandbox, eventually};

#[test]
fn scan_lists_the_strongest_first_and_takes_no_entries() {
    let sandbox = Sandbox::new();
    sandbox.write("weak_868.95M_250k.cu8", air(&sandbox, &[11111111], 18));
    sandbox.write("strong_868.95M_250k.cu8", air(&sandbox, &[22222222], 28));
    let served = Served::start(&sandbox, "scan weak_868.95M_250k.cu8 strong_868.95M_250k.cu8");
    assert!(eventually(|| served.get("meters").column("id") == json!(["22222222", "11111111"])));
    assert_eq!(served.get("meters?offset=1").column("value"), json!(["12.345 m3"]));

    let reference = served.meter(22222222)["ref"].take();
    let detail = served.get(&format!("meter?ref={}", reference.as_str().unwrap())).json();
    let snr_db = detail["receptions"][0]["snr_db"].as_f64().unwrap();
    assert!((snr_db - 28.0).abs() < 2.0, "{detail}");
    assert_eq!(served.post("entries", &served.reading("a", 22222222, "1")).status, 404);
    assert_eq!(served.get("export/readings.csv").status, 404);
}

#[test]
fn listen_lists_what_its_radio_hears_and_says_when_that_is_lost() {
    let sandbox = Sandbox::new();
    let samples = sandbox.synth(&[11111111], "--rate 1M --center 868.95M --sample-format cu8");
    let radio = TcpListener::bind("127.0.0.1:0").unwrap();
    let device = format!("--device rtl_tcp://{}", radio.local_addr().unwrap());
    let (unplug, unplugged) = mpsc::channel::<()>();
    let server = thread::spawn(move || {
        let (mut stream, _) = radio.accept().unwrap();
        // An R820T with its 29 gains.
        stream.write_all(b"RTL0\0\0\0\x05\0\0\0\x1d").unwrap();
        while unplugged.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
            stream.write_all(&samples).unwrap();
        }
        // The port stays taken, so that no other test's server is tried in its place.
        radio
    });
    let served = Served::start(&sandbox, &format!("listen {device} --rate 1M --center 868.95M"));
    served.await_read(11111111);
    assert_eq!(served.meter(11111111)["total"], 12.345);
    drop(unplug);
    let _radio = server.join().unwrap();
    assert!(eventually(|| served.get("state").json()["receiver"]["state"] == "lost"));
}

#[test]
fn the_diagnosis_names_a_dead_radio() {
    let sandbox = Sandbox::new();
    sandbox.write("dead_868.95M_250k.cu8", vec![127; 500_000]);
    let served = Served::start(&sandbox, "scan dead_868.95M_250k.cu8");
    assert!(eventually(|| served.get("state").text().contains("the samples hold no noise")));
}

#[test]
fn the_spectrum_shows_a_tone_where_it_is() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, &format!("scan {STDIN}"));
    // A quarter of the sample rate above the centre.
    let tone = [190, 128, 128, 190, 65, 128, 128, 65].repeat(16_384);
    assert!(eventually(|| {
        served.play(&tone);
        served.get("spectrum").status == 200
    }));
    let spectrum = served.get("spectrum").json();
    let levels: Vec<f32> = serde_json::from_value(spectrum["mean_dbfs"].clone()).unwrap();
    let strongest = (0..levels.len()).max_by(|a, b| levels[*a].total_cmp(&levels[*b])).unwrap();
    assert!(strongest.abs_diff(levels.len() * 3 / 4) <= 1, "{spectrum}");
}
