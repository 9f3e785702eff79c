//! Recognises the copies that several receivers make of one transmission.

use std::collections::{HashMap, VecDeque};
use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::json;

use super::payload::RawFrame;
use wmbus_telegram::telegram::{Reception, Report, Telegram};

/// Past this many copies waiting for others, the oldest transmission is handed on early.
const MAX_WAITING_COPIES: usize = 10_000;
/// Copies are remembered to recognise late and repeated ones, the oldest making way.
const MAX_REMEMBERED_COPIES: usize = 50_000;
/// A meter may send the same bytes for hours; only its latest transmissions are compared.
const MAX_COMPARED: usize = 512;
const MAX_COPIES_OF_ONE: usize = 64;
/// Copies from recordings may have no time, and are then matched by arrival.
const TIMELESS_WINDOW: Duration = Duration::from_secs(60);

/// One transmission, and everyone who heard it.
#[derive(Debug)]
pub(crate) struct Transmission {
    /// Never empty. Once handed on, the best comes first.
    pub(crate) copies: Vec<RawFrame>,
}

impl Transmission {
    pub(crate) fn best(&self) -> &RawFrame {
        &self.copies[0]
    }

    /// Reports the best reception as the telegram's own, and all of them as `heard_by`.
    pub(crate) fn report(&self, telegram: Telegram) -> Report {
        // By way of text, or 18.2 would print as the 18.200000762939453 that the f32 holds.
        let tenths = |level: f32| format!("{level:.1}").parse::<f64>().ok();
        let heard_by = self.copies.iter().map(|RawFrame { receiver, reception, .. }| {
            json!({
                "receiver": receiver,
                "rssi_dbfs": tenths(reception.rssi_dbfs),
                "snr_db": tenths(reception.snr_db),
                "repaired": reception.repaired,
            })
        });
        Report::new(telegram, Some(self.best().reception))
            .with_field("heard_by", heard_by.collect::<Vec<_>>())
    }
}

/// What became of a copy.
#[derive(Debug, PartialEq)]
pub(super) enum Merged {
    /// It will be handed on with its transmission.
    Waiting,
    /// Its transmission has been handed on without it.
    Late(RawFrame),
    /// This very copy has been handed on before.
    Repeated(RawFrame),
}

struct KnownTransmission {
    frame_hash: u64,
    arrived: Instant,
    time: Option<Timestamp>,
    offset_s: f64,
    heard: Vec<CopyId>,
    /// Empty once the transmission has been handed on.
    waiting: Vec<RawFrame>,
}

/// What is remembered of a copy.
#[derive(Clone, Copy, PartialEq)]
struct CopyId {
    receiver_hash: u64,
    run: u64,
    sequence: u64,
}

pub(super) struct Merger {
    window: Duration,
    /// In order of arrival. The entry at index `i` has the number `forgotten + i`.
    entries: VecDeque<KnownTransmission>,
    forgotten: usize,
    /// The number of the first entry that is still waiting.
    handed_on: usize,
    numbers_by_frame: HashMap<u64, VecDeque<usize>>,
    waiting_copies: usize,
    remembered_copies: usize,
}

impl Merger {
    /// Equal bytes heard within `window` by different receivers are one transmission.
    pub(super) fn new(window: Duration) -> Self {
        Self {
            window,
            entries: VecDeque::new(),
            forgotten: 0,
            handed_on: 0,
            numbers_by_frame: HashMap::new(),
            waiting_copies: 0,
            remembered_copies: 0,
        }
    }

    pub(super) fn add(&mut self, copy: RawFrame, now: Instant) -> Merged {
        self.forget_oldest();
        let hasher = self.numbers_by_frame.hasher();
        let frame_hash = hasher.hash_one(&copy.frame);
        let receiver_hash = hasher.hash_one(&copy.receiver);
        let copy_id = CopyId { receiver_hash, run: copy.run, sequence: copy.sequence };

        let numbers = self.numbers_by_frame.get(&frame_hash).into_iter().flatten();
        let indices = numbers.rev().take(MAX_COMPARED).map(|number| number - self.forgotten);
        let mut closest: Option<(f64, usize)> = None;
        for index in indices {
            let entry = &self.entries[index];
            if entry.heard.contains(&copy_id) {
                let handed_on = entry.waiting.is_empty();
                return if handed_on { Merged::Repeated(copy) } else { Merged::Waiting };
            }
            if let Some(apart_s) = self.seconds_apart(entry, copy_id, &copy.reception, now)
                && closest.is_none_or(|(least_s, _)| apart_s <= least_s)
            {
                closest = Some((apart_s, index));
            }
        }

        let index = closest.map_or(self.entries.len(), |(_, index)| index);
        if closest.is_none() {
            let Reception { time, offset_s, .. } = copy.reception;
            let (heard, waiting) = (Vec::with_capacity(1), Vec::with_capacity(1));
            self.entries.push_back(KnownTransmission {
                frame_hash,
                arrived: now,
                time,
                offset_s,
                heard,
                waiting,
            });
            self.numbers_by_frame.entry(frame_hash).or_default().push_back(self.forgotten + index);
        }
        self.entries[index].heard.push(copy_id);
        self.remembered_copies += 1;
        if self.forgotten + index < self.handed_on {
            return Merged::Late(copy);
        }
        self.entries[index].waiting.push(copy);
        self.waiting_copies += 1;
        Merged::Waiting
    }

    /// `None` if the copy cannot be of this transmission.
    fn seconds_apart(
        &self,
        entry: &KnownTransmission,
        copy_id: CopyId,
        heard: &Reception,
        now: Instant,
    ) -> Option<f64> {
        // A receiver hears a transmission once. Without times to go by, two runs under one name
        // are two radios if they report together, and otherwise a recording replayed twice.
        let is_same_receiver = |other: &CopyId| {
            other.receiver_hash == copy_id.receiver_hash
                && (other.run == copy_id.run || heard.time.is_none() && entry.waiting.is_empty())
        };
        if entry.heard.len() >= MAX_COPIES_OF_ONE || entry.heard.iter().any(is_same_receiver) {
            return None;
        }
        if let (Some(first), Some(this)) = (entry.time, heard.time) {
            let apart = this.duration_since(first).unsigned_abs();
            return (apart <= self.window).then_some(apart.as_secs_f64());
        }
        let is_recent = now - entry.arrived <= TIMELESS_WINDOW.max(self.window);
        is_recent.then_some((entry.offset_s - heard.offset_s).abs())
    }

    /// The oldest waiting transmission, if its window has passed at `now` or too many are waiting.
    pub(super) fn pop_due(&mut self, now: Option<Instant>) -> Option<Transmission> {
        let entry = self.entries.get(self.handed_on - self.forgotten)?;
        let is_due = now.is_some_and(|now| now - entry.arrived >= self.window);
        if is_due || self.waiting_copies > MAX_WAITING_COPIES { self.pop() } else { None }
    }

    /// The oldest waiting transmission.
    pub(super) fn pop(&mut self) -> Option<Transmission> {
        let entry = self.entries.get_mut(self.handed_on - self.forgotten)?;
        let mut copies = std::mem::take(&mut entry.waiting);
        self.handed_on += 1;
        self.waiting_copies -= copies.len();
        // A copy that needed no repair vouches for the bytes, so it counts before a stronger one.
        copies.sort_by(|RawFrame { reception: a, .. }, RawFrame { reception: b, .. }| {
            a.repaired.cmp(&b.repaired).then(b.snr_db.total_cmp(&a.snr_db))
        });
        Some(Transmission { copies })
    }

    fn forget_oldest(&mut self) {
        while self.remembered_copies >= MAX_REMEMBERED_COPIES
            && let Some(entry) = self.entries.pop_front_if(|entry| entry.waiting.is_empty())
        {
            self.forgotten += 1;
            self.remembered_copies -= entry.heard.len();
            if let Some(numbers) = self.numbers_by_frame.get_mut(&entry.frame_hash) {
                numbers.pop_front();
                if numbers.is_empty() {
                    self.numbers_by_frame.remove(&entry.frame_hash);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use wmbus_dsp::{FrameFormat, Mode};

    use super::*;

    const WINDOW: Duration = Duration::from_secs(3);

    fn copy(receiver: &str, sequence: u64, frame: u32, second: i64) -> RawFrame {
        let mut reception = Reception::new(Mode::T1, FrameFormat::A);
        reception.time = Timestamp::from_second(second).ok();
        reception.offset_s = second as f64;
        let (receiver, frame) = (receiver.parse().unwrap(), frame.to_le_bytes().to_vec());
        RawFrame { receiver, run: 1, sequence, frame, reception }
    }

    /// Who heard each transmission.
    fn merged(copies: impl IntoIterator<Item = RawFrame>) -> Vec<String> {
        let mut merger = Merger::new(WINDOW);
        copies.into_iter().for_each(|copy| drop(merger.add(copy, Instant::now())));
        let names = |it: Transmission| it.copies.iter().map(|c| c.receiver.to_string()).collect();
        std::iter::from_fn(|| merger.pop()).map(names).collect()
    }

    #[test]
    fn equal_bytes_merge_only_across_receivers_and_within_the_window() {
        assert_eq!(
            merged([copy("a", 0, 1, 0), copy("b", 0, 1, 2), copy("b", 1, 2, 2)]),
            ["ab", "b"]
        );
        assert_eq!(merged([copy("a", 0, 1, 0), copy("b", 0, 1, 4)]), ["a", "b"]);
        assert_eq!(
            merged([copy("a", 0, 1, 0), copy("a", 1, 1, 1), copy("b", 0, 1, 1)]),
            ["a", "ab"]
        );
        assert_eq!(merged([copy("a", 0, 1, 0), copy("a", 0, 1, 0)]), ["a"]);
    }

    #[test]
    fn copies_without_a_time_go_by_their_offset() {
        let mut copies = [copy("a", 0, 1, 0), copy("a", 1, 1, 30), copy("b", 0, 1, 20)];
        copies.iter_mut().for_each(|copy| copy.reception.time = None);
        assert_eq!(merged(copies), ["a", "ab"]);
    }

    #[test]
    fn the_best_copy_is_the_strongest_unrepaired_one() {
        let mut copies = ["a", "b", "c"].map(|receiver| copy(receiver, 0, 1, 0));
        for (copy, snr_db) in copies.iter_mut().zip([30.0, 9.0, 12.0]) {
            (copy.reception.snr_db, copy.reception.repaired) = (snr_db, snr_db > 20.0);
        }
        assert_eq!(merged(copies), ["cba"]);
    }

    #[test]
    fn late_and_repeated_copies_are_not_handed_on_again() {
        let (mut merger, start) = (Merger::new(WINDOW), Instant::now());
        let (first, late) = (copy("a", 0, 1, 0), copy("b", 0, 1, 0));
        merger.add(first.clone(), start);
        assert!(merger.pop_due(Some(start + WINDOW / 2)).is_none());
        assert!(merger.pop_due(Some(start + WINDOW)).is_some());
        let later = start + 1000 * WINDOW;
        assert_eq!(merger.add(first.clone(), later), Merged::Repeated(first));
        assert_eq!(merger.add(late.clone(), later), Merged::Late(late.clone()));
        assert_eq!(merger.add(late.clone(), later), Merged::Repeated(late));
        assert!(merger.pop().is_none());
    }

    #[test]
    fn a_flood_loses_nothing_and_leaves_memory_bounded() {
        let (mut merger, now) = (Merger::new(WINDOW), Instant::now());
        let mut handed_on = 0;
        for number in 0..120_000 {
            merger.add(copy("a", number.into(), number, 0), now);
            handed_on += std::iter::from_fn(|| merger.pop_due(None)).count();
        }
        assert_eq!(handed_on, 120_000 - MAX_WAITING_COPIES);
        assert_eq!(merger.entries.len(), MAX_REMEMBERED_COPIES);
        assert_eq!(merger.numbers_by_frame.len(), MAX_REMEMBERED_COPIES);
    }
}
