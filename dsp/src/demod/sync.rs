//! Finds the sync word after a preamble, and with it the mode, the polarity and the opening.
//!
//! The deviation is not yet known well enough to follow the phase, so this is plain FM detection:
//! each chip is the difference between the strengths of the two tones.

use std::f32::consts::LN_2;

use num_complex::Complex32;

use super::plan::Plan;
use super::preamble::Preamble;
use crate::burst::baseband::{Baseband, NeedsSamples};
use crate::kernels;
use crate::math::magnitude;
use crate::mode::{Opening, SYNC_PAIRS};
use crate::site::SiteChannel;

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
const ABANDON_EVIDENCE: f32 = -7.0;

/// Most meters open as the standard says.
const EXTRA_ZERO_COST: f32 = 1.5;

/// A guess this far behind the best is not worth a try.
const LARGEST_DEFICIT: f32 = 12.0;

/// A place where a frame may begin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sync {
    /// An index into the plan's framings.
    pub framing: usize,
    pub opening: Opening,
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
    watched: &SiteChannel,
    baseband: &mut Baseband,
    preamble: &Preamble,
    samples: &mut Vec<Complex32>,
) -> Result<impl Iterator<Item = Sync> + Clone + use<>, NeedsSamples> {
    let first_chip = preamble.upper_chip - LEAD_CHIPS as f64 * preamble.chip_samples;
    let chips = soft_chips(plan, baseband, preamble, first_chip, samples)?;

    // The evidence that a chip was sent as expected, and not at random.
    let support = |expected: i8, chip: f32| (f32::from(expected) * chip).min(LN_2);
    let mut best: [Option<Sync>; 3] = [None; 3];
    // Even chips are upper ones for as long as the preamble lasts.
    let alternation = |chip: usize| if chip.is_multiple_of(2) { 1 } else { -1 };
    let lead = 2 * SYNC_PAIRS;
    let mut preamble_evidence = 0.0;
    for start in lead..=LATEST_START {
        let polarities = [(1, watched.upright), (-1, watched.swapped)];
        for (polarity, _) in polarities.into_iter().filter(|it| it.1 && start >= EARLIEST_START) {
            let evidence_for = |levels: &[i8], from: usize, so_far: f32| {
                let mut supports = levels
                    .iter()
                    .zip(&chips[from..])
                    .map(|(sent, &chip)| support(polarity * sent, chip));
                supports.try_fold(so_far, |sum, support| {
                    Some(sum + support).filter(|&sum| sum > ABANDON_EVIDENCE)
                })
            };
            let (pairs, shared) = plan.search_word.split_at(lead);
            let Some(shared_evidence) = evidence_for(shared, start, 0.0) else { continue };
            let pairs = pairs.iter().zip(&chips[start - lead..]);
            let pairs_evidence: f32 =
                pairs.map(|(sent, &chip)| support(polarity * sent, chip)).sum();
            // The pairs begin with a lower chip, which the standard's preamble has next in turn.
            let (opening, prior) = match alternation(start) == -polarity {
                true => (Opening::Standard, 0.0),
                false => (Opening::ExtraZero, -EXTRA_ZERO_COST),
            };
            for (framing, row) in plan.framings.iter().enumerate() {
                let sum = evidence_for(&row.sync_rest, start + shared.len(), shared_evidence);
                let Some(sync_evidence) = sum.filter(|&sum| sum > LEAST_SYNC_EVIDENCE) else {
                    continue;
                };
                let length = row.framing.sync.len();
                let sync = Sync {
                    framing,
                    opening,
                    is_swapped: polarity < 0,
                    end: first_chip + (start + length) as f64 * preamble.chip_samples,
                    is_flawless: sync_evidence > (length - 1) as f32 * LN_2,
                    evidence: preamble_evidence + pairs_evidence + prior + sync_evidence,
                };
                rank(&mut best, sync);
            }
        }
        preamble_evidence += support(alternation(start - lead), chips[start - lead]);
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
) -> Result<[f32; CHIPS], NeedsSamples> {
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
