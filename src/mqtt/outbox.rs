//! The bounded queue of messages that the broker has not yet acknowledged.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const MAX_MESSAGES: usize = 20_000;
const MAX_BYTES: usize = 16 << 20;
/// Messages on their way to the broker at one time.
const MAX_IN_FLIGHT: usize = 32;
/// Packet ids above this one are the outbox's; it and those below are free for other packets.
pub(super) const RESERVED_PACKET_ID: u16 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Message {
    pub(super) topic: String,
    pub(super) payload: String,
    pub(super) retain: bool,
}

impl Message {
    fn size_bytes(&self) -> usize {
        self.topic.len() + self.payload.len()
    }
}

/// Shared between whoever publishes and the thread that talks to the broker.
#[derive(Default)]
pub(super) struct Outbox {
    queue: Mutex<Queue>,
    acknowledged: Condvar,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Message>,
    waiting_bytes: usize,
    in_flight: VecDeque<(u16, Message)>,
    last_packet_id: u16,
    delivered: u64,
    dropped: u64,
}

impl Queue {
    fn len(&self) -> usize {
        self.waiting.len() + self.in_flight.len()
    }

    fn pop_waiting(&mut self) -> Option<Message> {
        let message = self.waiting.pop_front()?;
        self.waiting_bytes -= message.size_bytes();
        Some(message)
    }
}

impl Outbox {
    /// Never waits: past the limits, the oldest messages are dropped and counted.
    pub(super) fn push(&self, message: Message) {
        let mut queue = self.lock();
        queue.waiting_bytes += message.size_bytes();
        queue.waiting.push_back(message);
        while queue.waiting.len() > MAX_MESSAGES || queue.waiting_bytes > MAX_BYTES {
            queue.pop_waiting();
            queue.dropped += 1;
        }
    }

    /// The next message to send and its packet id. It stays here until it is acknowledged.
    pub(super) fn next_to_send(&self) -> Option<(u16, Message)> {
        let mut queue = self.lock();
        if queue.in_flight.len() >= MAX_IN_FLIGHT {
            return None;
        }
        let message = queue.pop_waiting()?;
        let packet_id = queue.last_packet_id.wrapping_add(1).max(RESERVED_PACKET_ID + 1);
        queue.last_packet_id = packet_id;
        queue.in_flight.push_back((packet_id, message.clone()));
        Some((packet_id, message))
    }

    pub(super) fn acknowledge(&self, packet_id: u16) {
        let mut queue = self.lock();
        if let Some(index) = queue.in_flight.iter().position(|(id, _)| *id == packet_id) {
            queue.in_flight.remove(index);
            queue.delivered += 1;
            self.acknowledged.notify_all();
        }
    }

    /// After a lost connection: what was in flight is sent again, ahead of the rest.
    pub(super) fn recall(&self) {
        let mut queue = self.lock();
        while let Some((_, message)) = queue.in_flight.pop_back() {
            queue.waiting_bytes += message.size_bytes();
            queue.waiting.push_front(message);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.lock().len()
    }

    pub(super) fn dropped(&self) -> u64 {
        self.lock().dropped
    }

    /// Waits until the queue is at most half full. False if nothing moves for `patience`.
    pub(super) fn wait_for_room(&self, patience: Duration) -> bool {
        self.wait(patience, |queue| {
            queue.len() <= MAX_MESSAGES / 2 && queue.waiting_bytes <= MAX_BYTES / 2
        })
    }

    /// Waits until everything is acknowledged. False if nothing moves for `patience`.
    pub(super) fn wait_until_empty(&self, patience: Duration) -> bool {
        self.wait(patience, |queue| queue.len() == 0)
    }

    fn wait(&self, patience: Duration, done: impl Fn(&Queue) -> bool) -> bool {
        let mut queue = self.lock();
        while !done(&queue) {
            let before = queue.delivered;
            let waited =
                self.acknowledged.wait_timeout_while(queue, patience, |q| q.delivered == before);
            queue = waited.unwrap_or_else(PoisonError::into_inner).0;
            if queue.delivered == before {
                return false;
            }
        }
        true
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(payload: impl ToString) -> Message {
        Message { topic: "t".into(), payload: payload.to_string(), retain: false }
    }

    #[test]
    fn unacknowledged_messages_are_sent_again_in_order() {
        let outbox = Outbox::default();
        (0..4).for_each(|number| outbox.push(message(number)));
        let (first, _) = outbox.next_to_send().unwrap();
        outbox.next_to_send();
        outbox.next_to_send();
        outbox.acknowledge(first);
        outbox.recall();
        let resent: Vec<_> = std::iter::from_fn(|| outbox.next_to_send()).collect();
        assert!(resent.iter().map(|(_, message)| &message.payload).eq(["1", "2", "3"]));
        assert!(!outbox.wait_until_empty(Duration::ZERO));
        resent.iter().for_each(|(id, _)| outbox.acknowledge(*id));
        assert!(outbox.wait_until_empty(Duration::ZERO));
    }

    #[test]
    fn the_oldest_messages_make_way_and_are_counted() {
        let outbox = Outbox::default();
        (0..MAX_MESSAGES + 5).for_each(|number| outbox.push(message(number)));
        assert_eq!((outbox.len(), outbox.dropped()), (MAX_MESSAGES, 5));
        assert!(!outbox.wait_for_room(Duration::ZERO));
        assert_eq!(outbox.next_to_send().unwrap().1, message(5));

        let outbox = Outbox::default();
        (0..20).for_each(|_| outbox.push(message("x".repeat(1 << 20))));
        assert_eq!((outbox.len(), outbox.dropped()), (15, 5));
    }

    #[test]
    fn packet_ids_wrap_past_the_reserved_ones() {
        let outbox = Outbox::default();
        outbox.lock().last_packet_id = u16::MAX;
        outbox.push(message(0));
        assert_eq!(outbox.next_to_send().unwrap().0, RESERVED_PACKET_ID + 1);
    }
}
