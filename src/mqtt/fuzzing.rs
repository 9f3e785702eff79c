//! Arbitrary bytes from a broker, and arbitrary messages from receivers.

use std::time::{Duration, Instant};

use super::connection::Inbox;
use super::payload::{self, RawFrame, Receipt};
use crate::run::{Merger, Received};

/// A TCP stream, which gives the same packets however it is split.
pub fn mqtt_packets(data: &[u8]) {
    let packets = |chunk_bytes| {
        let (mut inbox, mut packets) = (Inbox::default(), Vec::new());
        for chunk in data.chunks(chunk_bytes) {
            inbox.bytes.extend(chunk);
            while let Some(packet) = inbox.next_packet().transpose() {
                let Ok(packet) = packet else { return packets };
                packets.push(packet);
            }
        }
        packets
    };
    assert_eq!(packets(4096), packets(3));
}

/// What a collector makes of messages, one a line. A receipt stands for the passing of the window.
pub(crate) fn transmissions(data: &[u8]) -> Vec<Vec<Received>> {
    let (mut merger, now) = (Merger::new(Duration::from_secs(2)), Instant::now());
    let mut handed_on = Vec::new();
    let mut hand_on = |merger: &mut Merger| handed_on.extend(std::iter::from_fn(|| merger.pop()));
    for message in data.split(|&byte| byte == b'\n') {
        match payload::decode::<RawFrame>(message) {
            Ok(copy) => drop(merger.add(copy.into(), now)),
            Err(_) if payload::decode::<Receipt>(message).is_ok() => hand_on(&mut merger),
            Err(_) => {}
        }
    }
    hand_on(&mut merger);
    handed_on
}
