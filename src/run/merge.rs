//! Recognises the copies that several receivers make of one transmission.

use std::collections::{HashMap, VecDeque};
use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::{Value, json};
use wmbus_telegram::json::rounded;
use wmbus_telegram::{Level, Reception};

use super::received::{Origin, Received};

/// Past this many copies waiting for others, the oldest transmission is handed on early.
const MAX_WAITING_COPIES: usize = 10_000;
/// Copies are remembered to recognise late and repeated ones, the oldest making way.
const MAX_REMEMBERED_COPIES: usize = 50_000;
/// A meter may send the same bytes for hours; only its latest transmissions are compared.
const MAX_COMPARED: usize = 512;
const MAX_COPIES_OF_ONE: usize = 64;
/// Copies from recordings may have no time, and are then matched by arrival.
const TIMELESS_WINDOW: Duration = Duration::from_secs(60);

/// The JSON field that says who heard a transmission, and how well.
pub(super) fn heard_by(copies: &[Received]) -> Value {
    let entry = |Received { reception, origin, .. }: &Received| {
        let mut entry = json!({ "receiver": &*origin.receiver, "repaired": reception.repaired });
        match reception.level() {
            Some(Level::Dbfs(dbfs)) => entry["rssi_dbfs"] = rounded(dbfs, 1).into(),
            Some(Level::Dbm(dbm)) => entry["rssi_dbm"] = rounded(dbm, 1).into(),
            None => {}
        }
        if let Some(snr_db) = reception.known_snr_db() {
            entry["snr_db"] = rounded(snr_db, 1).into();
        }
        entry
    };
    copies.iter().map(entry).collect()
}

/// What became of a copy.
#[derive(Debug)]
pub(crate) enum Merged {
    /// It will be handed on with its transmission.
    Waiting,
    /// Its transmission has been handed on without it.
    Late(Received),
    /// This very copy has been handed on before.
    Repeated(Received),
}

struct KnownTransmission {
    frame_hash: u64,
    arrived: Instant,
    time: Option<Timestamp>,
    offset_s: f64,
    heard: Vec<CopyId>,
    /// Empty once the transmission has been handed on.
    waiting: Vec<Received>,
}

/// What is remembered of a copy.
#[derive(Clone, Copy, PartialEq)]
struct CopyId {
    receiver_hash: u64,
    run: Option<u64>,
    sequence: u64,
}

pub(crate) struct Merger {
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
    pub fn new(window: Duration) -> Self {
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

    pub fn add(&mut self, copy: Received, now: Instant) -> Merged {
        self.forget_oldest();
        let hasher = self.numbers_by_frame.hasher();
        let frame_hash = hasher.hash_one(copy.bytes());
        let Origin { ref receiver, run, sequence } = copy.origin;
        let copy_id = CopyId { receiver_hash: hasher.hash_one(receiver), run, sequence };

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
            // A bridge's clock is often off, but it sends at once and keeps no backlog.
            let is_bridges = |it: &Reception| it.reported.is_some_and(|it| !it.is_text);
            let has_bridge =
                is_bridges(heard) || entry.waiting.iter().any(|it| is_bridges(&it.reception));
            let is_live = copy_id.run.is_none() && has_bridge && !entry.waiting.is_empty();
            let apart = this.duration_since(first).unsigned_abs();
            return (apart <= self.window || is_live).then_some(apart.as_secs_f64());
        }
        let is_recent = now - entry.arrived <= TIMELESS_WINDOW.max(self.window);
        is_recent.then_some((entry.offset_s - heard.offset_s).abs())
    }

    /// The oldest waiting transmission, if its window has passed at `now` or too many are waiting.
    pub fn pop_due(&mut self, now: Option<Instant>) -> Option<Vec<Received>> {
        let entry = self.entries.get(self.handed_on - self.forgotten)?;
        let is_due = now.is_some_and(|now| now - entry.arrived >= self.window);
        if is_due || self.waiting_copies > MAX_WAITING_COPIES { self.pop() } else { None }
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting_copies > 0
    }

    /// The copies of the oldest waiting transmission, the best first.
    pub fn pop(&mut self) -> Option<Vec<Received>> {
        let entry = self.entries.get_mut(self.handed_on - self.forgotten)?;
        let mut copies = std::mem::take(&mut entry.waiting);
        self.handed_on += 1;
        self.waiting_copies -= copies.len();
        // A checked copy vouches for the bytes, so it counts before a stronger one. Levels in dBm and
        // dBFS cannot be compared: copies from samples come first, by their SNR, and then the others.
        let strength =
            |it: &Reception| it.known_snr_db().or(it.level().map(Level::db)).unwrap_or(f32::MIN);
        let class = |it: &Reception| (it.is_unverified(), it.reported.is_some());
        copies.sort_by(|Received { reception: a, .. }, Received { reception: b, .. }| {
            class(a).cmp(&class(b)).then(strength(b).total_cmp(&strength(a)))
        });
        Some(copies)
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
    use crate::run::Content;

    const WINDOW: Duration = Duration::from_secs(3);

    fn copy(receiver: &str, sequence: u64, frame: u32, second: i64) -> Received {
        let mut reception = Reception::new(Mode::T1, FrameFormat::A);
        reception.time = Timestamp::from_second(second).ok();
        reception.offset_s = second as f64;
        let origin = Origin { receiver: receiver.into(), run: Some(1), sequence };
        Received { content: Content::Frame(frame.to_le_bytes().to_vec()), reception, origin }
    }

    /// Who heard each transmission.
    fn merged(copies: impl IntoIterator<Item = Received>) -> Vec<String> {
        let mut merger = Merger::new(WINDOW);
        copies.into_iter().for_each(|copy| drop(merger.add(copy, Instant::now())));
        let names = |it: Vec<Received>| it.iter().map(|c| &*c.origin.receiver).collect();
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
        let (first, late) = (|| copy("a", 0, 1, 0), || copy("b", 0, 1, 0));
        merger.add(first(), start);
        assert!(merger.pop_due(Some(start + WINDOW / 2)).is_none());
        assert!(merger.pop_due(Some(start + WINDOW)).is_some());
        let later = start + 1000 * WINDOW;
        assert!(matches!(merger.add(first(), later), Merged::Repeated(_)));
        assert!(matches!(merger.add(late(), later), Merged::Late(_)));
        assert!(matches!(merger.add(late(), later), Merged::Repeated(_)));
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
