//! One TCP or TLS connection to a broker, carrying MQTT 3.1.1 packets.
//!
//! Only rumqttc's packet codec is used. Its event loop (0.25) does not suit a receiver that must lose
//! nothing: it discards unacknowledged and queued publishes when the broker comes back without a
//! session, and drops the connection at any oversized packet, which a retained one repeats for ever.

use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use rumqttc::{Connect, ConnectReturnCode, Packet};

use super::broker::Broker;
use super::tls::{self, Tls};
use super::topics::Name;
use crate::tcp;

/// The longest that [`Connection::receive`] blocks, and so the longest that a new message waits.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Longer incoming messages are cut to this size. Ours stay under 2 KiB.
const MAX_INCOMING_BYTES: usize = 128 * 1024;
const RETAINED_TIMEOUT: Duration = Duration::from_secs(2);
/// Any more wait for the main loop, so that they cannot fill the memory.
const MAX_RETAINED_PACKETS: usize = 128;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ConnectionError {
    #[error("{0}")]
    Io(io::Error),
    #[error("{0}")]
    Tls(String),
    #[error("it closed the connection")]
    Closed,
    #[error("it closed the connection before the login: check the port, and mqtt:// or mqtts://")]
    ClosedAtOnce,
    #[error(
        "another collector is running there under the name {0}: stop it, or give this one \
         another --mqtt-name"
    )]
    NameTaken(Name),
    #[error("it does not answer")]
    Silent,
    #[error("it does not speak MQTT 3.1.1")]
    Protocol,
    #[error("this program has failed to handle its message")]
    Internal,
    #[error("it is not ready for clients")]
    Unavailable,
    #[error("it refused {0}")]
    Refused(&'static str),
}

impl ConnectionError {
    /// Whether the settings are at fault, so that trying again is of no use.
    pub(crate) fn is_lasting(&self) -> bool {
        matches!(self, Self::Refused(_) | Self::Protocol | Self::Tls(_) | Self::NameTaken(_))
    }
}

impl From<io::Error> for ConnectionError {
    fn from(error: io::Error) -> Self {
        match (tls::explain(&error), error.kind()) {
            (Some(explanation), _) => Self::Tls(explanation),
            (_, ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) => Self::Closed,
            (_, ErrorKind::WouldBlock) => Self::Silent,
            _ => Self::Io(error),
        }
    }
}

trait Stream: Read + Write + Send {}

impl<S: Read + Write + Send> Stream for S {}

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    inbox: Inbox,
}

impl Connection {
    /// Connects and logs in.
    pub(super) fn open(
        broker: &Broker,
        tls: Option<&Tls>,
        hello: Connect,
    ) -> Result<Self, ConnectionError> {
        Self::log_in(broker, tls, hello).map_err(|error| match error {
            // This is all that a broker does about TLS on a plain port, and the reverse.
            ConnectionError::Closed => ConnectionError::ClosedAtOnce,
            error => error,
        })
    }

    fn log_in(
        broker: &Broker,
        tls: Option<&Tls>,
        mut hello: Connect,
    ) -> Result<Self, ConnectionError> {
        let socket = tcp::connect((broker.host.as_str(), broker.port))?;
        let stream: Box<dyn Stream> = match tls {
            Some(tls) => Box::new(tls.secure(&broker.host, socket.try_clone()?)?),
            None => Box::new(socket.try_clone()?),
        };
        socket.set_read_timeout(Some(POLL_INTERVAL))?;
        let mut connection = Self { stream, inbox: Inbox::default() };
        if let Some(user) = &broker.user {
            hello.set_login(user, broker.password.as_str());
        }
        if let Err(error) = connection.send(&Packet::Connect(hello)) {
            // In TLS 1.3 the verdict on our certificate comes after the handshake, and says more.
            return Err(connection.receive().err().unwrap_or(error));
        }

        let deadline = Instant::now() + tcp::TIMEOUT;
        while Instant::now() < deadline {
            match connection.receive()? {
                Some(Packet::ConnAck(answer)) => return accepted(answer.code).map(|()| connection),
                Some(_) => return Err(ConnectionError::Protocol),
                None => {}
            }
        }
        Err(ConnectionError::Silent)
    }

    pub(super) fn send(&mut self, packet: &Packet) -> Result<(), ConnectionError> {
        let mut bytes = Default::default();
        packet.write(&mut bytes, usize::MAX).map_err(|_| ConnectionError::Protocol)?;
        self.stream.write_all(&bytes)?;
        Ok(self.stream.flush()?)
    }

    /// What a new subscription brings, which a broker sends ahead of its answer to a ping.
    pub(super) fn receive_retained(&mut self) -> Result<Vec<Packet>, ConnectionError> {
        self.send(&Packet::PingReq)?;
        let (mut packets, deadline) = (Vec::new(), Instant::now() + RETAINED_TIMEOUT);
        while Instant::now() < deadline && packets.len() < MAX_RETAINED_PACKETS {
            match self.receive()? {
                Some(Packet::PingResp) => break,
                packet => packets.extend(packet),
            }
        }
        Ok(packets)
    }

    /// Says goodbye, which keeps the broker from publishing our last will.
    pub(super) fn close(mut self) {
        // Closing with unread bytes resets the connection, so let the broker hang up first.
        let deadline = Instant::now() + Duration::from_secs(1);
        if self.send(&Packet::Disconnect).is_ok() {
            while Instant::now() < deadline && self.receive().is_ok() {}
        }
    }

    /// The next packet, if one is complete within the poll interval.
    pub(super) fn receive(&mut self) -> Result<Option<Packet>, ConnectionError> {
        if let Some(packet) = self.inbox.next_packet()? {
            return Ok(Some(packet));
        }
        let mut chunk = [0; 4096];
        match self.stream.read(&mut chunk) {
            Ok(0) => return Err(ConnectionError::Closed),
            Ok(count) => self.inbox.bytes.extend(&chunk[..count]),
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => {}
                _ => return Err(error.into()),
            },
        }
        self.inbox.next_packet()
    }
}

fn accepted(code: ConnectReturnCode) -> Result<(), ConnectionError> {
    match code {
        ConnectReturnCode::Success => Ok(()),
        ConnectReturnCode::RefusedProtocolVersion => Err(ConnectionError::Protocol),
        ConnectReturnCode::ServiceUnavailable => Err(ConnectionError::Unavailable),
        ConnectReturnCode::BadClientId => Err(ConnectionError::Refused("the client id")),
        ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
            Err(ConnectionError::Refused("the login: check user and password"))
        }
    }
}

/// Received bytes that do not yet make a packet.
#[derive(Default)]
pub(super) struct Inbox {
    pub(super) bytes: Vec<u8>,
    /// What is still to come of an oversized packet.
    to_skip: usize,
}

impl Inbox {
    pub(super) fn next_packet(&mut self) -> Result<Option<Packet>, ConnectionError> {
        let skipped = self.to_skip.min(self.bytes.len());
        self.bytes.drain(..skipped);
        self.to_skip -= skipped;

        // The fixed header: a type byte, then the length in up to four groups of seven bits.
        let Some(last) = self.bytes.iter().skip(1).take(4).position(|byte| byte & 0x80 == 0) else {
            return if self.bytes.len() > 4 { Err(ConnectionError::Protocol) } else { Ok(None) };
        };
        let body_start = last + 2;
        let groups = self.bytes[1..body_start].iter().rev();
        let length = groups.fold(0, |length, byte| length << 7 | usize::from(byte & 0x7F));
        let kept = length.min(MAX_INCOMING_BYTES);
        let Some(body) = self.bytes.get(body_start..body_start + kept) else { return Ok(None) };

        // An oversized message keeps its topic and id, so that it can be acknowledged and named.
        let length_groups = [kept as u8 | 0x80, (kept >> 7) as u8 | 0x80, (kept >> 14) as u8];
        let packet = [&self.bytes[..1], &length_groups, body].concat();
        self.to_skip = body_start + length;
        let packet = Packet::read(&mut packet.as_slice().into(), MAX_INCOMING_BYTES);
        packet.map(Some).map_err(|_| ConnectionError::Protocol)
    }
}

#[cfg(test)]
mod tests {
    use rumqttc::{Publish, QoS};

    use super::*;

    fn wire(payload_bytes: usize) -> Vec<u8> {
        let mut publish = Publish::new("a/b", QoS::AtLeastOnce, vec![b'x'; payload_bytes]);
        publish.pkid = 7;
        let mut bytes = Default::default();
        Packet::Publish(publish).write(&mut bytes, usize::MAX).unwrap();
        bytes.to_vec()
    }

    #[test]
    fn an_oversized_message_is_cut_and_the_next_one_is_intact() {
        let stream = [wire(3), wire(3_000_000), wire(200)].concat();
        for split in [1, 7, 4096] {
            let mut inbox = Inbox::default();
            let mut sizes = Vec::new();
            for chunk in stream.chunks(split) {
                inbox.bytes.extend(chunk);
                while let Some(Packet::Publish(publish)) = inbox.next_packet().unwrap() {
                    assert_eq!((publish.topic.as_str(), publish.pkid), ("a/b", 7));
                    sizes.push(publish.payload.len());
                }
                assert!(inbox.bytes.len() < 2 * MAX_INCOMING_BYTES);
            }
            assert_eq!(sizes, [3, MAX_INCOMING_BYTES - 7, 200]);
        }
    }

    #[test]
    fn an_endless_length_is_not_mqtt() {
        let mut inbox = Inbox { bytes: vec![0xFF; 5], to_skip: 0 };
        assert!(matches!(inbox.next_packet(), Err(ConnectionError::Protocol)));
    }
}
