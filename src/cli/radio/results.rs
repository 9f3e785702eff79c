//! Where frames go: through the decoder, to stdout and to an MQTT broker.

use jiff::{SignedDuration, Timestamp};

use super::Console;
use crate::cli::common::{DecodeArgs, OutputArgs};
use crate::oms::Decoder;
use crate::output::{Format, Printer};
use crate::telegram::{IdFilter, Reception, Report};

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
pub(in crate::cli) struct ResultsArgs {
    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    decoding: DecodeArgs,
}

impl ResultsArgs {
    pub fn open(&self) -> anyhow::Result<Results> {
        Ok(Results {
            decoder: self.decoding.decoder()?,
            filter: self.decoding.filter(),
            printer: self.output.printer(),
            format: self.output.format,
            is_unflushed: false,
        })
    }
}

pub(in crate::cli) struct Results {
    decoder: Decoder,
    filter: IdFilter,
    printer: Printer,
    format: Format,
    is_unflushed: bool,
}

impl Results {
    pub fn add(
        &mut self,
        frame: &[u8],
        reception: Reception,
        console: &Console,
    ) -> anyhow::Result<()> {
        let telegram = self.decoder.decode(frame);
        if !self.filter.passes(&telegram) {
            return Ok(());
        }
        let mut report = Report::new(telegram, Some(reception));
        // These lines must have a time. Counting from 1970 keeps a replay repeatable.
        if let (Format::Rtlwmbus, Some(Reception { time: time @ None, offset_s, .. })) =
            (self.format, &mut report.reception)
        {
            let offset = SignedDuration::try_from_secs_f64(*offset_s)?;
            *time = Some(Timestamp::from_duration(offset)?);
        }
        self.is_unflushed = true;
        Ok(console.above(|| self.printer.print(&report))?)
    }

    pub fn flush(&mut self, console: &Console) -> anyhow::Result<()> {
        if std::mem::take(&mut self.is_unflushed) {
            console.above(|| self.printer.flush())?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        Ok(self.printer.flush()?)
    }
}
