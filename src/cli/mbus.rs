//! The `mbus` command.

mod set;

use std::collections::HashSet;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish};

use super::UsageError;
use super::common::{DecodeArgs, OutputArgs, warn};
use super::radio::say;
use crate::output::{Format, Printer};
use crate::wired::{
    self, Conversation, DataSet, Finding, LAST_PRIMARY, Master, Parameter, Place, Readout, Reply,
    SecondaryAddress, Target, Timing,
};
use wmbus_telegram::oms::Decoder;
use wmbus_telegram::telegram::{IdFilter, Report, Telegram};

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
        results: ReadoutArgs,
    },
    /// List the meters by their secondary addresses, whatever their primary ones
    #[command(after_help = "Example:\n  wmbus-rx mbus --port /dev/ttyUSB0 search 0300FFFF")]
    Search {
        /// Only these ids or secondary addresses, with F as a wildcard
        #[arg(default_value = "FFFFFFFF")]
        mask: SecondaryAddress,
        #[command(flatten)]
        results: ReadoutArgs,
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
    results: ReadoutArgs,
}

#[derive(clap::Args)]
struct ReadoutArgs {
    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(Args { action, bus }: Args) -> anyhow::Result<ExitCode> {
    match action {
        Action::Read(args) => read(&bus, args)?,
        Action::Scan { from, to, results } => scan(&bus, from, to, &results)?,
        Action::Search { mask, results } => search(&bus, mask, &results)?,
        Action::Set(args) => set::run(&bus, args)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn read(bus: &BusArgs, args: ReadArgs) -> anyhow::Result<()> {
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
    let mut results = Results::open(&args.results)?;
    let mut master = bus.open()?;
    let mut failures = 0;
    for &meter in &args.meters {
        let mut telegrams = Vec::new();
        let mut seen = HashSet::new();
        let outcome = master.converse(&readout.conversation(meter), |reply| {
            let telegram = results.decoder.receive_wired(&reply.bytes);
            // Some meters announce more in every telegram, and go round in a circle.
            let is_new = seen.insert(telegram.payload.clone()) || telegram.payload.is_empty();
            let wants_more = is_new && telegram.more_records_follow;
            telegrams.extend(is_new.then_some((reply, telegram)));
            wants_more
        });
        if outcome.is_ok() && telegrams.is_empty() {
            warn(format_args!("{meter}: the meter acknowledged, but has no data to send"));
        }
        let is_split = telegrams.len() > 1 || outcome.is_err();
        for (index, (reply, telegram)) in telegrams.into_iter().enumerate() {
            let mut report = report(&reply, telegram);
            report.fields.extend(readout.data_set.map(|set| ("data_set", set.name().into())));
            report.fields.extend(is_split.then(|| ("part", (index + 1).into())));
            results.print(&report)?;
        }
        match outcome {
            Ok(()) => {}
            Err(error @ wired::Error::Port(_)) => return Err(error.into()),
            Err(error) if args.meters.len() == 1 => return Err(error).context(meter),
            Err(error) => {
                warn(format_args!("{meter}: {error}"));
                failures += 1;
            }
        }
    }
    anyhow::ensure!(failures == 0, "{failures} of {} meters could not be read", args.meters.len());
    Ok(())
}

fn scan(bus: &BusArgs, from: u8, to: u8, results: &ReadoutArgs) -> anyhow::Result<()> {
    if from > to || to > LAST_PRIMARY {
        return Err(
            UsageError(format!("--from and --to must rise within 0 to {LAST_PRIMARY}")).into()
        );
    }
    let mut listing = FoundMeters::new(Results::open(results)?);
    let mut master = bus.open()?;
    for target in (from..=to).map(Target::Primary) {
        listing.add(target, master.probe(target)?)?;
    }
    listing.finish()
}

fn search(bus: &BusArgs, mask: SecondaryAddress, results: &ReadoutArgs) -> anyhow::Result<()> {
    let mut listing = FoundMeters::new(Results::open(results)?);
    bus.open()?
        .search(mask, |address, finding| listing.add(Target::Secondary(address), finding))?;
    listing.finish()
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

struct Results {
    decoder: Decoder,
    filter: IdFilter,
    format: Format,
    printer: Printer,
}

impl Results {
    fn open(ReadoutArgs { decoding, output }: &ReadoutArgs) -> anyhow::Result<Self> {
        if output.format == Format::Rtlwmbus {
            return Err(UsageError("--format rtlwmbus takes only wireless frames".into()).into());
        }
        let (decoder, filter) = (decoding.decoder()?, decoding.filter());
        Ok(Self { decoder, filter, format: output.format, printer: output.printer() })
    }

    fn print(&mut self, report: &Report) -> io::Result<()> {
        if self.filter.passes(&report.telegram) {
            self.printer.print(report)?;
        }
        self.printer.flush()
    }
}

/// The meters that a scan or search finds: a line each as a table, a whole telegram otherwise.
struct FoundMeters {
    results: Results,
    progress: ProgressBar,
    meters: usize,
}

impl FoundMeters {
    fn new(results: Results) -> Self {
        let progress = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        Self { results, progress, meters: 0 }
    }

    fn add(&mut self, target: Target, finding: Finding) -> anyhow::Result<()> {
        self.progress.set_message(format!("tried {target}"));
        let trouble = match finding {
            Finding::Nothing => return Ok(()),
            Finding::Meter(reply) => {
                return Ok(self.progress.clone().suspend(|| self.list(&reply))?);
            }
            Finding::Unidentified => "something acknowledges, but sends no data",
            Finding::Collision => "collision: several meters share it, or the line is noisy",
        };
        self.progress.suspend(|| warn(format_args!("{target}: {trouble}")));
        Ok(())
    }

    fn list(&mut self, reply: &Reply) -> io::Result<()> {
        let telegram = self.results.decoder.receive_wired(&reply.bytes);
        if !self.results.filter.passes(&telegram) {
            return Ok(());
        }
        self.meters += 1;
        if self.results.format != Format::Table {
            return self.results.print(&report(reply, telegram));
        }
        if self.meters == 1 {
            writeln!(io::stdout(), "primary  secondary         meter")?;
        }
        let secondary = reply.secondary_address.map(|it| it.to_string()).unwrap_or_default();
        let meter =
            telegram.address.map(|it| format!("{} {}  {}", it.manufacturer, it.id, it.device_type));
        writeln!(
            io::stdout(),
            "{:7}  {secondary:16}  {}",
            reply.primary_address,
            meter.unwrap_or_default()
        )
    }

    fn finish(self) -> anyhow::Result<()> {
        self.progress.finish_and_clear();
        match self.meters {
            0 => say("no meter found: check the wiring, the converter's supply and --baud"),
            1 => say("1 meter found"),
            meters => say(format_args!("{meters} meters found")),
        }
        Ok(())
    }
}
