//! What each kernel computes, written as plainly as possible.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::cubics::Cubic;
use super::discriminator::{MIN_KNEE, MIN_VARIANCE, Tap};
use super::lanes::Lanes;
use super::oscillator::MixerRow;
use super::resample::{SHARING, shares_taps};
use super::samples::ENERGY_BLOCK;
use crate::filter::Polyphase;
use crate::math::position_of_max;
use crate::sample::SampleFormat;

fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}

fn lanes(values: [Complex32; 16]) -> Lanes {
    Lanes { re: values.map(|value| value.re), im: values.map(|value| value.im) }
}

pub(crate) fn convert(
    format: SampleFormat,
    bytes: &[u8],
    dc: Complex32,
    samples: &mut [Complex32],
) {
    samples.iter_mut().zip(format.decode(bytes)).for_each(|(sample, value)| *sample = value - dc);
}

pub(crate) fn taper(samples: &mut [Complex32], window: &[f32]) {
    samples.iter_mut().zip(window.iter().step_by(2)).for_each(|(sample, weight)| *sample *= weight);
}

pub(crate) fn sum_powers(spectra: &[Complex32], least: f32, power: &mut [f32]) {
    let bins = power.len();
    for (bin, power) in power.iter_mut().enumerate() {
        *power = least + spectra[bin..].iter().step_by(bins).map(Complex32::norm_sqr).sum::<f32>();
    }
}

pub(crate) fn dot(samples: &[Complex32], model: &[Complex32]) -> Complex32 {
    samples.iter().zip(model).map(|(sample, model)| sample * model.conj()).sum()
}

pub(crate) fn energy(samples: &[Complex32]) -> f32 {
    samples.iter().map(Complex32::norm_sqr).sum()
}

pub(crate) fn peak_to_average(samples: &[Complex32]) -> f32 {
    let squares = samples.iter().flat_map(|sample| [sample.re.powi(2), sample.im.powi(2)]);
    squares.fold(0.0, f32::max) * (2 * samples.len()) as f32
        / energy(samples).max(f32::MIN_POSITIVE)
}

pub(crate) fn mix(samples: &mut [Complex32], rows: &[MixerRow]) {
    for (n, sample) in samples.iter_mut().enumerate() {
        let (row, lane) = (&rows[n / 8], 2 * (n % 8) + 1);
        *sample *= Complex32::new(row.cos[lane], row.sin[lane]);
    }
}

pub(crate) fn scale(samples: &mut [Complex32], gain: Complex32) {
    samples.iter_mut().for_each(|sample| *sample *= gain);
}

pub(crate) fn rotate(samples: &mut [Complex32], start_turns: f32, step_turns: f32) {
    for (n, sample) in samples.iter_mut().enumerate() {
        *sample *= phasor(f64::from(start_turns) + n as f64 * f64::from(step_turns));
    }
}

pub(crate) fn resample(
    filter: &Polyphase,
    input: &[Complex32],
    start: f64,
    step: f64,
    output: &mut [Complex32],
) {
    let shared = match filter.groups() == 1 && shares_taps(step) {
        true => output.len() / SHARING * SHARING,
        false => 0,
    };
    for (n, out) in output.iter_mut().enumerate() {
        let from_middle =
            if n < shared { (n % SHARING) as f64 - (SHARING - 1) as f64 / 2.0 } else { 0.0 };
        let position = start + n as f64 * step - from_middle * (step - 1.0);
        let (first, taps) = filter.positions(position, step).advance(filter.groups());
        *out = input[first..]
            .iter()
            .zip(taps.iter().flat_map(|group| group.0).step_by(2))
            .map(|(sample, tap)| sample * tap)
            .sum();
    }
}

pub(crate) fn power_and_peak(bins: &[Complex32], power: &mut [f32]) -> usize {
    power.iter_mut().zip(bins).for_each(|(power, bin)| *power = bin.norm_sqr());
    position_of_max(power.iter().copied())
}

pub(crate) fn phasors(turns: &[f32], out: &mut [Complex32]) {
    out.iter_mut().zip(turns).for_each(|(out, &turns)| *out = phasor(turns.into()));
}

pub(crate) fn lane_phasors(turns: &[[f32; 16]], scale: f32, out: &mut [Lanes]) {
    for (out, turns) in out.iter_mut().zip(turns) {
        *out = lanes(turns.map(|turns| phasor((turns * scale).into())));
    }
}

pub(crate) fn likeliest_word(
    samples: &[Complex32],
    waveforms: &[Lanes],
    (belief, weight): (Complex32, f32),
    sums: &mut [Lanes],
) -> (u8, f32) {
    let part = samples.len() / sums.len();
    for (n, sum) in sums.iter_mut().enumerate() {
        let pairs = samples.iter().zip(waveforms).take((n + 1) * part);
        *sum = lanes(std::array::from_fn(|lane| {
            pairs.clone().map(|(sample, all)| sample * all.get(lane as u8).conj()).sum()
        }));
    }
    let whole = &sums[sums.len() - 1];
    winner(&magnitudes(belief, weight, whole, Complex32::ZERO, whole))
}

pub(crate) fn magnitudes(
    before: Complex32,
    weight: f32,
    word: &Lanes,
    after: Complex32,
    advance: &Lanes,
) -> [f32; 16] {
    std::array::from_fn(|lane| {
        (before + weight * word.get(lane as u8) + after * advance.get(lane as u8).conj()).norm()
    })
}

pub(crate) fn block_energies(samples: &[Complex32], energies: &mut [f32]) {
    for (energy, block) in energies.iter_mut().zip(samples.chunks_exact(ENERGY_BLOCK)) {
        *energy = block.iter().map(Complex32::norm_sqr).sum();
    }
}

pub(crate) fn winner(values: &[f32; 16]) -> (u8, f32) {
    let lane = position_of_max(*values);
    let others = (0..16).filter(|&other| other != lane).map(|other| values[other]);
    (lane as u8, values[lane] - others.fold(f32::MIN, f32::max))
}

pub(crate) fn discriminate(
    samples: &[Complex32],
    (width, knee): (usize, f32),
    _: &mut Vec<f32>,
    frequencies: &mut [f32],
) {
    for (n, frequency) in frequencies.iter_mut().enumerate() {
        let steps = samples[n..=n + width].windows(2).map(|pair| pair[1] * pair[0].conj());
        *frequency =
            steps.map(|step| step / (step.norm() + knee.max(MIN_KNEE))).sum::<Complex32>().arg();
    }
}

pub(crate) fn match_pattern(
    values: &[f32],
    taps: &[Tap],
    signs: [bool; 2],
    scores: &mut [f32],
) -> f32 {
    for (n, score) in scores.iter_mut().enumerate() {
        let under = || taps.iter().map(|tap| values[n + tap.offset]);
        let mean = under().sum::<f32>() / taps.len() as f32;
        let variance: f32 = under().map(|value| (value - mean).powi(2)).sum();
        let correlation: f32 = under().zip(taps).map(|(value, tap)| value * tap.weight).sum();
        let is_allowed = signs[usize::from(correlation < 0.0)];
        *score = f32::from(is_allowed) * correlation * correlation / (variance + MIN_VARIANCE);
    }
    scores.iter().copied().fold(0.0, f32::max)
}

pub(crate) fn phases(samples: &[Complex32], turns: &mut [f32]) {
    turns.iter_mut().zip(samples).for_each(|(turns, sample)| *turns = sample.arg() / TAU as f32);
}

pub(crate) fn power_moments(samples: &[Complex32]) -> (f32, f32) {
    let powers = || samples.iter().map(Complex32::norm_sqr);
    let steps = powers().zip(powers().skip(16)).map(|(before, after)| (after - before).powi(2));
    (
        powers().sum::<f32>() / samples.len() as f32,
        steps.sum::<f32>() / (2 * (samples.len() - 16)) as f32,
    )
}

pub(crate) fn draw_cubics(cubics: &[Cubic], turns: &mut [f32]) {
    cubics.iter().flat_map(Cubic::points).for_each(|(sample, _, phase)| turns[sample] = phase);
}

pub(crate) fn error_moments(cubics: &[Cubic], measured: &[f32], moments: &mut [[f32; 4]]) {
    for (cubic, moments) in cubics.iter().zip(moments) {
        *moments = std::array::from_fn(|power| {
            let term = |(sample, place, phase): (usize, f32, f32)| {
                let error = measured[sample] - phase;
                (error - error.round()) * place.powi(power as i32)
            };
            cubic.points().map(term).sum()
        });
    }
}
