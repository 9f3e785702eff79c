//! Where frames go: through the decoder, to stdout and to an MQTT broker.

use jiff::{SignedDuration, Timestamp};
use wmbus_telegram::telegram::IdFilter;
use wmbus_telegram::{Decoder, Reception, Report, Status};

use super::Console;
use crate::cli::broker::BrokerArgs;
use crate::cli::common::{DecodeArgs, OutputArgs};
use crate::mqtt::Publisher;
use crate::output::{Format, Printer};
use crate::scan::MeterList;

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
pub(in crate::cli) struct ResultsArgs {
    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    broker: BrokerArgs,
}

impl ResultsArgs {
    /// Frames from a radio (`is_live`) never wait for the broker; those from a recording do.
    pub fn open(&self, is_live: bool) -> anyhow::Result<Results> {
        let decoder = self.decoding.decoder()?;
        Ok(Results {
            publisher: self.broker.publisher(decoder.keys(), self.decoding.published(), is_live)?,
            decoder,
            filter: self.decoding.filter(),
            printer: self.output.printer(),
            format: self.output.format,
            is_unflushed: false,
            printed: IdFilter::default(),
            list: None,
        })
    }

    pub fn decoding(&self) -> &DecodeArgs {
        &self.decoding
    }
}

pub(in crate::cli) struct Results {
    decoder: Decoder,
    filter: IdFilter,
    printer: Printer,
    format: Format,
    publisher: Option<Publisher>,
    is_unflushed: bool,
    /// Which of the meters that pass `--id` go to stdout.
    pub printed: IdFilter,
    /// Kept only for a page to show.
    pub list: Option<MeterList>,
}

impl Results {
    pub fn add(
        &mut self,
        frame: &[u8],
        reception: Reception,
        console: &Console,
    ) -> anyhow::Result<()> {
        let mut report = self.decoder.receive(frame, reception);
        let passes = self.filter.passes(&report.telegram);
        // A converter's fragments do not name their meter yet.
        let may_pass = passes || report.telegram.status == Status::AwaitingFragments;
        if let Some(publisher) = self.publisher.as_mut().filter(|_| may_pass) {
            publisher.publish(&report)?;
        }
        if let Some(list) = self.list.as_mut().filter(|_| passes) {
            list.add(&report.telegram, &reception, 1);
        }
        if !passes || !self.printed.passes(&report.telegram) {
            return Ok(());
        }
        stand_in_for_time(&mut report, self.format);
        self.is_unflushed = true;
        Ok(console.above(|| self.printer.print(&report))?)
    }

    pub fn flush(&mut self, console: &Console) -> anyhow::Result<()> {
        if let Some(publisher) = &mut self.publisher {
            publisher.tick();
        }
        if std::mem::take(&mut self.is_unflushed) {
            console.above(|| self.printer.flush())?;
        }
        Ok(())
    }

    /// Delivers what is still queued. The broker gets its part even if stdout is closed.
    pub fn finish(mut self) -> anyhow::Result<()> {
        let printed = self.printer.flush();
        self.publisher.map_or(Ok(()), Publisher::finish)?;
        Ok(printed?)
    }
}

/// Programs that read JSON or rtl-wmbus lines count on a time. One from 1970 is plainly not a guess
/// at the real one, and keeps a replay repeatable. It is for stdout alone, and so comes last.
pub(in crate::cli) fn stand_in_for_time(report: &mut Report, format: Format) {
    if let (Format::Json | Format::Rtlwmbus, Some(Reception { time: time @ None, offset_s, .. })) =
        (format, &mut report.reception)
    {
        let offset = SignedDuration::try_from_secs_f64(*offset_s);
        *time = offset.and_then(Timestamp::from_duration).ok();
    }
}
