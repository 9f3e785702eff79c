//! A Wireless M-Bus demodulator: IQ samples in, CRC-checked frames out.
//!
//! The crate does no I/O and starts no threads. A [`Receiver`] takes raw sample bytes, split in any
//! way, and reports every T1, C1 and S1 frame in the captured band once, in air order.
//!
//! ```
//! use wmbus_dsp::synth::{Air, Transmitter};
//! use wmbus_dsp::{Config, Event, Mode, Receiver, SampleFormat};
//!
//! let telegram = [0x0E, 0x44, 0x09, 0x07, 0x48, 0x26, 0, 3, 0x0B, 0x0D, 0x78, 0x02, 0x13, 0x39, 0x30];
//! let mut air = Air::new(1.6e6, 868.625e6, 1);
//! air.transmit(0.01, &telegram, &Transmitter::new(Mode::T1))?;
//! let samples = air.render(0.03, SampleFormat::Cu8);
//!
//! let mut receiver = Receiver::new(Config::new(1.6e6, 868.625e6, SampleFormat::Cu8))?;
//! let mut events = Vec::new();
//! for block in samples.chunks(16_384) {
//!     receiver.push(block, &mut events);
//! }
//! receiver.finish(&mut events);
//! assert!(matches!(&events[..], [Event::Frame(frame)] if frame.bytes == telegram));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod acquisition;
mod baseband;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
mod blanker;
mod burst;
mod cancellation;
mod config;
mod decoding;
mod demodulator;
mod detection;
mod event;
mod fft;
mod filter;
mod history;
mod kernels;
pub mod link;
mod math;
mod mode;
mod model;
mod order;
mod receiver;
mod sample;
mod scan;
mod site;
pub mod synth;

pub use config::{Config, ConfigError};
pub use demodulator::{Demodulator, Workers};
pub use event::{Event, FailedBurst, Failure, Frame, Levels};
pub use link::FrameFormat;
pub use mode::Mode;
pub use receiver::Receiver;
pub use sample::SampleFormat;
pub use scan::{BandPower, Scan, Scanner};
