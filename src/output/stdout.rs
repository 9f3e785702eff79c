//! The log of every telegram on stdout.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::ControlFlow;

use jiff::{SignedDuration, Timestamp};
use wmbus_telegram::Report;

use super::explanation::write_explanation;
use super::printer::{Format, Printer};
use crate::messages::{above_progress, warn};
use crate::run::{Model, Outcome, Sink};

pub(crate) struct Stdout {
    printer: Printer,
    format: Format,
    /// Whether only the meters of the configuration are printed, if it has any.
    pub only_configured: bool,
}

impl Stdout {
    pub fn new(format: Format) -> Self {
        Self { printer: Printer::new(format, io::stdout()), format, only_configured: false }
    }

    /// Programs that read JSON or rtl-wmbus lines count on a time. One from 1970 is plainly not a guess
    /// at the real one, and keeps a replay repeatable.
    fn with_stand_in_for_time<'a>(&self, report: &'a Report) -> Cow<'a, Report> {
        let mut report = Cow::Borrowed(report);
        let is_untimed =
            report.reception.is_some_and(|it| it.time.is_none() && it.reported.is_none());
        if is_untimed
            && matches!(self.format, Format::Json | Format::Rtlwmbus)
            && let Some(reception) = &mut report.to_mut().reception
        {
            let offset = SignedDuration::try_from_secs_f64(reception.offset_s);
            reception.time = offset.and_then(Timestamp::from_duration).ok();
        }
        report
    }
}

impl Sink for Stdout {
    fn take(&mut self, outcome: &Outcome, model: &Model) -> anyhow::Result<()> {
        let Outcome { report, line, annotations, .. } = outcome;
        let is_hidden = self.only_configured && !model.is_wanted(report.telegram.address);
        if !outcome.passes_filter || outcome.is_late_copy || is_hidden {
            return Ok(());
        }
        if !annotations.is_empty() {
            let mut text = Vec::new();
            write_explanation(&mut text, annotations)?;
            text.push(b'\n');
            match self.format {
                Format::Table => self.printer.buffer().extend(text),
                _ => self.printer.flush().map(|()| _ = io::stderr().write_all(&text))?,
            }
        }
        match line.as_ref().filter(|_| !self.format.can_carry(&report.telegram)) {
            Some(line) => {
                warn(format_args!("{}: this format takes only wireless frames", line.place()))
            }
            None => self.printer.prepare(&self.with_stand_in_for_time(report))?,
        }
        Ok(())
    }

    fn show(&mut self, _: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        if !self.printer.buffer().is_empty() {
            above_progress(|| self.printer.flush())?;
        }
        Ok(ControlFlow::Continue(()))
    }

    /// What is left has not been committed.
    fn finish(&mut self, _: &mut Model) -> anyhow::Result<()> {
        self.printer.buffer().clear();
        Ok(())
    }

    fn needs_meter_states(&self) -> bool {
        false
    }
}
