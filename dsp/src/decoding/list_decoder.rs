//! CRC-aided list decoding by syndrome: finds the likeliest codewords that pass a block's CRC.

use std::ops::Range;
use std::sync::LazyLock;

use crate::link;
use crate::model::{Alternative, SoftDecisions};

/// The limits of a search: its steps, the alternatives in one codeword, and those in the block. A block
/// that needs more has too many plausible codewords for one to stand out.
const MAX_STEPS: u32 = 4000;
const MAX_FLIPPED_WORDS: usize = 8;
const MAX_CANDIDATES: usize = 6000;

/// Nor is a search begun if the block has more than so many alternatives below this LLR.
const MAX_WEAK_CANDIDATES: usize = 24;
const WEAK_LLR_NATS: f32 = 4.0;

/// A block of format B, with its CRC.
const MAX_BLOCK_WORDS: usize = 256;

/// The size of the hash table of syndromes, and the end of a chain in it.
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
    (0..MAX_BLOCK_WORDS).map(row).collect()
});

/// The search has met one of its limits.
#[derive(Clone, Copy, Debug)]
pub(super) struct TooManyCodewords;

#[derive(Clone, Copy)]
struct Candidate {
    alternative: Alternative,
    syndrome: u16,
    /// The next candidate in the same bucket.
    next: u16,
}

/// A codeword, given by the candidates in which it differs from the hard decisions. The default is the
/// hard decisions themselves.
#[derive(Clone, Copy, Default)]
pub(super) struct Codeword {
    /// Indices in rising order.
    members: [u16; MAX_FLIPPED_WORDS],
    count: usize,
    /// How much less likely it is than the hard decisions.
    pub llr_nats: f32,
}

/// Makes [`BlockList`]s, and lends them their memory.
#[derive(Default)]
pub(super) struct ListDecoder {
    candidates: Vec<Candidate>,
    buckets: Vec<u16>,
}

/// The alternatives of one block, ready to be searched.
#[derive(Clone, Copy)]
pub(super) struct BlockList<'a> {
    /// By rising LLR.
    candidates: &'a [Candidate],
    /// The likeliest candidate for each hash of a syndrome.
    buckets: &'a [u16],
}

/// A depth-first search for the likeliest codeword with a given syndrome.
struct Search<'a> {
    list: BlockList<'a>,
    /// Codewords that flip the same bits as this one do not count.
    excluded: Option<Codeword>,
    max_llr_nats: f32,
    best: Option<Codeword>,
    steps: u32,
}

impl ListDecoder {
    /// Lists the alternatives in the block of `bytes` that have an LLR below `max_llr_nats`.
    pub fn list(
        &mut self,
        soft: &SoftDecisions,
        bytes: &Range<usize>,
        max_llr_nats: f32,
    ) -> Result<BlockList<'_>, TooManyCodewords> {
        let (words, mut weak_candidates) = (2 * bytes.start..2 * bytes.end, 0);
        self.candidates.clear();
        for n in words.start.saturating_sub(1)..words.end {
            soft.alternatives(n, max_llr_nats, |mut alternative| {
                alternative.llr_nats = alternative.llr_nats.max(0.0);
                // Of an alternative across the block's edge, the CRC sees only the part inside.
                let mut syndrome = 0;
                for (word, flips) in (alternative.word..).zip(&mut alternative.flips) {
                    match words.contains(&word) {
                        true => syndrome ^= SYNDROMES[words.end - 1 - word][usize::from(*flips)],
                        false => *flips = 0,
                    }
                }
                if alternative.flips != [0, 0] {
                    weak_candidates += usize::from(alternative.llr_nats < WEAK_LLR_NATS);
                    self.candidates.push(Candidate { alternative, syndrome, next: NONE });
                }
            });
            if weak_candidates > MAX_WEAK_CANDIDATES || self.candidates.len() > MAX_CANDIDATES {
                return Err(TooManyCodewords);
            }
        }
        self.candidates.sort_unstable_by_key(|candidate| candidate.alternative.llr_nats.to_bits());

        self.buckets.clear();
        self.buckets.resize(BUCKETS, NONE);
        for (index, candidate) in self.candidates.iter_mut().enumerate().rev() {
            let bucket = &mut self.buckets[usize::from(candidate.syndrome) % BUCKETS];
            candidate.next = std::mem::replace(bucket, index as u16);
        }
        Ok(BlockList { candidates: &self.candidates, buckets: &self.buckets })
    }
}

impl BlockList<'_> {
    /// The likeliest codeword below `max_llr_nats` that cancels `syndrome`, apart from the hard
    /// decisions and from `excluded`.
    pub fn likeliest(
        self,
        syndrome: u16,
        max_llr_nats: f32,
        excluded: Option<Codeword>,
    ) -> Result<Option<Codeword>, TooManyCodewords> {
        let mut search = Search { list: self, excluded, max_llr_nats, best: None, steps: 0 };
        search.extend(Codeword::default(), 0, syndrome)?;
        Ok(search.best)
    }

    /// The words that `codeword` changes, and how.
    pub fn flips(self, codeword: &Codeword) -> impl Iterator<Item = (usize, u8)> + Clone {
        self.members(codeword).flat_map(flips_of)
    }

    /// The same for every alternative in the list.
    pub fn all_flips(self) -> impl Iterator<Item = (usize, u8)> {
        self.candidates.iter().map(|candidate| candidate.alternative).flat_map(flips_of)
    }

    /// Turns the hard decisions in `air` into `codeword`.
    pub fn apply(self, codeword: &Codeword, air: &mut [u8]) {
        for (word, flips) in self.flips(codeword) {
            air[word / 2] ^= flips << (4 * (1 - word % 2));
        }
    }

    fn members(self, codeword: &Codeword) -> impl Iterator<Item = Alternative> + Clone {
        let members = codeword.members[..codeword.count].iter();
        members.map(move |&member| self.candidates[usize::from(member)].alternative)
    }
}

fn flips_of(alternative: Alternative) -> impl Iterator<Item = (usize, u8)> + Clone {
    (alternative.word..).zip(alternative.flips).filter(|&(_, flips)| flips != 0)
}

impl Search<'_> {
    /// Completes `partial` with candidates from `first` on that cancel `syndrome`. The last one is
    /// looked up by its syndrome, so only the likelier part of each codeword is enumerated.
    fn extend(
        &mut self,
        partial: Codeword,
        first: usize,
        syndrome: u16,
    ) -> Result<(), TooManyCodewords> {
        let BlockList { candidates, buckets } = self.list;
        self.steps += 1;
        if self.steps > MAX_STEPS || partial.count == MAX_FLIPPED_WORDS {
            return Err(TooManyCodewords);
        }
        let mut index = usize::from(buckets[usize::from(syndrome) % BUCKETS]);
        while let Some(last) = candidates.get(index) {
            if last.syndrome == syndrome
                && index >= first
                && let Some(whole) = self.join(partial, index)
                && whole.llr_nats < self.max_llr_nats
                && !self.is_excluded(&whole)
            {
                (self.best, self.max_llr_nats) = (Some(whole), whole.llr_nats);
            }
            index = usize::from(last.next);
        }
        for (index, candidate) in candidates.iter().enumerate().skip(first) {
            // One more has to follow it, which is no likelier.
            if partial.llr_nats + 2.0 * candidate.alternative.llr_nats >= self.max_llr_nats {
                break;
            }
            if let Some(longer) = self.join(partial, index) {
                self.extend(longer, index + 1, syndrome ^ candidate.syndrome)?;
            }
        }
        Ok(())
    }

    /// `codeword` with one more candidate, unless it has changed one of the same words already.
    fn join(&self, mut codeword: Codeword, index: usize) -> Option<Codeword> {
        let last_word = |it: &Alternative| it.word + usize::from(it.flips[1] != 0);
        let new = self.list.candidates[index].alternative;
        let overlaps =
            |old: Alternative| old.word <= last_word(&new) && new.word <= last_word(&old);
        if self.list.members(&codeword).any(overlaps) {
            return None;
        }
        codeword.members[codeword.count] = index as u16;
        codeword.count += 1;
        codeword.llr_nats += new.llr_nats;
        Some(codeword)
    }

    fn is_excluded(&self, codeword: &Codeword) -> bool {
        self.excluded.as_ref().is_some_and(|excluded| {
            let (mut these, those) = (self.list.flips(codeword), self.list.flips(excluded));
            these.clone().count() == those.clone().count()
                && these.all(|flip| those.clone().any(|other| other == flip))
        })
    }
}
