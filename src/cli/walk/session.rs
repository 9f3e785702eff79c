//! One sitting of a round: frames in from the radio, news out to the screen or to lines.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::Context;

use super::Args;
use crate::cli::radio::{self, Heard, say};
use crate::diagnosis::{Reviews, Status};
use crate::screen::Screen;
use crate::source::Input;
use wmbus_telegram::oms::Decoder;
use wmbus_walk::{Round, RoundError};

/// How often compact frames that await their format are tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// How long a remark of the radio takes the place of its status line.
const REMARK_TIME: Duration = Duration::from_secs(20);
/// How long to wait for a key before looking for a signal, once nothing is being received.
const KEY_PATIENCE: Duration = Duration::from_millis(200);

pub(super) struct Session<'a> {
    args: &'a Args,
    round: &'a mut Round,
    decoder: &'a mut Decoder,
    /// Absent in plain mode.
    screen: Option<Screen>,
    began: Instant,
    last_retry: Instant,
    remark: Option<(String, Instant)>,
    /// The user has quit, or a condition for stopping is met.
    over: bool,
    stdout_closed: bool,
}

impl<'a> Session<'a> {
    pub fn new(args: &'a Args, round: &'a mut Round, decoder: &'a mut Decoder) -> Self {
        let (began, over) = (Instant::now(), args.until_complete && round.tally().missing() == 0);
        Self {
            args,
            round,
            decoder,
            screen: None,
            began,
            last_retry: began,
            remark: None,
            over,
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
        outcome?;
        if !args.is_full_screen() {
            let missing: Vec<String> =
                self.round.missing_lines().map(|line| format!("missing  {line}")).collect();
            self.print(missing)?;
        }
        Ok(())
    }

    fn receive_all(&mut self) -> anyhow::Result<()> {
        let args = self.args;
        if args.recordings.is_empty() && !args.no_radio && !self.over {
            let input = args.device.open(&args.receiver);
            return self.receive(input.context(
                "no radio to walk with (--no-radio shows or exports a round without one)",
            )?);
        }
        for path in &args.recordings {
            if !self.over {
                self.receive(args.recording.open(path, &args.receiver)?)?;
            }
        }
        Ok(())
    }

    fn receive(&mut self, input: Input) -> anyhow::Result<()> {
        self.open_screen()?;
        let (filter, mut reviews) = (self.args.decode.filter(), Reviews::new());
        let mut gap_samples = None;
        let received = radio::receive(input, &self.args.receiver, |heard| {
            match heard {
                Heard::Frame { frame, reception } => {
                    let telegram = self.decoder.receive(&frame.bytes, reception).telegram;
                    if filter.passes(&telegram) {
                        self.round.record(&telegram, &reception)?;
                    }
                }
                Heard::Notice(notice) => self.remark(notice),
                Heard::Status(status) => {
                    reviews
                        .if_due(status)
                        .iter()
                        .flatten()
                        .for_each(|finding| self.remark(finding.to_string()));
                    self.show_status(status);
                    // Drivers print to stderr when they start, overflow or are opened again.
                    let gaps = (status.air_s() > 0.0).then_some(status.progress.gap_samples);
                    if std::mem::replace(&mut gap_samples, gaps) != gaps {
                        self.screen.as_mut().map_or(Ok(()), Screen::repaint)?;
                    }
                    if self.last_retry.elapsed() >= RETRY_INTERVAL {
                        self.round.retry_compact_frames(self.decoder);
                        self.last_retry = Instant::now();
                    }
                    self.tick(Duration::ZERO)?;
                }
                Heard::Failed(_) | Heard::Samples { .. } => {}
            }
            Ok(if self.over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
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

    /// Keeps the view open after the last recording, or without one, until the user quits.
    fn linger(&mut self) -> anyhow::Result<()> {
        if self.over || self.args.until_complete || self.args.timeout.is_some() {
            return Ok(());
        }
        self.open_screen()?;
        let Some(screen) = &mut self.screen else { return Ok(()) };
        let why = if self.args.no_radio { "The radio is off." } else { "The recording has ended." };
        let remark = self.remark.take().map(|(remark, _)| remark).unwrap_or_default();
        screen.set_status(format!("{why} Everything is saved. {remark}"));
        while !self.over {
            self.tick(KEY_PATIENCE)?;
        }
        Ok(())
    }

    fn open_screen(&mut self) -> anyhow::Result<()> {
        if self.screen.is_none() && self.args.is_full_screen() {
            self.screen = Some(Screen::open(self.round, self.args.bell)?);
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
    fn tick(&mut self, key_patience: Duration) -> anyhow::Result<()> {
        let updates = self.round.save()?;
        if let Some(screen) = &mut self.screen {
            self.over |=
                screen.tick(self.round, &updates, self.decoder.keys(), key_patience)?.is_break();
        } else {
            self.print(updates.iter().filter_map(|&update| self.round.news(update)).collect())?;
            if self.args.bell && updates.iter().any(|&update| self.round.completes_meter(update)) {
                let _ = io::stderr().write_all(b"\x07");
            }
        }
        self.over |= radio::interrupted()
            || self.args.timeout.is_some_and(|timeout| self.began.elapsed() >= timeout)
            || self.args.until_complete && !updates.is_empty() && self.round.tally().missing() == 0;
        Ok(())
    }

    fn print(&mut self, lines: Vec<String>) -> io::Result<()> {
        if lines.is_empty() || self.stdout_closed || self.args.exports_to_stdout() {
            return Ok(());
        }
        match writeln!(io::stdout(), "{}", lines.join("\n")) {
            // A script still needs its export and a true exit status.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                (self.stdout_closed, self.over) = (true, true)
            }
            written => written?,
        }
        Ok(())
    }
}
