//! Continuous-phase FSK: the phase that a sequence of chips gives the carrier.
//!
//! An ideal transmitter's phase is π·h·ψ(t), where h is the modulation index and ψ the running sum of
//! the chip levels: a zigzag. Real ones round its corners (Gaussian filters, slow synthesisers) or
//! overshoot them. One number covers both: the *rounding* is 0 for a nearly ideal transmitter, about
//! 1 for a Gaussian filter of BT 0.5, and negative for overshoot.

/// The widths, in chips, of the Gaussian smoothing at a rounding of 0 and of 1.
const SMOOTHING_CHIPS: [f32; 2] = [0.12, 0.28];

/// Something that depends linearly on the rounding.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rounded {
    pub base: f32,
    pub slope: f32,
}

impl Rounded {
    fn from_fn(value: impl Fn(f32) -> f32) -> Self {
        let [sharp, round] = SMOOTHING_CHIPS.map(value);
        Self { base: sharp, slope: round - sharp }
    }

    fn add(&mut self, other: Self, times: f32) {
        self.base += times * other.base;
        self.slope += times * other.slope;
    }

    pub fn at(self, rounding: f32) -> f32 {
        self.base + rounding * self.slope
    }
}

/// ψ at one instant or averaged over a chip, and its rate of change there.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    pub phase: Rounded,
    pub frequency: Rounded,
}

/// The points in the middle of each of `per_chip` equal parts of every chip. ψ starts at 0, and the
/// unknown chips on both sides count as 0.
pub(crate) fn trajectory(chips: &[i8], per_chip: usize) -> Vec<Point> {
    let level = |chip: Option<usize>| {
        chip.and_then(|chip| chips.get(chip)).map_or(0.0, |&level| f32::from(level))
    };
    let ramp = parts(per_chip, |time, _| time);
    let opening = parts(per_chip, corner);
    let closing = parts(per_chip, |time, width| corner(1.0 - time, width));
    let mut sum = 0.0;
    let mut points = Vec::new();
    for chip in 0..chips.len() {
        let [before, now, after] = [chip.checked_sub(1), Some(chip), Some(chip + 1)].map(level);
        points.extend((0..per_chip).map(|part| {
            let mut point = Point::default();
            point.phase.base = sum;
            for (shape, size) in [(&ramp, now), (&opening, now - before), (&closing, after - now)] {
                point.phase.add(shape[part].phase, size);
                point.frequency.add(shape[part].frequency, size);
            }
            point
        }));
        sum += now;
    }
    points
}

/// A shape within one chip, given by time and smoothing, averaged over each of `per_chip` parts.
fn parts(per_chip: usize, shape: impl Fn(f32, f32) -> f32) -> Vec<Point> {
    const STEPS: usize = 4;
    let point = |part: usize| {
        let at = |within: f32, width| shape((part as f32 + within) / per_chip as f32, width);
        let inside = |width| (0..STEPS).map(move |n| at((n as f32 + 0.5) / STEPS as f32, width));
        Point {
            phase: Rounded::from_fn(|width| inside(width).sum::<f32>() / STEPS as f32),
            frequency: Rounded::from_fn(|width| {
                (at(1.0, width) - at(0.0, width)) * per_chip as f32
            }),
        }
    };
    (0..per_chip).map(point).collect()
}

/// How much of its swing an alternating sequence keeps: the preamble shows h times this.
pub(crate) fn preamble_gain(rounding: f32) -> f32 {
    Rounded::from_fn(|width| (-0.5 * (std::f32::consts::PI * width).powi(2)).exp()).at(rounding)
}

/// What Gaussian smoothing adds to ψ, `distance` chips from a unit step in frequency. The exact
/// form has an error function; this is within 1 % of its peak.
fn corner(distance: f32, width: f32) -> f32 {
    let u = distance / width;
    0.399 * width * (-u * (1.25 + 0.3 * u)).exp()
}
