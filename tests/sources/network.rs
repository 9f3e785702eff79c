//! Bridges that send to a port of ours.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};

use serde_json::json;
use wmbus_link::{FrameFormat, add_crcs};

use crate::support::{Running, Sandbox, telegram};

/// The address that the next source to start says that it listens on.
fn address(listen: &mut Running) -> String {
    let line = listen.await_stderr(": listening");
    line.split_once("://").unwrap().1.trim_end_matches(": listening").into()
}

fn start(sandbox: &Sandbox, scheme: &str) -> (Running, String) {
    let mut listen = Running::start(
        &mut sandbox.command(&format!("listen --format json --source {scheme}://127.0.0.1:0")),
    );
    let address = address(&mut listen);
    (listen, address)
}

/// The meters 1 to 6, each in another form.
fn forms() -> [Vec<u8>; 6] {
    let bytes = |id| hex::decode(telegram(id)).unwrap();
    [
        telegram(1).into(),
        bytes(2),
        add_crcs(&bytes(3), FrameFormat::A).unwrap(),
        format!("T1;1;1;2026-01-05 09:30:00.00Z;-71;;;0x{}\n", telegram(4)).into(),
        format!("T1;1;1;1970-01-01 00:00:12.00Z;-71;;;0x{}", telegram(5)).into(),
        format!("{{\n \"mode\": \"C\", \"rssi\": -80,\n \"frame\": \"{}\"\n}}", telegram(6)).into(),
    ]
}

#[test]
fn every_form_is_read_from_connections_and_from_datagrams() {
    for scheme in ["tcp", "udp"] {
        let sandbox = Sandbox::new();
        let (mut listen, address) = start(&sandbox, scheme);
        for message in [b"GET / HTTP/1.1\r\n\r\n".to_vec(), vec![0; 50]].into_iter().chain(forms())
        {
            match scheme {
                "tcp" => TcpStream::connect(&address).unwrap().write_all(&message).unwrap(),
                _ => {
                    _ = UdpSocket::bind("127.0.0.1:0").unwrap().send_to(&message, &address).unwrap()
                }
            }
        }
        listen.await_lines(6);
        let mut results =
            listen.signal("TERM").succeeded().said("from 127.0.0.1 is ignored").json();
        results.sort_by_key(|it| it["id"].to_string());
        assert_eq!(results.len(), 6, "{scheme}");
        assert!(results.iter().all(|it| it["readings"]["total"]["value"] == 12.345));
        assert!(results[3]["time"].as_str().unwrap().starts_with("2026-01-05T09:30:00"));
        assert!(results[4]["time"].as_str().unwrap().starts_with("20"));
        let heard_by = json!([{"receiver": "127.0.0.1", "repaired": false, "rssi_dbm": -80.0}]);
        assert_eq!(json!([results[5]["mode"], results[5]["heard_by"]]), json!(["C1", heard_by]));
    }
}

#[test]
fn a_frame_from_the_network_is_never_taken_for_decrypted() {
    let sandbox = Sandbox::new();
    let key = "--key 00000001=000102030405060708090a0b0c0d0e0f";
    let forged = "1e442e4f0100000001077a010010052f2f0413393000002f2f2f2f2f2f2f2f";
    assert_eq!(
        sandbox.run(&format!("decode {forged} {key} --format json")).field("status"),
        ["ok"]
    );
    let mut listen = Running::start(
        &mut sandbox.command(&format!("listen --format json {key} --source tcp://127.0.0.1:0")),
    );
    TcpStream::connect(address(&mut listen)).unwrap().write_all(forged.as_bytes()).unwrap();
    listen.await_meter(1);
    assert_eq!(listen.signal("TERM").field("status"), ["wrong_key"]);
}

#[test]
fn idle_connections_and_endless_lines_keep_no_bridge_out() {
    let sandbox = Sandbox::new();
    let (mut listen, address) = start(&sandbox, "tcp");
    let mut idle: Vec<_> = (0..100).map(|_| TcpStream::connect(&address).unwrap()).collect();
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0, "the oldest is closed");
    let mut endless = TcpStream::connect(&address).unwrap();
    while endless.write_all(&[b'7'; 4096]).is_ok() {}
    let mut bridge = TcpStream::connect(&address).unwrap();
    let lines = format!("{}\n{}\n", telegram(1), telegram(2));
    lines.as_bytes().chunks(5).for_each(|piece| bridge.write_all(piece).unwrap());
    listen.await_meter(2);
    assert_eq!(listen.signal("TERM").said("longer than 16384 bytes").ids(), [1, 2]);
}

#[test]
fn copies_from_the_sources_of_a_configuration_become_one_result() {
    let sandbox = Sandbox::new();
    sandbox.write("c.toml", "[radio]\nsources = [\"udp://127.0.0.1:0\", \"log:-\"]\n");
    let mut listen = Running::start(&mut sandbox.command("listen --format json --config c.toml"));
    let (address, bridge) = (address(&mut listen), UdpSocket::bind("127.0.0.1:0").unwrap());
    // The bridge's clock is months behind.
    bridge
        .send_to(
            format!("T1;1;1;2026-01-05 09:30:00.00Z;-90;;;0x{}", telegram(1)).as_bytes(),
            address,
        )
        .unwrap();
    listen.feed(format!("{} {} -60\n", jiff::Timestamp::now(), telegram(1)).as_bytes());
    listen.await_meter(1);
    let copy =
        |receiver, level| json!({"receiver": receiver, "repaired": false, "rssi_dbm": level});
    assert_eq!(
        listen.signal("TERM").field("heard_by"),
        [json!([copy("log:-", -60.0), copy("127.0.0.1", -90.0)])]
    );
}

#[test]
fn a_faulty_source_is_named_without_its_password() {
    let sandbox = Sandbox::new();
    let ended =
        sandbox.run("listen --source mqtt://site:hunter2@127.0.0.1").exited_with(2).said("topic");
    assert!(!ended.stderr.contains("hunter2"));
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let source = format!("tcp://{}", taken.local_addr().unwrap());
    sandbox
        .run(&format!("scan --source {source}"))
        .exited_with(1)
        .said(&format!("cannot listen on {source}"));
}
