//! Requests that are too large or wrong, and browsers that are stuck.

use std::io::{Read, Write};

use serde_json::json;

use crate::client::{ROUTE, Reply, STDIN, Served, WALK, air, sandbox_with_route};

#[test]
fn large_and_wrong_requests_are_refused_with_a_reason() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let (token, host) = (&served.token, &served.host);
    let start =
        format!("POST /{token}/api/entries HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n");
    let announced = format!("{start}Content-Length: 1000000000\r\n\r\n");
    let chunked =
        format!("{start}Transfer-Encoding: chunked\r\n\r\n4001\r\n{}", " ".repeat(0x4001));
    for request in [announced, chunked] {
        assert_eq!(Reply::to(&request, served.connect()).status, 413);
    }
    assert!(matches!(served.get(&format!("meters?search={}", "x".repeat(20_000))).status, 0 | 431));

    let refusals = [
        (served.get("meters?limit=1001"), 400, "at most 1000"),
        (served.get(&format!("meters?search={}", "x".repeat(201))), 400, "at most 200"),
        (served.get("meters?offset=-1"), 400, "offset"),
        (served.get("meters?show=none"), 400, "missing"),
        (served.get("meter?ref=none"), 404, "no such meter"),
        (served.get("export/../../route.csv"), 404, "readings.csv"),
        (served.get("entries"), 405, "POST"),
        (served.post("entries", &json!({"meter": "x"})), 400, "input"),
        (served.post("billing-date", &json!({"day": "2025-12-31"})), 400, "date"),
        (served.post("position", &json!({"latitude": 91, "longitude": 0})), 400, "latitude"),
    ];
    for (reply, status, reason) in refusals {
        assert!(reply.status == status && reply.text().contains(reason), "{}", reply.text());
    }
    assert_eq!(served.get(&format!("meters?offset={}", usize::MAX)).column("id"), json!([]));
}

#[test]
fn idle_connections_are_limited_and_do_not_lock_the_reader_out() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let mut idle: Vec<_> = (0..100).map(|_| served.connect()).collect();
    assert_eq!(served.get("meters").json()["matching"], 3);
    for stream in &mut idle[..36] {
        stream.set_nonblocking(true).unwrap();
        assert_eq!(stream.read(&mut [0]).ok(), Some(0), "the oldest were closed");
    }
}

#[test]
fn browsers_that_take_no_answer_do_not_stall_the_radio() {
    let sandbox = sandbox_with_route();
    let rows =
        (0..1000).map(|row| format!("{},{},1,10,m3\n", 40_000_000 + row, "Long Street ".repeat(9)));
    sandbox.write("route.csv", ROUTE.to_owned() + &rows.collect::<String>());
    let mut served = Served::start(&sandbox, &format!("{WALK} {STDIN}"));
    // Each asks for more than its socket holds.
    let request =
        format!("GET /{}/api/meters HTTP/1.1\r\nHost: {}\r\n\r\n", served.token, served.host);
    let mut stuck: Vec<_> = (0..3).map(|_| served.connect()).collect();
    for stream in &mut stuck {
        stream.write_all(request.repeat(100).as_bytes()).unwrap();
        stream.read_exact(&mut [0]).unwrap();
    }
    served.play(&air(&sandbox, &[11111111, 33333333], 25));
    served.await_read(11111111);
}
