//! One sitting of a round: frames in from the radio, news out to the screen or to lines.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::Context;
use wmbus_telegram::Decoder;
use wmbus_walk::{Round, RoundError};

use super::{Args, MAX_WARNINGS};
use crate::cli::common::warn;
use crate::cli::radio::{self, Heard, say};
use crate::diagnosis::{Reviews, Status};
use crate::screen::{Notices, Screen};
use crate::source::Input;
use crate::web::Web;

/// How often compact frames that await their format are tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// How long a remark of the radio takes the place of its status line.
const REMARK_TIME: Duration = Duration::from_secs(20);
/// How long to wait for a browser before looking for a key or a signal, once nothing is being received.
const IDLE_WAIT: Duration = Duration::from_millis(25);

pub(super) struct WalkSession<'a> {
    args: &'a Args,
    round: &'a mut Round,
    decoder: &'a mut Decoder,
    web: Web,
    /// What was said at the start, until the screen takes it.
    said: Vec<String>,
    /// Absent in plain mode.
    screen: Option<Screen>,
    began: Instant,
    last_retry: Instant,
    remark: Option<(String, Instant)>,
    /// The round's warnings that the screen has shown, to be repeated once it is gone.
    warnings: Vec<String>,
    /// The user has quit, or the time is up.
    over: bool,
    /// With `--until-complete`, there is no meter left to wait for.
    has_all: bool,
    stdout_closed: bool,
}

impl<'a> WalkSession<'a> {
    pub fn new(
        args: &'a Args,
        round: &'a mut Round,
        decoder: &'a mut Decoder,
        web: Web,
        said: Vec<String>,
    ) -> Self {
        let began = Instant::now();
        Self {
            has_all: args.until_complete && !round.awaits_frames(),
            args,
            round,
            decoder,
            web,
            said,
            screen: None,
            began,
            last_retry: began,
            remark: None,
            warnings: Vec::new(),
            over: false,
            stdout_closed: false,
        }
    }

    pub fn run(mut self) -> anyhow::Result<()> {
        let args = self.args;
        let outcome = self.receive_all().and_then(|()| self.linger());
        if outcome.is_err() && (args.bell || self.screen.is_some()) {
            // The reader may be walking with the screen out of sight.
            let _ = io::stderr().write_all(b"\x07");
        }
        let had_screen = self.screen.take().is_some();
        self.warnings.iter().for_each(warn);
        outcome?;
        if !had_screen && !args.is_full_screen() {
            self.print(self.round.open_lines().collect())?;
        }
        Ok(())
    }

    fn receive_all(&mut self) -> anyhow::Result<()> {
        let args = self.args;
        if args.recordings.is_empty() && !args.no_radio && !self.has_all {
            let input = radio::open(&args.device, &args.receiver);
            let advice = "no radio to walk with (--no-radio shows or exports a round without one)";
            return self.receive(input.context(advice)?, true);
        }
        // A file is read to its end, as its frames may be newer than any that the round has. So is
        // a stream that the round was complete without.
        let awaits_frames = !self.has_all;
        for path in &args.recordings {
            if !self.over {
                let input = self.web.while_opening(
                    || args.recording.open(path, &args.receiver),
                    |web, wait| Ok(web.serve_round(self.round, wait)?),
                )?;
                self.receive(input, awaits_frames && !path.is_file())?;
            }
        }
        Ok(())
    }

    /// `may_be_endless` says whether `--until-complete` ends this input.
    fn receive(&mut self, input: Input, may_be_endless: bool) -> anyhow::Result<()> {
        self.web.watch(&input);
        self.open_screen()?;
        let (filter, mut reviews) = (self.args.decode.filter(), Reviews::new());
        let mut gap_samples = None;
        let received = radio::receive(input, &self.args.receiver, |heard| {
            match heard {
                Heard::Frame { frame, reception } => {
                    let telegram = self.decoder.receive(&frame.bytes, reception).telegram;
                    if filter.passes(&telegram) {
                        self.round.record(&telegram, &reception)?;
                    } else {
                        self.round.pass_over(&telegram, &reception);
                    }
                }
                Heard::Notice(notice) => {
                    self.web.show_notice(&notice);
                    self.remark(notice);
                }
                Heard::Status(status) => {
                    reviews
                        .if_due(status)
                        .iter()
                        .flatten()
                        .for_each(|finding| self.remark(finding.to_string()));
                    self.web.show_status(status);
                    self.show_status(status);
                    // Drivers print to stderr when they start, overflow or are opened again.
                    let gaps = (status.air_s() > 0.0).then_some(status.progress.gap_samples);
                    if std::mem::replace(&mut gap_samples, gaps) != gaps {
                        self.screen.iter_mut().for_each(Screen::repaint);
                    }
                    if self.last_retry.elapsed() >= RETRY_INTERVAL {
                        self.round.retry_compact_frames(self.decoder);
                        self.last_retry = Instant::now();
                    }
                    self.tick(Duration::ZERO)?;
                }
                Heard::Failed(_) | Heard::Samples { .. } => {}
            }
            Ok(if self.over || self.has_all && may_be_endless {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        // A source that fails has delivered good frames until then, which are saved below.
        if received.as_ref().is_err_and(|error| error.is::<RoundError>()) {
            return received.map(drop);
        }
        self.round.retry_compact_frames(self.decoder);
        self.tick(Duration::ZERO)?;
        reviews.last(&received?).iter().for_each(|finding| self.remark(finding.to_string()));
        Ok(())
    }

    /// Keeps the view and the page open after the last recording, or without one, until the user quits.
    fn linger(&mut self) -> anyhow::Result<()> {
        let args = self.args;
        let is_watched = self.web.is_serving() || args.is_full_screen() && args.timeout.is_none();
        if self.over || args.until_complete || !is_watched {
            return Ok(());
        }
        self.open_screen()?;
        let why = if args.no_radio { "The radio is off." } else { "The recording has ended." };
        self.web.show_radio_off(why);
        let remark = self.remark.take().map(|(remark, _)| remark).unwrap_or_default();
        match &mut self.screen {
            Some(screen) => screen.set_status(format!("{why} Everything is saved. {remark}")),
            None => say(format_args!("{why} The page stays up until Ctrl-C.")),
        }
        while !self.over {
            self.tick(IDLE_WAIT)?;
        }
        Ok(())
    }

    fn open_screen(&mut self) -> anyhow::Result<()> {
        if self.screen.is_none() && self.args.is_full_screen() {
            let notices = Notices {
                at_start: std::mem::take(&mut self.said),
                link: self.web.link().map(String::from),
                qr_code: self.web.qr_code().unwrap_or_default(),
            };
            self.screen = Some(Screen::open(self.round, self.args.bell, notices)?);
        }
        Ok(())
    }

    fn remark(&mut self, remark: String) {
        match self.screen {
            Some(_) => self.remark = Some((remark, Instant::now())),
            None => say(remark),
        }
    }

    fn show_status(&mut self, status: &Status) {
        let Some(screen) = &mut self.screen else { return };
        self.remark.take_if(|(_, since)| since.elapsed() > REMARK_TIME && !status.is_radio_lost());
        screen.set_status(
            self.remark.as_ref().map_or_else(|| status.to_string(), |(remark, _)| remark.clone()),
        );
    }

    /// Saves what has come, and only then shows it.
    fn tick(&mut self, wait: Duration) -> anyhow::Result<()> {
        self.round.decode_held(self.decoder)?;
        let updates = self.round.save()?;
        for warning in self.round.take_remarks() {
            self.web.show_notice(&warning);
            if self.screen.is_none() {
                warn(warning);
            } else {
                self.remark(warning.clone());
                self.warnings.extend((self.warnings.len() < MAX_WARNINGS).then_some(warning));
            }
        }
        if let Some(remark) = self.web.take_remark() {
            self.remark(remark);
        }
        if let Some(screen) = &mut self.screen {
            self.over |= screen.tick(self.round, &updates, self.decoder.keys())?.is_break();
        } else {
            let news = updates.iter().filter(|update| self.round.is_news(**update));
            self.print(news.map(|update| self.round.line(update.index)).collect())?;
            if self.args.bell && updates.iter().any(|&update| self.round.completes_meter(update)) {
                let _ = io::stderr().write_all(b"\x07");
            }
        }
        self.web.serve_round(self.round, wait)?;
        self.over |= radio::interrupted()
            || self.args.timeout.is_some_and(|timeout| self.began.elapsed() >= timeout);
        if self.args.until_complete && !updates.is_empty() {
            self.has_all = !self.round.awaits_frames();
        }
        Ok(())
    }

    fn print(&mut self, lines: Vec<String>) -> io::Result<()> {
        if lines.is_empty() || self.stdout_closed || self.args.exports_to_stdout() {
            return Ok(());
        }
        if print(&lines)?.is_break() {
            (self.stdout_closed, self.over) = (true, true);
        }
        Ok(())
    }
}

/// Breaks if nobody reads stdout any more, or its terminal has hung up. A script then still needs its export and a true exit status.
pub(super) fn print(lines: &[String]) -> io::Result<ControlFlow<()>> {
    let text: String = lines.iter().flat_map(|line| [line, "\n"]).collect();
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe || radio::interrupted() => {
            Ok(ControlFlow::Break(()))
        }
        written => written.map(ControlFlow::Continue),
    }
}
