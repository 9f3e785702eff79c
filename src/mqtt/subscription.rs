//! A subscription to another program's messages. It publishes nothing.

use std::time::{Duration, Instant};

use rumqttc::{
    Connect, Packet, PubAck, Publish, QoS, Subscribe, SubscribeFilter, SubscribeReasonCode,
};

use super::connection::{Connection, ConnectionError};
use super::{Broker, Tls};

const KEEP_ALIVE: Duration = Duration::from_secs(30);

pub(crate) struct Subscription {
    connection: Connection,
    pinged: Instant,
    has_answered: bool,
}

impl Subscription {
    /// Returns once the broker has taken the login.
    pub fn open(broker: &Broker, tls: Option<&Tls>, topic: &str) -> Result<Self, ConnectionError> {
        let mut hello = Connect::new(format!("wmbus-rx-{:012x}", fastrand::u64(..1 << 48)));
        hello.keep_alive = KEEP_ALIVE.as_secs() as u16;
        let mut connection = Connection::open(broker, tls, hello)?;
        let filters = vec![SubscribeFilter::new(topic.into(), QoS::AtLeastOnce)];
        connection.send(&Packet::Subscribe(Subscribe { pkid: 1, filters }))?;
        Ok(Self { connection, pinged: Instant::now(), has_answered: true })
    }

    /// The next message, if one comes within a moment.
    pub fn receive(&mut self) -> Result<Option<Publish>, ConnectionError> {
        if self.pinged.elapsed() >= KEEP_ALIVE / 2 {
            if !std::mem::take(&mut self.has_answered) {
                return Err(ConnectionError::Silent);
            }
            self.connection.send(&Packet::PingReq)?;
            self.pinged = Instant::now();
        }
        let packet = self.connection.receive()?;
        self.has_answered |= packet.is_some();
        match packet {
            Some(Packet::Publish(message)) => {
                if message.qos != QoS::AtMostOnce {
                    self.connection.send(&Packet::PubAck(PubAck::new(message.pkid)))?;
                }
                Ok(Some(message))
            }
            Some(Packet::SubAck(ack))
                if ack.return_codes.contains(&SubscribeReasonCode::Failure) =>
            {
                Err(ConnectionError::Refused("access to the topic"))
            }
            _ => Ok(None),
        }
    }
}
