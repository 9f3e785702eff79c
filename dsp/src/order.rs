//! Puts what the bursts gave into air order, each transmission once.
//!
//! One transmission can be decoded twice: by neighbouring bursts, or through the image that an
//! unbalanced radio makes of it. An event is judged only when everything that bears on it is known,
//! so the result does not depend on the order of arrival.

use std::collections::VecDeque;

use crate::event::{Event, FailedBurst, Failure, Frame};
use crate::link::crc16;

/// Two estimates of one instant agree this well.
const TOLERANCE_S: f64 = 1e-3;

/// Longer than any frame.
const MEMORY_S: f64 = 0.25;

pub(crate) struct Order {
    tolerance: u64,
    memory: u64,
    waiting: VecDeque<Event>,
    /// The events judged lately, whether or not they were let through. Frames have lost their bytes.
    judged: VecDeque<(Event, u16)>,
}

impl Order {
    pub fn new(sample_rate_hz: f64) -> Self {
        let [tolerance, memory] =
            [TOLERANCE_S, MEMORY_S].map(|seconds| (seconds * sample_rate_hz) as u64);
        Self { tolerance, memory, waiting: VecDeque::new(), judged: VecDeque::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn add(&mut self, event: Event) {
        self.waiting
            .insert(self.waiting.partition_point(|other| rank(other) <= rank(&event)), event);
    }

    /// Lets out what is due, given that no event still to come starts before `settled`.
    pub fn release(&mut self, settled: u64, events: &mut Vec<Event>) {
        while let Some(mut event) =
            self.waiting.pop_front_if(|event| rank(event).0 + self.tolerance < settled)
        {
            let now = rank(&event).0;
            while self.judged.pop_front_if(|(old, _)| rank(old).0 + self.memory < now).is_some() {}
            match &mut event {
                Event::Frame(frame) => {
                    if self.has_better_copy(frame) {
                        continue;
                    }
                    let is_repeat = self.is_repeat(frame);
                    let bytes = std::mem::take(&mut frame.bytes);
                    self.judged.push_back((Event::Frame(frame.clone()), crc16(&bytes)));
                    frame.bytes = bytes;
                    if !is_repeat {
                        events.push(event);
                    }
                }
                Event::Failed(failed) => {
                    let mut others =
                        self.judged.iter().map(|(event, _)| event).chain(&self.waiting);
                    if !others.any(|other| self.explains(other, failed)) {
                        events.push(Event::Failed(failed.clone()));
                    }
                    self.judged.push_back((event, 0));
                }
            }
        }
    }

    fn has_better_copy(&self, frame: &Frame) -> bool {
        self.waiting.iter().any(|other| {
            let Event::Frame(other) = other else { return false };
            other.start_sample <= frame.start_sample + self.tolerance
                && other.bytes == frame.bytes
                && self.coincide(frame, other)
                && other.rssi_dbfs > frame.rssi_dbfs
        })
    }

    fn is_repeat(&self, frame: &Frame) -> bool {
        let crc = crc16(&frame.bytes);
        self.judged.iter().any(|(old, old_crc)| match old {
            Event::Frame(old) => *old_crc == crc && self.coincide(frame, old),
            Event::Failed(_) => false,
        })
    }

    fn coincide(&self, one: &Frame, other: &Frame) -> bool {
        one.mode == other.mode && one.end_sample.abs_diff(other.end_sample) < self.tolerance / 4
    }

    /// Whether `failed` is only a part or a side effect of `other`.
    fn explains(&self, other: &Event, failed: &FailedBurst) -> bool {
        let (start, end, channel_hz, is_meter) = match other {
            Event::Frame(frame) => (frame.start_sample, frame.end_sample, frame.channel_hz, true),
            Event::Failed(other) => (
                other.start_sample,
                other.end_sample,
                other.channel_hz,
                matches!(other.failure, Failure::Crc(_)),
            ),
        };
        let same_channel = channel_hz == failed.channel_hz;
        let began_earlier = match other {
            Event::Frame(_) => start < failed.end_sample.min(failed.start_sample + self.tolerance),
            Event::Failed(_) => start < failed.start_sample,
        };
        match (failed.failure, is_meter) {
            // A strong meter splashes into the other channel, too.
            (Failure::NoSync | Failure::UnknownSync, true) => {
                start < failed.end_sample && failed.start_sample < end
            }
            // Long interference comes in pieces.
            (Failure::NoSync | Failure::UnknownSync, false) => {
                same_channel && began_earlier && failed.start_sample < end + self.tolerance
            }
            // Data can look like a sync word.
            (Failure::Crc(_), _) => {
                is_meter && same_channel && began_earlier && failed.start_sample < end
            }
        }
    }
}

/// When an event can be judged, and what orders it among those of the same instant.
fn rank(event: &Event) -> (u64, u64, u32) {
    match event {
        Event::Frame(frame) => (frame.start_sample, frame.end_sample, frame.rssi_dbfs.to_bits()),
        Event::Failed(failed) => {
            (failed.end_sample, failed.start_sample, failed.rssi_dbfs.to_bits())
        }
    }
}
