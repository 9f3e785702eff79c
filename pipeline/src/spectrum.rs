//! The latest picture of the band, for a display that may or may not be looking.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wmbus_dsp::{BandPower, Scanner};

/// Shared between a pipeline and whoever shows its band. It costs nothing until it is first read.
#[derive(Clone, Debug, Default)]
pub struct LiveSpectrum(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    is_wanted: bool,
    latest: Option<BandPower>,
    count: u64,
}

impl LiveSpectrum {
    /// The latest quarter of a second of air, and how many there have been. The first call starts the
    /// measurement.
    pub fn latest(&self) -> Option<(BandPower, u64)> {
        let mut state = self.state();
        state.is_wanted = true;
        state.latest.clone().map(|latest| (latest, state.count))
    }

    pub(super) fn update(&self, scanner: &mut Scanner) {
        let mut state = self.state();
        if state.is_wanted {
            scanner.measure_band();
        }
        if let Some(power) = scanner.take_band_power() {
            (state.latest, state.count) = (Some(power), state.count + 1);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
