//! Limiter-discriminator with a normalised correlator: finds sync words with no help from the preamble.
//!
//! The frequency of the baseband, chip by chip, is correlated with the word that radio chips search
//! for: three preamble pairs and the sync word. The correlation coefficient depends on neither
//! carrier, deviation nor level, so only the chip rate has to be tried.

use std::f32::consts::PI;
use std::ops::Range;

use crate::baseband::{Baseband, NeedsSamples, RATE_HZ};
use crate::kernels::{self, Tap};
use crate::model::{Background, Drift, Lock, Plan};
use crate::site::SiteChannel;

/// The places tried at once cover about this many chips: fewer than any frame has after its sync word.
const BLOCK_CHIPS: usize = 64;

/// A block is not searched if its power leaves no room for a signal of this Ec/N0 (6.5 dB).
const MIN_BLOCK_CHIP_SNR: f32 = 4.5;

/// The limiter sets in at this multiple of the noise, so that it costs weak frames nothing.
const LIMITER_KNEE_RATIO: f32 = 10.0;

/// The squared coefficient. Of 16 clean chips, one wrong leaves 0.77 and two leave 0.56.
const MIN_SCORE: f32 = 0.64;

/// The chip rates tried lie so close that the word's length differs by this many chips.
const RATE_STEP_CHIPS: f32 = 0.8;

/// The share that each neighbour has in the frequency measured over a chip.
const NEIGHBOUR_SHARE: f32 = 0.1;

/// The frequency takes time to reach a tone, so a chip shows the deviation of about this many samples fewer.
const SETTLING_SAMPLES: f32 = 0.6;

/// Below this modulation index, the pattern is a ripple on some other signal.
const MIN_INDEX: f32 = 0.25;

/// Tones further from their carrier are noise, or one of them has folded over from beyond the baseband.
const MAX_DEVIATION_HZ: f32 = 140e3;

/// The deviations of a hit's errors: of its carrier in radians a sample, of its timing in chips, and of
/// its chip length and index as shares of them.
const CARRIER_DEVIATION_RAD: f32 = 0.08;
const TIMING_DEVIATION_CHIPS: f32 = 0.2;
const CHIP_LENGTH_DEVIATION: f32 = 0.03;
const INDEX_DEVIATION: f32 = 0.2;

/// The start of a burst is sought in steps of this many chips, over which the noise averages out.
const POWER_STEP_CHIPS: usize = 4;

/// A place where the search word may lie.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SyncHit {
    /// The first guess of its transmitter, where its first chip begins.
    pub lock: Lock,
}

impl SyncHit {
    /// Goes back for as long as half of its power is there.
    pub fn preamble_start(
        &self,
        plan: &Plan,
        baseband: &mut Baseband,
    ) -> Result<f64, NeedsSamples> {
        let (mut start, step) =
            (self.lock.position as usize, POWER_STEP_CHIPS * plan.samples_per_chip);
        let min_power = baseband.power(start..start + 4 * step)? / 2.0;
        let earliest = start.saturating_sub(plan.waveform.preamble_chips.1 * plan.samples_per_chip);
        while start >= earliest + step && baseband.power(start - step..start)? > min_power {
            start -= step;
        }
        Ok(start as f64)
    }
}

/// A place in the baseband from which the search goes on. After a change to the baseband it must be
/// made anew.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SyncCursor {
    position: usize,
    /// The start of the block whose scores the finder holds.
    scored: Option<usize>,
}

impl SyncCursor {
    pub fn at(position: usize) -> Self {
        Self { position, scored: None }
    }

    pub fn position(&self) -> usize {
        self.position
    }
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
            level(chip) + NEIGHBOUR_SHARE * (neighbours - 2.0 * level(chip))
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

    /// The first hit from the cursor on. Blocks that begin at `end` or later are not searched.
    pub fn next(
        &mut self,
        plan: &Plan,
        watched: &SiteChannel,
        baseband: &mut Baseband,
        (cursor, end): (&mut SyncCursor, usize),
        background: &Background,
    ) -> Result<Option<SyncHit>, NeedsSamples> {
        loop {
            if let Some(first) = cursor.scored {
                while let Some((place, pattern)) =
                    self.first_peak(cursor.position - first..self.block, plan)
                {
                    cursor.position = first + place + plan.samples_per_chip;
                    if let Some(hit) = self.describe(plan, first, place, &self.patterns[pattern]) {
                        return Ok(Some(hit));
                    }
                }
                *cursor = SyncCursor::at(cursor.position.max(first + self.block));
            }
            if cursor.position >= end {
                return Ok(None);
            }
            match self.score(plan, watched, baseband, cursor.position, background)? {
                true => cursor.scored = Some(cursor.position),
                false => cursor.position += self.block,
            }
        }
    }

    /// Scores every pattern at every place of the block from `first` on. False if there is no peak.
    fn score(
        &mut self,
        plan: &Plan,
        watched: &SiteChannel,
        baseband: &mut Baseband,
        first: usize,
        background: &Background,
    ) -> Result<bool, NeedsSamples> {
        // Wherever in the block a word begins, its frame fills these samples.
        let tail = first + self.block..first + self.block + self.reach;
        let (noise, power) = (background.during(&tail), baseband.power(tail)?);
        if power <= noise * (1.0 + MIN_BLOCK_CHIP_SNR / plan.chip_samples())
            || background.is_failure(first, power)
        {
            return Ok(false);
        }
        let per_chip = plan.samples_per_chip;
        // A peak near the end of a block is followed into the next.
        let places = self.block + (3 * per_chip).next_multiple_of(16);
        self.frequencies.resize(places + self.reach, 0.0);
        let length = kernels::discriminator_input(self.frequencies.len(), per_chip);
        let (samples, knee) = (baseband.span(first..first + length)?, LIMITER_KNEE_RATIO * noise);
        kernels::discriminate(samples, (per_chip, knee), &mut self.scratch, &mut self.frequencies);

        self.scores.resize(self.patterns.len() * places, 0.0);
        let (signs, mut best) = ([watched.upright, watched.swapped], 0.0_f32);
        for (pattern, scores) in self.patterns.iter().zip(self.scores.chunks_exact_mut(places)) {
            best =
                best.max(kernels::match_pattern(&self.frequencies, &pattern.taps, signs, scores));
        }
        Ok(best > MIN_SCORE)
    }

    /// The place and the pattern that score best within two chips of the first good score in `places`.
    fn first_peak(&self, places: Range<usize>, plan: &Plan) -> Option<(usize, usize)> {
        let count = self.scores.len() / self.patterns.len();
        let first_good = |scores: &[f32]| {
            scores.get(places.clone())?.iter().position(|&score| score > MIN_SCORE)
        };
        let first = places.start + self.scores.chunks_exact(count).filter_map(first_good).min()?;
        let score = |(place, pattern): &(usize, usize)| self.scores[pattern * count + place];
        (first..first + 2 * plan.samples_per_chip)
            .flat_map(|place| (0..self.patterns.len()).map(move |pattern| (place, pattern)))
            .max_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// Takes carrier and deviation from the frequencies under the pattern's taps. `None` if no meter
    /// has such a deviation.
    fn describe(
        &self,
        plan: &Plan,
        first: usize,
        place: usize,
        pattern: &Pattern,
    ) -> Option<SyncHit> {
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
        let deviation = (upper - lower) / 2.0 / (1.0 - SETTLING_SAMPLES / pattern.chip_samples);
        let (index, chip_samples) =
            (deviation * pattern.chip_samples / PI, f64::from(pattern.chip_samples));
        let mut lock = Lock {
            position: (first + place) as f64 + (plan.samples_per_chip as f64 - chip_samples) / 2.0,
            chip_samples,
            carrier_step: (upper + lower) / (4.0 * PI),
            index,
            drift: Drift::unsteady(0.0),
            ..Lock::default()
        };
        let carrier = CARRIER_DEVIATION_RAD * pattern.chip_samples;
        let deviations =
            [0.0, carrier, TIMING_DEVIATION_CHIPS, CHIP_LENGTH_DEVIATION, INDEX_DEVIATION * index];
        for (state, deviation) in deviations.into_iter().enumerate() {
            lock.covariance[state][state] = deviation * deviation;
        }
        let deviation_hz = deviation.abs() / (2.0 * PI) * RATE_HZ;
        (index.abs() > MIN_INDEX && deviation_hz < MAX_DEVIATION_HZ).then_some(SyncHit { lock })
    }
}
