//! Decides when a site is worth demodulating.
//!
//! Each bin is measured against its own noise floor, so that a DC spike or a steady carrier counts
//! as silence. The mean of these ratios feeds a cumulative sum (Page's test), which fires at once on
//! a strong burst, after a few slots on a weak one, and knows where either began.

use std::ops::Range;

use super::Energy;
use super::spectrum::Spectrum;
use super::surroundings::{Placement, Surroundings};

/// Covers both tones of a meter that is well off frequency.
const HALF_WIDTH_HZ: f64 = 125e3;

/// The most bins that a channel has at any sample rate. Fixed lengths let the loops be vectorised.
const LANES: usize = 16;

/// Half-way between noise and the weakest S1 burst that can be decoded.
const EXPECTED_RATIO: f32 = 1.27;
const OPEN_AT: f32 = 1.1;
/// The ceiling of the sum, which sets how long the gate stays open after a burst: 3 ms.
const CEILING: f32 = 1.6;

/// A burst this strong is seen in its first slot. A weaker one may have begun some slots earlier.
const OBVIOUS_RATIO: f32 = 4.5;
const LEAD_SLOTS: u64 = 4;
const LONGEST_RISE_SLOTS: u64 = 24;

/// A burst this strong is reported even if nothing comes of it.
const NOTABLE_RATIO: f32 = 3.0;

/// Longer activity is handed on in pieces, which bounds the delay and the work of each.
const LONGEST_SPAN_SLOTS: u64 = 96;

/// The floor is the mean of this many quiet slots.
const FLOOR_SLOTS: u32 = 128;
/// A new floor takes its first slots on trust, and is known once it has had twice as many.
const FIRST_FLOOR_SLOTS: u32 = 8;
/// It may have been taken from a frame, so the gate stays open for longer than any preamble lasts.
const BLIND_SLOTS: u32 = 40;
/// Three times the longest frame: whatever lasts so long is the new floor.
const LONGEST_ACTIVITY_SLOTS: u32 = 1000;

/// Samples that may hold a frame.
pub(super) struct Activity {
    pub samples: Range<u64>,
    pub energy: Option<Energy>,
    pub placement: Placement,
    pub was_blind: bool,
}

pub(super) struct Gate {
    bins: Range<usize>,
    /// 1 in the lanes that have a bin, and 0 in the rest.
    mask: [f32; LANES],
    floors: [f32; LANES],
    /// The power in the slots that will go into the floors if they turn out to be quiet.
    pending: [f32; LANES],
    surroundings: Surroundings,
    bin_hz: f32,
    slot_samples: u64,
    floor_slots: u32,
    pending_slots: u32,
    recent_ratio: f32,
    was_obvious: bool,
    sum: f32,
    /// The first slot since the sum was last zero, less its lead.
    rise: u64,
    open: Option<Open>,
    open_slots: u32,
}

struct Open {
    slots: Range<u64>,
    was_blind: bool,
    notable: Range<u64>,
    notable_slots: u32,
    excess: f32,
}

impl Gate {
    pub fn new(site_hz: f64, spectrum: &Spectrum) -> Self {
        let bins = spectrum.bins_within(site_hz, HALF_WIDTH_HZ);
        let bins = bins.start..bins.end.min(bins.start + LANES);
        Self {
            mask: std::array::from_fn(|lane| f32::from(lane < bins.len())),
            bins,
            floors: [1.0; LANES],
            pending: [0.0; LANES],
            surroundings: Surroundings::new(site_hz, spectrum),
            bin_hz: spectrum.bin_hz as f32,
            slot_samples: spectrum.slot_samples,
            floor_slots: 0,
            pending_slots: 0,
            recent_ratio: 1.0,
            was_obvious: false,
            sum: 0.0,
            rise: 0,
            open: None,
            open_slots: 0,
        }
    }

    /// Takes the spectrum of the next slot, and returns the activity that it completes.
    pub fn step(&mut self, slot: u64, spectrum: &Spectrum) -> Option<Activity> {
        let power = spectrum.bins_from(self.bins.start);
        let ratio = self.compare_with_floor(power);
        let is_obvious = ratio > OBVIOUS_RATIO;
        if self.open.is_none() && is_obvious && self.sum < OPEN_AT / 2.0 {
            self.rise = slot.saturating_sub(1);
        } else if self.open.is_none() && self.sum == 0.0 {
            self.rise = slot.saturating_sub(LEAD_SLOTS);
        }
        // The end of an obvious burst is obvious, too.
        if std::mem::replace(&mut self.was_obvious, is_obvious) && !is_obvious {
            self.sum = OPEN_AT / 2.0;
        }
        self.rise = self.rise.max(slot.saturating_sub(LONGEST_RISE_SLOTS));
        self.sum = (self.sum + ratio - EXPECTED_RATIO).clamp(0.0, CEILING);

        // After a dip, a sum that climbs again shows that the burst goes on.
        let is_active = self.sum >= OPEN_AT && ratio > EXPECTED_RATIO;
        self.learn_floor(power, is_active);
        if self.sum == 0.0 {
            self.surroundings.note_quiet(slot, spectrum.power());
        }

        let is_blind = self.floor_slots < BLIND_SLOTS;
        if self.open.is_none() && (self.sum >= OPEN_AT || is_blind) {
            self.open = Some(Open::at(self.rise));
        }
        let open = self.open.as_mut()?;
        self.open_slots += 1;
        open.was_blind |= is_blind;
        if is_active || is_blind {
            open.slots.end = slot + 1;
        }
        let inside = masked_sum(&self.mask, |bin| power[bin]);
        self.surroundings.note_open(spectrum.power(), inside, is_active);
        if ratio > NOTABLE_RATIO {
            open.note_energy(
                slot,
                masked_sum(&self.mask, |bin| (power[bin] - self.floors[bin]).max(0.0)),
            );
        }
        if self.sum == 0.0 && !is_blind {
            return self.close();
        }
        if slot + 1 - open.slots.start < LONGEST_SPAN_SLOTS {
            return None;
        }
        open.slots.end = slot + 1;
        let placement = self.surroundings.finish();
        self.open
            .replace(Open::at(slot + 1))
            .map(|open| open.into_activity(self.slot_samples, placement))
    }

    /// Ends any activity, as the stream breaks off.
    pub fn close(&mut self) -> Option<Activity> {
        (self.sum, self.open_slots) = (0.0, 0);
        let placement = self.surroundings.finish();
        self.open
            .take()
            .filter(|open| !open.slots.is_empty())
            .map(|open| open.into_activity(self.slot_samples, placement))
    }

    /// No activity still to come begins before this slot.
    pub fn earliest_slot(&self, next_slot: u64) -> u64 {
        let unopened = next_slot.saturating_sub(LEAD_SLOTS);
        match &self.open {
            Some(open) => open.slots.start.min(unopened),
            None if self.sum > 0.0 => self.rise.min(unopened),
            None => unopened,
        }
    }

    pub fn knows_floor(&self) -> bool {
        self.floor_slots >= 2 * FIRST_FLOOR_SLOTS
    }

    /// The noise power in 1 Hz, and whether a steady carrier stands out of it.
    pub fn noise(&self) -> (f32, bool) {
        let floors = || self.floors[..self.bins.len()].iter().copied();
        let is_upper_half =
            |floor: &f32| 2 * floors().filter(|other| other <= floor).count() > self.bins.len();
        let median = floors().filter(is_upper_half).fold(f32::MAX, f32::min);
        (median / self.bin_hz, floors().any(|floor| floor > 2.0 * median))
    }

    /// The slot's power over the floor. A floor that cannot be right is given up.
    fn compare_with_floor(&mut self, power: &[f32; LANES]) -> f32 {
        let ratios = masked_sum(&self.mask, |bin| power[bin] / self.floors[bin]);
        let mut ratio = ratios / self.bins.len() as f32;
        self.recent_ratio += (ratio.min(2.0) - self.recent_ratio) / 8.0;
        // Noise is never this far below its floor: the floor was taken from a burst.
        let was_too_high = ratio < 0.2 || self.recent_ratio < 0.7;
        if self.floor_slots == 0 || was_too_high || self.open_slots > LONGEST_ACTIVITY_SLOTS {
            (self.floor_slots, self.open_slots, self.recent_ratio, ratio) = (0, 0, 1.0, 1.0);
            self.surroundings.forget_floor();
        }
        ratio
    }

    /// Slots join the floor only when the sum is back at zero, so that the start of a weak burst does not.
    fn learn_floor(&mut self, power: &[f32; LANES], is_active: bool) {
        let is_new = self.floor_slots < FIRST_FLOOR_SLOTS;
        if is_active && !is_new {
            self.pending_slots = 0;
            return;
        }
        let kept = if is_new || self.pending_slots == 0 { 0.0 } else { 1.0 };
        self.pending_slots = if is_new { 1 } else { self.pending_slots + 1 };
        self.pending = std::array::from_fn(|bin| kept * self.pending[bin] + power[bin]);
        if self.sum == 0.0 || is_new {
            let slots = std::mem::take(&mut self.pending_slots);
            self.floor_slots = FLOOR_SLOTS.min(self.floor_slots + slots);
            let weight = 1.0 / self.floor_slots.max(slots) as f32;
            let kept = 1.0 - slots as f32 * weight;
            self.floors =
                std::array::from_fn(|bin| kept * self.floors[bin] + weight * self.pending[bin]);
        }
    }
}

/// The sum over the lanes that have a bin, added in pairs as vectors are.
fn masked_sum(mask: &[f32; LANES], value: impl Fn(usize) -> f32) -> f32 {
    let values: [f32; LANES] = std::array::from_fn(|lane| mask[lane] * value(lane));
    let [a, b, c, d] =
        std::array::from_fn(|n| (values[n] + values[n + 8]) + (values[n + 4] + values[n + 12]));
    (a + c) + (b + d)
}

impl Open {
    fn at(slot: u64) -> Self {
        Self { slots: slot..slot, was_blind: false, notable: 0..0, notable_slots: 0, excess: 0.0 }
    }

    fn note_energy(&mut self, slot: u64, excess: f32) {
        self.notable = if self.notable_slots == 0 { slot } else { self.notable.start }..slot + 1;
        self.notable_slots += 1;
        self.excess += excess;
    }

    fn into_activity(self, slot_samples: u64, placement: Placement) -> Activity {
        let samples = |slots: Range<u64>| slots.start * slot_samples..slots.end * slot_samples;
        // Anything shorter than the shortest frame is a click.
        let energy = (self.notable_slots >= 3 && self.excess > 0.0).then(|| Energy {
            samples: samples(self.notable),
            power: self.excess / self.notable_slots as f32,
        });
        Activity { samples: samples(self.slots), energy, placement, was_blind: self.was_blind }
    }
}
