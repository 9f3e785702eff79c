//! Holds every kernel to its reference, on every instruction set of this machine and on odd lengths.

use std::cell::Cell;

use super::*;
use crate::filter::Polyphase;
use crate::synth::gaussian;

thread_local!(static LEVEL: Cell<Level> = Cell::new(Level::new()));

pub(super) fn level() -> Level {
    LEVEL.get()
}

fn levels() -> Vec<Level> {
    let best = Level::new();
    let mut levels = vec![best];
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    levels.extend(
        [
            best.as_sse2().map(Level::Sse2),
            best.as_sse4_2().map(Level::Sse4_2),
            best.as_avx2().map(Level::Avx2),
        ]
        .into_iter()
        .flatten(),
    );
    levels.shrink_to_fit();
    levels
}

fn for_each_case(check: impl Fn(usize, &mut fastrand::Rng)) {
    for level in levels() {
        LEVEL.set(level);
        for length in [0, 1, 3, 7, 8, 9, 24, 37, 131, 1027] {
            check(length, &mut fastrand::Rng::with_seed(length as u64));
        }
    }
}

fn noise(length: usize, rng: &mut fastrand::Rng) -> Vec<Complex32> {
    (0..length).map(|_| gaussian(rng)).collect()
}

fn angles(rng: &mut fastrand::Rng) -> [f32; 16] {
    std::array::from_fn(|_| 8.0 * rng.f32() - 4.0)
}

fn random_lanes(rng: &mut fastrand::Rng) -> Lanes {
    Lanes { re: angles(rng), im: angles(rng) }
}

#[track_caller]
fn assert_close<T: bytemuck::Pod>(fast: &[T], plain: &[T], tolerance: f32) {
    for (n, (fast, plain)) in
        cast_slice::<T, f32>(fast).iter().zip(cast_slice::<T, f32>(plain)).enumerate()
    {
        assert!((fast - plain).abs() <= tolerance, "{fast} is not {plain} at {n} on {:?}", level());
    }
}

#[test]
fn convert_agrees_on_arbitrary_bytes() {
    for_each_case(|length, rng| {
        for format in [SampleFormat::Cu8, SampleFormat::Cs8, SampleFormat::Cs16, SampleFormat::Cf32]
        {
            let bytes: Vec<u8> =
                (0..length * format.bytes_per_sample()).map(|_| rng.u8(..)).collect();
            let (mut fast, mut plain, dc) = (noise(length, rng), noise(length, rng), gaussian(rng));
            convert(format, &bytes, dc, &mut fast);
            reference::convert(format, &bytes, dc, &mut plain);
            assert_eq!(fast, plain);
        }
    });
}

#[test]
fn taper_and_power_agree() {
    for_each_case(|length, rng| {
        let window: Vec<f32> = (0..length).flat_map(|_| [rng.f32(); 2]).collect();
        let mut fast = noise(length, rng);
        let mut plain = fast.clone();
        taper(&mut fast, &window);
        reference::taper(&mut plain, &window);
        assert_eq!(fast, plain);

        let (mut fast_power, mut plain_power) = (window.clone(), window);
        add_power(&fast, &mut fast_power);
        reference::add_power(&plain, &mut plain_power);
        assert_eq!(fast_power, plain_power);
    });
}

#[test]
fn dot_agrees() {
    for_each_case(|length, rng| {
        let (samples, model) = (noise(length, rng), noise(length, rng));
        assert_close(&[dot(&samples, &model)], &[reference::dot(&samples, &model)], 2e-4);
    });
}

#[test]
fn rotate_agrees() {
    for_each_case(|length, rng| {
        let (mut fast, start, step) = (noise(length, rng), rng.f32(), rng.f32() - 0.5);
        let mut plain = fast.clone();
        rotate(&mut fast, start, step);
        reference::rotate(&mut plain, start, step);
        assert_close(&fast, &plain, 2e-4);
    });
}

#[test]
fn resample_agrees() {
    let filter = Polyphase::new(0.2, 16, 65.0);
    for_each_case(|length, rng| {
        let input = noise(3 * length + 2 * filter.reach() + 1, rng);
        let (mut fast, mut plain) = (noise(length, rng), noise(length, rng));
        let start = filter.reach() as f64 + rng.f64();
        for step in [2.56, 3.0] {
            resample(&filter, &input, start, step, &mut fast);
            reference::resample(&filter, &input, start, step, &mut plain);
            assert_close(&fast, &plain, 1e-5);
        }
    });
}

#[test]
fn power_and_peak_agree() {
    for_each_case(|length, rng| {
        let bins = noise(16 * length, rng);
        let (mut fast, mut plain) = (vec![1.0; bins.len()], vec![2.0; bins.len()]);
        assert_eq!(power_and_peak(&bins, &mut fast), reference::power_and_peak(&bins, &mut plain));
        assert_eq!(fast, plain);
    });
}

#[test]
fn phasors_agree() {
    for_each_case(|length, rng| {
        let rows: Vec<_> = (0..length).map(|_| angles(rng)).collect();
        let (mut fast, mut plain) = (noise(length, rng), noise(length, rng));
        phasors(&rows.as_flattened()[..length], &mut fast);
        reference::phasors(&rows.as_flattened()[..length], &mut plain);
        assert_close(&fast, &plain, 2e-6);

        let (mut fast, mut plain) =
            (vec![Lanes::default(); length], vec![Lanes::default(); length]);
        lane_phasors(&rows, 0.9, &mut fast);
        reference::lane_phasors(&rows, 0.9, &mut plain);
        for (fast, plain) in fast.iter().zip(plain) {
            assert_close(&[fast.re, fast.im], &[plain.re, plain.im], 2e-6);
        }
    });
}

#[test]
fn correlate_and_magnitudes_agree() {
    for_each_case(|length, rng| {
        let waveforms: Vec<_> = (0..length).map(|_| random_lanes(rng)).collect();
        let samples = noise(length, rng);
        let [mut fast, mut plain] = [[Lanes::default(); 3]; 2];
        correlate(&samples, &waveforms, &mut fast);
        reference::correlate(&samples, &waveforms, &mut plain);
        for (fast, plain) in fast.iter().zip(plain) {
            assert_close(&[fast.re, fast.im], &[plain.re, plain.im], 1e-3);
        }

        let (before, word, after, advance) =
            (gaussian(rng), random_lanes(rng), gaussian(rng), random_lanes(rng));
        let plain = reference::magnitudes(before, 0.7, &word, after, &advance);
        assert_close(&magnitudes(before, 0.7, &word, after, &advance), &plain, 1e-5);
    });
}

#[test]
fn block_energies_agree() {
    for_each_case(|length, rng| {
        let samples = noise(length, rng);
        let (mut fast, mut plain) = (vec![-1.0; length], vec![-1.0; length]);
        block_energies(&samples, &mut fast);
        reference::block_energies(&samples, &mut plain);
        assert_close(&fast, &plain, 1e-4);
    });
}

#[test]
fn lane_comparisons_agree() {
    for_each_case(|_, rng| {
        for values in [angles(rng), angles(rng).map(f32::round)] {
            assert_eq!(winner(&values), reference::winner(&values));
        }
    });
}
