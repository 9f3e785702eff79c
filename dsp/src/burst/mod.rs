//! Decodes one burst, through as many tunings of the baseband as it takes.

pub(crate) mod baseband;
mod envelope;
mod notch;
mod report;
mod search;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::config::Config;
use crate::demod::plan::Plan;
use crate::demod::reader::FrameReader;
use crate::event::{Event, Failure};
use crate::mode::Waveform;
use crate::scan::Burst;
use crate::site::Site;
use baseband::{Baseband, Buffers, Filters, Input, NeedsSamples, RATE_HZ};
use report::Reporter;
use search::{Finders, Findings, Search};

/// The samples that may be tracked for one burst: a few of the longest frames, and a multiple of its
/// own length. However hostile the signal, the work for a second of air is bounded.
const BASE_BUDGET: f64 = 0.2 * RATE_HZ as f64;
const BUDGET_PER_SAMPLE: f64 = 6.0;

/// The outer tone of a burst this far off the channel is near the edge of the filter.
/// What is left of it there may still be read, but at a wrong frequency, so its own tuning comes first.
const FAR_OFF_HZ: f32 = 70e3;

const KEPT_SETUPS: usize = 4;

/// What stays the same for all bursts of a stream.
pub(crate) struct Setup {
    pub config: Config,
    pub sites: Vec<Site>,
    wide: Filters,
    /// Few streams need it, and it takes longer to design than all the rest.
    narrow: OnceLock<Filters>,
    plans: Vec<Plan>,
}

impl Setup {
    /// The setup for `config`, shared with the latest streams that had the same: a short recording takes
    /// less time to receive than to plan for.
    pub fn shared(config: Config, sites: Vec<Site>) -> Arc<Self> {
        static LATEST: Mutex<Vec<Arc<Setup>>> = Mutex::new(Vec::new());
        let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest.iter().position(|setup| setup.config == config);
        let setup =
            known.map_or_else(|| Arc::new(Self::new(config, sites)), |at| latest.remove(at));
        latest.truncate(KEPT_SETUPS - 1);
        latest.insert(0, Arc::clone(&setup));
        setup
    }

    fn new(config: Config, sites: Vec<Site>) -> Self {
        let (wide, narrow) = (Filters::wide(config.sample_rate_hz), OnceLock::new());
        let mut setup = Self { config, sites, wide, narrow, plans: Vec::new() };
        for waveform in setup
            .sites
            .iter()
            .flat_map(|site| &site.channels)
            .map(|watched| watched.channel.waveform)
        {
            if setup.plan_index(waveform) == setup.plans.len() {
                setup.plans.push(Plan::new(waveform));
            }
        }
        setup
    }

    /// How many input samples before a burst may be read.
    pub fn lead_samples(&self) -> u64 {
        self.wide.lead_samples()
    }

    fn narrow(&self) -> &Filters {
        self.narrow.get_or_init(|| Filters::narrow(self.config.sample_rate_hz))
    }

    fn plan_index(&self, waveform: &Waveform) -> usize {
        self.plans.iter().take_while(|plan| !std::ptr::eq(plan.waveform, waveform)).count()
    }
}

/// The memory for decoding one burst at a time. Nothing in it carries over from one to the next.
pub(crate) struct BurstDecoder {
    buffers: Buffers,
    /// One for each plan.
    finders: Vec<Finders>,
    reader: FrameReader,
    findings: Findings,
}

impl BurstDecoder {
    pub fn new(setup: &Setup) -> Self {
        Self {
            buffers: Buffers::default(),
            finders: setup.plans.iter().map(Finders::new).collect(),
            reader: FrameReader::new(setup.config.repair),
            findings: Findings::default(),
        }
    }

    /// Replaces `events` with what the burst holds. Some may repeat those of neighbouring bursts.
    pub fn decode(
        &mut self,
        setup: &Setup,
        input: Input,
        burst: &Burst,
        events: &mut Vec<Event>,
    ) -> Result<(), NeedsSamples> {
        let site = &setup.sites[burst.site];
        let is_far_off = burst.centroid_hz.abs() > FAR_OFF_HZ;
        let tunings = [
            is_far_off.then_some((&setup.wide, burst.centroid_hz)),
            burst.has_neighbour.then(|| (setup.narrow(), 0.0)),
            Some((&setup.wide, 0.0)),
        ];
        events.clear();
        let mut energy = None;
        for (filters, shift_hz) in tunings.into_iter().flatten() {
            let tuning_hz = site.offset_hz + f64::from(shift_hz);
            let mut baseband = Baseband::new(filters, input, &mut self.buffers, burst, tuning_hz);
            let reporter = Reporter { burst, center_hz: setup.config.center_hz, tuning_hz };
            let earlier = events.len();
            let length = baseband.position_of(burst.samples.end) as f64;
            let budget =
                self.reader.tracked_samples + (BASE_BUDGET + BUDGET_PER_SAMPLE * length) as u64;
            for (n, watched) in site.channels.iter().enumerate() {
                let plan = setup.plan_index(watched.channel.waveform);
                let mut search = Search {
                    reporter: &reporter,
                    watched,
                    plan: &setup.plans[plan],
                    finders: &mut self.finders[plan],
                    baseband: &mut baseband,
                    reader: &mut self.reader,
                    budget,
                    found: &mut self.findings,
                    events,
                };
                search.run()?;
                if n == 0 && !is_unknown_sync(&energy) {
                    energy = reporter.energy(watched, self.findings.lone_preamble);
                }
                // I and Q are either swapped or not.
                if events.iter().any(is_frame)
                    || self.findings.failures.iter().any(|failure| failure.has_header)
                {
                    break;
                }
            }
            let is_finished = events[earlier..].iter().all(is_frame) && events.len() > earlier;
            // Later tunings meet the same failures again.
            if !events[..earlier].iter().all(is_frame) {
                events.extract_if(earlier.., |event| !is_frame(event)).for_each(drop);
            }
            if is_finished {
                break;
            }
        }
        events.extend(energy);
        Ok(())
    }
}

fn is_frame(event: &Event) -> bool {
    matches!(event, Event::Frame(_))
}

fn is_unknown_sync(event: &Option<Event>) -> bool {
    matches!(event, Some(Event::Failed(failed)) if failed.failure == Failure::UnknownSync)
}
