//! Holds every kernel to its reference, on every instruction set of this machine and on odd lengths.

use bytemuck::cast_slice;
use fearless_simd::Level;
use num_complex::Complex32;

use super::cubics::*;
use super::discriminator::*;
use super::lanes::*;
use super::oscillator::*;
use super::power::*;
use super::reference;
use super::resample::resample;
use super::samples::*;
use super::simd::{LEVEL, level};
use crate::filter::Polyphase;
use crate::math::gaussian;
use crate::sample::SampleFormat;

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
            assert_close(&fast, &plain, 1e-6);
            for (sample, stored) in plain.chunks_mut(1).zip(bytes.chunks(format.bytes_per_sample()))
            {
                convert(format, stored, dc, sample);
            }
            assert_eq!(fast, plain, "one at a time");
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

        let spectra = noise(3 * 16 * length, rng);
        let (mut fast, mut plain) = (vec![1.0; 16 * length], vec![2.0; 16 * length]);
        sum_powers(&spectra, 0.5, &mut fast);
        reference::sum_powers(&spectra, 0.5, &mut plain);
        assert_close(&fast, &plain, 1e-5);
    });
}

#[test]
fn dot_and_energy_agree() {
    for_each_case(|length, rng| {
        let (samples, model) = (noise(length, rng), noise(length, rng));
        assert_close(&[dot(&samples, &model)], &[reference::dot(&samples, &model)], 2e-4);
        assert_close(&[energy(&samples)], &[reference::energy(&samples)], 1e-2);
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
fn mix_and_scale_agree() {
    for_each_case(|length, rng| {
        let rows: Vec<_> =
            noise(8 * length, rng).as_chunks().0.iter().copied().map(MixerRow::new).collect();
        let (mut fast, gain) = (noise(8 * length, rng), gaussian(rng));
        let mut plain = fast.clone();
        mix(&mut fast, &rows);
        reference::mix(&mut plain, &rows);
        assert_close(&fast, &plain, 1e-5);
        scale(&mut fast, gain);
        reference::scale(&mut plain, gain);
        assert_close(&fast, &plain, 1e-4);
    });
}

/// The output for a tone, divided by the tone itself at the same positions.
fn response(filter: &Polyphase, turns_per_sample: f64) -> Vec<Complex32> {
    let tone =
        |at: f64| Complex32::cis((std::f64::consts::TAU * (turns_per_sample * at).fract()) as f32);
    let input: Vec<_> = (0..600).map(|n| tone(f64::from(n))).collect();
    let mut output = [Complex32::ZERO; 100];
    resample(filter, &input, 50.3, 4.07, &mut output);
    (0..100).map(|n| output[n] / tone(50.3 + 4.07 * n as f64)).collect()
}

#[test]
fn the_channel_filter_passes_the_channel_without_delay_and_stops_the_rest() {
    let filter = Polyphase::new(0.125, 0.063, 65.0);
    for turns in [0.0, 0.03, -0.09] {
        assert!(response(&filter, turns).iter().all(|gain| (gain - 1.0).norm() < 0.01));
    }
    for turns in [0.16, -0.25, 0.41] {
        assert!(response(&filter, turns).iter().all(|gain| gain.norm() < 0.001));
    }
}

#[test]
fn resample_agrees() {
    let (filter, interpolator) = (Polyphase::new(0.2, 0.1, 65.0), Polyphase::new(0.5, 0.25, 35.0));
    for_each_case(|length, rng| {
        let input = noise(3 * length + 2 * filter.reach() + 1, rng);
        let (mut fast, mut plain) = (noise(length, rng), noise(length, rng));
        let start = filter.reach() as f64 + rng.f64();
        // Steps that are exact in binary put both on the same side of every rounding.
        for (filter, step) in
            [(&filter, 2.5625), (&filter, 3.0), (&interpolator, 1.015_625), (&interpolator, 0.875)]
        {
            resample(filter, &input, start, step, &mut fast);
            reference::resample(filter, &input, start, step, &mut plain);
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
fn likeliest_word_and_magnitudes_agree() {
    for_each_case(|length, rng| {
        let waveforms: Vec<_> = (0..3 * length + 3).map(|_| random_lanes(rng)).collect();
        let samples = noise(waveforms.len(), rng);
        let [mut fast, mut plain] = [[Lanes::default(); 3]; 2];
        let prior = (gaussian(rng), 0.7);
        let (nibble, lead) = likeliest_word(&samples, &waveforms, prior, &mut fast);
        let expected = reference::likeliest_word(&samples, &waveforms, prior, &mut plain);
        assert!(
            nibble == expected.0 && (lead - expected.1).abs() < 1e-2,
            "{nibble} by {lead}, not {expected:?}"
        );
        for (fast, plain) in fast.iter().zip(plain) {
            assert_close(&[fast.re, fast.im], &[plain.re, plain.im], 3e-3);
        }

        let (before, word, after, advance) =
            (gaussian(rng), random_lanes(rng), gaussian(rng), random_lanes(rng));
        let plain = reference::magnitudes(before, 0.7, &word, after, &advance);
        assert_close(&magnitudes(before, 0.7, &word, after, &advance), &plain, 1e-5);
    });
}

#[test]
fn the_measurements_of_the_blanker_agree() {
    for_each_case(|length, rng| {
        let samples = noise(16 * length, rng);
        assert_close(&[peak_to_average(&samples)], &[reference::peak_to_average(&samples)], 1e-3);
        let (mut fast, mut plain) = (vec![-1.0; 4 * length], vec![-2.0; 4 * length]);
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

#[test]
fn phase_and_envelope_agree() {
    for_each_case(|length, rng| {
        let samples = noise(16 * (length + 2), rng);
        let (mut fast, mut plain) = (vec![1.0; samples.len()], vec![2.0; samples.len()]);
        phases(&samples, &mut fast);
        reference::phases(&samples, &mut plain);
        assert_close(&fast, &plain, 4e-4);
        let (fast, plain) = (power_moments(&samples), reference::power_moments(&samples));
        assert_close(&[fast.0, fast.1], &[plain.0, plain.1], 1e-3);
    });
}

#[test]
fn discriminator_and_pattern_search_agree() {
    for_each_case(|length, rng| {
        let (count, width) = (16 * length, 1 + length % 12);
        // A carrier keeps the angles away from ±π, where the two might wrap differently.
        let samples: Vec<_> =
            noise(discriminator_input(count, width), rng).iter().map(|it| it + 6.0).collect();
        let (mut fast, mut plain) = (vec![1.0; count], vec![2.0; count]);
        discriminate(&samples, (width, 3.0), &mut Vec::new(), &mut fast);
        reference::discriminate(&samples, (width, 3.0), &mut Vec::new(), &mut plain);
        assert_close(&fast, &plain, 2e-3);

        let values: Vec<f32> = (0..count + 20).map(|_| rng.f32()).collect();
        let taps = [(0, 0.5), (3, -0.5), (9, -0.5), (20, 0.5)]
            .map(|(offset, weight)| Tap { offset, weight });
        for signs in [[true, false], [false, true], [true, true]] {
            let largest = match_pattern(&values, &taps, signs, &mut fast);
            assert_close(
                &[largest],
                &[reference::match_pattern(&values, &taps, signs, &mut plain)],
                1e-3,
            );
            assert_close(&fast, &plain, 1e-3);
        }
    });
}

#[test]
fn cubics_agree() {
    for_each_case(|length, rng| {
        let mut end = 0;
        let cubic = |_| {
            let (samples, terms) = (rng.u32(..14), std::array::from_fn(|_| rng.f32() - 0.5));
            end += samples;
            Cubic {
                terms,
                first_place: -0.4,
                place_step: 0.07,
                first_sample: end - samples,
                samples,
            }
        };
        let cubics: Vec<_> = (0..length).map(cubic).collect();
        let end = end as usize;
        let (mut fast, mut plain) = (vec![1.0; end + 3], vec![2.0; end + 3]);
        draw_cubics(&cubics, &mut fast);
        reference::draw_cubics(&cubics, &mut plain);
        assert_close(&fast[..end], &plain[..end], 1e-6);

        let disturbed = |turns: &f32| turns + f32::from(rng.i8(-3..3)) + 0.9 * (rng.f32() - 0.5);
        let measured: Vec<_> = plain.iter().map(disturbed).collect();
        let (mut fast, mut plain) = (vec![[1.0; 4]; length], vec![[2.0; 4]; length]);
        error_moments(&cubics, &measured, &mut fast);
        reference::error_moments(&cubics, &measured, &mut plain);
        assert_close(&fast, &plain, 1e-5);
    });
}
