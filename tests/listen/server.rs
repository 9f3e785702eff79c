//! An rtl_tcp server on loopback, driven by the test.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use crate::support::{Running, Sandbox, eventually};

const MANUAL_GAIN: u8 = 0x03;
const GAIN: u8 = 0x04;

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
        let mut client = Client { socket, commands: Vec::new() };
        // The gain comes last, unless a bias tee was asked for.
        while !matches!(client.commands.last(), Some((GAIN, _) | (MANUAL_GAIN, 0))) {
            let command = client.next_command();
            client.commands.push(command);
        }
        client
    }
}

impl Client {
    pub fn next_command(&mut self) -> (u8, i32) {
        let mut bytes = [0; 5];
        self.socket.read_exact(&mut bytes).unwrap();
        let [command, value @ ..] = bytes;
        (command, i32::from_be_bytes(value))
    }

    /// Sends in pieces of odd length, with pauses that keep some of them apart.
    pub fn send(&mut self, samples: &[u8]) {
        for piece in samples.chunks(65_537) {
            self.socket.write_all(piece).unwrap();
            thread::sleep(Duration::from_millis(15));
        }
    }
}
