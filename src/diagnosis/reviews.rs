//! When a live receiver reports on itself, and what it need not say again.

use std::mem::{Discriminant, discriminant};
use std::time::Instant;

use super::{Finding, Mark, Status};

/// The pauses between reviews: short while someone is setting up, then sparing of the log.
const INTERVALS_S: [f64; 3] = [10.0, 50.0, 600.0];

pub(crate) struct Reviews {
    held: usize,
    last_held: Instant,
    last_air_s: f64,
    mark: Mark,
    /// The kinds of finding at the last review.
    last_kinds: Vec<Discriminant<Finding>>,
}

impl Reviews {
    pub fn new() -> Self {
        let (mark, last_kinds) = Default::default();
        Self { held: 0, last_held: Instant::now(), last_air_s: 0.0, mark, last_kinds }
    }

    /// If a review is due, the findings that are new since the one before.
    pub fn if_due(&mut self, status: &Status) -> Option<Vec<Finding>> {
        let waited_s = self.last_held.elapsed().as_secs_f64().max(status.air_s() - self.last_air_s);
        if waited_s < INTERVALS_S[self.held.min(INTERVALS_S.len() - 1)] {
            return None;
        }
        let mut findings = status.findings_since(self.mark);
        let before =
            std::mem::replace(&mut self.last_kinds, findings.iter().map(discriminant).collect());
        findings.retain(|finding| !before.contains(&discriminant(finding)));
        self.held += 1;
        (self.last_held, self.last_air_s, self.mark) =
            (Instant::now(), status.air_s(), status.mark());
        Some(findings)
    }

    /// The findings of the whole run, without those that were given last.
    pub fn last(self, status: &Status) -> Vec<Finding> {
        let mut findings = status.findings_since(Mark::default());
        findings.retain(|finding| !self.last_kinds.contains(&discriminant(finding)));
        findings
    }
}
