//! Finds the sync word after a preamble, and with it the mode and the polarity.
//!
//! The deviation is not yet known well enough to follow the phase, so this is plain FM detection:
//! each chip is the difference between the strengths of the two tones.

use std::f32::consts::LN_2;

use num_complex::Complex32;

use super::plan::Plan;
use super::preamble::Preamble;
use crate::burst::baseband::{Baseband, Starved};
use crate::kernels;
use crate::math::magnitude;
use crate::site::Tenant;

/// Chips are read from this far before the preamble's reference chip. Even, to keep their parity.
const LEAD_CHIPS: usize = 16;

/// Where among those chips the sync word may start: from the window's middle to two hops past its end.
const EARLIEST_START: usize = 16;
const LATEST_START: usize = 56;
const CHIPS: usize = LATEST_START + 28;

/// The log-likelihood ratio given to an average preamble chip: that of a burst near the limit.
const AVERAGE_EVIDENCE: f32 = 4.5;

/// A sync word with one chip clearly wrong stays above this, and more preamble does not.
const LEAST_SYNC_EVIDENCE: f32 = -1.0;

/// Nor does anything recover from this.
const HOPELESS: f32 = -7.0;

/// A guess this far behind the best is not worth a try.
const LARGEST_DEFICIT: f32 = 12.0;

/// A place where a frame may begin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sync {
    /// An index into the plan's framings.
    pub framing: usize,
    pub is_swapped: bool,
    /// Where the sync word ends in the baseband.
    pub end: f64,
    /// Whether every chip of it was clear and right.
    pub is_flawless: bool,
    evidence: f32,
}

/// The likeliest sync words, best first.
pub(super) fn find(
    plan: &Plan,
    tenant: &Tenant,
    baseband: &mut Baseband,
    preamble: &Preamble,
    samples: &mut Vec<Complex32>,
) -> Result<impl Iterator<Item = Sync> + Clone + use<>, Starved> {
    let first_chip = preamble.upper_chip - LEAD_CHIPS as f64 * preamble.chip_samples;
    let chips = soft_chips(plan, baseband, preamble, first_chip, samples)?;

    // The evidence that a chip was sent as expected, and not at random.
    let support = |expected: i8, chip: f32| (f32::from(expected) * chip).min(LN_2);
    let mut best: [Option<Sync>; 3] = [None; 3];
    let mut preamble_evidence = 0.0;
    for start in 0..=LATEST_START {
        // Even chips are upper ones. A preamble ends with an upper chip, unless I and Q are swapped.
        let (is_swapped, polarity) = if start % 2 == 0 { (true, -1) } else { (false, 1) };
        if start >= EARLIEST_START && if is_swapped { tenant.swapped } else { tenant.upright } {
            for (framing, row) in plan.waveform.framings.iter().enumerate() {
                let mut supports = row
                    .sync_chips()
                    .zip(&chips[start..])
                    .map(|(sent, &chip)| support(polarity * sent, chip));
                let sum = supports.try_fold(0.0, |sum, support| {
                    Some(sum + support).filter(|&sum| sum > HOPELESS)
                });
                if let Some(sync_evidence) = sum.filter(|&sum| sum > LEAST_SYNC_EVIDENCE) {
                    let end = first_chip + (start + row.sync.len()) as f64 * preamble.chip_samples;
                    rank(
                        &mut best,
                        Sync {
                            framing,
                            is_swapped,
                            end,
                            is_flawless: sync_evidence > (row.sync.len() - 1) as f32 * LN_2,
                            evidence: preamble_evidence + sync_evidence,
                        },
                    );
                }
            }
        }
        preamble_evidence += support(-polarity, chips[start]);
    }
    let least = best[0].map_or(0.0, |sync| sync.evidence - LARGEST_DEFICIT).max(0.0);
    Ok(best.into_iter().flatten().filter(move |sync| sync.evidence > least))
}

fn rank(best: &mut [Option<Sync>], sync: Sync) {
    if let Some(place) =
        best.iter().position(|other| other.is_none_or(|other| other.evidence < sync.evidence))
    {
        best[place..].rotate_right(1);
        best[place] = Some(sync);
    }
}

/// Log-likelihood ratios, positive for the upper tone.
fn soft_chips(
    plan: &Plan,
    baseband: &mut Baseband,
    preamble: &Preamble,
    first_chip: f64,
    samples: &mut Vec<Complex32>,
) -> Result<[f32; CHIPS], Starved> {
    let per_chip = plan.samples_per_chip;
    let step = preamble.chip_samples / per_chip as f64;
    samples.resize((CHIPS + 1) * per_chip, Complex32::ZERO);
    let (tone, samples) = samples.split_at_mut(per_chip);
    baseband.interpolate((first_chip + step / 2.0, step), (0.0, preamble.carrier_step), samples)?;
    tone.fill(Complex32::ONE);
    kernels::rotate(tone, 0.0, preamble.index / 2.0 / per_chip as f32);

    let mut chips = [0.0; CHIPS];
    for (chip, samples) in chips.iter_mut().zip(samples.chunks_exact(per_chip)) {
        let (mut upper, mut lower) = (Complex32::ZERO, Complex32::ZERO);
        for (sample, tone) in samples.iter().zip(&*tone) {
            (upper, lower) = (upper + sample * tone.conj(), lower + sample * tone);
        }
        *chip = magnitude(upper) - magnitude(lower);
    }
    let around_reference = &chips[LEAD_CHIPS / 2..][..LEAD_CHIPS];
    let average = around_reference.iter().map(|chip| chip.abs()).sum::<f32>() / LEAD_CHIPS as f32;
    Ok(chips.map(|chip| {
        (chip * AVERAGE_EVIDENCE / average).clamp(-1.5 * AVERAGE_EVIDENCE, 1.5 * AVERAGE_EVIDENCE)
    }))
}
