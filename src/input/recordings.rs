//! IQ recordings as a source.
//!
//! A short recording has too few bursts to keep several cores busy, but a folder of them does. So short
//! ones are received on other threads, ahead of their turn.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, Scope};

use crossbeam_channel::{Receiver, bounded};

use super::samples::{self, Demodulation, Heard, Reporter};
use crate::diagnosis::{Mark, Meters, Status};
use crate::messages::{self, ProgressLine};
use crate::pipeline::{SHORT_FILE_BYTES, thread_count};
use crate::run::{Content, Event, Feed, Run};
use crate::signals;
use crate::source::Input;

/// The events of a file that was read ahead of its turn, and how the reading ended.
type ReadAhead = (Feed, anyhow::Result<Status>);

/// How many recordings each thread may be ahead.
const LEAD: usize = 16;

/// The sums over the recordings that were read to their end.
#[derive(Clone, Default)]
pub(crate) struct Totals {
    pub files: usize,
    pub frames: u64,
    pub failed: u64,
    pub meters: Meters,
    pub air_s: f64,
}

struct Recordings<O> {
    paths: Vec<PathBuf>,
    open: O,
    demodulation: Demodulation,
}

/// Adds recordings to the sources of `run`, one after the other. One that cannot be read spoils no
/// other. The function that is returned gives the totals so far.
pub(crate) fn replay<O: Fn(&Path) -> anyhow::Result<Input> + Send + Sync + 'static>(
    run: &mut Run,
    paths: Vec<PathBuf>,
    open: O,
    demodulation: Demodulation,
) -> anyhow::Result<impl Fn() -> Totals + use<O>> {
    signals::catch();
    let totals = Arc::new(Mutex::new(Totals::default()));
    let (feed, sums) = (run.add_feed("recording", "recording"), totals.clone());
    feed.indicator.lock().is_finite = paths.iter().all(|path| path.is_file());
    let recordings = Recordings { paths, open, demodulation };
    Run::spawn(feed, move |feed| {
        thread::scope(|scope| recordings.receive_all(scope, feed, &sums))
    })?;
    Ok(move || totals.lock().unwrap_or_else(PoisonError::into_inner).clone())
}

impl<O: Fn(&Path) -> anyhow::Result<Input> + Sync> Recordings<O> {
    /// The last error is returned, and the rest told.
    fn receive_all<'s>(
        &'s self,
        scope: &'s Scope<'s, '_>,
        feed: &mut Feed,
        totals: &Mutex<Totals>,
    ) -> anyhow::Result<()> {
        let (queues, mut failure) = (self.start_threads(scope, feed), None);
        for (path, queue) in self.paths.iter().zip(queues.iter().cycle()) {
            if signals::is_stopped() || feed.flush().is_break() {
                break;
            }
            feed.indicator.lock().is_awaited = path.is_file();
            let status = match queue.recv().ok().flatten() {
                Some((ahead, status)) => {
                    feed.append(ahead);
                    status
                }
                // Opening a pipe waits for its first bytes, which a signal must not have to wait for.
                None => (self.open)(path).and_then(|input| {
                    feed.indicator.lock().is_awaited = true;
                    self.receive(input, feed)
                }),
            };
            match status {
                Ok(status) => totals.lock().unwrap_or_else(PoisonError::into_inner).add(status),
                Err(error) => failure.replace(error).iter().for_each(messages::error),
            }
        }
        failure.map_or(Ok(()), Err)
    }

    /// The threads take the files in turn, so reading their queues in turn gives the order back. A file
    /// for which a queue gives nothing is left to the caller.
    fn start_threads<'s>(
        &'s self,
        scope: &'s Scope<'s, '_>,
        feed: &Feed,
    ) -> Vec<Receiver<Option<ReadAhead>>> {
        let threads = thread_count(self.demodulation.threads).min(self.paths.len());
        let start = |first: usize| {
            let ((sender, queue), feed) = (bounded(LEAD), feed.ahead());
            let work = move || {
                let mut paths = self.paths[first..].iter().step_by(threads);
                _ = paths.try_for_each(|path| {
                    sender.send(self.receive_if_short(path, feed.ahead())).ok()
                });
            };
            if threads > 1 {
                _ = thread::Builder::new().name(format!("file-{first}")).spawn_scoped(scope, work);
            }
            queue
        };
        (0..threads).map(start).collect()
    }

    fn receive_if_short(
        &self,
        path: &Path,
        mut feed: Feed,
    ) -> Option<(Feed, anyhow::Result<Status>)> {
        // Opening a pipe would take samples out of it.
        if path == Path::new("-") || !path.is_file() || signals::is_stopped() {
            return None;
        }
        let input = (self.open)(path).ok()?;
        let sample_bytes = input.config.sample_format.bytes_per_sample() as u64;
        let is_short = input.total_samples? <= SHORT_FILE_BYTES / sample_bytes;
        let status = is_short.then(|| self.receive(input, &mut feed))?;
        Some((feed, status))
    }

    fn receive(&self, input: Input, feed: &mut Feed) -> anyhow::Result<Status> {
        let (name, rate_hz) = (input.name.clone(), input.config.sample_rate_hz);
        let position = |status: &Status| Event::PositionS(status.progress.samples as f64 / rate_hz);
        let mut reporter = Reporter::new(&feed.indicator, &input);
        let mut line = ProgressLine::new(input.total_samples);
        let _ = feed.push(Event::RecordingBegins);
        let status = samples::receive(input, self.demodulation, |heard| {
            Ok(match heard {
                Heard::Frame { frame, reception } => {
                    feed.receive(Content::Frame(frame.bytes.clone()), reception)
                }
                Heard::Notice(notice) => feed.push(Event::Notice(notice)),
                Heard::Status(status) => {
                    line.show(status, status.progress.samples);
                    reporter.report_if_due(status);
                    let _ = feed.push(position(status));
                    feed.flush()
                }
                Heard::Failed(_) | Heard::Samples { .. } => ControlFlow::Continue(()),
            })
        })?;
        reporter.report(&status, true);
        let _ = feed.push(position(&status));
        if status.counts.frames == 0 {
            for finding in status.findings_since(Mark::default()) {
                let _ = feed.push(Event::Notice(format!("{name}: {finding}")));
            }
        }
        Ok(status)
    }
}

impl Totals {
    fn add(&mut self, status: Status) {
        self.files += 1;
        self.frames += status.counts.frames;
        self.failed += status.counts.failed();
        self.air_s += status.air_s();
        self.meters.merge(status.meters);
    }
}
