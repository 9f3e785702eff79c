//! Decides when a site is worth demodulating.
//!
//! Each bin is measured against its own noise floor, so that a DC spike or a steady carrier counts
//! as silence. The mean of these ratios feeds a cumulative sum (Page's test), which fires at once on
//! a strong burst, after a few slots on a weak one, and knows where either began.

use std::ops::Range;

use super::Energy;
use super::spectrum::Spectrum;

/// Covers both tones of a meter that is well off frequency.
const HALF_WIDTH_HZ: f64 = 125e3;

/// Half-way between noise and the weakest S1 burst that can be decoded.
const EXPECTED_RATIO: f32 = 1.27;
const OPEN_AT: f32 = 1.1;
/// The ceiling of the sum, which sets how long the gate stays open after a burst: 3 ms.
const CEILING: f32 = 1.6;

/// A burst this strong is seen in its first slot. A weaker one may have begun some slots earlier.
const OBVIOUS_RATIO: f32 = 6.0;
const LEAD_SLOTS: u64 = 4;
const LONGEST_RISE_SLOTS: u64 = 24;

/// Longer activity is handed on in pieces, which bounds the delay and the work of each.
const LONGEST_SPAN_SLOTS: u64 = 96;

/// The floor is the mean of this many quiet slots.
const FLOOR_SLOTS: u32 = 128;
/// A new floor takes its first slots on trust, and the gate stays open until it has had twice as many.
const FIRST_FLOOR_SLOTS: u32 = 8;
/// Three times the longest frame: whatever lasts so long is the new floor.
const LONGEST_ACTIVITY_SLOTS: u32 = 1000;

/// Samples that may hold a frame.
pub(super) struct Activity {
    pub samples: Range<u64>,
    pub energy: Option<Energy>,
}

pub(super) struct Gate {
    bins: Vec<Bin>,
    bin_hz: f32,
    slot_samples: u64,
    floor_slots: u32,
    recent_ratio: f32,
    sum: f32,
    /// The first slot since the sum was last zero, less its lead.
    rise: u64,
    open: Option<Open>,
    open_slots: u32,
}

struct Bin {
    index: usize,
    offset_hz: f32,
    floor: f32,
}

struct Open {
    slots: Range<u64>,
    peak: f32,
    obvious: Range<u64>,
    obvious_slots: u32,
    excess: f32,
    excess_hz: f32,
}

impl Gate {
    pub fn new(site_hz: f64, spectrum: &Spectrum) -> Self {
        let (bin_hz, half) = (spectrum.bin_hz, spectrum.power.len() as i64 / 2);
        let bins = (-half..half)
            .map(|bin| (bin.rem_euclid(2 * half) as usize, bin as f64 * bin_hz - site_hz))
            .filter(|(_, offset_hz)| offset_hz.abs() <= HALF_WIDTH_HZ)
            .map(|(index, offset_hz)| Bin { index, offset_hz: offset_hz as f32, floor: 1.0 });
        Self {
            bins: bins.collect(),
            bin_hz: bin_hz as f32,
            slot_samples: spectrum.slot_samples,
            floor_slots: 0,
            recent_ratio: 1.0,
            sum: 0.0,
            rise: 0,
            open: None,
            open_slots: 0,
        }
    }

    /// Takes the spectrum of the next slot, and returns the activity that it completes.
    pub fn step(&mut self, slot: u64, power: &[f32]) -> Option<Activity> {
        let ratio = self.follow_floor(power);
        if self.sum == 0.0 && self.open.is_none() {
            self.rise = slot.saturating_sub(if ratio > OBVIOUS_RATIO { 1 } else { LEAD_SLOTS });
        }
        self.rise = self.rise.max(slot.saturating_sub(LONGEST_RISE_SLOTS));
        self.sum = (self.sum + ratio - EXPECTED_RATIO).clamp(0.0, CEILING);

        let is_blind = !self.knows_floor();
        if self.open.is_none() && (self.sum >= OPEN_AT || is_blind) {
            self.open = Some(Open::at(self.rise));
        }
        let open = self.open.as_mut()?;
        self.open_slots += 1;
        // After a dip, a sum that climbs again shows that the burst goes on.
        if self.sum >= open.peak.min(OPEN_AT) && ratio > EXPECTED_RATIO || is_blind {
            (open.peak, open.slots.end) = (open.peak.max(self.sum), slot + 1);
        }
        if ratio > OBVIOUS_RATIO / 2.0 {
            open.note_energy(slot, &self.bins, power);
        }
        if self.sum == 0.0 && !is_blind {
            return self.close();
        }
        if slot + 1 - open.slots.start < LONGEST_SPAN_SLOTS {
            return None;
        }
        open.slots.end = slot + 1;
        self.open.replace(Open::at(slot + 1)).map(|open| open.into_activity(self.slot_samples))
    }

    /// Ends any activity, as the stream breaks off.
    pub fn close(&mut self) -> Option<Activity> {
        (self.sum, self.open_slots) = (0.0, 0);
        self.open
            .take()
            .filter(|open| !open.slots.is_empty())
            .map(|open| open.into_activity(self.slot_samples))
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
        let floors = || self.bins.iter().map(|bin| bin.floor);
        let is_upper_half =
            |floor: &f32| 2 * floors().filter(|other| other <= floor).count() > self.bins.len();
        let median = floors().filter(is_upper_half).fold(f32::MAX, f32::min);
        (median / self.bin_hz, floors().any(|floor| floor > 2.0 * median))
    }

    /// Updates the floor, and returns the slot's power over it.
    fn follow_floor(&mut self, power: &[f32]) -> f32 {
        let ratios = self.bins.iter().map(|bin| power[bin.index] / bin.floor);
        let mut ratio = ratios.sum::<f32>() / self.bins.len() as f32;
        self.recent_ratio += (ratio.min(2.0) - self.recent_ratio) / 8.0;
        // Noise is never this far below its floor: the floor was taken from a burst.
        let was_too_high = ratio < 0.2 || self.recent_ratio < 0.7;
        if self.floor_slots == 0 || was_too_high || self.open_slots > LONGEST_ACTIVITY_SLOTS {
            (self.floor_slots, self.open_slots, self.recent_ratio, ratio) = (0, 0, 1.0, 1.0);
        }
        let is_quiet = ratio < 2.0 && (self.open.is_none() || self.sum < OPEN_AT / 2.0);
        if is_quiet || self.floor_slots < FIRST_FLOOR_SLOTS {
            self.floor_slots = FLOOR_SLOTS.min(self.floor_slots + 1);
            let weight = 1.0 / self.floor_slots as f32;
            for bin in &mut self.bins {
                bin.floor = bin.floor * (1.0 - weight) + power[bin.index] * weight;
            }
        }
        ratio
    }
}

impl Open {
    fn at(slot: u64) -> Self {
        Self {
            slots: slot..slot,
            peak: 0.0,
            obvious: 0..0,
            obvious_slots: 0,
            excess: 0.0,
            excess_hz: 0.0,
        }
    }

    fn note_energy(&mut self, slot: u64, bins: &[Bin], power: &[f32]) {
        self.obvious = if self.obvious_slots == 0 { slot } else { self.obvious.start }..slot + 1;
        self.obvious_slots += 1;
        for bin in bins {
            let excess = (power[bin.index] - bin.floor).max(0.0);
            self.excess += excess;
            self.excess_hz += excess * bin.offset_hz;
        }
    }

    fn into_activity(self, slot_samples: u64) -> Activity {
        let samples = |slots: Range<u64>| slots.start * slot_samples..slots.end * slot_samples;
        // Anything shorter than the shortest frame is a click.
        let energy = (self.obvious_slots >= 3 && self.excess > 0.0).then(|| Energy {
            samples: samples(self.obvious),
            power: self.excess / self.obvious_slots as f32,
            centroid_hz: self.excess_hz / self.excess,
        });
        Activity { samples: samples(self.slots), energy }
    }
}
