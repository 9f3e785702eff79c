//! What the search of one channel has met so far. Positions are in the baseband.

use std::ops::Range;

use super::removal::Removal;
use super::transmission::Transmission;
use crate::acquisition::Preamble;
use crate::model::Background;

#[derive(Default)]
pub(super) struct Findings {
    pub background: Background,
    /// Where frames may begin, at the latest. Overlapping frames push it on.
    pub end: usize,
    pub failures: Vec<Transmission>,
    /// Frames that are out of the baseband for now, and are going to be put back.
    pub set_aside: Vec<Transmission>,
    /// Where the sync words of the subtracted frames ended. Their residue may look like them.
    pub subtracted: Vec<f64>,
    /// A frame that was subtracted although it cannot be reported yet, and what that removed.
    pub provisional: Option<Transmission>,
    pub provisional_removal: Removal,
    /// The first clear preamble after which no sync word was found.
    pub lone_preamble: Option<Preamble>,
}

impl Findings {
    /// Starts a search up to `end`, in `noise` of this power in a sample.
    pub fn reset(&mut self, end: usize, noise: f32) {
        self.background.reset(noise);
        (self.end, self.provisional, self.lone_preamble) = (end, None, None);
        self.failures.clear();
        self.set_aside.clear();
        self.subtracted.clear();
    }

    /// Whether a frame has failed after its length was read.
    pub fn has_header(&self) -> bool {
        self.failures.iter().any(|failure| failure.has_header)
    }

    /// Whether a sync word that ends within `range` has failed, or was subtracted.
    pub fn knows_sync_in(&self, range: Range<f64>) -> bool {
        let failed = self.failures.iter().map(Transmission::sync_end);
        failed.chain(self.subtracted.iter().copied()).any(|end| range.contains(&end))
    }

    /// Lets `heard` be found again.
    pub fn forget_subtraction(&mut self, heard: &Transmission) {
        self.subtracted.retain(|&end| end != heard.sync_end());
    }
}
