//! Turns what was found in a baseband into events, in the stream's positions and frequencies.

use std::ops::Range;

use super::transmission::Transmission;
use crate::acquisition::Preamble;
use crate::baseband::{Baseband, RATE_HZ};
use crate::decoding::VerifiedFrame;
use crate::event::{Event, FailedBurst, Failure, Frame};
use crate::math::decibels;
use crate::scan::Burst;
use crate::site::SiteChannel;

pub(super) struct Reporter<'a> {
    pub burst: &'a Burst,
    /// The frequency that the radio was tuned to.
    pub center_hz: f64,
    /// Where the baseband's zero lies, from there.
    pub tuning_hz: f64,
}

impl Reporter<'_> {
    pub fn frame(
        &self,
        baseband: &Baseband,
        watched: &SiteChannel,
        heard: &Transmission,
        verified: VerifiedFrame,
    ) -> Event {
        let mut frame = Frame::new(verified.bytes, heard.framing.mode, heard.framing.format);
        frame.start_sample = baseband.to_stream(heard.start.preamble_start);
        frame.end_sample = baseband.to_stream(heard.end);
        frame.channel_hz = watched.channel.frequency_hz;
        frame.frequency_offset_hz = self.offset_hz(watched, heard.carrier_step, heard.is_swapped());
        frame.rssi_dbfs = decibels(heard.power);
        frame.snr_db = self.snr_db(heard);
        frame.repaired = verified.is_corrected;
        frame.iq_swapped = heard.is_swapped();
        Event::Frame(frame)
    }

    pub fn failure(
        &self,
        baseband: &Baseband,
        watched: &SiteChannel,
        heard: &Transmission,
    ) -> Event {
        let samples = baseband.to_stream(heard.start.preamble_start)..baseband.to_stream(heard.end);
        let offset_hz = self.offset_hz(watched, heard.carrier_step, heard.is_swapped());
        let failure = Failure::Crc(heard.framing.mode);
        let failed = self.failed(failure, watched, samples, heard.power, offset_hz);
        Event::Failed(FailedBurst { snr_db: self.snr_db(heard), ..failed })
    }

    /// The burst's energy, which is dropped later if a meter explains it.
    pub fn energy(&self, watched: &SiteChannel, preamble: Option<Preamble>) -> Option<Event> {
        let energy = self.burst.energy.clone().filter(|_| watched.upright)?;
        let (failure, offset_hz) = match preamble {
            Some(preamble) => {
                (Failure::UnknownSync, self.offset_hz(watched, preamble.carrier_step, false))
            }
            None => (Failure::NoSync, self.burst.centroid_hz),
        };
        Some(Event::Failed(self.failed(failure, watched, energy.samples, energy.power, offset_hz)))
    }

    fn failed(
        &self,
        failure: Failure,
        watched: &SiteChannel,
        samples: Range<u64>,
        power: f32,
        frequency_offset_hz: f32,
    ) -> FailedBurst {
        let noise = self
            .burst
            .noise_density
            .map_or(power, |density| density * watched.channel.waveform.chip_rate_hz);
        FailedBurst {
            failure,
            start_sample: samples.start,
            end_sample: samples.end,
            channel_hz: watched.channel.frequency_hz,
            frequency_offset_hz,
            rssi_dbfs: decibels(power),
            snr_db: decibels(power / noise),
        }
    }

    /// The noise between bursts is the better measure, as a frame's residue includes its own faults.
    fn snr_db(&self, heard: &Transmission) -> f32 {
        let residue = heard.noise / RATE_HZ;
        let density =
            self.burst.noise_density.map_or(residue, |density| density.min(2.0 * residue));
        decibels(heard.power * heard.chip_samples() / (density * RATE_HZ))
    }

    fn offset_hz(&self, watched: &SiteChannel, carrier_step: f32, is_swapped: bool) -> f32 {
        let from_center = self.tuning_hz + f64::from(carrier_step * RATE_HZ);
        let carrier_hz = self.center_hz + if is_swapped { -from_center } else { from_center };
        (carrier_hz - watched.channel.frequency_hz) as f32
    }
}
