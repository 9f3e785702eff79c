//! Finds out whether a collector of our name is running, before we take its place.
//!
//! A collector's client id follows from its name, so that the broker keeps frames for it between
//! runs. But a broker throws out a client as soon as another connects with its id. So we ask first,
//! under an id of our own.

use std::time::{Duration, Instant};

use rumqttc::{Connect, Packet, Publish, QoS, Subscribe, SubscribeFilter};

use super::Settings;
use super::connection::{Connection, ConnectionError};
use super::outbox::RESERVED_PACKET_ID;
use super::topics::{OFFLINE, ONLINE};

/// How long each question waits for its answer.
const ANSWER_TIME: Duration = Duration::from_millis(1500);

/// Fails with [`ConnectionError::NameTaken`] if a running collector answers on `status_topic`.
pub(super) fn check(
    settings: &Settings,
    client_id: &str,
    status_topic: &str,
    ping_topic: &str,
) -> Result<(), ConnectionError> {
    let hello = Connect::new(format!("{client_id}:{:08x}", fastrand::u32(..)));
    let mut connection = match Connection::open(&settings.broker, settings.tls.as_ref(), hello) {
        // A broker may know us by one client id alone. Other refusals will come again.
        Err(ConnectionError::Refused(_)) => return Ok(()),
        connection => connection?,
    };
    let is_taken = is_answered(&mut connection, status_topic, ping_topic)?;
    connection.close();
    if is_taken { Err(ConnectionError::NameTaken(settings.name.clone())) } else { Ok(()) }
}

fn is_answered(
    connection: &mut Connection,
    status_topic: &str,
    ping_topic: &str,
) -> Result<bool, ConnectionError> {
    let filters = vec![SubscribeFilter::new(status_topic.to_owned(), QoS::AtMostOnce)];
    connection.send(&Packet::Subscribe(Subscribe { pkid: RESERVED_PACKET_ID, filters }))?;
    let retained = connection.receive_retained()?;
    if !retained.iter().any(says_online) {
        return Ok(false);
    }
    // After a power cut `online` stays until the broker misses the client, so it proves nothing.
    // A collector that does not know the ping, or may not read it, still contradicts `offline`.
    // That comes second because Home Assistant shows it.
    for (topic, payload) in [(ping_topic, ""), (status_topic, OFFLINE)] {
        connection.send(&Packet::Publish(Publish::new(topic, QoS::AtMostOnce, payload)))?;
        let deadline = Instant::now() + ANSWER_TIME;
        while Instant::now() < deadline {
            if connection.receive()?.as_ref().is_some_and(says_online) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn says_online(packet: &Packet) -> bool {
    matches!(packet, Packet::Publish(status) if status.payload == ONLINE)
}
