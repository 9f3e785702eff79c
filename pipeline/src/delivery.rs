//! Carries outputs from the thread that makes them to the calling thread.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::output::{Output, Progress};
use super::settings::Settings;

/// Outputs that may wait for a slow consumer: minutes of a busy site's frames.
const QUEUED_OUTPUTS: usize = 8192;

/// With samples among them, each output may hold a whole block.
const QUEUED_OUTPUTS_WITH_SAMPLES: usize = 8;

pub(super) type Consumer<'a> = dyn FnMut(Output) -> anyhow::Result<ControlFlow<()>> + 'a;

/// Progress is left here for the consumer's next call. Sent as an output, it would wake the consumer
/// for every block.
#[derive(Default)]
pub(super) struct LatestProgress(Mutex<Progress>);

impl LatestProgress {
    pub fn set(&self, progress: Progress) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = progress;
    }

    fn get(&self) -> Progress {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The producer's end.
pub(super) struct Outbox<'a> {
    queue: Sender<Output>,
    latest: &'a LatestProgress,
}

impl Outbox<'_> {
    /// Sends the outputs of a block, after which the stream has come to `progress`. False if nobody
    /// takes them.
    pub fn send(&self, outputs: impl ExactSizeIterator<Item = Output>, progress: Progress) -> bool {
        // A consumer that is behind learns how far it has come from the queue.
        let marker = (outputs.len() > 0).then_some(Output::Progress(progress));
        let is_taken = outputs.chain(marker).all(|output| self.queue.send(output).is_ok());
        self.latest.set(progress);
        is_taken
    }
}

/// Runs `produce` on a thread while this one consumes its outputs. Once no more are wanted,
/// `abandon` is called and the producer awaited.
pub(super) fn run_beside<T: Send>(
    settings: &Settings,
    latest: &LatestProgress,
    consume: &mut Consumer,
    produce: impl FnOnce(&Outbox) -> T + Send,
    abandon: impl FnOnce(),
) -> anyhow::Result<(Progress, T)> {
    let queued =
        if settings.forward_samples { QUEUED_OUTPUTS_WITH_SAMPLES } else { QUEUED_OUTPUTS };
    let (queue, outputs) = bounded(queued);
    thread::scope(|scope| {
        let producer = thread::Builder::new()
            .name("demodulator".to_owned())
            .spawn_scoped(scope, move || produce(&Outbox { queue, latest }));
        let progress = deliver(outputs, latest, settings.progress_interval, consume);
        abandon();
        let produced = producer.context("cannot start a thread")?.join();
        Ok((progress?, produced.map_err(|_| anyhow!("the demodulating thread failed"))?))
    })
}

/// Hands outputs to the consumer, with progress whenever it has caught up or `interval` has passed.
fn deliver(
    outputs: Receiver<Output>,
    latest: &LatestProgress,
    interval: Duration,
    consume: &mut Consumer,
) -> anyhow::Result<Progress> {
    let mut progress = latest.get();
    let mut reported = Instant::now();
    loop {
        match outputs.recv_timeout(interval) {
            Ok(Output::Progress(marker)) if marker.samples >= progress.samples => progress = marker,
            Ok(Output::Progress(_)) | Err(RecvTimeoutError::Timeout) => {}
            Ok(output) => {
                if consume(output)?.is_break() {
                    return Ok(progress);
                }
            }
            Err(RecvTimeoutError::Disconnected) => {
                let progress = latest.get();
                return consume(Output::Progress(progress)).map(|_| progress);
            }
        }
        // In this order, all that came before the latest progress is known to have been delivered.
        let (newest, has_caught_up) = (latest.get(), outputs.is_empty());
        if has_caught_up && newest.samples >= progress.samples {
            progress = newest;
        }
        if has_caught_up || reported.elapsed() >= interval {
            reported = Instant::now();
            if consume(Output::Progress(progress))?.is_break() {
                return Ok(progress);
            }
        }
    }
}
