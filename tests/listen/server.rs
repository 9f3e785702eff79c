//! An rtl_tcp server on loopback, driven by the test.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use crate::support::{Running, Sandbox, eventually};

const LAST_COMMAND: u8 = 0x0E;

pub struct Server(TcpListener);

pub struct Client {
    pub socket: TcpStream,
    /// What it asked for, in order.
    pub commands: Vec<(u8, i32)>,
}

impl Server {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn arguments(&self, options: &str) -> String {
        format!(
            "listen --device rtl_tcp://{} --format json {options}",
            self.0.local_addr().unwrap()
        )
    }

    /// Starts the program as a client of this server.
    pub fn listen(&self, sandbox: &Sandbox, options: &str) -> Running {
        Running::start(&mut sandbox.command(&self.arguments(options)))
    }

    pub fn accept_socket(&self) -> TcpStream {
        let mut client = None;
        eventually(|| {
            client = self.0.accept().ok();
            client.is_some()
        });
        client.expect("no client came").0
    }

    /// Greets the next client as an R820T, and takes its commands.
    pub fn accept(&self) -> Client {
        let mut socket = self.accept_socket();
        socket.set_nonblocking(false).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(40))).unwrap();
        socket.set_write_timeout(Some(Duration::from_secs(40))).unwrap();
        for half in [b"RTL0\0\0", b"\0\x05\0\0\0\x1D"] {
            socket.write_all(half).unwrap();
        }
        let mut commands: Vec<(u8, i32)> = Vec::new();
        while commands.last().is_none_or(|(command, _)| *command != LAST_COMMAND) {
            let mut bytes = [0; 5];
            socket.read_exact(&mut bytes).unwrap();
            let [command, value @ ..] = bytes;
            commands.push((command, i32::from_be_bytes(value)));
        }
        Client { socket, commands }
    }
}

impl Client {
    /// Sends in pieces of odd length, with pauses that keep some of them apart.
    pub fn send(&mut self, samples: &[u8]) {
        for piece in samples.chunks(65_537) {
            self.socket.write_all(piece).unwrap();
            thread::sleep(Duration::from_millis(15));
        }
    }
}
