//! The bounded queue of messages that the broker has not yet acknowledged.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// These hold for each of the two lanes.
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
    /// It is retained, and takes the place of one that still waits for the same topic.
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
    /// Results and frames. The many sensors of a meter wait apart, and so cannot crowd them out.
    results: Lane,
    sensors: Lane,
    /// The number of each topic's message among `sensors`.
    sensor_numbers: HashMap<String, u64>,
    /// Messages are numbered, and sent in that order whatever their lane.
    next_number: u64,
    in_flight: VecDeque<InFlight>,
    last_packet_id: u16,
    delivered: u64,
    dropped: u64,
}

struct InFlight {
    packet_id: u16,
    number: u64,
    message: Message,
}

#[derive(Default)]
struct Lane {
    waiting: BTreeMap<u64, Message>,
    bytes: usize,
}

impl Lane {
    fn insert(&mut self, number: u64, message: Message) {
        self.bytes += message.size_bytes();
        self.bytes -= self.waiting.insert(number, message).map_or(0, |it| it.size_bytes());
    }

    fn pop(&mut self) -> Option<(u64, Message)> {
        self.waiting.pop_first().inspect(|(_, message)| self.bytes -= message.size_bytes())
    }

    fn first_number(&self) -> u64 {
        self.waiting.keys().next().copied().unwrap_or(u64::MAX)
    }

    fn is_overfull(&self) -> bool {
        self.waiting.len() > MAX_MESSAGES || self.bytes > MAX_BYTES
    }

    fn has_room(&self) -> bool {
        self.waiting.len() <= MAX_MESSAGES / 2 && self.bytes <= MAX_BYTES / 2
    }
}

impl Queue {
    fn len(&self) -> usize {
        self.results.waiting.len() + self.sensors.waiting.len() + self.in_flight.len()
    }

    fn insert(&mut self, number: u64, message: Message) {
        if message.retention != Retention::Latest {
            return self.results.insert(number, message);
        }
        // One that is recalled from flight is older than the one that waits, and needless.
        let waiting = *self.sensor_numbers.entry(message.topic.clone()).or_insert(number);
        if waiting <= number {
            self.sensors.insert(waiting, message);
        }
    }

    fn pop_sensor(&mut self) -> Option<(u64, Message)> {
        self.sensors.pop().inspect(|(_, message)| _ = self.sensor_numbers.remove(&message.topic))
    }

    fn pop(&mut self) -> Option<(u64, Message)> {
        let is_sensor_next = self.sensors.first_number() < self.results.first_number();
        if is_sensor_next { self.pop_sensor() } else { self.results.pop() }
    }
}

impl Outbox {
    /// Never waits: past the limits, the oldest messages are dropped and counted.
    pub(super) fn push(&self, message: Message) {
        let queue = &mut *self.lock();
        queue.insert(queue.next_number, message);
        queue.next_number += 1;
        while queue.results.is_overfull() && queue.results.pop().is_some()
            || queue.sensors.is_overfull() && queue.pop_sensor().is_some()
        {
            queue.dropped += 1;
        }
    }

    /// Whether sensors' messages are far from being dropped.
    pub(super) fn has_room_for_sensors(&self) -> bool {
        self.lock().sensors.has_room()
    }

    /// The next message to send and its packet id. It stays here until it is acknowledged.
    pub(super) fn next_to_send(&self) -> Option<(u16, Message)> {
        let mut queue = self.lock();
        if queue.in_flight.len() >= MAX_IN_FLIGHT {
            return None;
        }
        let (number, message) = queue.pop()?;
        let packet_id = queue.last_packet_id.wrapping_add(1).max(RESERVED_PACKET_ID + 1);
        queue.last_packet_id = packet_id;
        queue.in_flight.push_back(InFlight { packet_id, number, message: message.clone() });
        Some((packet_id, message))
    }

    pub(super) fn acknowledge(&self, packet_id: u16) {
        let mut queue = self.lock();
        if let Some(index) = queue.in_flight.iter().position(|it| it.packet_id == packet_id) {
            queue.in_flight.remove(index);
            queue.delivered += 1;
            self.acknowledged.notify_all();
        }
    }

    /// After a lost connection: what was in flight is sent again, ahead of the rest.
    pub(super) fn recall(&self) {
        let mut queue = self.lock();
        while let Some(InFlight { number, message, .. }) = queue.in_flight.pop_back() {
            queue.insert(number, message);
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
        self.wait(stall_timeout, |queue| queue.results.has_room() && queue.sensors.has_room())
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
        outbox.push(state("in flight"));
        outbox.next_to_send();
        outbox.push(state("outdated"));
        outbox.push(message("result"));
        outbox.push(state("new"));
        outbox.recall();
        let sent = std::iter::from_fn(|| outbox.next_to_send()).map(|(_, it)| it.payload);
        assert!(sent.eq(["new", "result"]));
        let queue = outbox.lock();
        assert_eq!((queue.sensors.bytes, queue.sensor_numbers.len()), (0, 0));
    }

    #[test]
    fn sensors_do_not_crowd_out_results() {
        let outbox = Outbox::default();
        outbox.push(message("result"));
        for topic in (0..MAX_MESSAGES + 5).map(|number| number.to_string()) {
            outbox.push(Message { topic, retention: Retention::Latest, ..message("state") });
        }
        assert_eq!((outbox.dropped(), outbox.has_room_for_sensors()), (5, false));
        assert_eq!(outbox.next_to_send().unwrap().1, message("result"));
    }

    #[test]
    fn packet_ids_wrap_past_the_reserved_ones() {
        let outbox = Outbox::default();
        outbox.lock().last_packet_id = u16::MAX;
        outbox.push(message(0));
        assert_eq!(outbox.next_to_send().unwrap().0, RESERVED_PACKET_ID + 1);
    }
}
