//! Sliding-window preamble detector: follows the score of the best comb, and reports where it ends.

use std::sync::Arc;

use num_complex::Complex32;

use super::comb::{Comb, CombSpectrum};
use super::lines::LineModel;
use crate::baseband::{Baseband, NeedsSamples, RATE_HZ};
use crate::model::{Background, Plan};

/// The shortest preamble just fills a window.
pub(crate) const WINDOW_CHIPS: usize = 32;
const HOP_CHIPS: usize = 8;

/// The standard's ±50 kHz, and an uncalibrated radio's error on top.
const MAX_OFFSET_HZ: f32 = 100e3;

/// A zigzag must explain this share of a comb's power. Data and steady tones have lines, too, but of
/// other sizes and phases.
const MIN_FIT_SHARE: f32 = 0.62;

/// A preamble is over when its score has fallen to this share.
const END_SCORE_SHARE: f32 = 0.87;

/// A window is not transformed if its power leaves no room for a signal of this Ec/N0 (3 dB).
const MIN_WINDOW_CHIP_SNR: f32 = 2.0;

/// A frame may begin where the power rises from that level, or by this factor (2 dB). Windows are then
/// transformed for as long as a preamble can last.
const MIN_RISE_RATIO: f32 = 1.6;

/// A comb with this share of the power above the noise is a preamble that goes on. Data has less.
const MIN_PREAMBLE_SHARE: f32 = 0.72;

/// At this multiple of the noise that test is reliable, and a few windows after a rise are enough.
const STRONG_POWER_RATIO: f32 = 3.0;
const STRONG_ALERT_HOPS: usize = 10;

/// A strong preamble that has filled so many windows in a row is longer than those of modes T and C.
const LONG_PREAMBLE_HOPS: usize = 7;

/// A preamble is beyond doubt if it explains this share of the power that is not noise, at an Ec/N0
/// (10 dB) at which a known sync word would have been found.
const MIN_CLEAR_SHARE: f32 = 0.6;
const MIN_CLEAR_CHIP_SNR: f32 = 10.0;

/// The end of a preamble, with first estimates of its transmitter. Positions are in the baseband.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preamble {
    /// Where it was first seen.
    pub start: f64,
    /// The start of an upper chip, about half a window before the sync word.
    pub upper_chip: f64,
    pub chip_samples: f64,
    /// Turns in each sample.
    pub carrier_step: f32,
    pub index: f32,
    /// The share of the window's power that it explains.
    pub share: f32,
    /// The mean power of the samples in the window.
    pub power: f32,
}

impl Preamble {
    /// Whether it cannot have been noise or data.
    pub fn is_clear(&self, background: &Background) -> bool {
        let noise = background.during(&(self.start as usize..self.upper_chip as usize + 1));
        let explained = self.share * self.power;
        explained > MIN_CLEAR_SHARE * (self.power - noise)
            && explained * self.chip_samples as f32 > MIN_CLEAR_CHIP_SNR * noise
    }
}

/// One window's part in the search.
#[derive(Clone, Copy, Debug, Default)]
struct WindowScore {
    /// The mean power of its samples.
    power: f32,
    comb: Comb,
    /// Where the unbroken run of windows with a preamble began.
    run_start: usize,
}

/// A place in the baseband from which the search goes on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PreambleCursor {
    /// The start of the next window.
    position: usize,
    /// The last four windows, oldest first.
    recent: [WindowScore; 4],
    just_tried: bool,
    /// How many of the latest windows held nothing but a strong preamble.
    pure_windows: usize,
    /// The hops since the last sign of a preamble.
    idle_hops: usize,
}

impl PreambleCursor {
    pub fn at(position: usize) -> Self {
        Self {
            position,
            recent: Default::default(),
            just_tried: false,
            pure_windows: 0,
            idle_hops: 0,
        }
    }

    pub fn position(&self) -> usize {
        self.position
    }

    /// Whether a window of this power is worth its transform. A frame can only be decoded if it
    /// stands out of what was there before, so in the middle of a steady burst no window is.
    fn is_worth_a_look(&mut self, power: f32, quiet: f32, alert_hops: usize) -> bool {
        let earlier = self.recent[0].power;
        if earlier <= quiet || power > MIN_RISE_RATIO * earlier {
            self.idle_hops = 0;
        } else {
            self.idle_hops += 1;
        }
        power > quiet && self.idle_hops < alert_hops
    }
}

pub(crate) struct PreambleFinder {
    window: usize,
    hop: usize,
    spectrum: CombSpectrum,
    model: Arc<LineModel>,
    lines: Vec<Complex32>,
    scratch: Vec<f32>,
}

impl PreambleFinder {
    pub fn new(plan: &Plan, model: Arc<LineModel>) -> Self {
        let window = (WINDOW_CHIPS as f32 * plan.chip_samples()) as usize;
        Self {
            window,
            hop: window * HOP_CHIPS / WINDOW_CHIPS,
            spectrum: CombSpectrum::new(plan.waveform, window),
            model,
            lines: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// The next preamble whose last window starts before `end`.
    pub fn next(
        &mut self,
        plan: &Plan,
        baseband: &mut Baseband,
        cursor: &mut PreambleCursor,
        end: usize,
        background: &Background,
    ) -> Result<Option<Preamble>, NeedsSamples> {
        let is_hit = |scored: &WindowScore| scored.comb.score > 0.0;
        while cursor.position < end
            || cursor.position < end + 3 * self.hop && cursor.recent[1..].iter().any(is_hit)
        {
            if cursor.pure_windows >= LONG_PREAMBLE_HOPS {
                self.skip_long_preamble(baseband, cursor, end)?;
            }
            let window = cursor.position..cursor.position + self.window;
            let (power, noise) = (baseband.power(window.clone())?, background.during(&window));
            let samples = baseband.span(window)?;
            let quiet = noise * (1.0 + MIN_WINDOW_CHIP_SNR / plan.chip_samples());
            let is_strong = noise > 0.0 && power > STRONG_POWER_RATIO * noise;
            let alert_hops = if is_strong {
                STRONG_ALERT_HOPS
            } else {
                plan.waveform.preamble_chips.1 / HOP_CHIPS
            };
            let is_worth_a_look = cursor.is_worth_a_look(power, quiet, alert_hops)
                && !background.is_failure(cursor.position, power);
            let comb = is_worth_a_look.then(|| self.spectrum.best_comb(samples, power));
            let comb = comb.flatten().unwrap_or_default();
            let goes_on = comb.score > 0.0
                && comb.score * power > MIN_PREAMBLE_SHARE * (power - noise) * self.window as f32;
            if goes_on {
                cursor.idle_hops = cursor.idle_hops.min(1);
            }
            cursor.pure_windows = if goes_on && is_strong { cursor.pure_windows + 1 } else { 0 };

            let last = cursor.recent[3];
            let run_start =
                if last.comb.score > comb.score / 2.0 { last.run_start } else { cursor.position };
            cursor.recent =
                [cursor.recent[1], cursor.recent[2], last, WindowScore { power, comb, run_start }];
            cursor.position += self.hop;

            let [oldest, second, third, newest] = cursor.recent.map(|scored| scored.comb.score);
            cursor.just_tried = oldest >= second
                && third.min(newest) < END_SCORE_SHARE * oldest
                && !cursor.just_tried
                && cursor.idle_hops < alert_hops;
            if cursor.just_tried {
                let start = cursor.position - 4 * self.hop;
                let samples = baseband.span(start..start + self.window)?;
                if let Some(preamble) = self.describe(cursor.recent[0], start, samples) {
                    return Ok(Some(preamble));
                }
            }
        }
        Ok(None)
    }

    /// Moves on by whole windows, for as long as each scores as well as the latest. Mode S has preambles
    /// of 17 windows.
    fn skip_long_preamble(
        &mut self,
        baseband: &mut Baseband,
        cursor: &mut PreambleCursor,
        end: usize,
    ) -> Result<(), NeedsSamples> {
        cursor.pure_windows = 0;
        loop {
            let (start, latest) = (cursor.position - self.hop + self.window, cursor.recent[3]);
            let power = baseband.power(start..start + self.window)?;
            let comb = self.spectrum.best_comb(baseband.span(start..start + self.window)?, power);
            if start >= end
                || comb.is_none_or(|comb| comb.score < END_SCORE_SHARE * latest.comb.score)
            {
                return Ok(());
            }
            cursor.position += self.window;
        }
    }

    fn describe(
        &mut self,
        scored: WindowScore,
        window_start: usize,
        samples: &[Complex32],
    ) -> Option<Preamble> {
        let Comb { score, middle, spacing } =
            self.spectrum.refine(samples, scored.power, scored.comb);

        // Every line that may be the carrier, with the harmonics around them.
        let reach = MAX_OFFSET_HZ / RATE_HZ + self.model.harmonics as f32 * spacing;
        let lowest = middle - ((middle + reach) / spacing).floor() * spacing;
        let frequencies =
            (0..).map(|n| lowest + n as f32 * spacing).take_while(|&line| line <= reach);
        self.lines.clear();
        self.lines.extend(frequencies.map(|frequency| self.spectrum.line(frequency)));

        let fit = self.model.fit(&self.lines, (MIN_FIT_SHARE * score).sqrt(), &mut self.scratch)?;

        let chip_samples = f64::from(0.5 / spacing);
        let center = window_start as f64 + (self.window - 1) as f64 / 2.0;
        Some(Preamble {
            start: (scored.run_start + if scored.run_start == 0 { 0 } else { self.window / 2 })
                as f64,
            upper_chip: center + f64::from(fit.delay_chips - 0.5) * chip_samples,
            chip_samples,
            carrier_step: lowest + fit.carrier as f32 * spacing,
            index: fit.index,
            power: scored.power,
            share: fit.amplitude.powi(2) / self.window as f32,
        })
    }
}
