//! One planner for the whole process, so that a transform is planned once however many receivers use it.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rustfft::{Fft, FftPlanner};

/// The forward transform of `size` points.
pub(crate) fn forward(size: usize) -> Arc<dyn Fft<f32>> {
    static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> =
        LazyLock::new(|| Mutex::new(FftPlanner::new()));
    PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(size)
}
