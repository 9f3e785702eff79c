//! What the commands that take IQ samples share: their options, and the run from samples to frames.
//!
//! [`RecordingArgs::open`] or [`DeviceArgs::open`] gives an [`Input`], and [`receive`] turns that
//! into frames until it ends or a signal arrives.

mod args;
mod console;
mod results;

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use wmbus_dsp::{Event, FailedBurst, Frame};

use crate::diagnosis::Status;
use crate::pipeline::{self, Output, Settings};
use crate::source::Input;
use wmbus_telegram::telegram::Reception;

pub(super) use args::{DeviceArgs, ReceiverArgs, RecordingArgs, format_parser};
pub(super) use console::Console;
pub(super) use results::{Results, ResultsArgs, stand_in_for_time};

/// What [`receive`] calls its consumer with.
pub(super) enum Heard<'a> {
    /// A frame whose CRCs hold; `frame.bytes` is what a decoder takes.
    Frame { frame: &'a Frame, reception: Reception },
    /// A burst that gave no frame.
    Failed(&'a FailedBurst),
    /// The samples themselves, after [`Input::forward_samples`].
    Samples { first_sample: u64, bytes: Vec<u8> },
    /// A sentence for the user: what was assumed, that the radio was lost, that it is back.
    Notice(String),
    /// All so far has been delivered: the moment to flush and redraw. At least every 50 ms.
    Status(&'a Status),
}

/// Receives from `input` until it ends, `consume` breaks or fails, or SIGINT or SIGTERM arrives.
/// After a signal, what was already read is still decoded and delivered.
pub(super) fn receive(
    input: Input,
    receiver: &ReceiverArgs,
    mut consume: impl FnMut(Heard) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<Status> {
    let mut status = Status::new(&input);
    let Input { stream, config, clock, notices, forwards_samples, .. } = input;
    let mut settings = Settings::new(config);
    settings.receiver.repair = !receiver.no_repair;
    settings.threads = receiver.threads;
    settings.forward_samples = forwards_samples;
    settings.stop = Arc::clone(stop_flag());

    let progress = pipeline::run(stream, &settings, |output| {
        if pass_on(&notices, &mut consume)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
        match output {
            Output::Event(Event::Frame(frame)) => {
                status.count_frame(&frame);
                let mut reception = Reception::of_frame(&frame, config.sample_rate_hz, None);
                reception.time = clock.time_of(frame.start_sample);
                consume(Heard::Frame { frame: &frame, reception })
            }
            Output::Event(Event::Failed(burst)) => {
                status.count_failure(&burst);
                consume(Heard::Failed(&burst))
            }
            Output::Samples { first_sample, bytes } => {
                consume(Heard::Samples { first_sample, bytes })
            }
            Output::Progress(progress) => {
                status.progress = progress;
                consume(Heard::Status(&status))
            }
        }
    })?;
    status.progress = progress;
    Ok(status)
}

fn pass_on(
    notices: &crossbeam_channel::Receiver<String>,
    consume: &mut impl FnMut(Heard) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<ControlFlow<()>> {
    for notice in notices.try_iter() {
        if consume(Heard::Notice(notice))?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// Whether SIGINT or SIGTERM has arrived since the first [`receive`] began.
pub(super) fn interrupted() -> bool {
    stop_flag().load(Ordering::Relaxed)
}

/// Ends reception as a signal would.
pub(super) fn stop() {
    stop_flag().store(true, Ordering::Relaxed);
}

/// The first signal sets the flag. A second one ends the program, in case flushing is stuck.
fn stop_flag() -> &'static Arc<AtomicBool> {
    static STOP: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    STOP.get_or_init(|| {
        let stop = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal still ends the program, only less tidily.
            let _ = signal_hook::flag::register_conditional_default(signal, Arc::clone(&stop))
                .and_then(|_| signal_hook::flag::register(signal, Arc::clone(&stop)));
        }
        stop
    })
}

/// The id in a frame's link header, which reads as its digits when printed in hex.
pub(super) fn link_id(frame: &Frame) -> u32 {
    frame.bytes.get(4..).and_then(<[u8]>::first_chunk).map_or(0, |id| u32::from_le_bytes(*id))
}

/// Writes a line to stderr. With stderr closed there is nobody left to tell.
pub(super) fn say(line: impl std::fmt::Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
