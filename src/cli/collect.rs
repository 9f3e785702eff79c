//! The `collect` command.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::UsageError;
use super::broker::ConnectionArgs;
use super::common::{DecodeArgs, OutputArgs};
use super::radio::{interrupted, say, stand_in_for_time};
use crate::diagnosis::count;
use crate::mqtt::{Batch, Collector, ListedMeters};
use crate::output::{Format, Printer};
use wmbus_telegram::oms::Decoder;
use wmbus_telegram::telegram::IdFilter;
use wmbus_walk::Round;

/// Merge and decode the frames of several receivers, by way of an MQTT broker
///
/// Each receiver runs `listen --mqtt URL --mqtt-only frames`, and needs no keys. Copies of one
/// transmission become one result, which says who heard it and how well. Readings are published as
/// `listen` would publish them. It runs until it is interrupted.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx collect --mqtt mqtt://localhost --keys keys.csv
  wmbus-rx collect --mqtt mqtt://localhost --keys keys.csv --round site.round --format json")]
pub(super) struct Args {
    /// Also store every frame in this round file, which `walk` shows and exports
    #[arg(long, value_name = "FILE")]
    round: Option<PathBuf>,

    /// Seconds to wait for further copies; the receivers' clocks must agree within this
    #[arg(long, value_name = "SECONDS", default_value = "3", value_parser = window)]
    window: Duration,

    #[command(flatten)]
    connection: ConnectionArgs,

    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    output: OutputArgs,
}

fn window(text: &str) -> Result<Duration, &'static str> {
    // Any longer, and the receivers would give up waiting for their receipts.
    let seconds = text.trim_end_matches('s').parse().ok().filter(|it| (0.1..=10.0).contains(it));
    seconds.map(Duration::from_secs_f64).ok_or("expected 0.1 to 10 seconds")
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let missing = || UsageError("give the broker as --mqtt, such as mqtt://localhost".into());
    let settings = args.connection.settings()?.ok_or_else(missing)?;
    let mut decoder = args.decoding.decoder()?;
    let mut round = args.round.as_deref().map(Round::open).transpose()?;
    if let Some(round) = &mut round {
        round.decode_stored(&mut decoder)?;
    }
    let filter = args.decoding.filter();
    let listed = ListedMeters::new(decoder.keys(), filter.clone());
    say(format_args!("collecting from {} under {}/", settings.broker, settings.prefix));

    // The first look at the flag installs the signal handlers, which must precede `online`.
    interrupted();
    let collector = Collector::start(settings, args.window, listed)?;
    let (printer, format) = (args.output.printer(), args.output.format);
    let mut run =
        Run { collector, decoder, filter, round, printer, format, transmissions: 0, copies: 0 };
    while !interrupted() {
        let batch = run.collector.next_batch();
        run.deal_with(batch)?;
    }
    let batch = run.collector.last_batch();
    run.deal_with(batch)?;
    say(format_args!(
        "{} from {}",
        count(run.transmissions, "transmission"),
        count(run.copies, "frame")
    ));
    run.collector.finish()?;
    Ok(ExitCode::SUCCESS)
}

struct Run {
    collector: Collector,
    decoder: Decoder,
    filter: IdFilter,
    round: Option<Round>,
    printer: Printer,
    format: Format,
    transmissions: u64,
    copies: u64,
}

impl Run {
    /// Stores, then prints, then confirms: a receiver lets go of a frame only once it is safe.
    fn deal_with(&mut self, batch: Batch) -> anyhow::Result<()> {
        let mut reports = Vec::new();
        for transmission in &batch.transmissions {
            self.transmissions += 1;
            self.copies += transmission.copies.len() as u64;
            // By their times, fragments from a backlog are kept out of today's messages.
            let best = transmission.best();
            let telegram = self.decoder.receive(&best.frame, best.reception).telegram;
            if !self.filter.passes(&telegram) {
                continue;
            }
            if let Some(round) = &mut self.round {
                // Every copy counts, as a second one confirms a repaired frame.
                for copy in &transmission.copies {
                    round.record(&telegram, &copy.reception)?;
                }
            }
            reports.push((transmission, transmission.report(telegram)));
        }
        self.copies += batch.late.len() as u64;
        if let Some(round) = &mut self.round {
            for copy in &batch.late {
                let telegram = self.decoder.receive(&copy.frame, copy.reception).telegram;
                if self.filter.passes(&telegram) {
                    round.record(&telegram, &copy.reception)?;
                }
            }
            round.retry_compact_frames(&mut self.decoder);
            round.commit()?;
        }
        for (transmission, mut report) in reports {
            self.collector.publish(transmission, &report);
            stand_in_for_time(&mut report, self.format);
            self.printer.print(&report)?;
        }
        self.printer.flush()?;
        self.collector.confirm(batch);
        Ok(())
    }
}
