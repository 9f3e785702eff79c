//! What has been heard and lost so far.

use std::collections::{HashSet, VecDeque};
use std::fmt;

use wmbus_dsp::{Config, FailedBurst, Failure, Frame};
use wmbus_telegram::json::rounded;

use crate::messages::count;
use crate::pipeline::{LiveSpectrum, Progress};
use crate::source::Input;
use crate::source::radio::Radio;

/// Meters beyond this many are not told apart, so that invented ids cannot use up memory.
const MOST_METERS: usize = 100_000;

/// How many of the latest carriers are kept, for finding a steady offset.
const KEPT_CARRIERS: usize = 256;

/// A weaker burst without a sync word may be a swell of the noise, whose middle means nothing.
const CLEAR_BURST_DB: f32 = 15.0;

/// At this level every mode has many decibels to spare.
const STRONG_BURST_DB: f32 = 20.0;

/// A frame above this level may reach full scale with the noise on it.
const LOUD_DBFS: f32 = -6.0;

/// Clipping is counted on a sample of the air, so a frame may weigh this much longer than it lasts.
const CLIPPING_CHECK_S: f64 = 0.008;

/// The manufacturer, id, version and type that a frame was sent under.
type LinkAddress = [u8; 8];

/// How far off frequency a burst was.
#[derive(Clone, Copy, Debug)]
pub(super) struct Carrier {
    /// `None` for a burst that gave no frame.
    pub sender: Option<LinkAddress>,
    pub offset_hz: f64,
    pub channel_hz: f64,
}

/// Bursts by their outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Counts {
    pub frames: u64,
    pub swapped_frames: u64,
    /// Meters' bursts whose CRCs failed.
    pub damaged: u64,
    /// Those among them that were too strong for noise to be the cause.
    pub strong_damaged: u64,
    /// Bursts with a meter's preamble and chip rate, but no known sync word.
    pub unknown: u64,
    /// Bursts with neither.
    pub foreign: u64,
    /// The seconds in which frames that were read may have clipped.
    pub loud_s: f64,
}

impl Counts {
    pub fn failed(self) -> u64 {
        self.damaged + self.unknown + self.foreign
    }
}

/// The power across the captured band, in bins of about 25 kHz from the lowest frequency up. The bin
/// after the first half lies on the centre.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Spectrum {
    pub center_hz: f64,
    pub sample_rate_hz: f64,
    pub channels_hz: Vec<f64>,
    pub mean_dbfs: Vec<f64>,
    /// The greatest mean over 2 ms, in which short bursts show.
    pub peak_dbfs: Vec<f64>,
    /// It grows with each new spectrum.
    pub sequence: u64,
}

/// Gives the spectrum of a receiver to another thread.
#[derive(Clone)]
pub(crate) struct SpectrumTap {
    config: Config,
    live: LiveSpectrum,
}

impl SpectrumTap {
    /// The band as it was in the latest quarter of a second. The first call starts the measurement.
    pub fn latest(&self) -> Option<Spectrum> {
        let (power, sequence) = self.live.latest()?;
        // Tenths of a decibel keep the page's responses small.
        let tenths = |levels: Vec<f32>| levels.into_iter().map(|dbfs| rounded(dbfs, 1)).collect();
        Some(Spectrum {
            center_hz: self.config.center_hz,
            sample_rate_hz: self.config.sample_rate_hz,
            channels_hz: self.config.channels_hz().unwrap_or_default(),
            mean_dbfs: tenths(power.mean_dbfs),
            peak_dbfs: tenths(power.peak_dbfs),
            sequence,
        })
    }
}

/// The state of one run of the receiver. It displays as the status line.
#[derive(Clone, Debug)]
pub(crate) struct Status {
    pub progress: Progress,
    pub counts: Counts,
    pub meters: Meters,
    /// For the pipeline to fill.
    pub live_spectrum: LiveSpectrum,
    pub(super) config: Config,
    pub(super) radio: Option<Radio>,
    pub(super) carriers: VecDeque<Carrier>,
}

impl Status {
    pub fn new(input: &Input) -> Self {
        Self::of(input.config, input.radio.clone())
    }

    pub(super) fn of(config: Config, radio: Option<Radio>) -> Self {
        let (progress, counts, meters, live_spectrum, carriers) = Default::default();
        Self { progress, counts, meters, live_spectrum, config, radio, carriers }
    }

    pub fn count_frame(&mut self, frame: &Frame) {
        self.counts.frames += 1;
        self.counts.swapped_frames += u64::from(frame.iq_swapped);
        if frame.rssi_dbfs > LOUD_DBFS {
            self.counts.loud_s +=
                self.seconds(frame.end_sample - frame.start_sample) + CLIPPING_CHECK_S;
        }
        let sender = frame.bytes.get(2..).and_then(|rest| rest.first_chunk().copied());
        self.meters.add(sender);
        self.note_carrier(sender, frame.frequency_offset_hz, frame.channel_hz);
    }

    pub fn count_failure(&mut self, burst: &FailedBurst) {
        match burst.failure {
            Failure::Crc(_) => {
                self.counts.damaged += 1;
                self.counts.strong_damaged += u64::from(burst.snr_db >= STRONG_BURST_DB);
            }
            Failure::UnknownSync => self.counts.unknown += 1,
            _ => self.counts.foreign += 1,
        }
        if burst.failure != Failure::NoSync || burst.snr_db >= CLEAR_BURST_DB {
            self.note_carrier(None, burst.frequency_offset_hz, burst.channel_hz);
        }
    }

    fn note_carrier(&mut self, sender: Option<LinkAddress>, offset_hz: f32, channel_hz: f64) {
        // One entry for each meter, or the most talkative one would speak for all.
        let same = self.carriers.iter().position(|old| sender.is_some() && old.sender == sender);
        if let Some(index) = same.or_else(|| self.oldest_to_forget()) {
            self.carriers.remove(index);
        }
        self.carriers.push_back(Carrier { sender, offset_hz: offset_hz.into(), channel_hz });
    }

    /// Failed bursts are forgotten first, as they say less.
    fn oldest_to_forget(&self) -> Option<usize> {
        let failed = || self.carriers.iter().position(|old| old.sender.is_none());
        (self.carriers.len() == KEPT_CARRIERS).then(|| failed().unwrap_or(0))
    }

    /// The air that reached the receiver, without what was lost or never recorded.
    pub fn air_s(&self) -> f64 {
        let Progress { samples, gap_samples, dropped_samples, .. } = self.progress;
        self.seconds(samples.saturating_sub(gap_samples).saturating_sub(dropped_samples))
    }

    pub fn spectrum_tap(&self) -> SpectrumTap {
        SpectrumTap { config: self.config, live: self.live_spectrum.clone() }
    }

    /// Whether a live radio is away and being retried.
    pub fn is_radio_lost(&self) -> bool {
        self.radio.as_ref().is_some_and(|radio| radio.health.is_lost())
    }

    pub(super) fn seconds(&self, samples: u64) -> f64 {
        samples as f64 / self.config.sample_rate_hz
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.progress.levels {
            _ if self.is_radio_lost() => write!(f, "radio lost")?,
            Some(levels) => write!(f, "noise {:.1} dBFS", levels.noise_floor_dbfs)?,
            None => write!(f, "noise unknown")?,
        }
        let (frames, failed) = (self.counts.frames, self.counts.failed());
        write!(f, ", {}, {}, {failed} failed", count(frames, "frame"), self.meters)?;
        let Some(Radio { health, .. }) = &self.radio else { return Ok(()) };
        let lost = self.progress.gap_samples.saturating_add(self.progress.dropped_samples);
        write!(f, ", lost {:.2} s", self.seconds(lost))?;
        let dropped_s = self.seconds(self.progress.dropped_samples);
        let causes: Vec<_> = [
            (health.overflows() > 0).then(|| count(health.overflows(), "overflow")),
            (health.outages() > 0).then(|| count(health.outages(), "outage")),
            (dropped_s > 0.0).then(|| format!("{dropped_s:.2} s dropped")),
        ]
        .into_iter()
        .flatten()
        .collect();
        if causes.is_empty() { Ok(()) } else { write!(f, " ({})", causes.join(", ")) }
    }
}

/// The senders heard. It displays as their number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Meters(HashSet<LinkAddress>);

impl Meters {
    fn add(&mut self, senders: impl IntoIterator<Item = LinkAddress>) {
        for sender in senders {
            if self.0.len() < MOST_METERS {
                self.0.insert(sender);
            }
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.add(other.0);
    }
}

impl fmt::Display for Meters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bound = if self.0.len() == MOST_METERS { "at least " } else { "" };
        write!(f, "{bound}{}", count(self.0.len() as u64, "meter"))
    }
}

#[cfg(test)]
mod tests {
    use wmbus_dsp::SampleFormat;

    use super::*;

    #[test]
    fn a_flood_of_invented_ids_is_remembered_only_in_part() {
        let mut status = Status::of(Config::new(1e6, 868.95e6, SampleFormat::Cu8), None);
        status.meters.add((0..2 * MOST_METERS as u64).map(u64::to_le_bytes));
        for id in 0..1000_u64 {
            status.note_carrier(Some(id.to_le_bytes()), 0.0, 868.95e6);
        }
        assert_eq!(status.meters.to_string(), "at least 100000 meters");
        assert_eq!(status.carriers.len(), KEPT_CARRIERS);
    }
}
