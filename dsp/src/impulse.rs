//! Blanks impulsive noise.
//!
//! RTL-SDR dongles pick up a click from every USB microframe, 8,000 times a second. In real captures
//! the clicks last 10 µs and hold two thirds of the noise power. They can only be cut out before
//! the channel filter smears them.

use num_complex::Complex32;

use crate::kernels::{self, ENERGY_BLOCK};

/// The samples that share one estimate of the ordinary level.
pub(crate) const STRETCH: usize = BLOCKS * ENERGY_BLOCK;
const BLOCKS: usize = 8;

/// A block of Gaussian noise has this much more than the ordinary energy once in some thousands.
const IMPULSE_RATIO: f32 = 3.5;

/// Blanks the blocks that stand out of up to a [`STRETCH`] of samples. True if there were any.
pub(crate) fn blank_alone(samples: &mut [Complex32]) -> bool {
    let stretch = Stretch::measure(samples);
    stretch.blank(samples, stretch.ordinary)
}

/// Blanks the blocks that stand out of their own stretch and of both its neighbours, which the first
/// and last chips of a strong frame do not. The stretches at both ends only serve as neighbours.
pub(crate) fn blank_between(samples: &mut [Complex32]) {
    let stretches = samples.as_chunks_mut::<STRETCH>().0;
    let [first, second, ..] = stretches else { return };
    let (mut before, mut this) = (Stretch::measure(first).ordinary, Stretch::measure(second));
    for n in 2..stretches.len() {
        let after = Stretch::measure(&stretches[n]);
        this.blank(&mut stretches[n - 1], this.ordinary.max(before).max(after.ordinary));
        (before, this) = (this.ordinary, after);
    }
}

struct Stretch {
    energies: [f32; BLOCKS],
    /// The mean energy of a block, with the large ones held down.
    ordinary: f32,
}

impl Stretch {
    fn measure(samples: &[Complex32]) -> Self {
        let mut energies = [0.0; BLOCKS];
        kernels::block_energies(samples, &mut energies);
        let blocks = (samples.len() / ENERGY_BLOCK) as f32;
        let mean_below =
            |limit: f32| energies.iter().map(|energy| energy.min(limit)).sum::<f32>() / blocks;
        Self { energies, ordinary: mean_below(1.3 * mean_below(mean_below(f32::MAX))) }
    }

    fn blank(&self, samples: &mut [Complex32], ordinary: f32) -> bool {
        let impulses = samples.chunks_exact_mut(ENERGY_BLOCK).zip(self.energies);
        let impulses = impulses.filter(|(_, energy)| *energy > IMPULSE_RATIO * ordinary);
        impulses.map(|(block, _)| block.fill(Complex32::ZERO)).count() > 0
    }
}
