//! A round's progress as a sink: lines of news, the bell, and the end once it is complete.

use std::io::{self, Write};
use std::ops::ControlFlow;

use crate::run::{Model, Sink};
use crate::signals;

pub(super) struct Progress {
    pub prints_news: bool,
    pub rings: bool,
    /// Whether a source that may be endless is stopped once every meter is read. A file is read to its
    /// end, as its frames may be newer than any that the round has.
    pub stops_when_complete: bool,
}

impl Sink for Progress {
    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        let (Some(round), updates @ [_, ..]) = (&model.round, &model.updates[..]) else {
            return Ok(ControlFlow::Continue(()));
        };
        if self.rings && updates.iter().any(|&update| round.completes_meter(update)) {
            let _ = io::stderr().write_all(b"\x07");
        }
        let news = updates.iter().filter(|update| self.prints_news && round.is_news(**update));
        let is_stdout_closed = print(news.map(|update| round.line(update.index)))?.is_break();
        let is_done = self.stops_when_complete
            && !model.health().iter().any(|it| it.is_finite)
            && !round.awaits_frames();
        Ok(if is_stdout_closed || is_done {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    }
}

/// Breaks if nobody reads stdout any more, or its terminal has hung up. A script then still needs its
/// export and a true exit status.
pub(super) fn print(lines: impl Iterator<Item = String>) -> io::Result<ControlFlow<()>> {
    let text: String = lines.map(|line| line + "\n").collect();
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe || signals::is_stopped() => {
            Ok(ControlFlow::Break(()))
        }
        written => written.map(ControlFlow::Continue),
    }
}
