//! A client of `rtl_tcp`: a 12-byte greeting, then samples one way and 5-byte commands the other.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::{Connection, Gain, Link, RadioError, Tuning, rtl_config};
use crate::pipeline::Delivery;
use crate::tcp;

/// The first samples were taken with the last client's settings.
const DISCARDED_S: f64 = 0.02;

const TUNERS: [&str; 7] = ["unknown", "E4000", "FC0012", "FC0013", "FC2580", "R820T", "R828D"];

#[derive(Clone, Copy)]
enum Command {
    Frequency = 0x01,
    SampleRate = 0x02,
    ManualGain = 0x03,
    GainTenthsDb = 0x04,
    Ppm = 0x05,
    TestMode = 0x07,
    DigitalAgc = 0x08,
    DirectSampling = 0x09,
    BiasTee = 0x0E,
}

struct Client {
    socket: TcpStream,
    timeout: Duration,
    bytes_to_discard: usize,
    has_bias_tee_on: bool,
}

pub(super) fn connect(address: &str, tuning: &Tuning) -> Result<Connection, RadioError> {
    let config = rtl_config(tuning)?;
    let failed = |what: &str| RadioError::Unavailable(format!("rtl_tcp at {address}: {what}"));
    let mut socket = tcp::connect(address)
        .map_err(|error| failed(&format!("cannot connect: {error}; is it running there?")))?;
    let mut greeting = [0; 12];
    socket.read_exact(&mut greeting).map_err(|error| match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => {
            failed("no greeting; it serves one client at a time, so another may be connected")
        }
        _ => failed("it hung up before its greeting"),
    })?;
    let tuner = tuner_name(greeting).ok_or_else(|| failed("this is another kind of server"))?;
    socket
        .write_all(&commands(tuning, config.sample_rate_hz))
        .map_err(|error| failed(&format!("cannot tune: {error}")))?;
    let bytes_to_discard = 2 * (DISCARDED_S * config.sample_rate_hz) as usize;
    let has_bias_tee_on = tuning.bias_tee;
    Ok(Connection {
        link: Box::new(Client { socket, timeout: tcp::TIMEOUT, bytes_to_discard, has_bias_tee_on }),
        name: format!("rtl_tcp at {address} ({tuner} tuner)"),
        config,
    })
}

fn tuner_name(greeting: [u8; 12]) -> Option<&'static str> {
    let tuner = u32::from_be_bytes(*greeting.strip_prefix(b"RTL0")?.first_chunk()?);
    Some(TUNERS.get(tuner as usize).unwrap_or(&TUNERS[0]))
}

/// Settings outlive a client, so all that reception relies on is sent, defaults included. Leaving
/// direct sampling resets the tuner, and so comes first.
fn commands(tuning: &Tuning, sample_rate_hz: f64) -> Vec<u8> {
    let gain = match tuning.gain {
        Gain::Auto => None,
        Gain::Db(db) => Some(((db * 10.0).round() as i32).cast_unsigned()),
    };
    let commands = [
        (Command::DirectSampling, Some(0)),
        (Command::TestMode, Some(0)),
        (Command::SampleRate, Some(sample_rate_hz as u32)),
        (Command::Ppm, Some(tuning.ppm.cast_unsigned())),
        (Command::Frequency, Some(tuning.center_hz.round() as u32)),
        (Command::DigitalAgc, Some(0)),
        (Command::ManualGain, Some(gain.is_some().into())),
        (Command::GainTenthsDb, gain),
        (Command::BiasTee, Some(tuning.bias_tee.into())),
    ];
    let mut bytes = Vec::new();
    for (command, value) in commands {
        if let Some(value) = value {
            bytes.push(command as u8);
            bytes.extend(value.to_be_bytes());
        }
    }
    bytes
}

impl Client {
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.timeout != timeout {
            self.socket.set_read_timeout(Some(timeout))?;
            self.timeout = timeout;
        }
        self.socket.read(buffer)
    }
}

impl Link for Client {
    fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Delivery, RadioError> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let most = match self.bytes_to_discard {
            0 => buffer.len(),
            bytes => bytes.min(buffer.len()),
        };
        match self.receive(&mut buffer[..most], timeout) {
            Ok(0) => Err(RadioError::Lost("the rtl_tcp server hung up".to_owned())),
            Ok(read) if self.bytes_to_discard > 0 => {
                self.bytes_to_discard -= read;
                Ok(Delivery::Nothing)
            }
            Ok(read) => Ok(Delivery::Bytes(read)),
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {
                Ok(Delivery::Nothing)
            }
            Err(error) => Err(RadioError::Lost(format!("the rtl_tcp connection broke: {error}"))),
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if self.has_bias_tee_on {
            // It would outlive us. This fails only if the server is gone.
            let _ = self.socket.write_all(&[Command::BiasTee as u8, 0, 0, 0, 0]);
        }
    }
}
