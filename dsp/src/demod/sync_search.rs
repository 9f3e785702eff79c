//! Finds sync words with no help from the preamble, as a plain FM receiver does.
//!
//! The frequency of the baseband, chip by chip, is correlated with the word that radio chips search
//! for: three preamble pairs and the sync word. The correlation coefficient depends on neither
//! carrier, deviation nor level, so only the chip rate has to be tried.

use std::f32::consts::PI;

use super::floor::Floor;
use super::plan::Plan;
use crate::burst::baseband::{Baseband, NeedsSamples, RATE_HZ};
use crate::kernels::{self, Tap};
use crate::site::SiteChannel;

/// The places tried at once cover about this many chips: fewer than any frame has after its sync word.
const BLOCK_CHIPS: usize = 64;

/// A block is not searched if its power leaves no room for a signal of this Ec/N0 (6.5 dB).
const LEAST_CHIP_SNR: f32 = 4.5;

/// The limiter sets in at this multiple of the noise.
const LIMITER_KNEE: f32 = 10.0;

/// The squared coefficient. Of 16 clean chips, one wrong leaves 0.77 and two leave 0.56.
const LEAST_SCORE: f32 = 0.64;

/// The chip rates tried lie so close that the word's length differs by this many chips.
const RATE_STEP_CHIPS: f32 = 0.8;

/// The share that each neighbour has in the frequency measured over a chip.
const CROSSTALK: f32 = 0.1;

/// Short pulses do not reach their tone, so the chips show about this share of the deviation.
const MEASURED_DEVIATION: f32 = 0.85;

/// Below this modulation index, the pattern is a ripple on some other signal.
const LEAST_INDEX: f32 = 0.25;

/// Tones further from their carrier are noise, or one of them has folded over from beyond the baseband.
const MOST_DEVIATION_HZ: f32 = 140e3;

/// A place where the search word may lie. Positions are in the baseband.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SyncHit {
    /// Where its first chip begins.
    pub start: f64,
    pub chip_samples: f64,
    /// Turns in each sample.
    pub carrier_step: f32,
    /// Negative when I and Q are swapped.
    pub index: f32,
}

/// The search word at one chip rate.
struct Pattern {
    chip_samples: f32,
    /// The weights have a mean of 0 and a length of 1.
    taps: Vec<Tap>,
}

pub(crate) struct SyncFinder {
    patterns: Vec<Pattern>,
    block: usize,
    /// How many frequencies the longest pattern covers.
    reach: usize,
    scratch: Vec<f32>,
    /// In radians a sample, each over the chip that starts at its sample.
    frequencies: Vec<f32>,
    scores: Vec<f32>,
}

impl SyncFinder {
    pub fn new(plan: &Plan) -> Self {
        let word = &plan.search_word;
        let level = |chip: usize| word.get(chip).map_or(0.0, |&level| f32::from(level));
        let measured = (0..word.len()).map(|chip| {
            let neighbours = level(chip.wrapping_sub(1)) + level(chip + 1);
            level(chip) + CROSSTALK * (neighbours - 2.0 * level(chip))
        });
        let mean_level = measured.clone().sum::<f32>() / word.len() as f32;
        let centered = measured.map(|level| level - mean_level);
        let level_norm = centered.clone().map(|level| level * level).sum::<f32>().sqrt();

        let rate_step = RATE_STEP_CHIPS / word.len() as f32;
        let steps = (plan.waveform.chip_rate_tolerance / rate_step).round() as i32;
        let pattern = |step: i32| {
            let chip_samples = plan.chip_samples() / (1.0 + step as f32 * rate_step);
            let taps = centered.clone().enumerate().map(|(chip, level)| Tap {
                offset: (chip as f32 * chip_samples).round() as usize,
                weight: level / level_norm,
            });
            Pattern { chip_samples, taps: taps.collect() }
        };
        let patterns: Vec<_> = (-steps..=steps).map(pattern).collect();
        Self {
            reach: ((word.len() as f32 * patterns[0].chip_samples) as usize).next_multiple_of(16),
            patterns,
            block: BLOCK_CHIPS * plan.samples_per_chip,
            scratch: Vec::new(),
            frequencies: Vec::new(),
            scores: Vec::new(),
        }
    }

    /// The first hit from `position` on, which is moved past it. Blocks that begin at `end` or later
    /// are not searched.
    pub fn next(
        &mut self,
        plan: &Plan,
        watched: &SiteChannel,
        baseband: &mut Baseband,
        (position, end): (&mut usize, usize),
        floor: &Floor,
    ) -> Result<Option<SyncHit>, NeedsSamples> {
        let per_chip = plan.samples_per_chip;
        // A peak near the end of a block is followed into the next.
        let places = self.block + (3 * per_chip).next_multiple_of(16);
        while *position < end {
            let first = *position;
            *position += self.block;
            // Wherever in the block a word begins, its frame fills these samples.
            let tail = *position..*position + self.reach;
            let noise = floor.during(&tail);
            let power = baseband.power(tail)?;
            if power <= noise * (1.0 + LEAST_CHIP_SNR / plan.chip_samples())
                || floor.is_failure(first, power)
            {
                continue;
            }
            self.frequencies.resize(places + self.reach, 0.0);
            let length = kernels::discriminator_input(self.frequencies.len(), per_chip);
            let samples = baseband.span(first..first + length)?;
            let knee = LIMITER_KNEE * noise;
            kernels::discriminate(
                samples,
                (per_chip, knee),
                &mut self.scratch,
                &mut self.frequencies,
            );
            let mut from = 0;
            while let Some((place, pattern)) = self.first_peak(watched, from..places, per_chip) {
                from = place + per_chip;
                let hit = self.describe(plan, place, &self.patterns[pattern], first);
                if hit.index.abs() > LEAST_INDEX
                    && hit.index.abs() / 2.0 / hit.chip_samples as f32 * RATE_HZ < MOST_DEVIATION_HZ
                {
                    *position = first + from;
                    return Ok(Some(hit));
                }
            }
        }
        Ok(None)
    }

    /// The place and the pattern that score best within two chips of the first good score.
    fn first_peak(
        &mut self,
        watched: &SiteChannel,
        places: std::ops::Range<usize>,
        per_chip: usize,
    ) -> Option<(usize, usize)> {
        let count = places.end;
        self.scores.resize(self.patterns.len() * count, 0.0);
        let signs = [watched.upright, watched.swapped];
        let mut best = 0.0_f32;
        for (pattern, scores) in self.patterns.iter().zip(self.scores.chunks_exact_mut(count)) {
            best =
                best.max(kernels::match_pattern(&self.frequencies, &pattern.taps, signs, scores));
        }
        if best <= LEAST_SCORE {
            return None;
        }
        let patterns = 0..self.patterns.len();
        let score = |(place, pattern): &(usize, usize)| self.scores[pattern * count + place];
        let at = |place: usize| patterns.clone().map(move |pattern| (place, pattern));
        let (first, _) =
            (places.start..self.block).flat_map(at).find(|it| score(it) > LEAST_SCORE)?;
        (first..first + 2 * per_chip).flat_map(at).max_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// Takes carrier and deviation from the frequencies under the pattern's taps.
    fn describe(&self, plan: &Plan, place: usize, pattern: &Pattern, first: usize) -> SyncHit {
        // The coefficient peaks where the pulses look most like the pattern's. Their middles are where
        // they are largest.
        let size = |place: &usize| {
            let products =
                pattern.taps.iter().map(|tap| tap.weight * self.frequencies[place + tap.offset]);
            products.sum::<f32>().abs()
        };
        let nearby =
            place.saturating_sub(plan.samples_per_chip / 2)..=place + plan.samples_per_chip / 2;
        let place = nearby.max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(place);
        let [lower, upper] = [-1, 1].map(|level| {
            let taps =
                pattern.taps.iter().zip(&plan.search_word).filter(|(_, sent)| **sent == level);
            let sum: f32 = taps.clone().map(|(tap, _)| self.frequencies[place + tap.offset]).sum();
            sum / taps.count() as f32
        });
        let (carrier, deviation) =
            ((upper + lower) / 2.0, (upper - lower) / 2.0 / MEASURED_DEVIATION);
        let chip_samples = f64::from(pattern.chip_samples);
        SyncHit {
            start: (first + place) as f64 + (plan.samples_per_chip as f64 - chip_samples) / 2.0,
            chip_samples,
            carrier_step: carrier / (2.0 * PI),
            index: deviation * pattern.chip_samples / PI,
        }
    }
}
