//! The token, hosts and origins.

use crate::client::{Served, WALK, sandbox_with_route};

#[test]
fn the_token_works_in_the_path_in_the_query_and_as_a_bearer() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let token = &served.token;
    for (start, headers) in [
        (format!("GET /{token}/api/meters"), String::new()),
        (format!("GET /api/meters?limit=5&token={token}"), String::new()),
        ("GET /api/meters".into(), format!("Authorization: Bearer {token}\r\n")),
    ] {
        let reply = served.send(&start, &headers, "");
        assert_eq!(reply.json()["matching"], 3);
        assert!(reply.head.contains("cache-control: no-store"), "{}", reply.head);
    }
    for start in [format!("GET /{token}"), format!("GET /?token={token}")] {
        assert!(served.send(&start, "", "").head.contains(&format!("location: /{token}/\r")));
    }
    assert!(served.await_stderr("█").contains("▀"), "a QR code is printed");
}

#[test]
fn nothing_is_served_or_changed_without_the_whole_token() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let part = &served.token[..served.token.len() - 1];
    let paths = ["", "main.js", "api/state", "api/meters", "api/map", "api/export/readings.csv"];
    for path in paths {
        for (start, headers) in [
            (format!("GET /{path}"), String::new()),
            (format!("GET /{part}/{path}"), String::new()),
            (format!("GET /{path}?token="), String::new()),
            (format!("GET /{path}?token={}x", served.token), String::new()),
            (format!("GET /{path}"), format!("Authorization: Bearer {part}\r\n")),
        ] {
            assert_eq!(served.send(&start, &headers, "").status, 401, "{start}");
        }
    }
    let entry = served.reading("a", 11111111, "12").to_string();
    assert_eq!(served.send("POST /api/entries", "", &entry).status, 401);
    assert_eq!(served.meter(11111111)["status"], "not_heard");
}

#[test]
fn other_hosts_and_origins_are_refused_even_with_the_token() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio --web-name Reader.example"));
    let status = |header: &str| {
        served
            .send(&format!("GET /{}/api/meters", served.token), &format!("{header}\r\n"), "")
            .status
    };
    let own_origin = format!("Origin: http://{}", served.host);
    for header in ["Host: localhost:1", "Host: reader.example", &own_origin] {
        assert_eq!(status(header), 200, "{header}");
    }
    for header in [
        "Host: other.example",
        "Host: 192.0.2.1",
        "Host: 127.0.0.1.other.example",
        "Host: other.example@127.0.0.1",
        "Host: ",
        "Origin: http://other.example",
        "Origin: http://127.0.0.1:1",
        "Origin: null",
        &own_origin.replace("http", "https"),
    ] {
        assert_eq!(status(header), 403, "{header}");
    }
}

#[test]
fn wrong_options_and_a_taken_port_are_named() {
    let sandbox = sandbox_with_route();
    let walk = |options: &str| sandbox.run(&format!("{WALK} --no-radio {options}"));
    walk("--web 8080").exited_with(2).said("an IP address and a port");
    walk("--web 127.0.0.1:0 --web-key k.pem").exited_with(2).said("--web-cert");
    walk("--web-tls").exited_with(1).said("need --web");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    walk(&format!("--web {address}")).exited_with(1).said(&format!("serve the page on {address}"));
}
