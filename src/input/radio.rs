//! A live radio as a source.

use std::io::{self, IsTerminal};

use super::samples::{self, Demodulation, Heard, Reporter};
use crate::diagnosis::Reviews;
use crate::messages::{self, ProgressLine, notice, say};
use crate::run::{Content, Feed, Run};
use crate::source::Input;
use crate::source::sigmf::Recorder;

/// Adds a radio that is open to the sources of `run`.
pub(crate) fn listen_to(
    run: &mut Run,
    mut input: Input,
    demodulation: Demodulation,
    recorder: Option<Recorder>,
) -> anyhow::Result<()> {
    input.forwards_samples = recorder.is_some();
    let feed = run.add_feed("radio", "radio");
    feed.indicator.lock().is_awaited = true;
    Run::spawn(feed, move |feed| receive(feed, input, demodulation, recorder))
}

fn receive(
    feed: &mut Feed,
    input: Input,
    demodulation: Demodulation,
    mut recorder: Option<Recorder>,
) -> anyhow::Result<()> {
    let (mut reporter, mut line) =
        (Reporter::new(&feed.indicator, &input), ProgressLine::new(None));
    let (mut reviews, mut recorded) = (Reviews::new(), Ok(()));
    let status = samples::receive(input, demodulation, |heard| {
        match heard {
            Heard::Frame { frame, reception } => {
                recorder.iter_mut().for_each(|it| it.keep(frame.start_sample..frame.end_sample));
                return Ok(feed.receive(Content::Frame(frame.bytes.clone()), reception));
            }
            Heard::Failed(burst) => {
                recorder.iter_mut().for_each(|it| it.keep(burst.start_sample..burst.end_sample));
            }
            Heard::Samples { first_sample, bytes } => {
                if let Some(Err(error)) = recorder.as_mut().map(|it| it.push(first_sample, bytes)) {
                    messages::error(&anyhow::anyhow!(
                        "{error:#}; recording stops, and reception goes on"
                    ));
                    (recorder, recorded) =
                        (None, Err(error.context("the recording is incomplete")));
                }
            }
            Heard::Notice(text) => notice(text),
            Heard::Status(status) => {
                line.show(status, 0);
                reporter.report_if_due(status);
                if let Some(findings) = reviews.if_due(status) {
                    if !io::stderr().is_terminal() {
                        say(status);
                    }
                    findings.iter().for_each(notice);
                }
                return Ok(feed.flush());
            }
        }
        Ok(std::ops::ControlFlow::Continue(()))
    });
    drop(line);
    let finished = recorder.map_or(Ok(()), Recorder::finish);
    let status = status?;
    say(format_args!("stopped after {:.1} s of air: {status}", status.air_s()));
    reviews.last(&status).iter().for_each(say);
    finished.and(recorded)
}
