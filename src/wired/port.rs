//! The way to the bus: a level converter on a serial port, or a transparent TCP gateway.

use std::convert::Infallible;
use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::str::FromStr;
use std::time::Duration;

use serialport::{Parity, SerialPort};

use crate::{serial, tcp};

/// Reads have the bus's own timeouts.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

/// A serial device, or `tcp://HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Serial(String),
    Tcp(String),
}

impl FromStr for Place {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        let has_port = text.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        Ok(match text.strip_prefix("tcp://") {
            Some(address) => Self::Tcp(address.trim_end_matches('/').to_owned()),
            None if has_port && !text.contains('/') => Self::Tcp(text.to_owned()),
            None => Self::Serial(text.to_owned()),
        })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => write!(f, "serial port {path}"),
            Self::Tcp(address) => write!(f, "gateway {address}"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{place}: {cause}")]
pub(crate) struct PortError {
    place: Place,
    cause: String,
}

/// Bytes to and from the bus.
pub(super) trait ByteStream: Send {
    fn write(&mut self, bytes: &[u8]) -> Result<(), PortError>;

    /// Appends whatever arrives first. False if nothing does within `timeout`, which is not zero.
    fn read(&mut self, into: &mut Vec<u8>, timeout: Duration) -> Result<bool, PortError>;
}

enum Stream {
    Serial(Box<dyn SerialPort>),
    Tcp(TcpStream),
}

pub(super) struct Port {
    place: Place,
    stream: Stream,
}

impl Port {
    /// Opens a serial port as 8E1. A gateway keeps the line settings that it was configured with.
    pub(super) fn open(place: &Place, baud: u32) -> Result<Self, PortError> {
        let stream = match place {
            Place::Serial(path) => serial::open(path, baud, Parity::Even).map(Stream::Serial),
            Place::Tcp(address) => tcp::connect(address).map(Stream::Tcp),
        };
        let stream = stream.map_err(|error| failure(place, &error))?;
        Ok(Self { place: place.clone(), stream })
    }
}

impl ByteStream for Port {
    fn write(&mut self, bytes: &[u8]) -> Result<(), PortError> {
        let written = match &mut self.stream {
            Stream::Serial(port) => {
                let timeout = port.set_timeout(WRITE_TIMEOUT).map_err(io::Error::from);
                timeout.and_then(|()| port.write_all(bytes))
            }
            Stream::Tcp(stream) => stream.write_all(bytes),
        };
        written.map_err(|error| failure(&self.place, &error))
    }

    fn read(&mut self, into: &mut Vec<u8>, timeout: Duration) -> Result<bool, PortError> {
        let mut chunk = [0; 512];
        loop {
            let read = match &mut self.stream {
                Stream::Serial(port) => {
                    let timeout = port.set_timeout(timeout).map_err(io::Error::from);
                    timeout.and_then(|()| port.read(&mut chunk))
                }
                Stream::Tcp(stream) => {
                    stream.set_read_timeout(Some(timeout)).and_then(|()| stream.read(&mut chunk))
                }
            };
            match read {
                Ok(0) => return Err(failure(&self.place, &ErrorKind::BrokenPipe.into())),
                Ok(count) => {
                    into.extend(&chunk[..count]);
                    return Ok(true);
                }
                Err(error) => match error.kind() {
                    ErrorKind::TimedOut | ErrorKind::WouldBlock => return Ok(false),
                    ErrorKind::Interrupted => {}
                    _ => return Err(failure(&self.place, &error)),
                },
            }
        }
    }
}

/// A character with bad parity is read as 00, which the frame's checksum then catches.
fn failure(place: &Place, error: &io::Error) -> PortError {
    let cause = match (place, error.kind()) {
        (Place::Serial(_), _) => serial::explain(error),
        (Place::Tcp(_), ErrorKind::InvalidInput) => "write it as tcp://HOST:PORT".into(),
        (Place::Tcp(_), ErrorKind::BrokenPipe) => "it closed the connection".into(),
        _ => error.to_string(),
    };
    PortError { place: place.clone(), cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tells_devices_from_gateways() {
        for gateway in ["tcp://localhost:10001", "localhost:10001"] {
            assert_eq!(gateway.parse(), Ok(Place::Tcp("localhost:10001".into())));
        }
        for device in ["/dev/ttyUSB0", "COM3", "/dev/serial/by-path/pci-0:1"] {
            assert_eq!(device.parse(), Ok(Place::Serial(device.into())));
        }
    }
}
