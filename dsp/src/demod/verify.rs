//! Decides what a block says, and whether that is certain enough to bill someone for.
//!
//! A CRC that holds is not proof. One reading in 65,536 passes by chance, and in a block of format B
//! any two wrong bits 151 apart do. So the readings that pass are searched in order of likelihood, and
//! the best is accepted only if no other comes close.

use std::ops::Range;
use std::sync::LazyLock;

use super::sequence::{Change, LARGEST_COST, Sequencer};
use super::word::Word;
use crate::link;

/// How much less likely than the detector's own reading a repaired one may be, in nats.
const LARGEST_REPAIR: f32 = 9.0;

/// How much less likely every other reading with a good CRC must be: e¹⁴ is 1.2 million.
const MARGIN: f32 = 14.0;

const _: () =
    assert!(LARGEST_REPAIR + MARGIN <= LARGEST_COST, "the sequencer must offer every rival");

/// A block with more plausible readings than this is hopeless, and refused.
const MOST_STEPS: u32 = 4000;
const MOST_CHANGES: usize = 8;
const MOST_CANDIDATES: usize = 6000;
const MOST_DOUBTS: usize = 24;

/// A change that costs less than this counts as a doubt.
const DOUBT: f32 = 4.0;

const LONGEST_BLOCK_WORDS: usize = 256;
const BUCKETS: usize = 1024;
const NONE: u16 = u16::MAX;

/// What flipping bits of a nibble does to the syndrome, by the nibble's distance from the block's end.
static SYNDROMES: LazyLock<Vec<[u16; 16]>> = LazyLock::new(|| {
    let of = |from_end: usize, flips: u8| {
        let mut block = vec![0; link::CRC_BYTES.max(from_end / 2 + 1)];
        let unchanged = link::syndrome(&block);
        let byte = block.len() - 1 - from_end / 2;
        block[byte] = flips << (4 * (from_end % 2));
        link::syndrome(&block) ^ unchanged
    };
    let row = |from_end| {
        let bits = [1, 2, 4, 8].map(|bit| of(from_end, bit));
        std::array::from_fn(|flips| {
            (0..4).filter(|bit| flips >> bit & 1 == 1).fold(0, |sum, bit| sum ^ bits[bit])
        })
    };
    (0..LONGEST_BLOCK_WORDS).map(row).collect()
});

/// How a block came to be accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Acceptance {
    AsRead,
    Repaired,
}

#[derive(Clone, Copy)]
struct Candidate {
    change: Change,
    syndrome: u16,
    /// The next candidate in the same bucket.
    next: u16,
}

/// A set of changes, as indices of candidates in rising order.
#[derive(Clone, Copy, Default)]
struct ChangeSet {
    members: [u16; MOST_CHANGES],
    count: usize,
    cost: f32,
}

/// The search ran out of steps.
struct TooManyReadings;

#[derive(Default)]
pub(super) struct Verifier {
    /// By rising cost.
    candidates: Vec<Candidate>,
    /// The cheapest candidate for each hash of a syndrome.
    buckets: Vec<u16>,
    /// The changes made to the last block that was accepted.
    accepted: ChangeSet,
}

/// A depth-first search for the cheapest reading with a given syndrome.
struct Search<'a> {
    verifier: &'a Verifier,
    /// Readings that flip the same bits as this one do not count.
    excluded: Option<ChangeSet>,
    bound: f32,
    best: Option<ChangeSet>,
    steps: u32,
}

impl Verifier {
    /// Makes the block of `bytes` in `air` pass its CRC, if that can be done with certainty.
    pub fn verify(
        &mut self,
        air: &mut [u8],
        bytes: Range<usize>,
        sequencer: &Sequencer,
        read: &[Word],
        may_repair: bool,
    ) -> Option<Acceptance> {
        let syndrome = link::syndrome(&air[bytes.clone()]);
        if syndrome != 0 && !may_repair {
            return None;
        }
        self.gather(
            2 * bytes.start..2 * bytes.end,
            sequencer,
            read,
            if syndrome == 0 { MARGIN } else { LARGEST_COST },
        )
        .ok()?;
        let best = if syndrome == 0 {
            ChangeSet::default()
        } else {
            self.cheapest(syndrome, LARGEST_REPAIR, None).ok()??
        };
        if self.cheapest(syndrome, best.cost + MARGIN, Some(best)).ok()?.is_some() {
            return None;
        }
        self.apply(&best, air);
        self.accepted = best;
        Some(if syndrome == 0 { Acceptance::AsRead } else { Acceptance::Repaired })
    }

    /// Whether the block of `bytes`, just verified, may be another one that a slip has shifted.
    ///
    /// The CRC is cyclic. A block that slips in its opening run of equal bits still passes, once one of
    /// the two bits where data and CRC meet is changed too. So no repair may change them, and after a
    /// possible slip they must be beyond doubt.
    pub fn may_be_shifted(&self, air: &[u8], bytes: Range<usize>, may_have_slipped: bool) -> bool {
        let crc_word = 2 * (bytes.end - link::CRC_BYTES);
        let seam = [(crc_word - 1, 0b0001), (crc_word, 0b1000)];
        let is_at_seam = |(word, flips): (usize, u8)| {
            seam.iter().any(|&(at, bit)| word == at && flips & bit != 0)
        };
        let changes = self.candidates.iter().map(|candidate| candidate.change);
        let mut doubts = changes.flat_map(|change| (change.word..).zip(change.flips));
        matches!(air[bytes.start], 0x00 | 0xFF)
            && (self.flips(&self.accepted).any(is_at_seam)
                || (may_have_slipped && doubts.any(is_at_seam)))
    }

    /// Gives `block` its likeliest reading that passes the CRC, however close the next one is. That is
    /// enough to learn a frame's length.
    pub fn guess(
        &mut self,
        block: &mut [u8],
        sequencer: &Sequencer,
        read: &[Word],
        may_repair: bool,
    ) -> bool {
        let syndrome = link::syndrome(block);
        if syndrome == 0 || !may_repair {
            return syndrome == 0;
        }
        let gathered = self.gather(0..2 * block.len(), sequencer, read, LARGEST_REPAIR);
        let Ok(Some(best)) = gathered.and_then(|()| self.cheapest(syndrome, LARGEST_REPAIR, None))
        else {
            return false;
        };
        self.apply(&best, block);
        true
    }

    fn apply(&self, reading: &ChangeSet, air: &mut [u8]) {
        for (word, flips) in self.flips(reading) {
            air[word / 2] ^= flips << (4 * (1 - word % 2));
        }
    }

    fn gather(
        &mut self,
        words: Range<usize>,
        sequencer: &Sequencer,
        read: &[Word],
        limit: f32,
    ) -> Result<(), TooManyReadings> {
        self.candidates.clear();
        let mut doubts = 0;
        for n in words.start.saturating_sub(1)..words.end {
            sequencer.changes(read, n, limit, |change| {
                // Of a change across the block's edge, the CRC sees only the part inside.
                let mut change = Change { cost: change.cost.max(0.0), ..change };
                let mut syndrome = 0;
                for (word, flips) in (change.word..).zip(&mut change.flips) {
                    match words.contains(&word) {
                        true => syndrome ^= SYNDROMES[words.end - 1 - word][usize::from(*flips)],
                        false => *flips = 0,
                    }
                }
                if change.flips != [0, 0] {
                    doubts += usize::from(change.cost < DOUBT);
                    self.candidates.push(Candidate { change, syndrome, next: NONE });
                }
            });
            if doubts > MOST_DOUBTS || self.candidates.len() > MOST_CANDIDATES {
                return Err(TooManyReadings);
            }
        }
        self.candidates.sort_unstable_by_key(|candidate| candidate.change.cost.to_bits());

        self.buckets.clear();
        self.buckets.resize(BUCKETS, NONE);
        for (index, candidate) in self.candidates.iter_mut().enumerate().rev() {
            candidate.next = std::mem::replace(
                &mut self.buckets[usize::from(candidate.syndrome) % BUCKETS],
                index as u16,
            );
        }
        Ok(())
    }

    fn cheapest(
        &self,
        syndrome: u16,
        bound: f32,
        excluded: Option<ChangeSet>,
    ) -> Result<Option<ChangeSet>, TooManyReadings> {
        let mut search = Search { verifier: self, excluded, bound, best: None, steps: 0 };
        search.extend(ChangeSet::default(), 0, syndrome)?;
        Ok(search.best)
    }

    /// The words that a reading changes, and how.
    fn flips(&self, reading: &ChangeSet) -> impl Iterator<Item = (usize, u8)> + Clone {
        let changes = reading.members[..reading.count]
            .iter()
            .map(|&member| self.candidates[usize::from(member)].change);
        changes
            .flat_map(|change| (change.word..).zip(change.flips))
            .filter(|&(_, flips)| flips != 0)
    }
}

impl Search<'_> {
    /// Completes `reading` with candidates from `first` on that cancel `syndrome`. The last one is
    /// looked up by its syndrome, so only the cheaper part of each reading is enumerated.
    fn extend(
        &mut self,
        reading: ChangeSet,
        first: usize,
        syndrome: u16,
    ) -> Result<(), TooManyReadings> {
        let Verifier { candidates, buckets, .. } = self.verifier;
        self.steps += 1;
        if self.steps > MOST_STEPS || reading.count == MOST_CHANGES {
            return Err(TooManyReadings);
        }
        let mut index = usize::from(buckets[usize::from(syndrome) % BUCKETS]);
        while let Some(last) = candidates.get(index) {
            if last.syndrome == syndrome
                && index >= first
                && let Some(whole) = self
                    .join(reading, index)
                    .filter(|whole| whole.cost < self.bound && !self.is_excluded(whole))
            {
                (self.best, self.bound) = (Some(whole), whole.cost);
            }
            index = usize::from(last.next);
        }
        for (index, candidate) in candidates.iter().enumerate().skip(first) {
            if reading.cost + 2.0 * candidate.change.cost >= self.bound {
                break;
            }
            if let Some(longer) = self.join(reading, index) {
                self.extend(longer, index + 1, syndrome ^ candidate.syndrome)?;
            }
        }
        Ok(())
    }

    /// `reading` with one more change, unless it has changed one of the same words already.
    fn join(&self, mut reading: ChangeSet, index: usize) -> Option<ChangeSet> {
        let span = |change: &Change| change.word..=change.word + usize::from(change.flips[1] != 0);
        let change = &self.verifier.candidates[index].change;
        let new = span(change);
        let mut old = reading.members[..reading.count]
            .iter()
            .map(|&member| span(&self.verifier.candidates[usize::from(member)].change));
        if old.any(|old| old.start() <= new.end() && new.start() <= old.end()) {
            return None;
        }
        reading.members[reading.count] = index as u16;
        (reading.count, reading.cost) = (reading.count + 1, reading.cost + change.cost);
        Some(reading)
    }

    fn is_excluded(&self, reading: &ChangeSet) -> bool {
        self.excluded.as_ref().is_some_and(|excluded| {
            let (these, those) = (self.verifier.flips(reading), self.verifier.flips(excluded));
            these.clone().count() == those.clone().count()
                && these.into_iter().all(|flip| those.clone().any(|other| other == flip))
        })
    }
}
