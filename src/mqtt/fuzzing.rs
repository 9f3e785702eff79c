//! Arbitrary bytes from a broker, and arbitrary messages from receivers.

use std::time::{Duration, Instant};

use super::connection::Inbox;
use super::merge::Merger;
use super::payload::{self, RawFrame, Receipt};
use crate::fuzzing::{check, decoder};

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

/// Messages, one a line, taken as far as a collector takes them.
pub fn mqtt_payloads(data: &[u8]) {
    let (mut merger, mut decoder) = (Merger::new(Duration::from_secs(2)), decoder());
    let now = Instant::now();
    let mut hand_on = |merger: &mut Merger| {
        while let Some(transmission) = merger.pop() {
            let RawFrame { frame, reception, .. } = transmission.best();
            let heard = decoder.receive(frame, *reception);
            check(&transmission.report(heard.telegram));
        }
    };
    for message in data.split(|&byte| byte == b'\n') {
        match payload::decode::<RawFrame>(message) {
            Ok(copy) => drop(merger.add(copy, now)),
            Err(_) if payload::decode::<Receipt>(message).is_ok() => hand_on(&mut merger),
            Err(_) => {}
        }
    }
    hand_on(&mut merger);
}
