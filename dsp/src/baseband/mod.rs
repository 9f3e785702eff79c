//! Digital down-conversion: one site's samples, blanked, shifted to zero and filtered down to 400 kS/s,
//! as far as a later stage asks for them.

mod filters;
mod mixer;
mod notch;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::Range;

use num_complex::Complex32;

use crate::blanker::Blanker;
use crate::history::StreamView;
use crate::kernels;
use crate::scan::Burst;
pub(crate) use filters::{Filters, RATE_HZ};
use mixer::Mixer;
use notch::Notch;

/// Samples are made in pieces of fixed position, so that their values never depend on who asked.
const PIECE: usize = 256;

/// A steady carrier is measured on this many samples before the burst.
const CARRIER_LEAD: usize = 4 * PIECE;

/// The stream has not yet reached this position, which the work needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NeedsSamples(pub u64);

/// How many input samples before a burst may be read, through any filter. None is longer than a piece.
pub(crate) fn lead_samples(filters: &Filters) -> u64 {
    ((CARRIER_LEAD + PIECE) as f64 * filters.step()) as u64 + margin(filters)
}

/// How far beyond a piece its input may reach.
fn margin(filters: &Filters) -> u64 {
    2 * (filters.channel.reach() + Blanker::stretch_samples(filters.input_rate_hz) + 1) as u64
}

/// The memory that a [`Baseband`] works in.
#[derive(Default)]
pub(crate) struct Buffers {
    samples: Vec<Complex32>,
    input: Vec<Complex32>,
    blanker: Blanker,
    mixer: Mixer,
    notch: Notch,
}

/// Where a [`Baseband`] gets its input.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub stream: StreamView<'a>,
    /// Whether the stream ends with the view. If not, reading past it has to wait.
    pub is_complete: bool,
}

/// Evenly spaced instants in the baseband, and a carrier to take off the samples there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    pub start: f64,
    pub step: f64,
    /// The carrier's phase at `start`, and what it gains in each baseband sample, both in turns.
    pub carrier_turns: f32,
    pub carrier_step: f32,
}

/// Sample 0 lies at the start of the burst.
pub(crate) struct Baseband<'a> {
    filters: &'a Filters,
    input: Input<'a>,
    buffers: &'a mut Buffers,
    origin: u64,
    dc: Complex32,
}

impl<'a> Baseband<'a> {
    pub fn new(
        filters: &'a Filters,
        input: Input<'a>,
        buffers: &'a mut Buffers,
        burst: &Burst,
        site_hz: f64,
    ) -> Self {
        buffers.mixer.tune(site_hz / filters.input_rate_hz);
        let mut baseband =
            Self { filters, input, buffers, origin: burst.samples.start, dc: burst.dc };
        baseband.buffers.samples.clear();
        if burst.has_carrier {
            (0..CARRIER_LEAD)
                .step_by(PIECE)
                .for_each(|at| baseband.append_piece(at as f64 - CARRIER_LEAD as f64));
        }
        baseband.buffers.notch.tune(&baseband.buffers.samples);
        baseband.buffers.samples.clear();
        baseband
    }

    /// The width of the noise in the baseband.
    pub fn noise_bandwidth_hz(&self) -> f32 {
        self.filters.noise_bandwidth_hz
    }

    /// The position in the stream of a position in the baseband.
    pub fn to_stream(&self, position: f64) -> u64 {
        self.origin + (position * self.filters.step()) as u64
    }

    /// The position in the baseband of a position in the stream.
    pub fn position_of(&self, sample: u64) -> usize {
        (sample.saturating_sub(self.origin) as f64 / self.filters.step()) as usize
    }

    /// The samples in `range`, which are made if they do not exist yet.
    #[inline]
    pub fn span(&mut self, range: Range<usize>) -> Result<&mut [Complex32], NeedsSamples> {
        if range.end > self.buffers.samples.len() {
            self.extend_to(range.end)?;
        }
        Ok(&mut self.buffers.samples[range])
    }

    /// The mean power of the samples in `range`.
    pub fn power(&mut self, range: Range<usize>) -> Result<f32, NeedsSamples> {
        let samples = self.span(range)?;
        Ok(kernels::energy(samples) / samples.len() as f32)
    }

    /// Fills `out` with the signal between the samples.
    pub fn interpolate(
        &mut self,
        Sampling { start, step, carrier_turns, carrier_step }: Sampling,
        out: &mut [Complex32],
    ) -> Result<(), NeedsSamples> {
        let filter = &self.filters.interpolator;
        let too_early = out.len().min(((filter.reach() as f64 - start) / step + 1.0) as usize);
        let end = (start + step * out.len() as f64) as usize + filter.reach() + 1;
        out[..too_early].fill(Complex32::ZERO);
        kernels::resample(
            filter,
            self.span(0..end)?,
            start + step * too_early as f64,
            step,
            &mut out[too_early..],
        );
        kernels::rotate(out, -carrier_turns, -carrier_step * step as f32);
        Ok(())
    }

    /// Fails if the stream does not yet have the input for the samples before `end`.
    pub fn expect(&self, end: usize) -> Result<(), NeedsSamples> {
        let needed = self.to_stream(end.next_multiple_of(PIECE) as f64) + margin(self.filters);
        match needed > self.input.stream.end() && !self.input.is_complete {
            true => Err(NeedsSamples(needed)),
            false => Ok(()),
        }
    }

    fn extend_to(&mut self, end: usize) -> Result<(), NeedsSamples> {
        self.expect(end)?;
        for at in (self.buffers.samples.len()..end).step_by(PIECE) {
            self.append_piece(at as f64);
            self.buffers.notch.apply(&mut self.buffers.samples[at..]);
        }
        Ok(())
    }

    fn append_piece(&mut self, at: f64) {
        let Buffers { samples, input, blanker, mixer, .. } = self.buffers;
        let (filter, step) = (&self.filters.channel, self.filters.step());
        let stretch = Blanker::stretch_samples(self.filters.input_rate_hz);
        let first = (at * step).floor() - filter.reach() as f64;
        let length = ((PIECE as f64 * step) as usize + 2 * filter.reach() + 1).next_multiple_of(16);
        input.resize(length + 2 * stretch, Complex32::ZERO);
        self.input.stream.read(self.origin as i64 + first as i64 - stretch as i64, self.dc, input);
        blanker.blank_between(input, stretch);
        let input = &mut input[stretch..][..length];
        mixer.shift(input);
        let made = samples.len();
        samples.resize(made + PIECE, Complex32::ZERO);
        kernels::resample(filter, input, at * step - first, step, &mut samples[made..]);
        mixer.correct_phase(&mut samples[made..], first);
    }
}
