//! Adaptive slicer: learns what an upper and a lower chip look like from the frame itself.
//!
//! That covers fading, and an echo that takes away one tone.

use super::tone_filters::Strengths;

/// The share of a word's error that goes into the level, which fades quickly, into the balance of
/// the tones, and into the noise.
const LEVEL_GAIN: f32 = 0.7;
const BALANCE_GAIN: f32 = 0.08;
const NOISE_GAIN: f32 = 0.1;

/// No fading changes the amplitude by more than these factors from one word to the next.
const LEVEL_STEPS: (f32, f32) = (0.25, 2.0);

/// What the chips of one transmitter look like.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ToneModel {
    /// The mean strengths in a lower and in an upper chip.
    means: [Strengths; 2],
    /// The variance of the strengths along the line between those means.
    pub variance: f32,
    /// The level of the last chip that it learned from, or 0 if there is none.
    pub last_level: i8,
}

impl ToneModel {
    /// The model of chips whose `levels` are known, and of both kinds.
    pub fn of(chips: &[Strengths], levels: &[i8]) -> Self {
        let (sums, counts) = sums_by_level(chips, levels);
        let means = [0, 1].map(|level| sums[level].map(|sum| sum / counts[level]));
        let model = Self { means, ..Self::default() };
        Self { variance: model.variance_of(chips, levels), ..model }
    }

    /// Turns strengths into a soft chip: −1 for the usual lower chip and +1 for the usual upper one.
    pub fn slicer(&self) -> impl Fn(&Strengths) -> f32 + use<> {
        let (half, scale) = (self.half_step(), self.eye_power().recip());
        let middle = [0, 1].map(|tone| self.means[0][tone] + half[tone]);
        move |[lower, upper]| {
            ((lower - middle[0]) * half[0] + (upper - middle[1]) * half[1]) * scale
        }
    }

    /// The square of half the distance between a lower and an upper chip.
    pub fn eye_power(&self) -> f32 {
        let half = self.half_step();
        dot(half, half).max(f32::MIN_POSITIVE)
    }

    /// The strength of the lower and of the upper tone while it is on.
    pub fn tones(&self) -> Strengths {
        [self.means[0][0], self.means[1][1]]
    }

    /// The root mean square of those, and never 0.
    pub fn strength(&self) -> f32 {
        (dot(self.tones(), self.tones()) / 2.0).sqrt().max(1e-18)
    }

    /// The variance that `chips` show.
    pub fn variance_of(&self, chips: &[Strengths], levels: &[i8]) -> f32 {
        let soft_chips = chips.iter().map(self.slicer());
        let squares =
            soft_chips.zip(levels).map(|(soft, &level)| (soft - f32::from(level)).powi(2));
        squares.sum::<f32>() / levels.len() as f32 * self.eye_power()
    }

    /// Scales the model to `chips`, so that fading does not pass for noise.
    pub fn follow_level(&mut self, chips: &[Strengths], levels: &[i8]) {
        let ((sums, counts), means) = (sums_by_level(chips, levels), &mut self.means);
        let found = dot(sums[0], means[0]) + dot(sums[1], means[1]);
        let expected: f32 = (0..2).map(|n| counts[n] * dot(means[n], means[n])).sum();
        let level = (found / expected.max(f32::MIN_POSITIVE)).clamp(LEVEL_STEPS.0, LEVEL_STEPS.1);
        *means = means.map(|means| means.map(|mean| mean * (1.0 + LEVEL_GAIN * (level - 1.0))));
    }

    /// Learns the balance of the tones and the noise from `chips`, which showed `variance`.
    pub fn follow_shape(&mut self, chips: &[Strengths], levels: &[i8], variance: f32) {
        let (sums, counts) = sums_by_level(chips, levels);
        for ((means, sums), count) in self.means.iter_mut().zip(sums).zip(counts) {
            for (mean, sum) in means.iter_mut().zip(sums) {
                *mean += BALANCE_GAIN * 2.0 * (sum - count * *mean) / levels.len() as f32;
            }
        }
        self.variance += NOISE_GAIN * (variance - self.variance);
        self.last_level = levels[levels.len() - 1];
    }

    fn half_step(&self) -> Strengths {
        let [lower, upper] = self.means;
        [0, 1].map(|tone| (upper[tone] - lower[tone]) / 2.0)
    }
}

fn sums_by_level(chips: &[Strengths], levels: &[i8]) -> ([Strengths; 2], [f32; 2]) {
    let (mut sums, mut counts) = ([[0.0; 2]; 2], [0.0; 2]);
    for ([lower, upper], &level) in chips.iter().zip(levels) {
        let level = usize::from(level > 0);
        sums[level] = [sums[level][0] + lower, sums[level][1] + upper];
        counts[level] += 1.0;
    }
    (sums, counts)
}

fn dot(left: Strengths, right: Strengths) -> f32 {
    left[0] * right[0] + left[1] * right[1]
}
