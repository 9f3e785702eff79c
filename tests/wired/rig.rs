//! Connects the program to a simulated bus.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use serde_json::Value;

use crate::bus::Bus;
use crate::support::{Ended, Sandbox};

impl Ended {
    /// The value at a JSON pointer in each result.
    pub fn each(&self, pointer: &str) -> Vec<String> {
        let results = self.json().into_iter();
        results
            .map(|it| it.pointer(pointer).unwrap_or(&Value::Null).to_string().replace('"', ""))
            .collect()
    }
}

pub fn program(arguments: &str) -> Ended {
    Sandbox::new().run(arguments)
}

pub fn over_tcp(bus: &mut Bus, arguments: &str) -> Ended {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            let (stream, _) = listener.accept().unwrap();
            stream.set_nodelay(true).unwrap();
            serve(bus, stream);
        });
        let outcome = program(&format!("mbus --port tcp://{address} {arguments}"));
        // Ends the wait of a gateway that the program never called.
        drop(TcpStream::connect(address));
        outcome
    })
}

#[cfg(unix)]
pub fn over_terminal(bus: &mut Bus, arguments: &str) -> Ended {
    use serialport::SerialPort;

    let (ours, theirs) = serialport::TTYPort::pair().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| serve(bus, ours));
        let outcome = program(&format!("mbus --port {} {arguments}", theirs.name().unwrap()));
        drop(theirs);
        outcome
    })
}

/// Answers until the other end hangs up, a few bytes at a time.
fn serve(bus: &mut Bus, mut line: impl Read + Write) {
    let (mut request, mut byte) = (Vec::new(), [0]);
    loop {
        match line.read(&mut byte) {
            Ok(1) => request.push(byte[0]),
            Err(error) if error.kind() == ErrorKind::TimedOut => continue,
            _ => return,
        }
        let length = if let [0x68, length, ..] = request[..] { usize::from(length) + 6 } else { 5 };
        if request.len() == length {
            for piece in bus.answer(&std::mem::take(&mut request)).chunks(7) {
                line.write_all(piece).unwrap();
            }
        }
    }
}
