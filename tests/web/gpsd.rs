//! Positions from gpsd: the real daemon on a synthetic track, and servers that misbehave.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::{Value, json};

use crate::client::{STDIN, Served, WALK, air, sandbox_with_route};
use crate::support::{Sandbox, eventually, send_signal};

/// gpsd on loopback, with a socket as its GPS receiver.
struct Daemon {
    child: Child,
    receiver: TcpStream,
    second: u32,
}

impl Daemon {
    fn start(sandbox: &Sandbox, port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let child = Command::new("/usr/sbin/gpsd")
            .args(["-N", "-n", "-b", "-S", &port.to_string()])
            .arg(format!("tcp://{}", listener.local_addr().unwrap()))
            // It must reach neither the system's bus nor the memory of a real gpsd.
            .env("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={}", sandbox.path("none").display()))
            .env("GPSD_SHM_KEY", (0x7767_0000 + u32::from(port)).to_string())
            .spawn()
            .expect("gpsd is installed");
        listener.set_nonblocking(true).unwrap();
        let mut receiver = None;
        assert!(eventually(|| {
            receiver = listener.accept().ok();
            receiver.is_some()
        }));
        Self { child, receiver: receiver.unwrap().0, second: 0 }
    }

    /// Sends NMEA sentences for 50° and this many minutes north, 7° east, until the round is there.
    fn walk_to(&mut self, minutes: f64, served: &Served) {
        let has_arrived = eventually(|| {
            self.second += 1;
            let time = format!("12{:02}{:02}.00", self.second / 60, self.second % 60);
            let place = format!("50{minutes:07.4},N,00700.0000,E");
            for body in [
                format!("GPRMC,{time},A,{place},2.0,0.0,150126,,,A"),
                format!("GPGGA,{time},{place},1,09,0.9,100.0,M,47.0,M,,"),
            ] {
                let checksum = body.bytes().fold(0, |sum, byte| sum ^ byte);
                self.receiver.write_all(format!("${body}*{checksum:02X}\r\n").as_bytes()).unwrap();
            }
            std::thread::sleep(Duration::from_millis(100));
            is_at(&served.get("map").json()["position"][0], minutes)
        });
        assert!(has_arrived, "{}", served.get("map").text());
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Unlike SIGKILL, this lets it free its shared memory.
        send_signal("TERM", self.child.id());
        let _ = self.child.wait();
    }
}

fn is_at(latitude: &Value, minutes: f64) -> bool {
    latitude.as_f64().is_some_and(|degrees| (degrees - 50.0 - minutes / 60.0).abs() < 1e-5)
}

#[test]
#[ignore = "needs gpsd"]
fn a_meter_is_placed_where_it_was_heard_best_across_a_restart_of_gpsd() {
    let sandbox = sandbox_with_route();
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut gpsd = Daemon::start(&sandbox, port);
    let mut served = Served::start(&sandbox, &format!("{WALK} {STDIN} --gpsd 127.0.0.1:{port}"));
    for (frames, (minutes, level_db)) in (1..).zip([(0.03, 16), (0.06, 30), (0.09, 20)]) {
        let samples = air(&sandbox, &[11111111], level_db);
        gpsd.walk_to(minutes, &served);
        served.play(&samples);
        assert!(eventually(|| served.meter(11111111)["frames"] == frames));
    }
    drop(gpsd);
    served.await_stderr("no positions from gpsd");
    Daemon::start(&sandbox, port).walk_to(0.12, &served);

    let track = served.get("map").json()["track"][0].take();
    assert!(is_at(&track[0][0], 0.03) && is_at(&track[3][0], 0.12), "{track}");
    drop(served);
    sandbox.run("walk --round r.round --no-radio --export places.geojson").succeeded();
    let places: Value = serde_json::from_slice(&sandbox.read("places.geojson")).unwrap();
    let mut features = places["features"].as_array().unwrap().iter();
    let meter = features.find(|feature| feature["properties"]["id"] == "11111111").unwrap();
    assert!(is_at(&meter["geometry"]["coordinates"][1], 0.06), "{meter}");
}

#[test]
fn what_is_not_gpsd_is_named_and_gives_no_position() {
    let sandbox = sandbox_with_route();
    let nowhere = json!({"class": "TPV", "mode": 3, "lat": 91, "lon": 7});
    for (sent, reason) in [
        (format!("{nowhere}\n$GPRMC,120000.00,A\r\n"), "is not gpsd"),
        ("{".repeat(70_000), "over 64 KiB"),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let arguments = format!("{WALK} --no-radio --gpsd {}", listener.local_addr().unwrap());
        let served = Served::start(&sandbox, &arguments);
        let (mut stream, _) = listener.accept().unwrap();
        let _ = stream.write_all(sent.as_bytes());
        served.await_stderr(reason);
        assert_eq!(served.get("map").json()["track"], json!([]));
    }
}
