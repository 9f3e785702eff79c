//! Threads and bounded channels between a source of samples and the consumer of its frames.
//!
//! ```text
//! reader + scanner ──blocks, bursts──▶ demodulator + pool ──outputs──▶ calling thread
//!    ▲                                       │
//!    └──────────── empty blocks ─────────────┘
//! ```
//!
//! A fixed number of blocks circulates, which bounds memory. When none is free, a pipe waits and a
//! radio's samples are dropped and counted. A file never makes its reader wait, so it needs no
//! threads but the pool's, and a short one none at all.

mod delivery;
mod file;
mod live;
mod output;
mod reader;
mod settings;
mod source;
mod spectrum;
mod stages;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use wmbus_dsp::Receiver;

pub use file::SHORT_FILE_BYTES;
pub use output::{Output, Progress};
use reader::Reader;
pub use settings::{Settings, thread_count};
pub use source::{Delivery, Pace, Source};
pub use spectrum::LiveSpectrum;
use stages::{DemodulatorStage, ScannerStage};

/// Receives from `source` until it ends, the stop flag is set, or `consume` breaks or fails.
///
/// If the source fails, the frames read until then are delivered before its error is returned.
pub fn run(
    source: impl Source,
    settings: &Settings,
    mut consume: impl FnMut(Output) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<Progress> {
    let (scanner, demodulator) = Receiver::new(settings.receiver)?.split();
    let reader = Reader::new(Box::new(source), settings.receiver.sample_format);
    let scanner = ScannerStage::new(scanner, settings);
    let demodulator = DemodulatorStage::new(demodulator, settings);
    match reader.pace() {
        Pace::File => file::run(reader, scanner, demodulator, settings, &mut consume),
        Pace::Pipe | Pace::Radio => live::run(reader, scanner, demodulator, settings, &mut consume),
    }
}
