//! A broker that keeps nothing across a restart, and wants a login.

use std::collections::BTreeMap;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;

use crate::process::{Process, eventually};
use crate::support::Sandbox;

pub const PASSWORD: &str = "p@ss:word";

pub struct Mosquitto {
    server: Option<Process>,
    pub port: u16,
    pub folder: Sandbox,
}

impl Mosquitto {
    pub fn start() -> Self {
        let folder = Sandbox::new();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let passwords = folder.path("passwords");
        let mut add_user = Command::new("mosquitto_passwd");
        add_user.args(["-c", "-b"]).arg(&passwords).args(["site", PASSWORD]);
        Process::start(add_user).exits_with(0);
        // Started by root, Mosquitto would change to a user who cannot read the folder.
        let config = format!(
            "listener {port} 127.0.0.1\npassword_file {}\npersistence false\nuser root\n",
            passwords.display()
        );
        folder.write("mosquitto.conf", config);
        let mut broker = Self { server: None, port, folder };
        broker.restart();
        broker
    }

    pub fn crash(&mut self) {
        self.server = None;
    }

    pub fn restart(&mut self) {
        let installed = "/usr/sbin/mosquitto";
        let mut command =
            Command::new(if Path::new(installed).exists() { installed } else { "mosquitto" });
        command.arg("-c").arg(self.folder.path("mosquitto.conf"));
        let server = self.server.insert(Process::start(command));
        assert!(
            eventually(|| TcpStream::connect(("127.0.0.1", self.port)).is_ok()),
            "{}",
            server.stderr()
        );
        self.retain("$marker", b"subscribed");
    }

    /// Starts the program with this broker as its `--mqtt`.
    pub fn run(&self, arguments: &str) -> Process {
        let arguments =
            format!("{arguments} --format json --mqtt mqtt://site@127.0.0.1:{}", self.port);
        let mut command = self.folder.command(&arguments);
        command.env("WMBUS_RX_MQTT_PASSWORD", PASSWORD);
        Process::start(command)
    }

    fn client(&self, name: &str, arguments: &[&str]) -> Process {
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
        Process::start(command)
    }

    pub fn retain(&self, topic: &str, payload: &[u8]) {
        let mut client = self.client("mosquitto_pub", &["-r", "-t", topic, "-s"]);
        client.feed(payload);
        client.exits_with(0);
    }

    /// Returns once all that is retained has arrived, with the marker that follows it as a line more.
    pub fn subscribe(&self, filter: &str) -> Process {
        let client = self.client("mosquitto_sub", &["-v", "-t", filter, "-t", "$marker"]);
        assert!(eventually(|| client.lines().iter().any(|line| line.starts_with("$marker"))));
        client
    }

    pub fn retained(&self, filter: &str) -> BTreeMap<String, String> {
        let lines = self.subscribe(filter).lines();
        let messages = lines.iter().filter_map(|line| line.split_once(' '));
        let messages = messages.filter(|(topic, _)| *topic != "$marker");
        messages.map(|(topic, payload)| (topic.to_owned(), payload.to_owned())).collect()
    }

    #[track_caller]
    pub fn wait_for_status(&self, of: &str, status: &str) {
        let topic = format!("wmbus-rx/{of}/status");
        assert!(eventually(|| self.retained(&topic).get(&topic).is_some_and(|it| it == status)));
    }
}
