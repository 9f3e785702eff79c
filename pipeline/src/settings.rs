//! How a pipeline runs.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use wmbus_dsp::Config;

use crate::spectrum::LiveSpectrum;

/// How a pipeline runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// What the samples are.
    pub receiver: Config,
    /// Threads that decode bursts; by default one for each core. With 1, a file is read and decoded
    /// on the calling thread alone, as its first 4 MiB always are.
    pub threads: Option<NonZeroUsize>,
    /// Whether the consumer also gets [`Output::Samples`](crate::Output::Samples).
    pub forward_samples: bool,
    /// Once set, reading stops and what was read is still decoded and delivered.
    pub stop: Arc<AtomicBool>,
    /// The longest time between two [`Output::Progress`](crate::Output::Progress); by default 50 ms.
    pub progress_interval: Duration,
    /// Where the power across the band is left, once someone reads it.
    pub spectrum: LiveSpectrum,
}

impl Settings {
    /// The default settings for these samples.
    pub fn new(receiver: Config) -> Self {
        Self {
            receiver,
            threads: None,
            forward_samples: false,
            stop: Arc::default(),
            progress_interval: Duration::from_millis(50),
            spectrum: LiveSpectrum::default(),
        }
    }
}

/// The threads that were asked for, or else one for each core.
pub fn thread_count(wanted: Option<NonZeroUsize>) -> usize {
    wanted.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}
