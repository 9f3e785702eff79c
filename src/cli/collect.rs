//! The `collect` command.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use wmbus_telegram::telegram::IdFilter;
use wmbus_telegram::{Decoder, Telegram};
use wmbus_walk::Round;

use super::UsageError;
use super::broker::ConnectionArgs;
use super::common::{DecodeArgs, OutputArgs, warn};
use super::radio::{interrupted, say, stand_in_for_time};
use crate::diagnosis::count;
use crate::mqtt::{Batch, Collector, ListedMeters, RawFrame};
use crate::output::{Format, Printer};
use crate::scan::MeterList;
use crate::web::{Web, WebArgs};

/// Anyone who may publish can make up names of receivers.
const MAX_RECEIVERS_SHOWN: usize = 100;

const HEALTH_INTERVAL: Duration = Duration::from_secs(1);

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

    #[command(flatten)]
    web: WebArgs,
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
    let listed = ListedMeters::new(decoder.keys(), args.decoding.published());
    say(format_args!("collecting from {} under {}/", settings.broker, settings.prefix));
    let web = args.web.start(None)?;
    let page = web.is_serving().then(|| CollectorPage {
        web,
        meters: MeterList::live().with_configured(args.decoding.configured_meters()),
        broker: settings.broker.to_string(),
        receivers: BTreeMap::new(),
        next_health: Instant::now(),
    });

    // The first look at the flag installs the signal handlers, which must precede `online`.
    interrupted();
    let mut collection = Collection {
        collector: Collector::start(settings, args.window, listed)?,
        decoder,
        filter: args.decoding.filter(),
        round,
        printer: args.output.printer(),
        format: args.output.format,
        page,
        transmissions: 0,
        copies: 0,
    };
    while !interrupted() {
        let batch = collection.collector.next_batch();
        collection.deal_with(batch)?;
    }
    let batch = collection.collector.last_batch();
    collection.deal_with(batch)?;
    say(collection.summary());
    collection.collector.finish()?;
    Ok(ExitCode::SUCCESS)
}

struct Collection {
    collector: Collector,
    decoder: Decoder,
    filter: IdFilter,
    round: Option<Round>,
    printer: Printer,
    format: Format,
    page: Option<CollectorPage>,
    transmissions: u64,
    copies: u64,
}

impl Collection {
    /// Stores, then shows, then confirms: a receiver lets go of a frame only once it is safe.
    fn deal_with(&mut self, batch: Batch) -> anyhow::Result<()> {
        let mut reports = Vec::new();
        for transmission in &batch.transmissions {
            self.transmissions += 1;
            // By their times, fragments from a backlog are kept out of today's messages.
            let best = transmission.best();
            let telegram = self.decoder.receive(&best.frame, best.reception).telegram;
            self.store(&telegram, &transmission.copies)?;
            if self.filter.passes(&telegram) {
                reports.push((transmission, transmission.report(telegram)));
            }
        }
        if self.round.is_some() {
            for copy in &batch.late {
                let telegram = self.decoder.receive(&copy.frame, copy.reception).telegram;
                self.store(&telegram, std::slice::from_ref(copy))?;
            }
        }
        if let Some(round) = &mut self.round {
            round.retry_compact_frames(&mut self.decoder);
            round.commit()?;
            round.take_remarks().iter().for_each(warn);
        }
        for (transmission, mut report) in reports {
            self.collector.publish(transmission, &report);
            if let Some(page) = &mut self.page {
                let (best, copies) = (transmission.best(), transmission.copies.len());
                page.meters.add(&report.telegram, &best.reception, copies);
            }
            stand_in_for_time(&mut report, self.format);
            self.printer.print(&report)?;
        }
        self.printer.flush()?;
        self.copies += batch.new_copies().count() as u64;
        self.serve_page(&batch);
        self.collector.confirm(batch);
        Ok(())
    }

    /// Every copy is stored, as a second one confirms a repaired frame.
    fn store(&mut self, telegram: &Telegram, copies: &[RawFrame]) -> anyhow::Result<()> {
        let Some(round) = &mut self.round else { return Ok(()) };
        if self.filter.passes(telegram) {
            copies.iter().try_for_each(|copy| round.record(telegram, &copy.reception))?;
        } else if let Some(best) = copies.first() {
            round.pass_over(telegram, &best.reception);
        }
        Ok(())
    }

    fn serve_page(&mut self, batch: &Batch) {
        let summary = self.summary();
        let Some(page) = &mut self.page else { return };
        batch.new_copies().for_each(|copy| page.count(copy));
        if Instant::now() >= page.next_health {
            page.next_health = Instant::now() + HEALTH_INTERVAL;
            page.show_health(self.collector.is_connected(), summary);
        }
        page.web.serve_list(&page.meters, Duration::ZERO);
    }

    fn summary(&self) -> String {
        format!(
            "{} from {}",
            count(self.transmissions, "transmission"),
            count(self.copies, "frame")
        )
    }
}

/// What `--web` shows.
struct CollectorPage {
    web: Web,
    meters: MeterList,
    broker: String,
    /// By name: how many frames each has sent, and when its last one came.
    receivers: BTreeMap<String, (u64, Instant)>,
    next_health: Instant,
}

impl CollectorPage {
    fn count(&mut self, copy: &RawFrame) {
        let name = copy.receiver.to_string();
        let frames = self.receivers.get(&name).map(|(frames, _)| *frames);
        if frames.is_some() || self.receivers.len() < MAX_RECEIVERS_SHOWN {
            self.receivers.insert(name, (frames.unwrap_or(0) + 1, Instant::now()));
        }
    }

    fn show_health(&mut self, is_connected: bool, summary: String) {
        let state = if is_connected { "connected" } else { "no connection; retrying" };
        let own = [("Broker", format!("{}, {state}", self.broker)), ("Collected", summary)];
        let receivers = self.receivers.iter().map(|(name, (frames, last))| {
            let (frames, age_s) = (count(*frames, "frame"), last.elapsed().as_secs());
            (format!("Receiver {name}"), format!("{frames}, the last {age_s} s ago"))
        });
        let own = own.into_iter().map(|(label, text)| (label.to_owned(), text));
        self.web.show_health(&own.chain(receivers).collect::<Vec<_>>());
    }
}
