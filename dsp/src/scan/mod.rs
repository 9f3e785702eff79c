//! Energy detection, the first half of the receiver: the only work that is done all the time.

mod band;
mod burst;
mod gate;
mod spectrum;
mod surroundings;
#[cfg(test)]
mod tests;

use crate::config::Config;
use crate::event::Levels;
use crate::history::History;
use crate::math::decibels;
use crate::site::Site;
use band::BandMeter;
pub use band::BandPower;
pub(crate) use burst::Burst;
use gate::{Gate, IDLE_STRIDE_SLOTS};
use spectrum::Spectrum;

/// Positions stay exact in an `f64`. At the highest rate this is 14 years.
const LAST_POSITION: u64 = 1 << 52;

/// Finds the stretches of a stream that may hold frames. See [`Receiver::split`](crate::Receiver::split).
pub struct Scanner {
    sample_rate_hz: f64,
    history: History,
    spectrum: Spectrum,
    /// One for each site.
    gates: Vec<Gate>,
    next_slot: u64,
    /// The gates see no slot before this one.
    due_slot: u64,
    band: Option<BandMeter>,
}

/// What a [`Scanner`] found in one block, for the [`Demodulator`](crate::Demodulator).
#[derive(Debug, Default)]
pub struct Scan {
    pub(crate) bursts: Vec<Burst>,
    /// No later burst begins before this position.
    pub(crate) settled_sample: u64,
    /// Set if the stream breaks off after this block: the position where it goes on.
    pub(crate) resumes_at: Option<u64>,
}

impl Scan {
    /// Whether the demodulator gets no new work from this block.
    pub fn is_empty(&self) -> bool {
        self.bursts.is_empty() && self.resumes_at.is_none()
    }
}

impl Scanner {
    pub(crate) fn new(config: &Config, sites: &[Site]) -> Self {
        let spectrum = Spectrum::new(config.sample_rate_hz);
        let gate = |(index, site): (usize, &Site)| Gate::new(index, site.offset_hz, &spectrum);
        Self {
            sample_rate_hz: config.sample_rate_hz,
            history: History::new(config.sample_format),
            gates: sites.iter().enumerate().map(gate).collect(),
            spectrum,
            next_slot: 0,
            due_slot: 0,
            band: None,
        }
    }

    /// Looks through the next bytes of the stream, and replaces `scan` with the findings.
    pub fn scan(&mut self, bytes: &[u8], scan: &mut Scan) {
        let Self { history, spectrum, gates, next_slot, due_slot, band, .. } = self;
        scan.bursts.clear();
        history.with(bytes, |stream| {
            let end = stream.end();
            while (*next_slot + 1) * spectrum.slot_samples <= end {
                let (slot, is_due) = (*next_slot, *next_slot >= *due_slot);
                if is_due {
                    spectrum.measure_and_follow_input(&stream, slot);
                    scan.bursts
                        .extend(gates.iter_mut().filter_map(|gate| gate.step(slot, spectrum)));
                    let is_idle = gates.iter().all(Gate::is_idle);
                    *due_slot = slot + if is_idle { IDLE_STRIDE_SLOTS } else { 1 };
                }
                if let Some(band) = band {
                    if !is_due {
                        spectrum.measure(&stream, slot);
                    }
                    band.add(spectrum.power());
                }
                *next_slot += 1;
            }
            *next_slot * spectrum.slot_samples
        });
        let earliest_slot = gates.iter().map(|gate| gate.earliest_slot(*next_slot)).min();
        scan.settled_sample = earliest_slot.unwrap_or(*next_slot) * spectrum.slot_samples;
        scan.resumes_at = None;
    }

    /// Breaks the stream off, to go on `samples` later, and replaces `scan` with the last findings.
    /// The demodulator takes this scan with no bytes.
    pub fn skip(&mut self, samples: u64, scan: &mut Scan) {
        scan.bursts.clear();
        scan.bursts.extend(self.gates.iter_mut().filter_map(|gate| gate.close(&self.spectrum)));
        let position = self.history.end().saturating_add(samples).min(LAST_POSITION);
        self.history.restart(position);
        self.next_slot = position.div_ceil(self.spectrum.slot_samples);
        self.due_slot = self.next_slot;
        (scan.settled_sample, scan.resumes_at) = (position, Some(position));
    }

    /// Starts gathering the power across the band for [`Scanner::take_band_power`].
    pub fn measure_band(&mut self) {
        self.band.get_or_insert_with(|| BandMeter::new(self.spectrum.power().len()));
    }

    /// The latest quarter of a second, if one has been completed since the last call.
    pub fn take_band_power(&mut self) -> Option<BandPower> {
        self.band.as_mut()?.latest.take()
    }

    /// The input's levels, once 8 ms of it were quiet.
    pub fn levels(&self) -> Option<Levels> {
        let densities =
            self.gates.iter().filter(|gate| gate.knows_floor()).map(|gate| gate.noise().0);
        let density = densities.reduce(f32::min)?;
        Some(Levels {
            noise_floor_dbfs: decibels(density * 200e3),
            noise_rms: (density * self.sample_rate_hz as f32 / 2.0).sqrt(),
            clipped_share: self.spectrum.clipped_share(),
        })
    }
}
