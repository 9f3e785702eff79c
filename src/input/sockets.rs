//! Ports on which other programs send us frames. Nothing is ever sent back.

use std::io::{ErrorKind, Read};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::intake::{Age, Intake};
use super::messages::{MAX_MESSAGE_BYTES, next_message};

/// A further connection takes the place of the one that has been idle the longest.
const MAX_CONNECTIONS: usize = 64;
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// After this, hex without a line end is taken for all there is.
const PAUSE: Duration = Duration::from_secs(2);

pub(super) const ADVICE: &str =
    "Check the address and the port that the bridge sends to, and any firewall.";

pub(super) fn receive_udp(socket: &UdpSocket, intake: &mut Intake) -> anyhow::Result<()> {
    socket.set_read_timeout(Some(5 * POLL_INTERVAL))?;
    intake.is_working("listening");
    let mut datagram = vec![0; MAX_MESSAGE_BYTES + 1];
    while intake.tick().is_continue() {
        // An error is a timeout, or concerns one datagram.
        if let Ok((length, peer)) = socket.recv_from(&mut datagram) {
            intake.take_payload(&receiver_name(peer), &datagram[..length], Age::Fresh);
        }
    }
    Ok(())
}

pub(super) fn receive_tcp(listener: &TcpListener, intake: &mut Intake) -> anyhow::Result<()> {
    listener.set_nonblocking(true)?;
    intake.is_working("listening");
    let mut connections: Vec<Connection> = Vec::new();
    while intake.tick().is_continue() {
        let began = Instant::now();
        if let Ok((stream, peer)) = listener.accept()
            && stream.set_nonblocking(true).is_ok()
        {
            if connections.len() == MAX_CONNECTIONS {
                connections.sort_by_key(|connection| connection.last_heard);
                connections.remove(0);
            }
            let (receiver, last_heard) = (receiver_name(peer), Instant::now());
            connections.push(Connection { stream, receiver, unread: Vec::new(), last_heard });
        }
        let before = connections.len();
        connections.retain_mut(|connection| connection.read(intake));
        if connections.len() == before && connections.iter().all(|it| it.last_heard < began) {
            thread::sleep(POLL_INTERVAL);
        }
    }
    Ok(())
}

/// Without the port, which a bridge changes for every frame.
fn receiver_name(peer: SocketAddr) -> Arc<str> {
    peer.ip().to_canonical().to_string().into()
}

struct Connection {
    stream: TcpStream,
    receiver: Arc<str>,
    unread: Vec<u8>,
    last_heard: Instant,
}

impl Connection {
    /// Returns false once it is closed, which also ends a message.
    fn read(&mut self, intake: &mut Intake) -> bool {
        let mut chunk = [0; 4096];
        let is_open = match self.stream.read(&mut chunk) {
            Ok(0) => false,
            Ok(length) => {
                self.unread.extend(&chunk[..length]);
                self.last_heard = Instant::now();
                true
            }
            Err(error) => matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted),
        };
        let has_ended = !is_open || self.last_heard.elapsed() > PAUSE;
        while let Some((message, length)) = next_message(&self.unread, has_ended) {
            intake.take_message(&self.receiver, message, Age::Fresh);
            if length > MAX_MESSAGE_BYTES {
                return false;
            }
            self.unread.drain(..length);
        }
        is_open
    }
}
