//! What the page says about the receiver.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::diagnosis::{Mark, Spectrum, Status};

const KEPT_NOTICES: usize = 20;
/// The diagnosis covers the last minute, so that a cure shows. It begins after the first step.
const DIAGNOSIS_STEP: Duration = Duration::from_secs(10);
const DIAGNOSIS_STEPS: usize = 6;

#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum RadioState {
    #[default]
    Starting,
    Receiving,
    Lost,
    Off,
}

#[derive(Default, Serialize)]
pub(super) struct Health {
    state: RadioState,
    summary: String,
    facts: Vec<(String, String)>,
    findings: Vec<String>,
    /// The latest first.
    notices: VecDeque<Notice>,
    has_spectrum: bool,
    #[serde(skip)]
    spectrum: Option<Spectrum>,
    #[serde(skip)]
    source: String,
    /// Findings on too little air, which count only if no more comes.
    #[serde(skip)]
    early_findings: Vec<String>,
    #[serde(skip)]
    marks: VecDeque<(Instant, Mark)>,
}

#[derive(Serialize)]
struct Notice {
    text: String,
    #[serde(rename = "age_s", serialize_with = "seconds_since")]
    time: Instant,
}

fn seconds_since<S: Serializer>(time: &Instant, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(time.elapsed().as_secs())
}

impl Health {
    /// A new input counts from zero.
    pub fn restart(&mut self, source: &str) {
        let notices = std::mem::take(&mut self.notices);
        *self = Self { notices, source: source.into(), ..Self::default() };
    }

    pub fn take_status(&mut self, status: &Status) {
        (self.state, self.summary) = match status.is_radio_lost() {
            true => (RadioState::Lost, "The radio is lost".into()),
            false => (RadioState::Receiving, "Receiving".into()),
        };
        self.facts = facts(&self.source, status);
        self.spectrum = status.spectrum();
        self.has_spectrum = self.spectrum.is_some();

        if self.marks.back().is_none_or(|(time, _)| time.elapsed() >= DIAGNOSIS_STEP) {
            let mark = if self.marks.is_empty() { Mark::default() } else { status.mark() };
            self.marks.push_back((Instant::now(), mark));
            self.marks.drain(..self.marks.len().saturating_sub(DIAGNOSIS_STEPS + 1));
        }
        let findings = status.findings_since(self.marks[0].1);
        let findings = findings.iter().map(ToString::to_string).collect();
        (self.findings, self.early_findings) =
            if self.marks.len() > 1 { (findings, Vec::new()) } else { (Vec::new(), findings) };
    }

    /// For a command that has no radio of its own.
    pub fn take_facts(&mut self, facts: Vec<(String, String)>) {
        (self.state, self.summary, self.facts) =
            (RadioState::Receiving, "Collecting".into(), facts);
    }

    pub fn take_notice(&mut self, text: &str) {
        self.notices.push_front(Notice { text: text.into(), time: Instant::now() });
        self.notices.truncate(KEPT_NOTICES);
    }

    pub fn spectrum(&self) -> Option<Value> {
        let spectrum = self.spectrum.as_ref()?;
        // Tenths of a decibel keep the answer small.
        let rounded = |levels: &[f32]| -> Vec<f64> {
            levels.iter().map(|dbfs| (f64::from(*dbfs) * 10.0).round() / 10.0).collect()
        };
        Some(json!({
            "center_hz": spectrum.center_hz,
            "sample_rate_hz": spectrum.sample_rate_hz,
            "channels_hz": spectrum.channels_hz,
            "mean_dbfs": rounded(&spectrum.mean_dbfs),
            "peak_dbfs": rounded(&spectrum.peak_dbfs),
            "sequence": spectrum.sequence,
        }))
    }

    pub fn turn_off(&mut self, why: &str) {
        (self.state, self.summary) = (RadioState::Off, why.into());
        self.findings.append(&mut self.early_findings);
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
