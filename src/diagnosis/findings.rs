//! Reasons for poor reception, each with its cure.

use std::fmt;

use wmbus_dsp::Levels;

use super::status::{Carrier, Counts, Status};
use crate::messages::count;
use crate::source::Encoding;

/// Below one step of the converter, its rounding drowns weak meters.
const LOWEST_NOISE_STEPS: f32 = 1.0;

/// Noise this strong leaves bursts 12 dB of room.
const HIGHEST_NOISE_RMS: f32 = 0.25;

/// More than this is overload. Frames that clipped and were read do not count: the gain that would
/// spare a meter next door loses the weak ones.
const CLIPPED_SHARE: f64 = 0.01;

/// With no frame at all, far less is worth a mention: bursts are a small share of the air.
const CLIPPED_SHARE_WITHOUT_FRAMES: f64 = 0.001;

/// Meters' own crystals are off too, so smaller offsets say nothing about ours.
const SMALLEST_OFFSET_PPM: f64 = 17.0;

/// An offset is steady if this many senders show it, three in four of them within the spread.
const FEWEST_SENDERS: usize = 3;
const OFFSET_SPREAD_PPM: f64 = 25.0;

/// Among frames that are read, fewer unknown sync words than this may be accidents.
const FEWEST_UNKNOWN_BURSTS: u64 = 3;

/// Something that keeps frames from being received.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Finding {
    NoSamples,
    ConstantSamples,
    GainTooLow { noise_steps: f32 },
    Clipping { share: f64 },
    NoiseTooHigh { noise_rms: f32 },
    Offset { offset_hz: f64, ppm: i32, evidence: Evidence, is_live: bool },
    Damaged { bursts: u64 },
    StrongButDamaged { bursts: u64, is_live: bool },
    UnknownSync { bursts: u64, is_live: bool },
    Foreign { bursts: u64, is_live: bool },
    Silence { air_s: f64, channels_hz: Vec<f64> },
    Swapped,
    Dropped { seconds: f64 },
}

/// What an offset was seen in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Evidence {
    Meters(u64),
    FailedBursts(u64),
}

/// A moment of a run, from which on it can be diagnosed. The default is its start.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    counts: Counts,
    air_s: f64,
    clipped_s: f64,
    dropped_samples: u64,
}

impl Status {
    pub fn mark(&self) -> Mark {
        let clipped_share = self.progress.levels.map_or(0.0, |levels| levels.clipped_share);
        Mark {
            counts: self.counts,
            air_s: self.air_s(),
            clipped_s: f64::from(clipped_share) * self.air_s(),
            dropped_samples: self.progress.dropped_samples,
        }
    }

    /// What was wrong since `mark`. If no frame came in that time, there is at least one finding.
    pub fn findings_since(&self, mark: Mark) -> Vec<Finding> {
        let now = self.mark();
        let air_s = now.air_s - mark.air_s;
        let frames = now.counts.frames - mark.counts.frames;
        let damaged = now.counts.damaged - mark.counts.damaged;
        let foreign = now.counts.foreign - mark.counts.foreign;
        let strong = now.counts.strong_damaged - mark.counts.strong_damaged;
        let unknown = now.counts.unknown - mark.counts.unknown;
        let loud_s = now.counts.loud_s - mark.counts.loud_s;
        let is_live = self.radio.is_some();
        let dropped = now.dropped_samples - mark.dropped_samples;

        let mut findings = Vec::new();
        if dropped > 0 {
            findings.push(Finding::Dropped { seconds: self.seconds(dropped) });
        }
        if air_s <= 0.0 {
            findings.extend((frames == 0 && dropped == 0).then_some(Finding::NoSamples));
            return findings;
        }
        let share = (now.clipped_s - mark.clipped_s) / air_s;
        let unexplained = share - loud_s / air_s;
        if unexplained > if frames == 0 { CLIPPED_SHARE_WITHOUT_FRAMES } else { CLIPPED_SHARE } {
            findings.push(Finding::Clipping { share });
        } else {
            findings.extend(self.progress.levels.and_then(|levels| self.check_noise(levels)));
        }
        findings.extend(self.steady_offset());
        if now.counts.swapped_frames - mark.counts.swapped_frames > frames / 2 {
            findings.push(Finding::Swapped);
        }
        if unknown >= if frames == 0 { 1 } else { FEWEST_UNKNOWN_BURSTS } {
            findings.push(Finding::UnknownSync { bursts: unknown, is_live });
        }
        if damaged > frames {
            findings.push(match 2 * strong > damaged {
                true => Finding::StrongButDamaged { bursts: strong, is_live },
                false => Finding::Damaged { bursts: damaged },
            });
        } else if frames == 0 && unknown == 0 && foreign > 0 {
            findings.push(Finding::Foreign { bursts: foreign, is_live });
        } else if frames == 0 && findings.is_empty() {
            let channels_hz = self.config.channels_hz().unwrap_or_default();
            findings.push(Finding::Silence { air_s, channels_hz });
        }
        findings
    }

    fn check_noise(&self, Levels { noise_rms, .. }: Levels) -> Option<Finding> {
        // Floats come from a converter of unknown width, so only 16 bits' worth is asked of them.
        let is_8_bit = Encoding::from(self.config.sample_format).rail_bytes == 1;
        let noise_steps = noise_rms * if is_8_bit { 128.0 } else { 32_768.0 };
        if noise_steps < 0.01 {
            (self.counts.frames == 0).then_some(Finding::ConstantSamples)
        } else if noise_steps < LOWEST_NOISE_STEPS {
            Some(Finding::GainTooLow { noise_steps })
        } else {
            (noise_rms > HIGHEST_NOISE_RMS).then_some(Finding::NoiseTooHigh { noise_rms })
        }
    }

    /// Decoded frames are the better evidence. Failed bursts serve when nothing decodes.
    fn steady_offset(&self) -> Option<Finding> {
        let has_frames = self.counts.frames > 0;
        let ppm = |carrier: &Carrier| carrier.offset_hz / carrier.channel_hz * 1e6;
        let mut carriers: Vec<_> =
            self.carriers.iter().filter(|carrier| carrier.sender.is_some() == has_frames).collect();
        carriers.sort_by(|a, b| ppm(a).total_cmp(&ppm(b)));
        let median = *carriers.get(carriers.len() / 2)?;
        let agrees = |carrier: &&&Carrier| (ppm(carrier) - ppm(median)).abs() <= OFFSET_SPREAD_PPM;
        let seen = if has_frames { self.counts.frames } else { carriers.len() as u64 };
        let is_steady = seen >= FEWEST_SENDERS as u64
            && 4 * carriers.iter().filter(agrees).count() >= 3 * carriers.len();
        let senders = carriers.len() as u64;
        (is_steady && ppm(median).abs() >= SMALLEST_OFFSET_PPM).then(|| Finding::Offset {
            offset_hz: median.offset_hz,
            // A fast crystal tunes too high, which makes meters look low; its correction is positive.
            ppm: self.radio.as_ref().map_or(0, |radio| radio.ppm) - ppm(median).round() as i32,
            evidence: match has_frames {
                true => Evidence::Meters(senders),
                false => Evidence::FailedBursts(senders),
            },
            is_live: self.radio.is_some(),
        })
    }
}

fn how_to_report(is_live: bool) -> &'static str {
    match is_live {
        true => {
            "record some with `wmbus-rx listen --record NAME --bursts-only` and attach both files to a bug report"
        }
        false => {
            "attach this recording to a bug report, or make a small one with `wmbus-rx listen --record NAME \
             --bursts-only`"
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NoSamples => {
                write!(f, "no samples arrived; check the radio, its cable and power")
            }
            Self::ConstantSamples => write!(
                f,
                "the samples hold no noise at all: the radio delivers nothing, or its gain is far too low"
            ),
            Self::GainTooLow { noise_steps } => write!(
                f,
                "gain too low: the noise is {noise_steps:.1} steps of the converter, so weak meters are lost; \
                 raise --gain by about 10 dB, and check the antenna"
            ),
            Self::Clipping { share } => write!(
                f,
                "clipping: {:.1} % of the samples are at full scale; lower --gain by about 10 dB",
                100.0 * share
            ),
            Self::NoiseTooHigh { noise_rms } => write!(
                f,
                "gain too high: noise alone is {:.0} % of full scale, close to clipping; lower --gain by about 10 dB",
                100.0 * noise_rms
            ),
            Self::Offset { offset_hz, ppm, evidence, is_live } => {
                let side = if offset_hz < 0.0 { "low" } else { "high" };
                let (source, doubt) = match evidence {
                    Evidence::Meters(meters) if meters >= FEWEST_SENDERS as u64 => {
                        (count(meters, "meter"), "")
                    }
                    Evidence::Meters(meters) => {
                        (count(meters, "meter"), ", unless the error is the sender's")
                    }
                    Evidence::FailedBursts(bursts) => {
                        (count(bursts, "failed burst"), ", if they are meters")
                    }
                };
                let khz = offset_hz.abs() / 1e3;
                let base = if is_live { "" } else { " (added to any used for this recording)" };
                write!(
                    f,
                    "steady offset: {khz:.0} kHz {side} in {source}; --ppm {ppm}{base} would cure it{doubt}"
                )
            }
            Self::Damaged { bursts } => write!(
                f,
                "bursts heard but failing: {bursts} had a meter's sync word but a bad CRC, being too weak or \
                 disturbed; move the antenna closer to the meters and away from computers"
            ),
            Self::StrongButDamaged { bursts, is_live } => write!(
                f,
                "bursts heard but failing: {bursts} had a meter's sync word and a strong signal but a bad CRC, \
                 being disturbed, cut short or sent in a way that this receiver misreads; if it persists, {}",
                how_to_report(is_live)
            ),
            Self::UnknownSync { bursts, is_live } => write!(
                f,
                "bursts heard but failing: {bursts} had a meter's preamble and chip rate but no sync word \
                 that this receiver knows; {}",
                how_to_report(is_live)
            ),
            Self::Foreign { bursts, is_live } => write!(
                f,
                "bursts heard but failing: {bursts} had no Wireless M-Bus sync word; they are other radios, \
                 or {} is wrong",
                if is_live { "--ppm" } else { "--rate, --center or --sample-format" }
            ),
            Self::Silence { air_s, ref channels_hz } => {
                let channels: Vec<_> =
                    channels_hz.iter().map(|hz| (hz / 1e6).to_string()).collect();
                write!(
                    f,
                    "no burst on {} MHz in {air_s:.1} s, and levels are fine; meters send every few seconds \
                     to every few hours, some only on working days, so listen longer, or check antenna and band",
                    channels.join(" or ")
                )
            }
            Self::Swapped => {
                write!(f, "I and Q are swapped in the samples; frames are received all the same")
            }
            Self::Dropped { seconds } => write!(
                f,
                "{seconds:.1} s of samples were dropped: the computer, or whatever reads the output, is too slow"
            ),
        }
    }
}
