//! The `mbus` command.

mod set;

use std::cell::Cell;
use std::collections::HashSet;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Context;
use jiff::Timestamp;
use wmbus_telegram::{Decoder, Reception, Report, Reported, Telegram};

use super::wiring::ResultsArgs;
use crate::messages::{ProgressLine, UsageError, above_progress, count, say};
use crate::output::{Format, Stdout};
use crate::run::{Content, Feed, Model, Outcome, Run, Sink};
use crate::wired::{
    self, Conversation, DataSet, Finding, LAST_PRIMARY, Master, Parameter, Place, Readout, Reply,
    SecondaryAddress, Target, Timing,
};

/// Read and configure meters on a wired M-Bus
///
/// A METER is a primary address (0 to 250, or 254 for the only meter on the bus), an 8-digit id, or a
/// secondary address of 16 hex digits as `search` prints it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx mbus --port /dev/ttyUSB0 search
  wmbus-rx mbus --port /dev/ttyUSB0 read 5 03002648 --format json
  wmbus-rx mbus --port tcp://localhost:10001 read 5 --data-set months --parameters time,volume
  wmbus-rx mbus set 5 clock now --dry-run")]
pub(super) struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    bus: BusArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Bus")]
struct BusArgs {
    /// A serial device, or tcp://HOST:PORT for a transparent gateway
    #[arg(long, global = true)]
    port: Option<Place>,

    /// The speed of the bus, which is always 8E1
    #[arg(long, global = true, default_value_t = 2400)]
    #[arg(value_parser = clap::value_parser!(u32).range(300..=38_400))]
    baud: u32,

    /// Milliseconds to wait for an answer [default: 330 bit times and 150 ms]
    #[arg(long, global = true, value_name = "MS")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=60_000))]
    timeout_ms: Option<u64>,

    /// How often a request without a good answer is repeated
    #[arg(long, global = true, value_name = "N", default_value_t = 2)]
    retries: u8,
}

impl BusArgs {
    fn open(&self) -> anyhow::Result<Master> {
        let missing = || UsageError("give --port, such as /dev/ttyUSB0 or tcp://HOST:PORT".into());
        let timeout = self.timeout_ms.map(Duration::from_millis);
        let timing = Timing { baud: self.baud, timeout, retries: self.retries };
        Ok(Master::open(self.port.as_ref().ok_or_else(missing)?, timing)?)
    }
}

#[derive(clap::Subcommand)]
enum Action {
    /// Read meters
    #[command(after_help = "Examples:
  wmbus-rx mbus --port /dev/ttyUSB0 read 5 03002648 --format json
  wmbus-rx mbus --port /dev/ttyUSB0 read 5 --data-set months --parameters time,volume")]
    Read(ReadArgs),
    /// List the meters by trying each primary address
    #[command(
        after_help = "Example:\n  wmbus-rx mbus --port /dev/ttyUSB0 scan --to 20 --retries 0"
    )]
    Scan {
        /// The first address
        #[arg(long, value_name = "ADDRESS", default_value_t = 0)]
        from: u8,
        /// The last address
        #[arg(long, value_name = "ADDRESS", default_value_t = LAST_PRIMARY)]
        to: u8,
        #[command(flatten)]
        results: ResultsArgs,
    },
    /// List the meters by their secondary addresses, whatever their primary ones
    #[command(after_help = "Example:\n  wmbus-rx mbus --port /dev/ttyUSB0 search 0300FFFF")]
    Search {
        /// Only these ids or secondary addresses, with F as a wildcard
        #[arg(default_value = "FFFFFFFF")]
        mask: SecondaryAddress,
        #[command(flatten)]
        results: ResultsArgs,
    },
    Set(set::Args),
}

#[derive(clap::Args)]
struct ReadArgs {
    /// Primary addresses, ids or secondary addresses
    #[arg(required = true, value_name = "METER", value_delimiter = ',')]
    meters: Vec<Target>,

    /// What the meter is to send [default: whatever was chosen last]
    #[arg(long, value_enum, value_name = "SET")]
    data_set: Option<DataSet>,

    /// Only these values of the data set (Qalcosonic)
    #[arg(long, value_enum, value_name = "NAME", value_delimiter = ',')]
    parameters: Vec<Parameter>,

    /// Print the requests, and send nothing
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    results: ResultsArgs,
}

pub(super) fn run(Args { action, bus }: Args) -> anyhow::Result<ExitCode> {
    match action {
        Action::Read(args) => read(&bus, args)?,
        Action::Scan { from, to, results } => scan(&bus, from, to, results)?,
        Action::Search { mask, results } => list(&bus, results, move |master, found| {
            master.search(mask, |address, finding| found(Target::Secondary(address), finding))
        })?,
        Action::Set(args) => set::run(&bus, args)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn read(bus: &BusArgs, mut args: ReadArgs) -> anyhow::Result<()> {
    if !args.meters.iter().all(|meter| meter.answers()) {
        return Err(UsageError("no meter answers address 255; use 254".into()).into());
    }
    let readout = Readout { data_set: args.data_set, parameters: args.parameters };
    if args.dry_run {
        return Ok(args
            .meters
            .iter()
            .try_for_each(|&it| print_requests(&readout.conversation(it)))?);
    }
    let (mut run, format) = args.results.run_for_other_links()?;
    run.add_sink(Stdout::new(format));
    let mut bus = Bus::open(bus, &mut run)?;
    Run::spawn(run.add_feed("bus", "bus"), move |feed| {
        read_meters(&mut bus, feed, &args.meters, &readout)
    })?;
    run.run().map(drop)
}

fn read_meters(
    bus: &mut Bus,
    feed: &mut Feed,
    meters: &[Target],
    readout: &Readout,
) -> anyhow::Result<()> {
    let mut failures = 0;
    for &meter in meters {
        let mut telegrams = Vec::new();
        let mut seen = HashSet::new();
        let outcome = bus.master.converse(&readout.conversation(meter), |reply| {
            let telegram = bus.decoder.receive_wired(&reply.bytes);
            // Some meters announce more in every telegram, and go round in a circle.
            let is_new = seen.insert(telegram.payload.clone()) || telegram.payload.is_empty();
            let wants_more = is_new && telegram.more_records_follow;
            telegrams.extend(is_new.then_some((reply, telegram)));
            wants_more
        });
        if outcome.is_ok() && telegrams.is_empty() {
            let _ =
                feed.warn(format_args!("{meter}: the meter acknowledged, but has no data to send"));
        }
        let is_split = telegrams.len() > 1 || outcome.is_err();
        for (index, (reply, telegram)) in telegrams.into_iter().enumerate() {
            let mut report = report(&reply, telegram);
            report.fields.extend(readout.data_set.map(|set| ("data_set", set.name().into())));
            report.fields.extend(is_split.then(|| ("part", (index + 1).into())));
            let _ = deliver(feed, report, bus.opened);
        }
        match outcome {
            Ok(()) => {}
            Err(error @ wired::Error::Port(_)) => return Err(error.into()),
            Err(error) if meters.len() == 1 => return Err(error).context(meter),
            Err(error) => {
                let _ = feed.warn(format_args!("{meter}: {error}"));
                failures += 1;
            }
        }
    }
    anyhow::ensure!(failures == 0, "{failures} of {} meters could not be read", meters.len());
    Ok(())
}

fn scan(bus: &BusArgs, from: u8, to: u8, results: ResultsArgs) -> anyhow::Result<()> {
    if from > to || to > LAST_PRIMARY {
        return Err(
            UsageError(format!("--from and --to must rise within 0 to {LAST_PRIMARY}")).into()
        );
    }
    list(bus, results, move |master, found| {
        (from..=to).map(Target::Primary).try_for_each(|target| found(target, master.probe(target)?))
    })
}

type Found<'a> = dyn FnMut(Target, Finding) -> anyhow::Result<()> + 'a;

/// Lists the meters that `look` finds: a line each as a table, a whole telegram otherwise.
fn list(
    bus: &BusArgs,
    mut results: ResultsArgs,
    look: impl FnOnce(&mut Master, &mut Found) -> anyhow::Result<()> + Send + 'static,
) -> anyhow::Result<()> {
    let (mut run, format) = results.run_for_other_links()?;
    if format != Format::Table {
        run.add_sink(Stdout::new(format));
    }
    let meters = Rc::default();
    run.add_sink(FoundMeters { prints_lines: format == Format::Table, count: Rc::clone(&meters) });
    let Bus { mut master, mut decoder, opened } = Bus::open(bus, &mut run)?;
    Run::spawn(run.add_feed("bus", "bus"), move |feed| {
        let mut progress = ProgressLine::new(None);
        look(&mut master, &mut |target, finding| {
            progress.show(format_args!("tried {target}"), 0);
            let _ = match finding {
                Finding::Nothing => return Ok(()),
                Finding::Meter(reply) => {
                    deliver(feed, report(&reply, decoder.receive_wired(&reply.bytes)), opened)
                }
                Finding::Unidentified => {
                    feed.warn(format_args!("{target}: something acknowledges, but sends no data"))
                }
                Finding::Collision => feed.warn(format_args!(
                    "{target}: collision: several meters share it, or the line is noisy"
                )),
            };
            let _ = feed.flush();
            Ok(())
        })
    })?;
    run.run()?;
    match meters.get() {
        0 => say("no meter found: check the wiring, the converter's supply and --baud"),
        meters => say(format_args!("{} found", count(meters, "meter"))),
    }
    Ok(())
}

fn print_requests(conversation: &Conversation) -> io::Result<()> {
    conversation.requests().try_for_each(|request| writeln!(io::stdout(), "{request}"))
}

fn report(reply: &Reply, telegram: Telegram) -> Report {
    let mut report =
        Report::new(telegram, None).with_field("primary_address", reply.primary_address);
    let secondary = reply.secondary_address.map(|address| address.to_string().into());
    report.fields.extend(secondary.map(|address| ("secondary_address", address)));
    report
}

fn deliver(feed: &mut Feed, report: Report, opened: Instant) -> ControlFlow<()> {
    let reception = Reception::reported(
        Some(Timestamp::now()),
        opened.elapsed().as_secs_f64(),
        Reported::default(),
    );
    feed.receive(Content::Decoded(report.into()), reception)?;
    feed.flush()
}

/// The master has to read each reply to know whether more follow, and so does the decoding.
struct Bus {
    master: Master,
    decoder: Decoder,
    opened: Instant,
}

impl Bus {
    fn open(bus: &BusArgs, run: &mut Run) -> anyhow::Result<Self> {
        let keys_alone = Decoder::new(run.model.decoder.keys().clone(), Default::default());
        let decoder = std::mem::replace(&mut run.model.decoder, keys_alone);
        Ok(Self { master: bus.open()?, decoder, opened: Instant::now() })
    }
}

struct FoundMeters {
    prints_lines: bool,
    count: Rc<Cell<u64>>,
}

impl Sink for FoundMeters {
    fn take(
        &mut self,
        Outcome { report, passes_filter, .. }: &Outcome,
        _: &Model,
    ) -> anyhow::Result<()> {
        self.count.update(|count| count + u64::from(*passes_filter));
        if !(*passes_filter && self.prints_lines) {
            return Ok(());
        }
        let field = |name| report.fields.iter().find(|field| field.0 == name).map(|field| &field.1);
        let primary = field("primary_address").and_then(|it| it.as_u64()).unwrap_or_default();
        let secondary = field("secondary_address").and_then(|it| it.as_str()).unwrap_or_default();
        let meter = report
            .telegram
            .address
            .map(|it| format!("{} {}  {}", it.manufacturer, it.id, it.device_type));
        let titles = if self.count.get() == 1 { "primary  secondary         meter\n" } else { "" };
        let line = format!("{titles}{primary:7}  {secondary:16}  {}", meter.unwrap_or_default());
        Ok(above_progress(|| writeln!(io::stdout(), "{line}"))?)
    }

    fn show(&mut self, _: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        Ok(ControlFlow::Continue(()))
    }
}
