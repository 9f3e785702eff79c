//! A thread that stays connected to the broker and empties the outbox.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError, bounded};
use rumqttc::{
    Connect, LastWill, Packet, PubAck, Publish, QoS, Subscribe, SubscribeFilter,
    SubscribeReasonCode,
};

use super::connection::{Connection, ConnectionError};
use super::outbox::{Message, Outbox, RESERVED_PACKET_ID, Retention};
use super::topics::{OFFLINE, ONLINE};
use super::{Error, Settings, name_check};
use crate::messages::{notice, warn};

const KEEP_ALIVE: Duration = Duration::from_secs(30);
const FIRST_RETRY: Duration = Duration::from_millis(250);
pub(super) const LONGEST_RETRY: Duration = Duration::from_secs(4);
/// How long a file, or the end of the program, waits for a broker that takes nothing.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(20);
/// A rival that waits for our name asks for it every few seconds.
const RIVAL_WARNING_INTERVAL: Duration = Duration::from_secs(3600);

/// Who we are to the broker.
pub(super) struct Session {
    pub(super) client_id: String,
    /// With this, the broker keeps messages for us while we are away. It is the topic on which a
    /// client asks, before it takes this id, whether anyone has it.
    pub(super) persistent_with_ping: Option<String>,
    /// Holds `online` or `offline`, retained.
    pub(super) status_topic: String,
    pub(super) subscriptions: Vec<String>,
}

/// Hears what happens on the client's thread.
pub(super) trait Listener: Send + 'static {
    fn message(&mut self, message: &Publish);

    /// Called when the connection is lost or cannot be made, and when it is back.
    fn outage(&mut self, _is_over: bool) {}

    /// Called many times a second while connected.
    fn tick(&mut self, _outbox: &Outbox) {}
}

pub(super) struct Client {
    settings: Settings,
    shared: Arc<Shared>,
    /// Dropping the sender stops the thread.
    running: Option<(Sender<()>, JoinHandle<()>)>,
}

#[derive(Default)]
struct Shared {
    outbox: Outbox,
    connections: AtomicU64,
    is_connected: AtomicBool,
}

impl Client {
    /// Fails if the broker turns us away. One that cannot be reached is retried for ever.
    pub(super) fn start(
        settings: &Settings,
        session: Session,
        listener: impl Listener,
    ) -> Result<Self, Error> {
        let shared = Arc::new(Shared::default());
        let (running, stop) = bounded(0);
        let mut worker = Worker {
            settings: settings.clone(),
            session,
            listener,
            shared: shared.clone(),
            stop,
            warned_of_rival: None,
        };
        let first = worker.connect().and_then(|connection| worker.catch_up(connection));
        if let Some(cause) = first.as_ref().err().filter(|cause| cause.is_lasting()) {
            let broker = settings.broker.to_string();
            return Err(Error::Refused { broker, cause: cause.to_string() });
        }
        let thread = thread::Builder::new().name("mqtt".into()).spawn(move || worker.run(first));
        Ok(Self {
            settings: settings.clone(),
            shared,
            running: Some((running, thread.map_err(Error::Thread)?)),
        })
    }

    pub(super) fn send(&self, message: Message) {
        let outbox = &self.shared.outbox;
        let dropped_before = outbox.dropped();
        outbox.push(message);
        if dropped_before == 0 && outbox.dropped() > 0 {
            warn("the MQTT queue is full: dropping its oldest messages");
        }
    }

    /// How many times a connection has been made.
    pub(super) fn connections(&self) -> u64 {
        self.shared.connections.load(Ordering::Relaxed)
    }

    pub(super) fn has_room_for_sensors(&self) -> bool {
        self.shared.outbox.has_room_for_sensors()
    }

    pub(super) fn is_connected(&self) -> bool {
        self.shared.is_connected.load(Ordering::Relaxed)
    }

    pub(super) fn wait_for_room(&self) -> Result<(), Error> {
        if self.shared.outbox.wait_for_room(STALL_TIMEOUT) {
            Ok(())
        } else {
            Err(self.undelivered())
        }
    }

    /// Waits until the broker has acknowledged everything.
    pub(super) fn flush(&self) -> Result<(), Error> {
        let outbox = &self.shared.outbox;
        if outbox.wait_until_empty(Duration::from_secs(1)) {
            return Ok(());
        }
        let (count, seconds) = (outbox.len(), STALL_TIMEOUT.as_secs());
        warn(format_args!("waiting up to {seconds} s to deliver {count} MQTT messages"));
        if outbox.wait_until_empty(STALL_TIMEOUT) { Ok(()) } else { Err(self.undelivered()) }
    }

    /// Says `offline` and disconnects.
    pub(super) fn stop(&mut self) {
        let dropped = self.shared.outbox.dropped();
        if dropped > 0 {
            warn(format_args!("{dropped} MQTT messages were dropped from a full queue"));
        }
        if let Some((running, thread)) = self.running.take() {
            drop(running);
            let _ = thread.join();
        }
    }

    fn undelivered(&self) -> Error {
        let outbox = &self.shared.outbox;
        let messages = outbox.len() as u64 + outbox.dropped();
        Error::Undelivered { broker: self.settings.broker.to_string(), messages }
    }
}

struct Worker<L> {
    settings: Settings,
    session: Session,
    listener: L,
    shared: Arc<Shared>,
    stop: Receiver<()>,
    warned_of_rival: Option<Instant>,
}

impl<L: Listener> Worker<L> {
    fn run(mut self, mut attempt: Result<Connection, ConnectionError>) {
        let broker = self.settings.broker.clone();
        let mut pause = FIRST_RETRY;
        let mut reported = String::new();
        loop {
            let began = Instant::now();
            let Err(cause) = attempt.and_then(|it| contain_panic(|| self.serve(it))) else {
                return;
            };
            self.shared.is_connected.store(false, Ordering::Relaxed);
            self.shared.outbox.recall();
            self.listener.outage(false);
            if cause.to_string() != reported {
                reported = cause.to_string();
                warn(format_args!("no connection to the MQTT broker {broker}: {cause}; retrying"));
            }
            // A broker that accepts us only to hang up again does not earn a quick retry.
            if began.elapsed() > LONGEST_RETRY {
                pause = FIRST_RETRY;
            }
            if self.stop.recv_timeout(pause) == Err(RecvTimeoutError::Disconnected) {
                return;
            }
            pause = LONGEST_RETRY.min(pause * 2);
            attempt = contain_panic(|| self.connect());
            if attempt.is_ok() {
                reported.clear();
                self.listener.outage(true);
                notice(format_args!("the MQTT broker {broker} is back"));
            }
        }
    }

    fn connect(&mut self) -> Result<Connection, ConnectionError> {
        let Session { client_id, persistent_with_ping, status_topic, subscriptions } =
            &self.session;
        if let Some(ping_topic) = persistent_with_ping {
            name_check::check(&self.settings, client_id, status_topic, ping_topic)?;
        }
        let mut hello = Connect::new(client_id);
        hello.keep_alive = KEEP_ALIVE.as_secs() as u16;
        hello.clean_session = persistent_with_ping.is_none();
        hello.last_will = Some(LastWill::new(status_topic, OFFLINE, QoS::AtLeastOnce, true));
        let mut connection =
            Connection::open(&self.settings.broker, self.settings.tls.as_ref(), hello)?;

        // Subscribing comes before `online`, so that nobody's answer to that is missed.
        let filter = |topic: &String| SubscribeFilter::new(topic.clone(), QoS::AtLeastOnce);
        let filters = subscriptions
            .iter()
            .chain([status_topic])
            .chain(persistent_with_ping)
            .map(filter)
            .collect();
        connection.send(&Packet::Subscribe(Subscribe { pkid: RESERVED_PACKET_ID, filters }))?;
        connection.send(&self.status(ONLINE))?;
        self.shared.connections.fetch_add(1, Ordering::Relaxed);
        self.shared.is_connected.store(true, Ordering::Relaxed);
        Ok(connection)
    }

    /// Takes in the retained messages.
    fn catch_up(&mut self, mut connection: Connection) -> Result<Connection, ConnectionError> {
        if self.session.persistent_with_ping.is_some() {
            // Its backlog could fill the listener's channel before anyone reads from that.
            return Ok(connection);
        }
        for packet in connection.receive_retained()? {
            self.handle(packet, &mut connection)?;
        }
        Ok(connection)
    }

    /// Returns `Ok` only when told to stop.
    fn serve(&mut self, mut connection: Connection) -> Result<(), ConnectionError> {
        let mut pinged = Instant::now();
        let mut heard_since_ping = true;
        while self.stop.try_recv() != Err(TryRecvError::Disconnected) {
            while let Some((packet_id, message)) = self.shared.outbox.next_to_send() {
                let mut publish = Publish::new(message.topic, QoS::AtLeastOnce, message.payload);
                (publish.pkid, publish.retain) = (packet_id, message.retention != Retention::None);
                connection.send(&Packet::Publish(publish))?;
            }
            if let Some(packet) = connection.receive()? {
                heard_since_ping = true;
                self.handle(packet, &mut connection)?;
            }
            self.listener.tick(&self.shared.outbox);
            if pinged.elapsed() >= KEEP_ALIVE / 2 {
                if !heard_since_ping {
                    return Err(ConnectionError::Silent);
                }
                connection.send(&Packet::PingReq)?;
                (pinged, heard_since_ping) = (Instant::now(), false);
            }
        }
        // If the farewell is lost, the broker publishes our last will, which says the same.
        if connection.send(&self.status(OFFLINE)).is_ok() {
            connection.close();
        }
        Ok(())
    }

    fn handle(
        &mut self,
        packet: Packet,
        connection: &mut Connection,
    ) -> Result<(), ConnectionError> {
        match packet {
            Packet::PubAck(ack) => self.shared.outbox.acknowledge(ack.pkid),
            Packet::Publish(publish) => {
                if self.session.persistent_with_ping.as_ref() == Some(&publish.topic) {
                    self.answer_rival(connection)?;
                } else if publish.topic != self.session.status_topic {
                    self.listener.message(&publish);
                } else if publish.payload == OFFLINE && !publish.retain {
                    // After a power cut, the last will of the run before comes when we are long back.
                    connection.send(&self.status(ONLINE))?;
                }
                if publish.qos != QoS::AtMostOnce {
                    connection.send(&Packet::PubAck(PubAck::new(publish.pkid)))?;
                }
            }
            Packet::SubAck(ack) => {
                for (topic, code) in self.session.subscriptions.iter().zip(ack.return_codes) {
                    if code == SubscribeReasonCode::Failure {
                        warn(format_args!("the MQTT broker denies access to {topic}"));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn answer_rival(&mut self, connection: &mut Connection) -> Result<(), ConnectionError> {
        if self.warned_of_rival.is_none_or(|at| at.elapsed() > RIVAL_WARNING_INTERVAL) {
            self.warned_of_rival = Some(Instant::now());
            warn(format_args!(
                "another collector was started under the name {}, and is turned away: give each \
                 its own --mqtt-name",
                self.settings.name
            ));
        }
        connection.send(&self.status(ONLINE))
    }

    /// Sent past the outbox, as a status is of no use on a later connection.
    fn status(&self, status: &str) -> Packet {
        let mut publish = Publish::new(&self.session.status_topic, QoS::AtMostOnce, status);
        publish.retain = true;
        Packet::Publish(publish)
    }
}

/// A fault in this thread costs a connection, and no more.
fn contain_panic<T>(
    work: impl FnOnce() -> Result<T, ConnectionError>,
) -> Result<T, ConnectionError> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(ConnectionError::Internal))
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpListener;

    use super::*;

    struct Faulty;

    impl Listener for Faulty {
        fn message(&mut self, _message: &Publish) {
            panic!("a fault in the listener");
        }
    }

    #[test]
    fn a_panic_on_the_thread_costs_one_connection() {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        let settings = Settings {
            broker: server.local_addr().unwrap().to_string().parse().unwrap(),
            tls: None,
            prefix: "wmbus-rx".parse().unwrap(),
            name: "roof".parse().unwrap(),
            discovery: None,
            silent_after: None,
        };
        let broker = thread::spawn(move || {
            let mut stream = server.accept().unwrap().0;
            // CONNACK, PINGRESP, and a PUBLISH to the topic `a`.
            stream.write_all(b"\x20\x02\0\0\xd0\0\x30\x03\0\x01a").unwrap();
            let _ = stream.read_to_end(&mut Vec::new());
            server.accept().is_ok()
        });
        let session = Session {
            client_id: "a".into(),
            persistent_with_ping: None,
            status_topic: "s".into(),
            subscriptions: Vec::new(),
        };
        let _client = Client::start(&settings, session, Faulty).unwrap();
        assert!(broker.join().unwrap());
    }
}
