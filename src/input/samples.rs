//! From IQ samples to frames.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use wmbus_dsp::{Event, FailedBurst, Frame};
use wmbus_telegram::Reception;

use crate::diagnosis::{Mark, Status};
use crate::pipeline::{self, Output, Settings};
use crate::run::{Indicator, LinkState};
use crate::signals;
use crate::source::Input;

/// As often as a status line is redrawn. Frames do not wait for it.
const STATUS_INTERVAL: Duration = Duration::from_millis(250);
/// The page's diagnosis covers the last minute, so that a cure shows. It begins after the first step.
const DIAGNOSIS_STEP: Duration = Duration::from_secs(10);
const DIAGNOSIS_STEPS: usize = 6;

/// How samples are demodulated.
#[derive(Clone, Copy, Default)]
pub(crate) struct Demodulation {
    pub threads: Option<NonZeroUsize>,
    pub no_repair: bool,
}

/// What [`receive`] calls its consumer with.
pub(crate) enum Heard<'a> {
    /// A frame whose CRCs hold; `frame.bytes` is what a decoder takes.
    Frame { frame: &'a Frame, reception: Reception },
    /// A burst that gave no frame.
    Failed(&'a FailedBurst),
    /// The samples themselves, after [`Input::forward_samples`].
    Samples { first_sample: u64, bytes: Vec<u8> },
    /// A sentence for the user: what was assumed, that the radio was lost, that it is back.
    Notice(String),
    /// All so far has been delivered: the moment to flush and redraw.
    Status(&'a Status),
}

/// Receives from `input` until it ends, `consume` breaks or fails, or a signal to end arrives.
/// After a signal, what was already read is still decoded and delivered.
pub(crate) fn receive(
    input: Input,
    demodulation: Demodulation,
    mut consume: impl FnMut(Heard) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<Status> {
    signals::catch();
    let mut status = Status::new(&input);
    let Input { stream, config, clock, notices, forwards_samples, .. } = input;
    let mut settings = Settings::new(config);
    settings.receiver.repair = !demodulation.no_repair;
    settings.threads = demodulation.threads;
    settings.forward_samples = forwards_samples;
    settings.stop = Arc::clone(&signals::STOP);
    settings.progress_interval = STATUS_INTERVAL;
    settings.spectrum = status.live_spectrum.clone();

    let progress = pipeline::run(stream, &settings, |output| {
        for notice in notices.try_iter() {
            if consume(Heard::Notice(notice))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        match output {
            Output::Event(Event::Frame(frame)) => {
                status.count_frame(&frame);
                let mut reception = Reception::of_frame(&frame, config.sample_rate_hz, None);
                reception.time = clock.time_of(frame.start_sample);
                consume(Heard::Frame { frame: &frame, reception })
            }
            Output::Event(Event::Failed(burst)) => {
                status.count_failure(&burst);
                consume(Heard::Failed(&burst))
            }
            Output::Samples { first_sample, bytes } => {
                consume(Heard::Samples { first_sample, bytes })
            }
            Output::Progress(progress) => {
                status.progress = progress;
                consume(Heard::Status(&status))
            }
        }
    })?;
    status.progress = progress;
    Ok(status)
}

/// The id in a frame's link header, which reads as its digits when printed in hex.
pub(crate) fn link_id(frame: &Frame) -> u32 {
    frame.bytes.get(4..).and_then(<[u8]>::first_chunk).map_or(0, |id| u32::from_le_bytes(*id))
}

/// Keeps an [`Indicator`] up to date with the status of one input.
pub(super) struct Reporter {
    indicator: Indicator,
    input_name: String,
    marks: VecDeque<(Instant, Mark)>,
    next_report: Instant,
}

impl Reporter {
    pub fn new(indicator: &Indicator, input: &Input) -> Self {
        let marks = VecDeque::from([(Instant::now(), Mark::default())]);
        Self {
            indicator: indicator.clone(),
            input_name: input.name.clone(),
            marks,
            next_report: Instant::now(),
        }
    }

    pub fn report_if_due(&mut self, status: &Status) {
        if Instant::now() >= self.next_report {
            self.next_report = Instant::now() + STATUS_INTERVAL / 2;
            // Findings on too little air count only if no more comes.
            self.report(status, self.marks.len() > 1);
        }
    }

    pub fn report(&mut self, status: &Status, has_findings: bool) {
        let mut health = self.indicator.lock();
        health.state = if status.is_radio_lost() { LinkState::Lost } else { LinkState::Receiving };
        health.status = status.to_string();
        health.disturbances = u64::from(status.air_s() > 0.0) + status.progress.gap_samples;
        if !self.indicator.has_page {
            return;
        }
        if self.marks.back().is_some_and(|(time, _)| time.elapsed() >= DIAGNOSIS_STEP) {
            self.marks.push_back((Instant::now(), status.mark()));
            self.marks.drain(..self.marks.len().saturating_sub(DIAGNOSIS_STEPS + 1));
        }
        let findings = status.findings_since(self.marks[0].1).into_iter().filter(|_| has_findings);
        health.findings = findings.map(|finding| finding.to_string()).collect();
        health.facts = facts(&self.input_name, status);
        let tap = status.spectrum_tap();
        health.spectrum = tap.latest().map(|_| tap);
    }
}

fn facts(source: &str, status: &Status) -> Vec<(String, String)> {
    let Status { progress, counts, .. } = status;
    let mut facts = vec![
        ("Source", source.into()),
        ("Heard", format!("{} in {:.0} s of air", status.meters, status.air_s())),
        ("Frames", counts.frames.to_string()),
        ("Failed", counts.failed().to_string()),
    ];
    if let Some(levels) = progress.levels {
        facts.push(("Noise", format!("{:.1} dBFS", levels.noise_floor_dbfs)));
        facts.push(("Clipped", format!("{:.2} % of the samples", 100.0 * levels.clipped_share)));
    }
    let lost = progress.gap_samples.saturating_add(progress.dropped_samples);
    let lost_share = lost as f64 / progress.samples.max(1) as f64;
    facts.push(("Lost", format!("{:.2} % of the samples", 100.0 * lost_share)));
    facts.into_iter().map(|(label, text)| (label.into(), text)).collect()
}
