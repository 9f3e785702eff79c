//! The scanner's spectra, gathered for a display.

use crate::math::decibels;

/// The slots in one picture: a quarter of a second.
const SLOTS: u32 = 500;

/// A bin's peak is that of the mean over this many slots, which noise moves little and no frame escapes.
const PEAK_SLOTS: u32 = 4;

/// The power across the captured band over a quarter of a second, from the lowest frequency up.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BandPower {
    /// The mean in each bin, against a full-scale tone.
    pub mean_dbfs: Vec<f32>,
    /// The greatest mean over 2 ms.
    pub peak_dbfs: Vec<f32>,
}

pub(super) struct BandMeter {
    recent: Vec<f32>,
    sums: Vec<f32>,
    peaks: Vec<f32>,
    slots: u32,
    pub latest: Option<BandPower>,
}

impl BandMeter {
    pub fn new(bins: usize) -> Self {
        let [recent, sums, peaks] = [(); 3].map(|()| vec![0.0; bins]);
        Self { recent, sums, peaks, slots: 0, latest: None }
    }

    pub fn add(&mut self, power: &[f32]) {
        self.recent.iter_mut().zip(power).for_each(|(recent, power)| *recent += power);
        self.slots += 1;
        if self.slots.is_multiple_of(PEAK_SLOTS) {
            for ((recent, sum), peak) in
                self.recent.iter_mut().zip(&mut self.sums).zip(&mut self.peaks)
            {
                (*sum, *peak, *recent) = (*sum + *recent, peak.max(*recent), 0.0);
            }
        }
        if self.slots == SLOTS {
            let drain = |sums: &mut [f32], slots: u32| {
                sums.iter_mut().map(|sum| decibels(std::mem::take(sum) / slots as f32)).collect()
            };
            let (mean_dbfs, peak_dbfs) =
                (drain(&mut self.sums, SLOTS), drain(&mut self.peaks, PEAK_SLOTS));
            (self.latest, self.slots) = (Some(BandPower { mean_dbfs, peak_dbfs }), 0);
        }
    }
}
