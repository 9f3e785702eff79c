//! Small numerical tools.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use num_complex::Complex32;

pub(crate) fn decibels(power_ratio: f32) -> f32 {
    10.0 * power_ratio.clamp(1e-20, 1e20).log10()
}

/// Several times faster than `Complex::norm`, whose care about overflow our values do not need.
pub(crate) fn magnitude(value: Complex32) -> f32 {
    value.norm_sqr().sqrt()
}

/// `Complex::arg` to within 0.002 rad, at a fraction of its cost.
pub(crate) fn angle(value: Complex32) -> f32 {
    let (across, up) = (value.re.abs(), value.im.abs());
    let slope = across.min(up) / across.max(up).max(f32::MIN_POSITIVE);
    let octant = slope * (FRAC_PI_4 + (1.0 - slope) * (0.2447 + 0.0663 * slope));
    let quadrant = if up > across { FRAC_PI_2 - octant } else { octant };
    if value.re < 0.0 { PI - quadrant } else { quadrant }.copysign(value.im)
}

/// The correlations of `samples` with the conjugate of the `upper` tone, and with that tone itself.
#[inline]
pub(crate) fn correlate_tones(samples: &[Complex32], upper: &[Complex32]) -> [Complex32; 2] {
    let (mut by_cos, mut by_sin) = (Complex32::ZERO, Complex32::ZERO);
    for (sample, tone) in samples.iter().zip(upper) {
        (by_cos, by_sin) = (by_cos + sample * tone.re, by_sin + sample * tone.im);
    }
    let by_sin = Complex32::new(-by_sin.im, by_sin.re);
    [by_cos + by_sin, by_cos - by_sin]
}

/// The index of the first largest value, or 0 if there is none.
pub(crate) fn position_of_max(values: impl IntoIterator<Item = f32>) -> usize {
    let larger = |best: (usize, f32), next: (usize, f32)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f32::MIN), larger).0
}

/// Where the parabola through three evenly spaced values peaks, from −1 to 1 around the middle one.
pub(crate) fn parabola_peak([before, middle, after]: [f32; 3]) -> f32 {
    let curvature = 2.0 * middle - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-1.0, 1.0) } else { 0.0 }
}

/// The inverse of a positive definite matrix, by Gauss-Jordan elimination in place.
pub(crate) fn invert<const N: usize>(mut matrix: [[f64; N]; N]) -> [[f64; N]; N] {
    for pivot in 0..N {
        let scale = 1.0 / std::mem::replace(&mut matrix[pivot][pivot], 1.0);
        let pivot_row = matrix[pivot].map(|value| value * scale);
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[pivot]);
            *row = std::array::from_fn(|column| row[column] - factor * pivot_row[column]);
        }
        matrix[pivot] = pivot_row;
    }
    matrix
}

/// Normal noise of deviation 1 on each rail, by Marsaglia's polar method.
pub(crate) fn gaussian(rng: &mut fastrand::Rng) -> Complex32 {
    loop {
        let point = Complex32::new(2.0 * rng.f32() - 1.0, 2.0 * rng.f32() - 1.0);
        let square = point.norm_sqr();
        if square > 0.0 && square < 1.0 {
            return point * (-2.0 * square.ln() / square).sqrt();
        }
    }
}

/// The root mean square.
#[cfg(test)]
pub(crate) fn rms(values: impl IntoIterator<Item = f32>) -> f32 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), it| (sum + it * it, count + 1.0));
    f32::sqrt(sum / count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angle_is_close_all_round() {
        for radians in (-31..=31).map(|tenths| tenths as f32 / 10.0) {
            assert!((angle(Complex32::from_polar(3.0, radians)) - radians).abs() < 0.002);
        }
        assert_eq!(angle(Complex32::ZERO), 0.0);
    }

    #[test]
    fn inverts_a_matrix() {
        assert_eq!(invert([[2.0, 1.0], [1.0, 1.0]]), [[1.0, -1.0], [-1.0, 2.0]]);
    }

    #[test]
    fn finds_the_peak_between_points() {
        let peak = parabola_peak([-1.0_f32, 0.0, 1.0].map(|x| 5.0 - (x - 0.25).powi(2)));
        assert!((peak - 0.25).abs() < 1e-6);
        assert_eq!(parabola_peak([1.0; 3]), 0.0);
    }
}
