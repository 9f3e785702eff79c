//! A broker that keeps nothing across a restart, and wants a login.

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use crate::support::{Running, Sandbox, eventually};

pub const PASSWORD: &str = "p@ss:word";

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Mosquitto {
    server: Option<Running>,
    pub port: u16,
    pub folder: Sandbox,
}

impl Mosquitto {
    pub fn start() -> Self {
        let folder = Sandbox::new();
        let port = free_port();
        let passwords = folder.path("passwords");
        let mut add_user = Command::new("mosquitto_passwd");
        add_user.args(["-c", "-b"]).arg(&passwords).args(["site", PASSWORD]);
        Running::start(&mut add_user).finish().succeeded();
        // Started by root, Mosquitto would change to a user who cannot read the folder.
        let config = format!(
            "listener {port} 127.0.0.1\npassword_file {}\npersistence false\nuser root\n",
            passwords.display()
        );
        folder.write("first.conf", config);
        let mut broker = Self { server: None, port, folder };
        broker.restart();
        broker
    }

    pub fn crash(&mut self) {
        self.server = None;
    }

    pub fn restart(&mut self) {
        self.restart_with("");
    }

    pub fn restart_with(&mut self, further_settings: &str) {
        self.crash();
        let config = [&self.folder.read("first.conf"), further_settings.as_bytes()].concat();
        self.folder.write("mosquitto.conf", config);
        let installed = "/usr/sbin/mosquitto";
        let mut command =
            Command::new(if Path::new(installed).exists() { installed } else { "mosquitto" });
        command.arg("-c").arg(self.folder.path("mosquitto.conf"));
        self.server.insert(Running::start(&mut command)).await_stderr(" running");
        self.retain("$marker", b"subscribed");
    }

    /// Starts the program with this broker as its `--mqtt`, printing JSON.
    pub fn run(&self, arguments: &str) -> Running {
        self.run_as_it_is(&format!("{arguments} --format json"))
    }

    pub fn run_as_it_is(&self, arguments: &str) -> Running {
        let arguments = format!("{arguments} --mqtt mqtt://site@127.0.0.1:{}", self.port);
        let mut command = self.folder.command(&arguments);
        command.env("WMBUS_RX_MQTT_PASSWORD", PASSWORD);
        Running::start(&mut command)
    }

    fn client(&self, name: &str, arguments: &[&str]) -> Running {
        let mut command = Command::new(name);
        command.args([
            "-h",
            "127.0.0.1",
            "-p",
            &self.port.to_string(),
            "-u",
            "site",
            "-P",
            PASSWORD,
        ]);
        command.args(["-q", "1"]).args(arguments);
        Running::start(&mut command)
    }

    pub fn publish(&self, topic: &str, payload: &[u8]) {
        self.send(&["-t", topic, "-s"], payload);
    }

    pub fn publish_lines(&self, topic: &str, payloads: impl Iterator<Item = String>) {
        self.send(
            &["-t", topic, "-l"],
            payloads.map(|it| it + "\n").collect::<String>().as_bytes(),
        );
    }

    pub fn retain(&self, topic: &str, payload: &[u8]) {
        self.send(&["-r", "-t", topic, "-s"], payload);
    }

    fn send(&self, arguments: &[&str], payload: &[u8]) {
        let mut client = self.client("mosquitto_pub", arguments);
        client.feed(payload);
        client.finish().succeeded();
    }

    /// A client that prints all that is retained, and then a marker as a line more.
    fn subscriber(&self, filter: &str) -> Running {
        self.client("mosquitto_sub", &["-v", "-t", filter, "-t", "$marker"])
    }

    /// Returns once the marker has arrived.
    pub fn subscribe(&self, filter: &str) -> Running {
        let mut client = self.subscriber(filter);
        client.await_stdout("$marker");
        client
    }

    pub fn retained(&self, filter: &str) -> BTreeMap<String, String> {
        let lines = self.subscriber(filter).await_stdout("$marker");
        let messages = lines.iter().filter_map(|line| line.split_once(' '));
        messages.map(|(topic, payload)| (topic.to_owned(), payload.to_owned())).collect()
    }

    #[track_caller]
    pub fn wait_for_status(&self, of: &str, status: &str) {
        self.wait_for_retained(&format!("wmbus-rx/{of}/status"), status);
    }

    #[track_caller]
    pub fn wait_for_retained(&self, topic: &str, payload: &str) {
        assert!(eventually(|| self.retained(topic).get(topic).is_some_and(|it| it == payload)));
    }
}
