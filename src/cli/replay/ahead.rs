//! Receives short recordings on other threads, ahead of their turn.
//!
//! A short recording has too few bursts to keep several cores busy, but a folder of them does.

use std::ops::ControlFlow;
use std::path::Path;
use std::thread::{self, Scope};

use crossbeam_channel::{Receiver, bounded};
use wmbus_telegram::Reception;

use super::Args;
use crate::cli::radio::{self, Heard};
use crate::diagnosis::Status;
use crate::pipeline::{SHORT_FILE_BYTES, thread_count};

/// How many recordings each thread may be ahead.
const LEAD: usize = 16;

/// A recording that was received to its end.
pub(super) struct Received {
    pub name: String,
    pub lines: Vec<Line>,
    pub status: anyhow::Result<Status>,
}

/// What is to be printed about a recording.
pub(super) enum Line {
    Frame(Vec<u8>, Reception),
    Notice(String),
}

/// For each of the files in order, what was received, or `None` if it is left to the caller. Dropping
/// the iterator stops the threads.
pub(super) fn start<'s>(
    scope: &'s Scope<'s, '_>,
    args: &'s Args,
) -> impl Iterator<Item = Option<Received>> {
    let threads = if args.files.len() > 1 {
        thread_count(args.receiver.threads).min(args.files.len())
    } else {
        1
    };
    // The threads take the files in turn, so reading their queues in turn gives the order back.
    let start_thread = |first: usize| -> Receiver<Option<Received>> {
        let (sender, queue) = bounded(LEAD);
        let work = move || {
            let mut paths = args.files[first..].iter().step_by(threads);
            _ = paths.try_for_each(|path| sender.send(receive_if_short(path, args)).ok());
        };
        // Without its thread, a queue is closed and leaves its files to the caller.
        if threads > 1 {
            _ = thread::Builder::new().name(format!("file-{first}")).spawn_scoped(scope, work);
        }
        queue
    };
    let queues: Vec<_> = (0..threads).map(start_thread).collect();
    (0..args.files.len()).map(move |n| queues[n % threads].recv().ok().flatten())
}

/// A file that cannot be opened is left to the caller too, who meets the same error.
fn receive_if_short(path: &Path, args: &Args) -> Option<Received> {
    // Opening a pipe would take samples out of it.
    if path == Path::new("-") || !path.is_file() || radio::interrupted() {
        return None;
    }
    let input = args.recording.open(path, &args.receiver).ok()?;
    if input.total_samples?
        > SHORT_FILE_BYTES / input.config.sample_format.bytes_per_sample() as u64
    {
        return None;
    }
    let (name, mut lines) = (input.name.clone(), Vec::new());
    let status = radio::receive(input, &args.receiver, |heard| {
        match heard {
            Heard::Frame { frame, reception } => {
                lines.push(Line::Frame(frame.bytes.clone(), reception))
            }
            Heard::Notice(notice) => lines.push(Line::Notice(notice)),
            Heard::Failed(_) | Heard::Samples { .. } | Heard::Status(_) => {}
        }
        Ok(ControlFlow::Continue(()))
    });
    Some(Received { name, lines, status })
}
