//! One run of `scan`: frames in from the radio, the list out to the screen and the page.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::Args;
use crate::cli::common::first_warning;
use crate::cli::misplaced;
use crate::cli::radio::{self, Console, Heard, say};
use crate::diagnosis::{Reviews, Status};
use crate::scan::{ListScreen, MeterList, Survey};
use crate::screen::Notices;
use crate::source::Input;
use crate::web::Web;

/// How long a remark of the radio takes the place of its status line.
const REMARK_TIME: Duration = Duration::from_secs(20);
/// How often keys and signals are looked for, once nothing is being received.
const IDLE_TICK: Duration = Duration::from_millis(30);
const ENDED: &str = "The recording has ended.";

pub(super) struct ScanSession<'a> {
    args: &'a Args,
    survey: &'a mut Survey,
    web: Web,
    screen: Option<ListScreen>,
    began: Instant,
    remark: Option<(String, Instant)>,
    /// The user has quit, or the time is up.
    is_over: bool,
}

impl<'a> ScanSession<'a> {
    pub fn new(args: &'a Args, survey: &'a mut Survey, web: Web) -> Self {
        Self {
            args,
            survey,
            web,
            screen: None,
            began: Instant::now(),
            remark: None,
            is_over: false,
        }
    }

    pub fn list(&self) -> &MeterList {
        &self.survey.list
    }

    pub fn receive_all(&mut self) -> anyhow::Result<()> {
        let args = self.args;
        if args.is_live() {
            let input = radio::open(&args.device, &args.receiver)?;
            radio::announce(&input, &args.device);
            if !args.is_full_screen() && args.timeout.is_none() {
                say("the list is printed at the end: press Ctrl-C, or give --timeout");
            }
            return self.receive(input);
        }
        // A file that cannot be read spoils no other. The last error is returned, and the rest told.
        let mut failure = None;
        for path in &args.recordings {
            if self.is_over {
                break;
            }
            self.survey.list.begin_recording();
            let input = self.web.while_opening(
                || args.recording.open(path, &args.receiver),
                |web, wait| {
                    web.serve_list(&self.survey.list, wait);
                    Ok(())
                },
            );
            if let Err(error) = input.and_then(|input| self.receive(input))
                && let Some(earlier) = failure.replace(error)
            {
                say(format_args!("error: {earlier:#}"));
            }
        }
        failure.map_or(Ok(()), Err)
    }

    fn receive(&mut self, input: Input) -> anyhow::Result<()> {
        if self.screen.is_none() && self.args.is_full_screen() {
            let notices = Notices {
                at_start: first_warning().into_iter().collect(),
                link: self.web.link().map(str::to_owned),
                qr_code: self.web.qr_code().unwrap_or_default(),
            };
            self.screen = Some(ListScreen::open(notices)?);
        }
        self.web.watch(&input);
        let (total_samples, rate_hz) = (input.total_samples, input.config.sample_rate_hz);
        let mut console = Console::new(total_samples.is_some());
        let (mut reviews, mut gap_samples) = (Reviews::new(), None);
        let status = radio::receive(input, &self.args.receiver, |heard| {
            match heard {
                Heard::Frame { frame, reception } => self.survey.hear(&frame.bytes, reception),
                Heard::Notice(notice) => {
                    self.web.show_notice(&notice);
                    self.remark(notice, &console);
                }
                Heard::Status(status) => {
                    self.survey.list.set_position(status.progress.samples as f64 / rate_hz);
                    if self.args.is_live() {
                        let findings = reviews.if_due(status).into_iter().flatten();
                        findings.for_each(|finding| self.remark(finding.to_string(), &console));
                    }
                    match self.screen {
                        Some(_) => self.show_status(status, &mut gap_samples),
                        None => console.show(status, status.progress.samples, total_samples),
                    }
                    self.web.show_status(status);
                    self.tick(Duration::ZERO)?;
                }
                _ => {}
            }
            Ok(if self.is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        self.survey.list.set_position(status.progress.samples as f64 / rate_hz);
        self.web.show_status(&status);
        if status.counts.frames == 0 {
            reviews.last(&status).iter().for_each(|it| self.remark(it.to_string(), &console));
        }
        self.is_over |= radio::interrupted();
        Ok(())
    }

    /// Keeps the screen or the page up after the last recording, until the user quits.
    pub fn linger(&mut self) -> anyhow::Result<()> {
        if self.is_over || self.screen.is_none() && !self.web.is_serving() {
            return Ok(());
        }
        self.web.show_radio_off(ENDED);
        let remark = self.remark.take().map(|(remark, _)| remark).unwrap_or_default();
        match &mut self.screen {
            Some(screen) => screen.set_status(format!("{ENDED} {remark}")),
            None => say("the page stays up until you press Ctrl-C"),
        }
        while !self.is_over {
            self.tick(IDLE_TICK)?;
        }
        Ok(())
    }

    fn remark(&mut self, remark: String, console: &Console) {
        match self.screen {
            Some(_) => self.remark = Some((misplaced::conceal(remark), Instant::now())),
            None => console.say(remark),
        }
    }

    /// `gap_samples` is what the last call saw.
    fn show_status(&mut self, status: &Status, gap_samples: &mut Option<u64>) {
        let Some(screen) = &mut self.screen else { return };
        // While nothing is heard, the reason for that is all there is to say.
        let is_working = !status.is_radio_lost() && status.counts.frames > 0;
        self.remark.take_if(|(_, since)| is_working && since.elapsed() > REMARK_TIME);
        screen
            .set_status(self.remark.as_ref().map_or_else(|| status.to_string(), |it| it.0.clone()));
        // Drivers print to stderr when they start, overflow or are opened again.
        let gaps = (status.air_s() > 0.0).then_some(status.progress.gap_samples);
        if std::mem::replace(gap_samples, gaps) != gaps {
            screen.repaint();
        }
    }

    fn tick(&mut self, wait: Duration) -> anyhow::Result<()> {
        self.web.serve_list(&self.survey.list, wait);
        self.is_over |= radio::interrupted()
            || self.args.timeout.is_some_and(|timeout| self.began.elapsed() >= timeout);
        if let Some(screen) = self.screen.as_mut().filter(|_| !self.is_over) {
            self.is_over = screen.tick(self.survey)?.is_break();
        }
        Ok(())
    }
}
