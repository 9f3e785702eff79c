//! The bounded queue of messages that the broker has not yet acknowledged.

use std::collections::{HashMap, VecDeque};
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
    pub(super) retention: Retention,
}

/// Whether the broker keeps a message for later subscribers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Retention {
    None,
    /// It is retained, and every one is delivered.
    Each,
    /// It is retained, and takes the place of one that still waits for the same topic. So the many
    /// sensors of a meter cannot crowd its results out of the queue during an outage.
    Latest,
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
    /// Counts the places of `waiting`: its first message has this number.
    first_number: usize,
    /// The number of each topic's waiting [`Retention::Latest`] message.
    replaceable: HashMap<String, usize>,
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
        if self.replaceable.get(&message.topic) == Some(&self.first_number) {
            self.replaceable.remove(&message.topic);
        }
        self.first_number = self.first_number.wrapping_add(1);
        Some(message)
    }

    fn push_waiting(&mut self, message: Message) {
        self.waiting_bytes += message.size_bytes();
        if message.retention == Retention::Latest {
            let next_number = self.first_number.wrapping_add(self.waiting.len());
            let number = *self.replaceable.entry(message.topic.clone()).or_insert(next_number);
            if let Some(outdated) = self.waiting.get_mut(number.wrapping_sub(self.first_number)) {
                self.waiting_bytes -= std::mem::replace(outdated, message).size_bytes();
                return;
            }
        }
        self.waiting.push_back(message);
    }
}

impl Outbox {
    /// Never waits: past the limits, the oldest messages are dropped and counted.
    pub(super) fn push(&self, message: Message) {
        let mut queue = self.lock();
        queue.push_waiting(message);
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
            queue.first_number = queue.first_number.wrapping_sub(1);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.lock().len()
    }

    pub(super) fn dropped(&self) -> u64 {
        self.lock().dropped
    }

    /// Waits until the queue is at most half full. False if nothing moves for `stall_timeout`.
    pub(super) fn wait_for_room(&self, stall_timeout: Duration) -> bool {
        self.wait(stall_timeout, |queue| {
            queue.len() <= MAX_MESSAGES / 2 && queue.waiting_bytes <= MAX_BYTES / 2
        })
    }

    /// Waits until everything is acknowledged. False if nothing moves for `stall_timeout`.
    pub(super) fn wait_until_empty(&self, stall_timeout: Duration) -> bool {
        self.wait(stall_timeout, |queue| queue.len() == 0)
    }

    fn wait(&self, stall_timeout: Duration, done: impl Fn(&Queue) -> bool) -> bool {
        let mut queue = self.lock();
        while !done(&queue) {
            let before = queue.delivered;
            let waited = self
                .acknowledged
                .wait_timeout_while(queue, stall_timeout, |q| q.delivered == before);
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
        Message { topic: "t".into(), payload: payload.to_string(), retention: Retention::None }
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
    fn only_the_latest_state_of_a_sensor_waits() {
        let outbox = Outbox::default();
        let state = |payload| Message { retention: Retention::Latest, ..message(payload) };
        outbox.push(state("sent"));
        outbox.next_to_send();
        outbox.push(message("result"));
        outbox.push(state("outdated"));
        outbox.recall();
        outbox.push(state("new"));
        let sent = std::iter::from_fn(|| outbox.next_to_send()).map(|(_, it)| it.payload);
        assert!(sent.eq(["sent", "result", "new"]));
        let queue = outbox.lock();
        assert_eq!((queue.waiting_bytes, queue.replaceable.len()), (0, 0));
    }

    #[test]
    fn packet_ids_wrap_past_the_reserved_ones() {
        let outbox = Outbox::default();
        outbox.lock().last_packet_id = u16::MAX;
        outbox.push(message(0));
        assert_eq!(outbox.next_to_send().unwrap().0, RESERVED_PACKET_ID + 1);
    }
}
