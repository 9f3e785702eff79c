//! One site's samples, shifted to zero and filtered down to 400 kS/s as far as anyone asks for them.

use std::ops::Range;

use num_complex::Complex32;

use super::notch::Notch;
use crate::filter::Polyphase;
use crate::history::StreamView;
use crate::scan::Burst;
use crate::{impulse, kernels};

/// Four samples a chip in modes T and C, and room for a meter that is 80 kHz off.
pub(crate) const RATE_HZ: f32 = 400e3;

/// Samples are made in pieces of fixed position, so that their values never depend on who asked.
const PIECE: usize = 256;

/// A steady carrier is measured on this many samples before the burst.
const CARRIER_LEAD: usize = 4 * PIECE;

/// The stream has not yet reached this position, which the work needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NeedsSamples(pub u64);

/// A channel filter and an interpolator for one input rate.
#[derive(Debug)]
pub(crate) struct Filters {
    input_rate_hz: f64,
    width_hz: f64,
    channel: Polyphase,
    interpolator: Polyphase,
}

impl Filters {
    /// Flat to 150 kHz and down from 250 kHz: what folds over lands outside the flat part.
    pub fn wide(input_rate_hz: f64) -> Self {
        Self::new(input_rate_hz, RATE_HZ.into(), 12)
    }

    /// Flat to 105 kHz and down from 140 kHz. It shuts out a strong neighbour, at three times the work
    /// and with no room for a meter that is far off frequency.
    pub fn narrow(input_rate_hz: f64) -> Self {
        Self::new(input_rate_hz, 240e3, 24)
    }

    fn new(input_rate_hz: f64, width_hz: f64, lobes: usize) -> Self {
        let width_hz = width_hz.min(input_rate_hz);
        let channel = Polyphase::new(width_hz / 2.0 / input_rate_hz, lobes, 58.0);
        Self { input_rate_hz, width_hz, channel, interpolator: Polyphase::new(0.5, 8, 35.0) }
    }

    /// How many input samples before a burst may be read, through any filter. None is longer than a piece.
    pub fn lead_samples(&self) -> u64 {
        ((CARRIER_LEAD + PIECE) as f64 * self.step()) as u64 + self.margin()
    }

    /// How far beyond a piece its input may reach.
    fn margin(&self) -> u64 {
        2 * (self.channel.reach() + impulse::STRETCH + 1) as u64
    }

    fn step(&self) -> f64 {
        self.input_rate_hz / f64::from(RATE_HZ)
    }
}

/// The memory that a [`Baseband`] works in.
#[derive(Default)]
pub(crate) struct Buffers {
    samples: Vec<Complex32>,
    input: Vec<Complex32>,
    notch: Notch,
}

/// Where a [`Baseband`] gets its input.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub stream: StreamView<'a>,
    /// Whether the stream ends with the view. If not, reading past it has to wait.
    pub is_complete: bool,
}

/// Sample 0 lies at the start of the burst.
pub(crate) struct Baseband<'a> {
    filters: &'a Filters,
    input: Input<'a>,
    buffers: &'a mut Buffers,
    origin: u64,
    dc: Complex32,
    has_impulses: bool,
    site_turns: f64,
}

impl<'a> Baseband<'a> {
    pub fn new(
        filters: &'a Filters,
        input: Input<'a>,
        buffers: &'a mut Buffers,
        burst: &Burst,
        site_hz: f64,
    ) -> Self {
        let site_turns = site_hz / filters.input_rate_hz;
        let mut baseband = Self {
            filters,
            input,
            buffers,
            origin: burst.samples.start,
            dc: burst.dc,
            has_impulses: burst.has_impulses,
            site_turns,
        };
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
        0.94 * self.filters.width_hz as f32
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
    pub fn span(&mut self, range: Range<usize>) -> Result<&mut [Complex32], NeedsSamples> {
        if range.end > self.buffers.samples.len() {
            let last = self.to_stream(range.end.next_multiple_of(PIECE) as f64);
            let needed = last + self.filters.margin();
            if needed > self.input.stream.end() && !self.input.is_complete {
                return Err(NeedsSamples(needed));
            }
            for at in (self.buffers.samples.len()..range.end).step_by(PIECE) {
                self.append_piece(at as f64);
                self.buffers.notch.apply(&mut self.buffers.samples[at..]);
            }
        }
        Ok(&mut self.buffers.samples[range])
    }

    /// The mean power of the samples in `range`.
    pub fn power(&mut self, range: Range<usize>) -> Result<f32, NeedsSamples> {
        let samples = self.span(range)?;
        Ok(kernels::dot(samples, samples).re / samples.len() as f32)
    }

    /// Fills `out` with the signal at `start + n * step`, less a carrier that has `carrier_turns` at
    /// `start` and gains `carrier_step` turns in each baseband sample.
    pub fn interpolate(
        &mut self,
        (start, step): (f64, f64),
        (carrier_turns, carrier_step): (f32, f32),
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

    fn append_piece(&mut self, at: f64) {
        let Buffers { samples, input, .. } = self.buffers;
        let (filter, step) = (&self.filters.channel, self.filters.step());
        let reach = filter.reach() + if self.has_impulses { impulse::STRETCH } else { 0 };
        let first = (at * step).floor() - reach as f64;
        // Whole vectors are converted many times faster than a remainder.
        let length = ((PIECE as f64 * step) as usize + 2 * reach + 1).next_multiple_of(16);
        input.resize(length, Complex32::ZERO);
        self.input.stream.read(self.origin as i64 + first as i64, self.dc, input);
        if self.has_impulses {
            impulse::blank_between(input);
        }
        if self.site_turns != 0.0 {
            kernels::rotate(
                input,
                (-first * self.site_turns).fract() as f32,
                -self.site_turns as f32,
            );
        }
        let made = samples.len();
        samples.resize(made + PIECE, Complex32::ZERO);
        kernels::resample(filter, input, at * step - first, step, &mut samples[made..]);
    }
}
