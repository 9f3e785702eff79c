//! What the commands that take IQ samples share: their options, and the run from samples to frames.
//!
//! [`RecordingArgs::open`] or [`DeviceArgs::open`] gives an [`Input`], and [`receive`] turns that
//! into frames until it ends or a signal arrives.

mod args;
mod console;
mod results;
mod signals;

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use wmbus_dsp::{Event, FailedBurst, Frame};
use wmbus_telegram::Reception;

use super::misplaced;
use crate::diagnosis::Status;
use crate::pipeline::{self, Output, Settings};
use crate::source::Input;

pub(super) use args::{DeviceArgs, ReceiverArgs, RecordingArgs, format_parser};
pub(super) use console::Console;
pub(super) use results::{Results, ResultsArgs, stand_in_for_time};
pub(super) use signals::{interrupted, stop};

/// As often as a status line is redrawn. Frames do not wait for it.
const STATUS_INTERVAL_WITHOUT_SCREEN: Duration = Duration::from_millis(250);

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
    /// All so far has been delivered: the moment to flush and redraw. At least every 50 ms
    /// if the input [has a screen](Input::has_screen).
    Status(&'a Status),
}

/// Opens the radio, with the signals caught first so that none can leave its bias tee on.
pub(super) fn open(device: &DeviceArgs, receiver: &ReceiverArgs) -> anyhow::Result<Input> {
    signals::stop_flag();
    device.open(receiver)
}

pub(super) fn announce(input: &Input, device: &DeviceArgs) {
    let (mhz, msps) = (input.config.center_hz / 1e6, input.config.sample_rate_hz / 1e6);
    say(format_args!(
        "listening to {} on {mhz} MHz at {msps} MS/s, gain {}",
        input.name, device.gain
    ));
}

/// Receives from `input` until it ends, `consume` breaks or fails, or a signal to end arrives.
/// After a signal, what was already read is still decoded and delivered.
pub(super) fn receive(
    input: Input,
    receiver: &ReceiverArgs,
    mut consume: impl FnMut(Heard) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<Status> {
    let mut status = Status::new(&input);
    let Input { stream, config, clock, notices, forwards_samples, has_screen, .. } = input;
    let mut settings = Settings::new(config);
    settings.receiver.repair = !receiver.no_repair;
    settings.threads = receiver.threads;
    settings.forward_samples = forwards_samples;
    settings.stop = Arc::clone(signals::stop_flag());
    if !has_screen {
        settings.progress_interval = STATUS_INTERVAL_WITHOUT_SCREEN;
    }
    settings.spectrum = status.live_spectrum.clone();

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

/// The id in a frame's link header, which reads as its digits when printed in hex.
pub(super) fn link_id(frame: &Frame) -> u32 {
    frame.bytes.get(4..).and_then(<[u8]>::first_chunk).map_or(0, |id| u32::from_le_bytes(*id))
}

/// Writes a line to stderr. With stderr closed there is nobody left to tell.
pub(super) fn say(line: impl std::fmt::Display) {
    let _ = io::stderr().write_all(misplaced::conceal(format!("{line}\n")).as_bytes());
}
