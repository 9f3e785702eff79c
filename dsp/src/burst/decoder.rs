//! Decodes one burst, through as many tunings of the baseband as it takes.

use std::sync::Arc;

use super::collisions::CollisionResolver;
use super::findings::Findings;
use super::report::Reporter;
use super::search::{Finders, Search, Stages};
use super::setup::Setup;
use crate::acquisition::{PreambleFinder, SyncFinder};
use crate::baseband::{Baseband, Buffers, Input, NeedsSamples, RATE_HZ};
use crate::event::{Event, Failure};
use crate::scan::Burst;

/// The samples that may be tracked for one burst: a few of the longest frames, and a multiple of its
/// own length. However hostile the signal, the work for a second of air is bounded.
const BASE_BUDGET_SAMPLES: f64 = 0.2 * RATE_HZ as f64;
const BUDGET_PER_SAMPLE: f64 = 6.0;

/// The outer tone of a burst this far off the channel is near the edge of the filter.
/// What is left of it there may still be read, but at a wrong frequency, so its own tuning comes first.
const FAR_OFF_HZ: f32 = 70e3;

/// The memory for decoding one burst at a time. Nothing in it carries over from one to the next.
pub(crate) struct BurstDecoder {
    buffers: Buffers,
    /// One for each plan.
    finders: Vec<Finders>,
    stages: Stages,
    findings: Findings,
    collisions: CollisionResolver,
}

impl BurstDecoder {
    pub fn new(setup: &Setup) -> Self {
        let finders = setup.plans.iter().map(|(plan, lines)| Finders {
            preambles: PreambleFinder::new(plan, Arc::clone(lines)),
            sync_words: SyncFinder::new(plan),
        });
        let (buffers, stages, findings, collisions) = Default::default();
        Self { buffers, finders: finders.collect(), stages, findings, collisions }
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
            let mut budget_samples = BASE_BUDGET_SAMPLES + BUDGET_PER_SAMPLE * length;
            for (n, watched) in site.channels.iter().enumerate() {
                let plan = setup.plan_index(watched.channel.waveform);
                let mut search = Search {
                    reporter: &reporter,
                    watched,
                    plan: &setup.plans[plan].0,
                    finders: &mut self.finders[plan],
                    baseband: &mut baseband,
                    may_correct: setup.config.repair,
                    budget_samples: &mut budget_samples,
                    found: &mut self.findings,
                    events,
                };
                search.first_sweep(&mut self.stages)?;
                self.collisions.run(&mut search, &mut self.stages)?;
                search.report_failures();
                if n == 0 && !is_unknown_sync(&energy) {
                    energy = reporter.energy(watched, self.findings.lone_preamble);
                }
                // I and Q are either swapped or not.
                if events.iter().any(is_frame) || self.findings.has_header() {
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
