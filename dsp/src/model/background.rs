//! The power in a burst's baseband that a frame must stand out of: noise, the residue of subtracted
//! frames, and frames that have failed.

use std::ops::Range;

/// While the power stays within these multiples of a failed frame's, nothing else that could be
/// decoded is on the air.
const FAILURE_POWER_RATIOS: Range<f32> = 0.5..1.7;

#[derive(Default)]
pub(crate) struct Background {
    /// The power of a quiet sample, or 0 if it is not known.
    noise: f32,
    /// Where frames were subtracted, and the power that each has left.
    residues: Vec<(Range<usize>, f32)>,
    /// Where the data of failed frames lies, and their power.
    failures: Vec<(Range<usize>, f32)>,
}

impl Background {
    pub fn reset(&mut self, noise: f32) {
        self.noise = noise;
        self.residues.clear();
    }

    pub fn add_residue(&mut self, span: Range<usize>, power: f32) {
        self.residues.push((span, power));
    }

    pub fn set_failures(&mut self, failures: impl Iterator<Item = (Range<usize>, f32)>) {
        self.failures.clear();
        self.failures.extend(failures);
    }

    /// Whether the `power` of what begins at `position` is just that of a frame that has failed.
    pub fn is_failure(&self, position: usize, power: f32) -> bool {
        let is_it = |(data, own): &(Range<usize>, f32)| {
            data.contains(&position) && FAILURE_POWER_RATIOS.contains(&(power / (own + self.noise)))
        };
        self.failures.iter().any(is_it)
    }

    /// The power of a sample in `window` if no frame is left there.
    pub fn during(&self, window: &Range<usize>) -> f32 {
        self.noise + self.residues_in(window).sum::<f32>()
    }

    pub fn has_residue(&self, window: &Range<usize>) -> bool {
        self.residues_in(window).next().is_some()
    }

    fn residues_in(&self, window: &Range<usize>) -> impl Iterator<Item = f32> {
        let overlaps = |span: &Range<usize>| span.start < window.end && window.start < span.end;
        self.residues.iter().filter(move |(span, _)| overlaps(span)).map(|(_, power)| *power)
    }
}
