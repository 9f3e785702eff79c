//! Sticks on a pseudo-terminal, written from the facts of their protocols. The answers are bytes from
//! users' logs, where there are any.

use std::io::{Read, Write};
use std::time::Duration;

use serialport::{SerialPort, TTYPort};

use crate::support::{Sandbox, eventually};

/// The water meter 33225544, with 123.529 m³.
pub const FRAME: &str = "1844AE4C4455223368077A55000000041389E20100023B0000";

/// A stick as the requests that it expects, each with its answer.
#[derive(Clone)]
pub struct Script {
    pub scheme: &'static str,
    pub dialogue: Vec<(Vec<u8>, Vec<u8>)>,
    /// The message that carries [`FRAME`].
    pub frame: Vec<u8>,
}

pub fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

/// Appends the CRC-16/X-25 of all but the first byte.
pub fn with_crc(text: &str) -> Vec<u8> {
    let mut crc = 0xFFFF_u16;
    for bit in bytes(text)[1..].iter().flat_map(|byte| (0..8).map(move |at| byte >> at & 1)) {
        crc = (crc >> 1) ^ (0x8408 * ((crc & 1) ^ u16::from(bit)));
    }
    [bytes(text), (!crc).to_le_bytes().to_vec()].concat()
}

pub fn with_xor(text: &str) -> Vec<u8> {
    [bytes(text), vec![bytes(text).iter().fold(0, |sum, byte| sum ^ byte)]].concat()
}

pub fn iu891a() -> Script {
    // It is off, and filters addresses.
    let configuration = [with_crc("C0 0902 00 00 0500 0000 3200 00000000"), vec![0xC0]].concat();
    let dialogue = vec![
        ([vec![0xC0; 30], bytes("C0 0901 D6C9 C0")].concat(), configuration),
        (bytes("C0 0903 03 0600 0000 3200 00000000 27B9 C0"), bytes("C0 0904 00 B23D C0")),
    ];
    Script {
        scheme: "iu891a",
        dialogue,
        frame: bytes(&format!("C0 0920 9F436D38 0000 02 E7 {FRAME} AF59 C0")),
    }
}

pub fn im871a(has_c_and_t: bool) -> Script {
    let (info, mode) = match has_c_and_t {
        true => (with_crc("A5 81 10 08 33 00 15 01 F13A0000"), "0A"),
        false => (bytes("A5 81 10 08 33 00 13 01 F13A0000 53D9"), "03"),
    };
    let dialogue = vec![
        (bytes("A5 01 0F 00"), info),
        (bytes(&format!("A5 01 03 06 00 02 {mode} 30 01 00")), bytes("A5 81 04 00 9CF7")),
    ];
    Script { scheme: "im871a", dialogue, frame: bytes(&format!("A5 C2 03 {FRAME} 67 3B9C")) }
}

pub fn cul(exchanges: &[(&str, &str)]) -> Script {
    let line = |text: &str| format!("{text}\r\n").into_bytes();
    let all = [("V", "V 1.67 nanoCUL868")].iter().chain(exchanges);
    let dialogue = all.map(|(request, answer)| (line(request), line(answer))).collect();
    Script {
        scheme: "cul",
        dialogue,
        frame: line("b1844AE4C4455223368075F787A55000000041389E20100023B0000D0C680E7"),
    }
}

pub fn amber(is_wrapped: bool) -> Script {
    let mut settings = [0; 120];
    (settings[5], settings[69], settings[70]) = (is_wrapped.into(), is_wrapped.into(), 3);
    let dialogue = vec![
        (
            bytes("FF 0A 02 00 80 77"),
            with_xor(&format!("FF 8A 7A 00 78 {}", hex::encode(settings))),
        ),
        (bytes("FF 04 01 09 F3"), bytes("FF 84 01 00 7A")),
    ];
    let wrapped = "FF031944AE4C4455223368077A55000000041389E20100023B0000E7A0";
    Script { scheme: "amber", dialogue, frame: bytes(if is_wrapped { wrapped } else { FRAME }) }
}

/// The stick's end of the line. Dropping it unplugs the stick.
pub struct Stick {
    line: TTYPort,
    _host_end: TTYPort,
    rng: fastrand::Rng,
}

impl Stick {
    /// The port is the link `port` in the sandbox.
    pub fn plug_in(sandbox: &Sandbox) -> Self {
        let (mut line, host_end) = TTYPort::pair().unwrap();
        line.set_timeout(Duration::from_millis(50)).unwrap();
        let _ = std::fs::remove_file(sandbox.path("port"));
        std::os::unix::fs::symlink(host_end.name().unwrap(), sandbox.path("port")).unwrap();
        Self { line, _host_end: host_end, rng: fastrand::Rng::with_seed(1) }
    }

    /// Fails at any other byte, so no request that writes flash can pass.
    #[track_caller]
    pub fn expect(&mut self, request: &[u8]) {
        let (mut received, mut byte) = (Vec::new(), [0]);
        eventually(|| {
            while received.len() < request.len()
                && self.line.read(&mut byte).is_ok_and(|it| it == 1)
            {
                received.push(byte[0]);
            }
            received.len() == request.len()
        });
        assert_eq!(hex::encode(received), hex::encode(request));
    }

    /// Sends a frame between each request and its answer.
    #[track_caller]
    pub fn converse(&mut self, script: &Script) {
        for (request, answer) in &script.dialogue {
            self.expect(request);
            self.send(&[&script.frame[..], answer].concat());
        }
    }

    /// Sends in pieces of odd lengths.
    pub fn send(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let piece = bytes.split_off(..self.rng.usize(1..=21).min(bytes.len())).unwrap();
            self.line.write_all(piece).unwrap();
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
