//! Gets every frame out of one burst: decode, remove, look again.

pub(crate) mod baseband;
mod notch;

use std::ops::Range;

use num_complex::Complex32;

use crate::config::Config;
use crate::demod::plan::Plan;
use crate::demod::preamble::{Cursor, PreambleFinder, WINDOW_CHIPS};
use crate::demod::{Content, FrameReader, Heard, LEAST_UNCOVERED_POWER};
use crate::event::{Event, FailedBurst, Failure, Frame};
use crate::kernels;
use crate::math::decibels;
use crate::mode::Waveform;
use crate::scan::Burst;
use crate::site::{Site, Tenant};
use baseband::{Baseband, Buffers, Filters, Input, RATE_HZ, Starved};

/// The samples that may be tracked for one burst: a few of the longest frames, and a multiple of its
/// own length. However hostile the signal, the work for a second of air is bounded.
const BASE_BUDGET: f64 = 0.2 * RATE_HZ as f64;
const BUDGET_PER_SAMPLE: f64 = 6.0;

/// The search follows overlapping frames this far beyond the burst.
const LONGEST_OVERRUN: usize = (0.04 * RATE_HZ) as usize;

/// Power after a frame's end that shows another frame going on, over the noise.
const TRAILING_POWER_RATIO: f32 = 1.7;
const POSTAMBLE_CHIPS: f32 = 10.0;

/// The share of a frame's power that is left after subtracting it.
const RESIDUE: f32 = 1.0 / 500.0;

/// What stays the same for all bursts of a stream.
pub(crate) struct Setup {
    pub config: Config,
    pub sites: Vec<Site>,
    wide: Filters,
    narrow: Filters,
    plans: Vec<Plan>,
}

impl Setup {
    pub fn new(config: Config, sites: Vec<Site>) -> Self {
        let [wide, narrow] = [Filters::wide, Filters::narrow].map(|new| new(config.sample_rate_hz));
        let mut setup = Self { config, sites, wide, narrow, plans: Vec::new() };
        for waveform in
            setup.sites.iter().flat_map(|site| &site.tenants).map(|tenant| tenant.channel.waveform)
        {
            if setup.plan_index(waveform) == setup.plans.len() {
                setup.plans.push(Plan::new(waveform));
            }
        }
        setup
    }

    /// How many input samples before a burst may be read.
    pub fn lead_samples(&self) -> u64 {
        self.narrow.lead_samples()
    }

    fn plan_index(&self, waveform: &Waveform) -> usize {
        self.plans.iter().take_while(|plan| !std::ptr::eq(plan.waveform, waveform)).count()
    }
}

/// The memory for decoding one burst at a time. Nothing in it carries over from one to the next.
pub(crate) struct BurstDecoder {
    buffers: Buffers,
    /// One for each plan.
    finders: Vec<PreambleFinder>,
    reader: FrameReader,
    failures: Vec<Heard>,
}

/// The work on one burst.
struct Job<'a> {
    setup: &'a Setup,
    burst: &'a Burst,
    baseband: Baseband<'a>,
    budget: f64,
    events: &'a mut Vec<Event>,
}

impl BurstDecoder {
    pub fn new(setup: &Setup) -> Self {
        let finders = setup.plans.iter().map(PreambleFinder::new).collect();
        Self {
            buffers: Buffers::default(),
            finders,
            reader: FrameReader::default(),
            failures: Vec::new(),
        }
    }

    /// Replaces `events` with what the burst holds. Some may repeat those of neighbouring bursts.
    pub fn decode(
        &mut self,
        setup: &Setup,
        input: Input,
        burst: &Burst,
        events: &mut Vec<Event>,
    ) -> Result<(), Starved> {
        if burst.has_neighbour {
            self.decode_through(&setup.narrow, setup, input, burst, events)?;
            if has_frame(events) {
                return Ok(());
            }
        }
        self.decode_through(&setup.wide, setup, input, burst, events)
    }

    fn decode_through(
        &mut self,
        filters: &Filters,
        setup: &Setup,
        input: Input,
        burst: &Burst,
        events: &mut Vec<Event>,
    ) -> Result<(), Starved> {
        let site = &setup.sites[burst.site];
        let baseband = Baseband::new(filters, input, &mut self.buffers, burst, site.offset_hz);
        let budget =
            BASE_BUDGET + BUDGET_PER_SAMPLE * baseband.position_of(burst.samples.end) as f64;
        events.clear();

        let mut job = Job { setup, burst, baseband, budget, events };
        for tenant in &site.tenants {
            let plan = setup.plan_index(tenant.channel.waveform);
            job.search(
                tenant,
                &setup.plans[plan],
                &mut self.finders[plan],
                &mut self.reader,
                &mut self.failures,
            )?;
            // I and Q are either swapped or not.
            if has_frame(job.events) || self.failures.iter().any(|failure| failure.has_header) {
                break;
            }
        }
        job.report_energy(&site.tenants[0]);
        Ok(())
    }
}

fn has_frame(events: &[Event]) -> bool {
    events.iter().any(|event| matches!(event, Event::Frame(_)))
}

impl Job<'_> {
    fn search(
        &mut self,
        tenant: &Tenant,
        plan: &Plan,
        finder: &mut PreambleFinder,
        reader: &mut FrameReader,
        failures: &mut Vec<Heard>,
    ) -> Result<(), Starved> {
        let density = self.burst.noise_density.filter(|_| !self.burst.is_noise_doubtful);
        let noise = density.unwrap_or(0.0) * self.baseband.noise_bandwidth_hz();
        let window = WINDOW_CHIPS as f64 * f64::from(plan.chip_samples());
        let mut end = self.baseband.position_of(self.burst.samples.end);
        let last_end = end + LONGEST_OVERRUN;
        let mut cursor = Cursor::at(0);
        failures.clear();
        while self.budget > 0.0
            && let Some(preamble) =
                finder.next(plan, &mut self.baseband, &mut cursor, end, noise)?
        {
            let Some(mut heard) = reader.read(
                plan,
                tenant,
                &mut self.baseband,
                &preamble,
                failures,
                self.setup.config.repair,
            )?
            else {
                continue;
            };

            self.budget -= heard.span.end - heard.sync_end;
            let span = heard.span.clone();
            let Some(content) = heard.content.take() else {
                // A stronger frame may have begun inside it.
                end = end.max(span.end as usize).min(last_end);
                failures.push(heard);
                continue;
            };
            self.events.push(Event::Frame(self.frame(tenant, &heard, content)));

            // A header that fails may belong to a frame that is much longer.
            let overlapped =
                failures.iter().position(|failure| failure.span.end + 2.0 * window > span.start);
            if heard.is_coherent
                && (overlapped.is_some() || heard.is_disturbed || self.has_company(&heard)?)
            {
                reader.subtract(&mut self.baseband, &heard)?;
                let again = failures
                    .drain(overlapped.unwrap_or(failures.len())..)
                    .map(|failure| failure.span.start);
                cursor = Cursor::at((again.fold(span.start, f64::min) - window) as usize)
                    .with_residue(RESIDUE * heard.power, span.end as usize);
                end = end.max(span.end as usize).min(last_end);
            } else {
                self.baseband.span(span.start as usize..span.end as usize)?.fill(Complex32::ZERO);
                cursor = Cursor::at(span.end as usize);
            }
        }
        for failure in failures.iter() {
            let samples = self.baseband.to_stream(failure.span.start)
                ..self.baseband.to_stream(failure.span.end);
            let failed = FailedBurst {
                snr_db: self.snr_db(failure),
                ..self.failed(
                    Failure::Crc(failure.framing.mode),
                    tenant,
                    samples,
                    failure.power,
                    self.offset_hz(tenant, failure.carrier_step * RATE_HZ, failure.is_swapped),
                )
            };
            self.events.push(Event::Failed(failed));
        }
        Ok(())
    }

    /// Whether something else is on the air just after a frame.
    fn has_company(&mut self, heard: &Heard) -> Result<bool, Starved> {
        let Some(density) = self.burst.noise_density else { return Ok(false) };
        let start = (heard.span.end + f64::from(POSTAMBLE_CHIPS * heard.chip_samples)) as usize;
        let noise = density * self.baseband.noise_bandwidth_hz();
        let after = self.baseband.span(start..start + 128)?;
        let least_power = (TRAILING_POWER_RATIO * noise).max(LEAST_UNCOVERED_POWER * heard.power);
        Ok(kernels::dot(after, after).re > least_power * after.len() as f32)
    }

    fn frame(&self, tenant: &Tenant, heard: &Heard, content: Content) -> Frame {
        let mut frame = Frame::new(content.bytes, heard.framing.mode, heard.framing.format);
        frame.start_sample = self.baseband.to_stream(heard.span.start);
        frame.end_sample = self.baseband.to_stream(heard.span.end);
        frame.channel_hz = tenant.channel.frequency_hz;
        frame.frequency_offset_hz =
            self.offset_hz(tenant, heard.carrier_step * RATE_HZ, heard.is_swapped);
        frame.rssi_dbfs = decibels(heard.power);
        frame.snr_db = self.snr_db(heard);
        frame.repaired = content.is_repaired;
        frame.iq_swapped = heard.is_swapped;
        frame
    }

    /// Reports the burst's energy, which is dropped later if a meter explains it.
    fn report_energy(&mut self, tenant: &Tenant) {
        if let Some(energy) = self.burst.energy.clone().filter(|_| tenant.upright) {
            let failed = self.failed(
                Failure::NoSync,
                tenant,
                energy.samples,
                energy.power,
                energy.centroid_hz,
            );
            self.events.push(Event::Failed(failed));
        }
    }

    fn failed(
        &self,
        failure: Failure,
        tenant: &Tenant,
        samples: Range<u64>,
        power: f32,
        frequency_offset_hz: f32,
    ) -> FailedBurst {
        let noise = self
            .burst
            .noise_density
            .map_or(power, |density| density * tenant.channel.waveform.chip_rate_hz);
        FailedBurst {
            failure,
            start_sample: samples.start,
            end_sample: samples.end,
            channel_hz: tenant.channel.frequency_hz,
            frequency_offset_hz,
            rssi_dbfs: decibels(power),
            snr_db: decibels(power / noise),
        }
    }

    /// The noise between bursts is the better measure, as a frame's residue includes its own faults.
    fn snr_db(&self, heard: &Heard) -> f32 {
        let residue = heard.noise / RATE_HZ;
        let density =
            self.burst.noise_density.map_or(residue, |density| density.min(2.0 * residue));
        decibels(heard.power * heard.chip_samples / (density * RATE_HZ))
    }

    fn offset_hz(&self, tenant: &Tenant, baseband_hz: f32, is_swapped: bool) -> f32 {
        let from_center = self.setup.sites[self.burst.site].offset_hz + f64::from(baseband_hz);
        let carrier_hz =
            self.setup.config.center_hz + if is_swapped { -from_center } else { from_center };
        (carrier_hz - tenant.channel.frequency_hz) as f32
    }
}
