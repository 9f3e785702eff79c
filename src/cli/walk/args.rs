//! The options of `walk`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::bail;
use clap::builder::{PathBufValueParser, TypedValueParser};
use jiff::civil::Date;
use wmbus_walk::{Destination, Format, Round, Scope, parse_date};

use crate::cli::wiring::RadioArgs;
use crate::config::{BrokerArgs, DecodeArgs, RecordingArgs, WebArgs, parse_time};
use crate::messages::UsageError;
use crate::web::parse_gpsd_server;

/// Read the meters of a route on foot, and export them for billing
///
/// Shows which meters are still missing, and saves every frame in a round file as it arrives. Run
/// the same command again to resume. Without a route, everything heard is listed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx walk --route street.csv --no-radio
  wmbus-rx walk --route street.csv
  wmbus-rx walk --route demo/route.csv demo/street_868.95M_250k.cu8
  wmbus-rx walk --route street.csv --until-complete --timeout 10m --export readings.csv
  wmbus-rx walk --round street.round --no-radio --keys late.csv --export readings.xlsx
  wmbus-rx walk --round street.round --no-radio --billing-date 2025-12-31 --export readings.xlsx --export-next 2026.xlsx
  wmbus-rx walk --round all.round --no-radio --merge north.round south.round

With --until-complete or --timeout, the exit status is 3 if meters are missing or their readings are old.")]
pub(in crate::cli) struct Args {
    /// IQ recordings to walk through in place of a radio; - for stdin
    #[arg(value_name = "RECORDING", conflicts_with_all = ["device", "source"])]
    pub recordings: Vec<PathBuf>,

    /// The meters to read: CSV, TSV or xlsx with a column of ids, and optionally address, flat, key
    /// and previous reading
    #[arg(long, value_name = "FILE")]
    pub route: Option<PathBuf>,

    /// The decimal mark of previous readings such as 1.234, where the route does not show it
    #[arg(long, value_name = "MARK", requires = "route", value_parser = decimal_mark)]
    pub decimal_mark: Option<char>,

    /// The unit of previous readings that have none in their row or title, such as MWh
    #[arg(long, value_name = "UNIT", requires = "route")]
    pub unit: Option<String>,

    /// The day of previous readings that the route does not date
    #[arg(long, value_name = "DATE", requires = "route", value_parser = date)]
    pub previous_date: Option<Date>,

    /// The round file to create or resume [default: the route's name with .round, or survey.round]
    #[arg(long, value_name = "FILE")]
    pub round: Option<PathBuf>,

    /// Receive nothing: check a route, or decode the stored frames again and merge, export or show them
    #[arg(long, conflicts_with_all = ["recordings", "device", "source", "timeout"])]
    pub no_radio: bool,

    /// Copy other readers' round files into this one
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub merge: Vec<PathBuf>,

    /// Take the readings that a receiver has kept in this history file, so that only the rest need a walk
    #[arg(long, value_name = "FILE")]
    pub history: Option<PathBuf>,

    /// Also store, show and export meters that are not on the route
    #[arg(long)]
    pub keep_others: bool,

    /// Stop once every meter of the route is read
    #[arg(long)]
    pub until_complete: bool,

    /// Stop after this long, such as 90s, 10m or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub timeout: Option<Duration>,

    /// Flag readings older than this [default: 12h with --until-complete or --timeout, else 3d]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub max_age: Option<Duration>,

    /// Let stored results give way to what their frames give now, with the profiles given now
    #[arg(long)]
    pub redecode: bool,

    /// Ring the terminal's bell for each meter read
    #[arg(long)]
    pub bell: bool,

    /// Print lines in place of the full-screen view, as when stdout is not a terminal
    #[arg(long)]
    pub plain: bool,

    /// Type in a reading: 12345678=123.456, or 12345678=120@2025-12-31 for a stored value
    #[arg(long, value_name = "ID=VALUE", help_heading = "Entries")]
    pub reading: Vec<String>,

    /// Type in a note
    #[arg(long, value_name = "ID=TEXT", help_heading = "Entries")]
    pub note: Vec<String>,

    /// Enter an exchange: 12345678=130.5:87654321=0.2, with @2026-01-05 unless it was today
    #[arg(long, value_name = "OLD=FINAL:NEW=FIRST", help_heading = "Entries")]
    pub exchange: Vec<String>,

    /// Type in a reading that counts in place of the radio's, whether or not that is flagged
    #[arg(long, value_name = "ID=VALUE", help_heading = "Entries")]
    pub overrule: Vec<String>,

    /// Correct a previous reading: 12345678=21.639MWh, with @2024-12-31 to give its date
    #[arg(long, value_name = "ID=VALUE", help_heading = "Entries")]
    pub previous: Vec<String>,

    /// Bill a register that has gone back to zero at this value: 12345678=100000
    #[arg(long, value_name = "ID=VALUE", help_heading = "Entries")]
    pub roll_over: Vec<String>,

    /// Give the last day of an allocator's year: 12345678=06-30, or 06-30 for all that lack one
    #[arg(long, value_name = "[ID=]MM-DD", help_heading = "Entries")]
    pub year_end: Vec<String>,

    /// Tick a flag off, with a note: "12345678=implausible:burst pipe in May"
    #[arg(long, value_name = "ID=FLAG:NOTE", help_heading = "Entries")]
    pub accept: Vec<String>,

    /// Save entries that would be asked about. A reading then overrules a flagged one by radio
    #[arg(long, help_heading = "Entries")]
    pub confirm: bool,

    /// At the end, write one row per meter to a .csv, .xlsx, .json or .geojson file; - for CSV on stdout
    #[arg(long, value_name = "FILE", value_parser = destination(), help_heading = "Export")]
    pub export: Vec<Destination>,

    /// The same, with only the missing meters
    #[arg(long, value_name = "FILE", value_parser = destination(), help_heading = "Export")]
    pub export_missing: Vec<Destination>,

    /// At the end, write the next period's route to a .csv or .xlsx file
    #[arg(long, value_name = "FILE", value_parser = route_destination(), help_heading = "Export")]
    pub export_next: Vec<Destination>,

    /// Work out consumption up to the end of this day, from the values that meters have stored for
    /// it. The round remembers it, until another date or "none" is given
    #[arg(long, value_name = "DATE", value_parser = billing_date, help_heading = "Export")]
    pub billing_date: Option<BillingDate>,

    /// Write CSV for a German or Polish Excel: semicolons, decimal commas and local time
    #[arg(long, help_heading = "Export")]
    pub excel: bool,

    #[command(flatten)]
    pub decode: DecodeArgs,

    #[command(flatten)]
    pub radio: RadioArgs,

    #[command(flatten)]
    pub recording: RecordingArgs,

    #[command(flatten)]
    pub broker: BrokerArgs,

    /// Record the track, and where each meter is heard best, from gpsd [default: localhost:2947]
    #[arg(
        long,
        value_name = "HOST:PORT",
        num_args = 0..=1,
        default_missing_value = "localhost:2947",
        value_parser = parse_gpsd_server,
        help_heading = "Web page"
    )]
    pub gpsd: Option<String>,

    #[command(flatten)]
    pub web: WebArgs,
}

fn destination() -> impl TypedValueParser<Value = Destination> {
    PathBufValueParser::new().try_map(Destination::new)
}

fn route_destination() -> impl TypedValueParser<Value = Destination> {
    PathBufValueParser::new().try_map(|path| {
        let destination = Destination::new(path).ok();
        let is_list = |it: &Destination| matches!(it.format(), Format::Csv | Format::Xlsx);
        destination
            .filter(is_list)
            .ok_or("the name must end in .csv or .xlsx, or be - for CSV on stdout")
    })
}

fn date(text: &str) -> Result<Date, &'static str> {
    parse_date(text).ok_or("write a date such as 2025-12-31")
}

/// The day to bill up to, or `None` to bill up to the readings.
#[derive(Clone, Copy)]
pub(in crate::cli) struct BillingDate(pub Option<Date>);

fn billing_date(text: &str) -> Result<BillingDate, &'static str> {
    match parse_date(text) {
        None if text != "none" => Err("write a date such as 2025-12-31, or none"),
        date => Ok(BillingDate(date)),
    }
}

fn decimal_mark(text: &str) -> Result<char, &'static str> {
    match text {
        "," | "comma" => Ok(','),
        "." | "point" => Ok('.'),
        _ => Err("write , or ."),
    }
}

impl Args {
    pub fn round_path(&self) -> PathBuf {
        let beside_route = || Some(self.route.as_ref()?.with_extension("round"));
        self.round.clone().or_else(beside_route).unwrap_or_else(|| "survey.round".into())
    }

    pub fn exports(&self) -> impl Iterator<Item = (&Destination, Scope)> {
        let by_scope = [
            (&self.export, Scope::All),
            (&self.export_missing, Scope::Missing),
            (&self.export_next, Scope::NextRoute),
        ];
        by_scope.into_iter().flat_map(|(all, scope)| all.iter().map(move |one| (one, scope)))
    }

    /// Whether the command asks for every meter, and tells by its exit status if it got them.
    pub fn is_script(&self) -> bool {
        self.until_complete || self.timeout.is_some()
    }

    /// Whether it has something to do with a round even without a radio or a view.
    pub fn has_office_work(&self) -> bool {
        let readings = [&self.reading, &self.overrule, &self.previous, &self.exchange];
        let others = [&self.roll_over, &self.year_end, &self.accept, &self.note];
        let has_entries = readings.iter().chain(&others).any(|it| !it.is_empty());
        self.exports().next().is_some()
            || !self.merge.is_empty()
            || self.history.is_some()
            || has_entries
            || self.redecode
    }

    pub fn exports_to_stdout(&self) -> bool {
        self.exports().any(|(destination, _)| destination.is_stdout())
    }

    pub fn is_full_screen(&self) -> bool {
        let is_office_work = self.no_radio && self.has_office_work();
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        io::stdout().is_terminal()
            && !(self.plain || is_office_work || is_dumb || self.exports_to_stdout())
    }

    /// Finds a slip in an export's name before the walk, and not after it.
    pub fn check_exports(&self, round: &Path) -> anyhow::Result<()> {
        let inputs =
            self.route.iter().chain(&self.merge).chain(&self.history).chain(&self.decode.key_files);
        let resolve = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let mut taken: Vec<_> = inputs.map(PathBuf::as_path).chain([round]).map(resolve).collect();
        // A file that is no round is reported when it is opened for work.
        let rounds = self.merge.iter().map(PathBuf::as_path).chain([round]);
        let is_made_from = |file: &Path| {
            let mut rounds = rounds.clone().filter_map(|round| Round::overview(round).ok()?);
            rounds.any(|round| round.was_made_from(file))
        };
        for (destination, _) in self.exports() {
            let name = destination.path().display();
            if taken.contains(&resolve(destination.path())) {
                bail!(UsageError(format!(
                    "exporting to {name} would overwrite another file of this command"
                )));
            }
            if !destination.is_stdout() && destination.path().is_file() {
                let content = match destination.holds_keys() {
                    true => Some("a list with keys"),
                    false => is_made_from(destination.path())
                        .then_some("the route that the round was made from"),
                };
                if let Some(content) = content {
                    bail!(UsageError(format!("exporting to {name} would overwrite {content}")));
                }
            }
            if !destination.folder().is_dir() {
                bail!("cannot export to {name}: there is no such folder");
            }
            taken.push(resolve(destination.path()));
        }
        Ok(())
    }
}
