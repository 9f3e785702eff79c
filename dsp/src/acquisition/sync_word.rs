//! Soft-decision frame synchronisation: finds the sync word after a preamble, and with it the mode, the
//! polarity and the opening.
//!
//! The deviation is not yet known well enough to follow the phase, so each chip is the difference
//! between the strengths of the two tones.

use std::f32::consts::LN_2;

use num_complex::Complex32;

use super::preamble::Preamble;
use crate::baseband::{Baseband, NeedsSamples, Sampling};
use crate::kernels;
use crate::math::{correlate_tones, magnitude};
use crate::mode::{Opening, SYNC_PAIRS};
use crate::model::Plan;
use crate::site::SiteChannel;

/// Chips are read from this far before the preamble's reference chip. Even, to keep their parity.
const LEAD_CHIPS: usize = 16;

/// Where among those chips the sync word may start: from the window's middle to two hops past its end.
const EARLIEST_START: usize = 16;
const LATEST_START: usize = 56;
const CHIPS: usize = LATEST_START + 28;

/// The LLR given to an average preamble chip, which is that of a burst near the limit, and the most that
/// any chip gets, so that one disturbed chip cannot decide.
const AVERAGE_CHIP_NATS: f32 = 4.5;
const MAX_CHIP_NATS: f32 = 6.75;

/// A sync word with one chip clearly wrong stays above this, and more preamble does not.
const MIN_SYNC_NATS: f32 = -1.0;

/// No sync word recovers from this, so its other chips need not be compared.
const ABANDON_NATS: f32 = -7.0;

/// The prior against an extra 0: most meters open as the standard says.
const EXTRA_ZERO_NATS: f32 = 1.5;

/// A place where a frame may begin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SyncMatch {
    /// An index into the plan's framings.
    pub framing: usize,
    pub opening: Opening,
    pub is_swapped: bool,
    /// Where the sync word ends in the baseband.
    pub end: f64,
    /// Whether every chip of it was clear and right.
    pub is_flawless: bool,
}

#[derive(Default)]
pub(crate) struct SyncMatcher {
    samples: Vec<Complex32>,
}

impl SyncMatcher {
    /// The likeliest sync word after `preamble`, if it is likelier than random chips.
    pub fn find(
        &mut self,
        plan: &Plan,
        watched: &SiteChannel,
        baseband: &mut Baseband,
        preamble: &Preamble,
    ) -> Result<Option<SyncMatch>, NeedsSamples> {
        let first_chip = preamble.upper_chip - LEAD_CHIPS as f64 * preamble.chip_samples;
        let chips = self.soft_chips(plan.samples_per_chip, baseband, preamble, first_chip)?;
        let (pairs, shared) = plan.search_word.split_at(2 * SYNC_PAIRS);
        let polarities = [(1, watched.upright), (-1, watched.swapped)];
        // Even chips are upper ones for as long as the preamble lasts.
        let alternation = |chip: usize| if chip.is_multiple_of(2) { 1 } else { -1 };

        let (mut best, mut best_nats, mut preamble_nats) = (None, 0.0, 0.0);
        for start in pairs.len()..=LATEST_START {
            let first_pair = start - pairs.len();
            for (polarity, _) in polarities.into_iter().filter(|it| it.1 && start >= EARLIEST_START)
            {
                let supports = |levels, from| supports(levels, polarity, &chips[from..]);
                let Some(shared_nats) = add_up(0.0, supports(shared, start)) else { continue };
                // The pairs begin with a lower chip, which the standard's preamble has next in turn.
                let (opening, prior_nats) = match alternation(start) == -polarity {
                    true => (Opening::Standard, 0.0),
                    false => (Opening::ExtraZero, -EXTRA_ZERO_NATS),
                };
                let lead_nats =
                    preamble_nats + supports(pairs, first_pair).sum::<f32>() + prior_nats;
                for (framing, row) in plan.framings.iter().enumerate() {
                    let length = row.framing.sync.len();
                    if let Some(sync_nats) =
                        add_up(shared_nats, supports(&row.sync_rest, start + shared.len()))
                        && sync_nats > MIN_SYNC_NATS
                        && lead_nats + sync_nats > best_nats
                    {
                        best_nats = lead_nats + sync_nats;
                        best = Some(SyncMatch {
                            framing,
                            opening,
                            is_swapped: polarity < 0,
                            end: first_chip + (start + length) as f64 * preamble.chip_samples,
                            is_flawless: sync_nats > (length - 1) as f32 * LN_2,
                        });
                    }
                }
            }
            preamble_nats += support(alternation(first_pair), chips[first_pair]);
        }
        Ok(best)
    }

    /// LLRs, positive for the upper tone.
    fn soft_chips(
        &mut self,
        per_chip: usize,
        baseband: &mut Baseband,
        preamble: &Preamble,
        first_chip: f64,
    ) -> Result<[f32; CHIPS], NeedsSamples> {
        let (step, carrier_step) = (preamble.chip_samples / per_chip as f64, preamble.carrier_step);
        self.samples.resize((CHIPS + 1) * per_chip, Complex32::ZERO);
        let (tone, samples) = self.samples.split_at_mut(per_chip);
        let start = first_chip + step / 2.0;
        baseband
            .interpolate(Sampling { start, step, carrier_turns: 0.0, carrier_step }, samples)?;
        tone.fill(Complex32::ONE);
        kernels::rotate(tone, 0.0, preamble.index / 2.0 / per_chip as f32);

        let mut chips = [0.0; CHIPS];
        for (chip, samples) in chips.iter_mut().zip(samples.chunks_exact(per_chip)) {
            let [lower, upper] = correlate_tones(samples, tone);
            *chip = magnitude(upper) - magnitude(lower);
        }
        let around_reference = &chips[LEAD_CHIPS / 2..][..LEAD_CHIPS];
        let average =
            around_reference.iter().map(|chip| chip.abs()).sum::<f32>() / LEAD_CHIPS as f32;
        let gain = AVERAGE_CHIP_NATS / average;
        Ok(chips.map(|chip| (chip * gain).clamp(-MAX_CHIP_NATS, MAX_CHIP_NATS)))
    }
}

/// The LLR that a chip was sent as `expected`, and not at random.
fn support(expected: i8, chip: f32) -> f32 {
    (f32::from(expected) * chip).min(LN_2)
}

fn supports(levels: &[i8], polarity: i8, chips: &[f32]) -> impl Iterator<Item = f32> {
    levels.iter().zip(chips).map(move |(level, &chip)| support(polarity * level, chip))
}

/// `None` as soon as the sum is hopeless.
fn add_up(so_far: f32, mut supports: impl Iterator<Item = f32>) -> Option<f32> {
    supports.try_fold(so_far, |sum, support| Some(sum + support).filter(|&sum| sum > ABANDON_NATS))
}
