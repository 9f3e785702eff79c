//! A client of `rtl_tcp`: a 12-byte greeting, then samples one way and 5-byte commands the other.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::link::{Connection, Link, RadioError, rtl_config};
use super::settings::{E4000_GAINS, Gain, Tuning, nearest_gain_db};
use super::watchdog::Watchdog;
use crate::pipeline::Delivery;
use crate::source::Notifier;
use crate::tcp;

/// The first samples were taken with the last client's settings.
const DISCARDED_S: f64 = 0.02;

/// A server that sees the connection end drops the commands that it has not yet carried out.
const LAST_COMMAND_TIME: Duration = Duration::from_millis(300);

/// [`ServerCommand::BiasTee`] with the value 0, and the same wait, for the watchdog.
const POWER_OFF_SCRIPT: &str = r"printf '\016\0\0\0\0' && command -p sleep 0.3";

const TUNERS: [&str; 7] = ["unknown", "E4000", "FC0012", "FC0013", "FC2580", "R820T", "R828D"];

#[derive(Clone, Copy)]
enum ServerCommand {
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
    /// Present while we have the bias tee on, which would outlive us.
    power_watchdog: Option<Watchdog>,
}

pub(super) fn connect(
    address: &str,
    tuning: &Tuning,
    notifier: &Notifier,
) -> Result<Connection, RadioError> {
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
    // The server passes a gain on unrounded. The other tuners' drivers go to a step by themselves.
    let gain = match tuning.gain {
        Gain::Db(db) if tuner == "E4000" => Gain::Db(nearest_gain_db(db, E4000_GAINS, notifier)),
        gain => gain,
    };
    let power_watchdog = (tuning.bias_tee == Some(true))
        .then(|| Watchdog::start(&["eval", POWER_OFF_SCRIPT], as_stdout(&socket), notifier));
    socket
        .write_all(&commands(&Tuning { gain, ..*tuning }, config.sample_rate_hz))
        .map_err(|error| failed(&format!("cannot tune: {error}")))?;
    let bytes_to_discard = 2 * (DISCARDED_S * config.sample_rate_hz) as usize;
    Ok(Connection {
        link: Box::new(Client { socket, timeout: tcp::TIMEOUT, bytes_to_discard, power_watchdog }),
        name: format!("rtl_tcp at {address} ({tuner} tuner)"),
        config,
    })
}

#[cfg(unix)]
fn as_stdout(socket: &TcpStream) -> Stdio {
    socket.try_clone().map_or(Stdio::null(), |socket| std::os::fd::OwnedFd::from(socket).into())
}

#[cfg(not(unix))]
fn as_stdout(_: &TcpStream) -> Stdio {
    Stdio::null()
}

fn tuner_name(greeting: [u8; 12]) -> Option<&'static str> {
    let tuner = u32::from_be_bytes(*greeting.strip_prefix(b"RTL0")?.first_chunk()?);
    Some(TUNERS.get(tuner as usize).unwrap_or(&TUNERS[0]))
}

/// Settings outlive a client, so all that reception relies on is sent, defaults included. The
/// correction and the bias tee belong to the server's dongle and mast, and are sent only when asked
/// for. Leaving direct sampling resets the tuner, and so comes first.
fn commands(tuning: &Tuning, sample_rate_hz: f64) -> Vec<u8> {
    let gain = match tuning.gain {
        Gain::Auto => None,
        Gain::Db(db) => Some(((db * 10.0).round() as i32).cast_unsigned()),
    };
    let commands = [
        (ServerCommand::DirectSampling, Some(0)),
        (ServerCommand::TestMode, Some(0)),
        (ServerCommand::SampleRate, Some(sample_rate_hz as u32)),
        (ServerCommand::Ppm, tuning.ppm.map(i32::cast_unsigned)),
        (ServerCommand::Frequency, Some(tuning.center_hz.round() as u32)),
        (ServerCommand::DigitalAgc, Some(0)),
        (ServerCommand::ManualGain, Some(gain.is_some().into())),
        (ServerCommand::GainTenthsDb, gain),
        (ServerCommand::BiasTee, tuning.bias_tee.map(u32::from)),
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

    /// The system widens the socket's buffer as reads grow, so it is asked each time. Linux counts its
    /// own overhead in, which may be half.
    fn backlog_bytes(&self) -> usize {
        socket2::SockRef::from(&self.socket).recv_buffer_size().map_or(0, |bytes| bytes / 2)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let power_off = [ServerCommand::BiasTee as u8, 0, 0, 0, 0];
        if self.power_watchdog.is_none() || self.socket.write_all(&power_off).is_err() {
            return;
        }
        let (deadline, mut unwanted) = (Instant::now() + LAST_COMMAND_TIME, [0; 4096]);
        while Instant::now() < deadline
            && matches!(self.receive(&mut unwanted, LAST_COMMAND_TIME), Ok(1..))
        {}
    }
}
