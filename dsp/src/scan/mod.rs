//! The first half of the receiver: the only work that is done all the time.

mod band;
mod gate;
mod spectrum;
mod surroundings;

use std::ops::Range;

use num_complex::Complex32;

use crate::config::Config;
use crate::event::Levels;
use crate::history::History;
use crate::math::decibels;
use crate::site::Site;
use band::BandMeter;
pub use band::BandPower;
use gate::{Activity, Gate};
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

/// A stretch of one site in which frames may begin.
#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub site: usize,
    pub samples: Range<u64>,
    pub dc: Complex32,
    /// The noise power in 1 Hz, unless the stream is too young to tell.
    pub noise_density: Option<f32>,
    /// Whether that may really be the power of a frame.
    pub is_noise_doubtful: bool,
    pub has_carrier: bool,
    pub has_impulses: bool,
    /// Whether something stronger lies just beside the channel.
    pub has_neighbour: bool,
    /// The middle of its power, from the site's frequency, or 0 if it is too weak to tell.
    pub centroid_hz: f32,
    /// What to report if nothing in it turns out to be a meter.
    pub energy: Option<Energy>,
}

/// Power that stood clearly above the noise.
#[derive(Clone, Debug)]
pub(crate) struct Energy {
    pub samples: Range<u64>,
    pub power: f32,
}

impl Scanner {
    pub(crate) fn new(config: &Config, sites: &[Site]) -> Self {
        let spectrum = Spectrum::new(config.sample_rate_hz);
        let gate = |site: &Site| Gate::new(site.offset_hz, &spectrum);
        Self {
            sample_rate_hz: config.sample_rate_hz,
            history: History::new(config.sample_format),
            gates: sites.iter().map(gate).collect(),
            spectrum,
            next_slot: 0,
            band: None,
        }
    }

    /// Looks through the next bytes of the stream, and replaces `scan` with the findings.
    pub fn scan(&mut self, bytes: &[u8], scan: &mut Scan) {
        let Self { history, spectrum, gates, next_slot, band, .. } = self;
        scan.bursts.clear();
        history.with(bytes, |stream| {
            let end = stream.end();
            while (*next_slot + 1) * spectrum.slot_samples <= end {
                spectrum.measure(&stream, *next_slot);
                if let Some(band) = band {
                    band.add(spectrum.power());
                }
                for (site, gate) in gates.iter_mut().enumerate() {
                    if let Some(activity) = gate.step(*next_slot, spectrum) {
                        scan.bursts.push(Burst::new(site, activity, gate, spectrum));
                    }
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
        for (site, gate) in self.gates.iter_mut().enumerate() {
            if let Some(activity) = gate.close() {
                scan.bursts.push(Burst::new(site, activity, gate, &self.spectrum));
            }
        }
        let position = self.history.end().saturating_add(samples).min(LAST_POSITION);
        self.history.restart(position);
        self.next_slot = position.div_ceil(self.spectrum.slot_samples);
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

impl Burst {
    fn new(
        site: usize,
        Activity { samples, energy, placement, was_blind }: Activity,
        gate: &Gate,
        spectrum: &Spectrum,
    ) -> Self {
        let (density, has_carrier) = gate.noise();
        let noise_density = gate.knows_floor().then_some(density);
        Self {
            site,
            samples,
            dc: spectrum.dc,
            has_impulses: spectrum.is_impulsive,
            has_neighbour: placement.has_neighbour,
            centroid_hz: placement.centroid_hz,
            noise_density,
            is_noise_doubtful: was_blind,
            has_carrier: has_carrier && gate.knows_floor(),
            energy,
        }
    }
}
