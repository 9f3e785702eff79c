//! How strongly and how often a meter is heard.

use std::collections::VecDeque;

use jiff::Timestamp;
use wmbus_link::Mode;

use super::heard::Heard;
use crate::telegram::Level;

const KEPT_SIGNALS: usize = 36;
/// Enough to keep rows from changing places with every frame, and few enough to follow a walk.
const AVERAGED_SIGNALS: usize = 4;
/// Frames closer than this are fragments or copies of one transmission.
const SHORTEST_INTERVAL_S: f64 = 1.0;

/// One reception of a meter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// When it was heard, on the clock of [`Meters::now_s`](super::Meters::now_s).
    pub at_s: f64,
    /// When it was sent or, if that is unknown, when it reached us.
    pub time: Timestamp,
    /// Absent if the receiver gives none, and for a frame that a repeater sent.
    pub level: Option<Level>,
    /// Its energy per chip over the noise density.
    pub snr_db: Option<f32>,
}

/// The latest receptions of a meter.
#[derive(Clone, Debug, Default)]
pub struct Signals {
    /// The latest last.
    latest: VecDeque<Signal>,
    frames: u64,
    mode: Option<Mode>,
    last_heard: Option<Timestamp>,
}

impl Signals {
    /// A repeater's frame shows that the meter sends, but not how well it can be heard.
    pub(super) fn add(&mut self, heard: &Heard, at_s: f64) {
        let own = Some(heard.reception).filter(|_| !heard.telegram.is_repeated);
        self.frames += 1;
        self.mode = own.and_then(|it| it.known_mode()).or(self.mode);
        self.last_heard = self.last_heard.filter(|it| *it <= heard.recorded).max(heard.time());
        let signal = Signal {
            at_s,
            time: heard.time().unwrap_or(heard.recorded),
            level: own.and_then(|it| it.level()),
            snr_db: own.and_then(|it| it.known_snr_db()),
        };
        // A receiver's backlog arrives after what others have heard since.
        self.latest.insert(self.latest.partition_point(|it| it.at_s <= at_s), signal);
        if self.latest.len() > KEPT_SIGNALS {
            self.latest.pop_front();
        }
    }

    /// Up to 36 receptions, the latest last.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Signal> + ExactSizeIterator + Clone {
        self.latest.iter()
    }

    /// The latest reception.
    pub fn last(&self) -> Option<&Signal> {
        self.latest.back()
    }

    /// The receptions whose levels have the unit of the latest, and so can be compared. The latest last.
    pub fn comparable(&self) -> impl DoubleEndedIterator<Item = (&Signal, Level)> + Clone {
        let unit = self.iter().rev().find_map(|signal| signal.level).map(Level::unit);
        self.iter().filter_map(move |it| Some((it, it.level.filter(|it| Some(it.unit()) == unit)?)))
    }

    /// The mean of the latest levels.
    pub fn mean_level(&self) -> Option<Level> {
        let mut levels = self.comparable().rev().map(|(_, level)| level);
        let mean_db = mean(levels.clone().map(Level::db))?;
        Some(levels.next()?.with_db(mean_db))
    }

    /// The mean of the latest signal-to-noise ratios.
    pub fn mean_snr_db(&self) -> Option<f32> {
        mean(self.iter().rev().filter_map(|signal| signal.snr_db))
    }

    /// How many frames have been heard.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// The mode of the latest frame that told it.
    pub fn mode(&self) -> Option<Mode> {
        self.mode
    }

    /// The latest time that a reception has had.
    pub fn last_heard(&self) -> Option<Timestamp> {
        self.last_heard
    }

    /// The gaps between the latest transmissions, the shortest first.
    pub fn gaps_s(&self) -> Vec<f64> {
        let mut times: Vec<_> = self.iter().map(|signal| signal.at_s).collect();
        times.dedup_by(|later, first| *later - *first < SHORTEST_INTERVAL_S);
        let mut gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gaps.sort_by(f64::total_cmp);
        gaps
    }

    /// The time between transmissions: the lower quartile of the gaps, as every missed frame makes
    /// one of them a multiple.
    pub fn interval_s(&self) -> Option<f64> {
        let gaps = self.gaps_s();
        gaps.get(gaps.len() / 4).copied()
    }
}

fn mean(latest_first: impl Iterator<Item = f32> + Clone) -> Option<f32> {
    let latest = latest_first.take(AVERAGED_SIGNALS);
    let count = latest.clone().count();
    (count > 0).then(|| latest.sum::<f32>() / count as f32)
}
