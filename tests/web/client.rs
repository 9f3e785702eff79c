//! The program with its page, and an HTTP client that sends exactly what it is given.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Sandbox, eventually};

pub const ROUTE: &str = "id,address,flat,previous,unit
11111111,Mill Lane 2,1,10,m3
22222222,Mill Lane 2,2,10,m3
33333333,Orchard Road 11,1,10,m3
";
pub const WALK: &str = "walk --route route.csv --round r.round";
/// Samples on stdin, as [`air`] makes them.
pub const STDIN: &str = "- --rate 250k --center 868.95M --sample-format cu8";

pub fn sandbox_with_route() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("route.csv", ROUTE);
    sandbox
}

/// A frame from each of these meters, which read 12.345 m3.
pub fn air(sandbox: &Sandbox, ids: &[u32], level_db: u32) -> Vec<u8> {
    sandbox
        .synth(ids, &format!("--rate 250k --center 868.95M --sample-format cu8 --level {level_db}"))
}

/// The program while it serves. It is killed when this is dropped.
pub struct Served {
    child: Child,
    stderr: std::path::PathBuf,
    pub host: String,
    pub token: String,
}

impl Served {
    pub fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let stderr = sandbox.path("stderr");
        let mut command = sandbox.command(&format!("{arguments} --web 127.0.0.1:0"));
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(File::create(&stderr).unwrap());
        let child = command.spawn().unwrap();
        let mut served = Self { child, stderr, host: String::new(), token: String::new() };
        let said = served.await_stderr("/\n");
        let link = said.rsplit_once(" at http").unwrap().1.split_once("://").unwrap().1;
        let mut parts = link.split('/').map(str::to_owned);
        (served.host, served.token) = (parts.next().unwrap(), parts.next().unwrap());
        served
    }

    #[track_caller]
    pub fn await_stderr(&self, text: &str) -> String {
        let said = || String::from_utf8_lossy(&fs::read(&self.stderr).unwrap()).into_owned();
        assert!(eventually(|| said().contains(text)), "no {text:?} in: {}", said());
        said()
    }

    pub fn play(&mut self, samples: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(samples).unwrap();
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.host).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(40))).unwrap();
        stream
    }

    /// `start` is a method and a path. `headers` end in a line break each.
    pub fn request(&self, start: &str, headers: &str, body: &str) -> String {
        let host = if headers.contains("Host:") { "" } else { &format!("Host: {}\r\n", self.host) };
        let length = body.len();
        format!(
            "{start} HTTP/1.1\r\n{host}{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n{body}"
        )
    }

    pub fn send(&self, start: &str, headers: &str, body: &str) -> Reply {
        Reply::to(&self.request(start, headers, body), self.connect())
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET /{}/api/{path}", self.token), "", "")
    }

    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.send(&format!("POST /{}/api/{path}", self.token), "", &body.to_string())
    }

    pub fn meter(&self, id: u32) -> Value {
        self.get(&format!("meters?search={id}")).json()["meters"][0].clone()
    }

    #[track_caller]
    pub fn await_read(&self, id: u32) {
        assert!(eventually(|| self.meter(id)["is_read"] == true), "{}", self.meter(id));
    }

    /// What the page sends for a typed reading.
    pub fn reading(&self, entry_id: &str, id: u32, text: &str) -> Value {
        let input = json!({"kind": "reading", "text": text});
        json!({"id": entry_id, "meter": self.meter(id)["ref"], "input": input})
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Reply {
    /// 0 if the connection was closed without an answer.
    pub status: u16,
    pub head: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn to(request: &str, mut stream: impl Read + Write) -> Self {
        // A refusal may come, and the connection end, before all of the request is out.
        let mut bytes = Vec::new();
        let _ = stream.write_all(request.as_bytes());
        let _ = stream.read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").map_or(0, |at| at + 4);
        let body = bytes.split_off(end);
        let head = String::from_utf8(bytes).unwrap();
        let status = head.split(' ').nth(1).map_or(0, |status| status.parse().unwrap());
        Self { status, head, body }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    /// One field of each meter of a list.
    #[track_caller]
    pub fn column(&self, name: &str) -> Value {
        self.json()["meters"].as_array().unwrap().iter().map(|row| row[name].clone()).collect()
    }
}
