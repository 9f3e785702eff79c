//! A change to the baseband that can be undone after others were made.

use std::ops::Range;

use num_complex::Complex32;

use crate::baseband::{Baseband, NeedsSamples};

#[derive(Default)]
pub(super) struct Removal {
    range: Range<usize>,
    before: Vec<Complex32>,
    after: Vec<Complex32>,
}

impl Removal {
    /// Runs `remove`, which may change the samples in `range`.
    pub fn record(
        &mut self,
        baseband: &mut Baseband,
        range: Range<usize>,
        remove: impl FnOnce(&mut Baseband) -> Result<(), NeedsSamples>,
    ) -> Result<(), NeedsSamples> {
        self.range = range.clone();
        baseband.span(range.clone())?.clone_into(&mut self.before);
        remove(baseband)?;
        baseband.span(range)?.clone_into(&mut self.after);
        Ok(())
    }

    /// Puts back what was removed. Samples that were zeroed since then stay so: there the model of the
    /// removed frame would stand alone, and confirm its own errors.
    pub fn undo(&self, baseband: &mut Baseband) -> Result<(), NeedsSamples> {
        let samples = baseband.span(self.range.clone())?;
        for ((sample, before), after) in samples.iter_mut().zip(&self.before).zip(&self.after) {
            if *sample != Complex32::ZERO || *after == Complex32::ZERO {
                *sample += before - after;
            }
        }
        Ok(())
    }
}
