//! What each kernel computes, written as plainly as possible.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::Lanes;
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

pub(crate) fn add_power(bins: &[Complex32], power: &mut [f32]) {
    power.iter_mut().zip(bins).for_each(|(power, bin)| *power += bin.norm_sqr());
}

pub(crate) fn dot(samples: &[Complex32], model: &[Complex32]) -> Complex32 {
    samples.iter().zip(model).map(|(sample, model)| sample * model.conj()).sum()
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
    let mut walk = filter.walk(start, step);
    for out in output {
        let (first, taps) = walk.advance(filter.groups());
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

pub(crate) fn correlate(samples: &[Complex32], waveforms: &[Lanes], sums: &mut [Lanes]) {
    let part = samples.len() / sums.len();
    for (n, sum) in sums.iter_mut().enumerate() {
        let pairs = samples.iter().zip(waveforms).take((n + 1) * part);
        *sum = lanes(std::array::from_fn(|lane| {
            pairs.clone().map(|(sample, all)| sample * all.get(lane as u8).conj()).sum()
        }));
    }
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
    for (energy, block) in energies.iter_mut().zip(samples.chunks_exact(super::ENERGY_BLOCK)) {
        *energy = block.iter().map(Complex32::norm_sqr).sum();
    }
}

pub(crate) fn winner(values: &[f32; 16]) -> (u8, f32) {
    let lane = position_of_max(*values);
    let others = (0..16).filter(|&other| other != lane).map(|other| values[other]);
    (lane as u8, values[lane] - others.fold(f32::MIN, f32::max))
}
