//! Spectral centroid: watches the band on both sides of a channel, to tell where the power of a burst lies.

use std::ops::Range;

use super::spectrum::Spectrum;

/// Covers both tones of any meter that can open the gate.
const HALF_WIDTH_HZ: f64 = 320e3;

/// What lies within this gets through the usual channel filter.
const GUARD_HZ: f64 = 255e3;

/// A neighbour has this much more power beside the channel than there is in it, in so many slots.
const NEIGHBOUR_RATIO: f32 = 2.0;
const NEIGHBOUR_SLOTS: u32 = 3;

/// The floor learns from one quiet slot of this many, and averages so many of those.
const SLOTS_PER_LOOK: u32 = 4;
const FLOOR_LOOKS: u32 = 32;

/// A bin counts towards the middle with what it has above this multiple of its floor.
const FLOOR_MARGIN: f32 = 1.4;

/// With less than this share of the floor's power, the middle would be that of the noise.
const MIN_EXCESS_SHARE: f32 = 0.12;

pub(super) struct Surroundings {
    bins: Range<usize>,
    guarded: Range<usize>,
    first_hz: f32,
    bin_hz: f32,
    floors: Vec<f32>,
    looks: u32,
    quiet_slots: u32,
    /// The power in each bin over the active slots of the current burst.
    sums: Vec<f32>,
    active_slots: u32,
    crowded_slots: u32,
}

/// Where the power of a burst lay.
pub(super) struct Placement {
    /// Its middle, from the site's frequency, or 0 if it was too weak to tell.
    pub centroid_hz: f32,
    pub has_neighbour: bool,
}

impl Surroundings {
    pub fn new(site_hz: f64, spectrum: &Spectrum) -> Self {
        let bins = spectrum.bins_within(site_hz, HALF_WIDTH_HZ);
        Self {
            guarded: spectrum.bins_within(site_hz, GUARD_HZ),
            first_hz: (spectrum.frequency_hz(bins.start) - site_hz) as f32,
            bin_hz: spectrum.bin_hz as f32,
            floors: vec![0.0; bins.len()],
            looks: 0,
            quiet_slots: 0,
            sums: vec![0.0; bins.len()],
            active_slots: 0,
            crowded_slots: 0,
            bins,
        }
    }

    pub fn note_quiet(&mut self, power: &[f32]) {
        self.quiet_slots = (self.quiet_slots + 1) % SLOTS_PER_LOOK;
        if self.looks < FLOOR_LOOKS || self.quiet_slots == 0 {
            self.looks = FLOOR_LOOKS.min(self.looks + 1);
            let weight = 1.0 / self.looks as f32;
            for (floor, power) in self.floors.iter_mut().zip(&power[self.bins.clone()]) {
                *floor += weight * (power - *floor);
            }
        }
    }

    /// The gate has given up its own floor.
    pub fn forget_floor(&mut self) {
        self.looks = 0;
    }

    /// Takes a slot of an open gate, whose channel holds the power `inside`.
    pub fn note_open(&mut self, power: &[f32], inside: f32, is_active: bool) {
        let beside = power[self.guarded.clone()].iter().sum::<f32>() - inside;
        self.crowded_slots += u32::from(beside > NEIGHBOUR_RATIO * inside);
        if is_active {
            self.active_slots += 1;
            self.sums
                .iter_mut()
                .zip(&power[self.bins.clone()])
                .for_each(|(sum, power)| *sum += power);
        }
    }

    /// Ends a burst.
    pub fn finish(&mut self) -> Placement {
        let slots = std::mem::take(&mut self.active_slots) as f32;
        let [mut excess, mut moment, mut noise] = [0.0; 3];
        for (bin, (sum, floor)) in self.sums.iter_mut().zip(&self.floors).enumerate() {
            let above = (std::mem::take(sum) - FLOOR_MARGIN * slots * floor).max(0.0);
            (excess, noise) = (excess + above, noise + slots * floor);
            moment += above * (self.first_hz + bin as f32 * self.bin_hz);
        }
        Placement {
            centroid_hz: if excess > MIN_EXCESS_SHARE * noise { moment / excess } else { 0.0 },
            has_neighbour: std::mem::take(&mut self.crowded_slots) >= NEIGHBOUR_SLOTS,
        }
    }
}
