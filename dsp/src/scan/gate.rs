//! Cumulative sum (CUSUM) detector with a variable sampling interval: decides when a site is worth
//! demodulating.
//!
//! Each bin is measured against its own noise floor, so that a DC spike or a steady carrier counts
//! as silence. The mean of these ratios feeds a cumulative sum (Page's test), which fires at once on
//! a strong burst, after a few slots on a weak one, and knows where either began. While the sum
//! gives no sign of a change, most slots are skipped.

use std::ops::Range;

use super::burst::{Burst, Energy};
use super::spectrum::Spectrum;
use super::surroundings::Surroundings;

/// Covers both tones of a meter that is well off frequency.
const HALF_WIDTH_HZ: f64 = 125e3;

/// The most bins that a channel has at any sample rate. Fixed lengths let the loops be vectorised.
const LANES: usize = 16;

/// Half-way between noise and the weakest S1 burst that can be decoded.
const EXPECTED_RATIO: f32 = 1.22;
/// The sum at which the gate opens. Noise gets there a few times a minute.
const OPEN_AT: f32 = 1.1;
/// The ceiling of the sum, which sets how long the gate stays open after a burst: 4 ms.
const CEILING: f32 = 1.6;

/// While every gate is idle, one slot of this many is measured. No frame is short enough to fall between.
pub(super) const IDLE_STRIDE_SLOTS: u64 = 3;
/// A closed gate is idle below this sum, which noise seldom passes.
const MAX_IDLE_SUM: f32 = 0.3;

/// A burst this strong is seen in the first slot that is measured, or in the second if the edge of the
/// channel hides one of its tones. A weaker one, or one beside a carrier, may have been missed in a few.
/// Its samples begin that much earlier, and at most so long before the gate opens.
const OBVIOUS_RATIO: f32 = 4.5;
const OBVIOUS_LEAD_SLOTS: u64 = 2 * IDLE_STRIDE_SLOTS - 1;
const LEAD_SLOTS: u64 = 3 * IDLE_STRIDE_SLOTS;
const MAX_RISE_SLOTS: u64 = 32;

/// A burst this strong is reported even if nothing comes of it.
const NOTABLE_RATIO: f32 = 3.0;
/// Anything shorter than the shortest frame is a click.
const MIN_NOTABLE_SLOTS: u32 = 3;

/// Longer activity is handed on in pieces, which bounds the delay and the work of each. The
/// rest of a frame that is cut is searched in vain, so a piece holds an S1 frame of the usual length.
const MAX_SPAN_SLOTS: u64 = 128;

/// The floor is the mean of this many quiet slots.
const FLOOR_SLOTS: u32 = 128;
/// A new floor takes its first slots on trust, and is known once it has had twice as many.
const FIRST_FLOOR_SLOTS: u32 = 8;
/// It may have been taken from a frame, so the gate stays open for longer than any preamble lasts.
const BLIND_SLOTS: u32 = 40;
/// Three times the longest frame: whatever lasts so long is the new floor.
const MAX_ACTIVITY_SLOTS: u64 = 1000;

/// The floor was taken from a burst if one slot, or the mean of the last few, is this far below it.
const MIN_SLOT_RATIO: f32 = 0.2;
const MIN_RECENT_RATIO: f32 = 0.7;

pub(super) struct Gate {
    site: usize,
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
    /// The slot since which the gate has been open on the present floor.
    open_since: u64,
}

struct Open {
    slots: Range<u64>,
    was_blind: bool,
    notable: Range<u64>,
    notable_slots: u32,
    excess: f32,
}

impl Gate {
    pub fn new(site: usize, site_hz: f64, spectrum: &Spectrum) -> Self {
        let bins = spectrum.bins_within(site_hz, HALF_WIDTH_HZ);
        let bins = bins.start..bins.end.min(bins.start + LANES);
        Self {
            site,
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
            open_since: 0,
        }
    }

    /// Takes the spectrum of the next slot, and returns the burst that it completes.
    pub fn step(&mut self, slot: u64, spectrum: &Spectrum) -> Option<Burst> {
        let power = spectrum.bins_from(self.bins.start);
        if self.open.is_none() {
            self.open_since = slot;
        }
        let ratio = self.compare_with_floor(slot, power);
        let is_obvious = ratio > OBVIOUS_RATIO;
        if self.open.is_none() && is_obvious && self.sum < OPEN_AT / 2.0 && !self.noise().1 {
            self.rise = slot.saturating_sub(OBVIOUS_LEAD_SLOTS);
        } else if self.open.is_none() && self.sum == 0.0 {
            self.rise = slot.saturating_sub(LEAD_SLOTS);
        }
        // The end of an obvious burst is obvious, too.
        if std::mem::replace(&mut self.was_obvious, is_obvious) && !is_obvious {
            self.sum = OPEN_AT / 2.0;
        }
        self.rise = self.rise.max(slot.saturating_sub(MAX_RISE_SLOTS));
        self.sum = (self.sum + ratio - EXPECTED_RATIO).clamp(0.0, CEILING);

        // After a dip, a sum that climbs again shows that the burst goes on.
        let is_active = self.sum >= OPEN_AT && ratio > EXPECTED_RATIO;
        self.learn_floor(power, is_active);
        if self.sum == 0.0 {
            self.surroundings.note_quiet(spectrum.power());
        }

        let is_blind = self.floor_slots < BLIND_SLOTS;
        if self.open.is_none() && (self.sum >= OPEN_AT || is_blind) {
            self.open = Some(Open::at(self.rise));
        }
        let open = self.open.as_mut()?;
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
            return self.close(spectrum);
        }
        if slot + 1 - open.slots.start < MAX_SPAN_SLOTS {
            return None;
        }
        open.slots.end = slot + 1;
        let piece = std::mem::replace(open, Open::at(slot + 1));
        self.finish(piece, spectrum)
    }

    /// Whether the next slots may be skipped: in silence, or in the middle of an obvious burst.
    pub fn is_idle(&self) -> bool {
        match &self.open {
            None => self.sum < MAX_IDLE_SUM,
            Some(open) => self.was_obvious && open.notable_slots >= MIN_NOTABLE_SLOTS,
        }
    }

    /// Ends any activity, as the stream breaks off.
    pub fn close(&mut self, spectrum: &Spectrum) -> Option<Burst> {
        self.sum = 0.0;
        let open = self.open.take()?;
        self.finish(open, spectrum)
    }

    fn finish(&mut self, open: Open, spectrum: &Spectrum) -> Option<Burst> {
        let (placement, (density, has_carrier)) = (self.surroundings.finish(), self.noise());
        let samples =
            |slots: Range<u64>| slots.start * self.slot_samples..slots.end * self.slot_samples;
        let is_notable = open.notable_slots >= MIN_NOTABLE_SLOTS && open.excess > 0.0;
        (!open.slots.is_empty()).then(|| Burst {
            site: self.site,
            samples: samples(open.slots),
            dc: spectrum.dc,
            noise_density: self.knows_floor().then_some(density),
            is_noise_doubtful: open.was_blind,
            has_carrier: has_carrier && self.knows_floor(),
            has_neighbour: placement.has_neighbour,
            centroid_hz: placement.centroid_hz,
            energy: is_notable.then(|| Energy {
                samples: samples(open.notable),
                power: open.excess / open.notable_slots as f32,
            }),
        })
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
    fn compare_with_floor(&mut self, slot: u64, power: &[f32; LANES]) -> f32 {
        let ratios = masked_sum(&self.mask, |bin| power[bin] / self.floors[bin]);
        let mut ratio = ratios / self.bins.len() as f32;
        self.recent_ratio += (ratio.min(2.0) - self.recent_ratio) / 8.0;
        let was_too_high = ratio < MIN_SLOT_RATIO || self.recent_ratio < MIN_RECENT_RATIO;
        if self.floor_slots == 0 || was_too_high || slot - self.open_since > MAX_ACTIVITY_SLOTS {
            (self.floor_slots, self.open_since, self.recent_ratio, ratio) = (0, slot, 1.0, 1.0);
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
}
