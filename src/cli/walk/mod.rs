//! The `walk` command.

mod session;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::bail;
use clap::builder::{PathBufValueParser, TypedValueParser};
use jiff::{SignedDuration, Timestamp};

use super::UsageError;
use super::common::{DecodeArgs, warn};
use super::radio::{DeviceArgs, ReceiverArgs, RecordingArgs, say};
use session::Session;
use wmbus_telegram::keys::{KeyStore, Redactor};
use wmbus_walk::export::{Destination, Style};
use wmbus_walk::{Round, Route, Setup};

const EXIT_METERS_MISSING: u8 = 3;
/// A round that has rested longer is resumed only if it is named: next month's walk of the same
/// route must not start with last month's readings.
const RESUME_WITHIN_DAYS: i64 = 3;
const MAX_PROBLEMS_SHOWN: usize = 200;

/// Read the meters of a route on foot, and export them for billing
///
/// Shows which meters are still missing, and saves every frame in a round file as it arrives. Run
/// the same command again to resume. Without a route, everything heard is listed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx walk --route street.csv
  wmbus-rx walk --route demo/route.csv demo/street_868.95M_250k.cu8
  wmbus-rx walk --route street.csv --until-complete --timeout 10m --export readings.csv
  wmbus-rx walk --round street.round --no-radio --keys late.csv --export readings.xlsx
  wmbus-rx walk --round all.round --no-radio --merge north.round south.round

With --until-complete or --timeout, the exit status is 3 if meters are missing.")]
pub(super) struct Args {
    /// IQ recordings to walk through in place of a radio; - for stdin
    #[arg(value_name = "RECORDING", conflicts_with = "device")]
    recordings: Vec<PathBuf>,

    /// The meters to read: CSV, TSV or xlsx with a column of ids, and optionally address, flat, key
    /// and previous reading
    #[arg(long, value_name = "FILE")]
    route: Option<PathBuf>,

    /// The round file to create or resume [default: the route's name with .round, or survey.round]
    #[arg(long, value_name = "FILE")]
    round: Option<PathBuf>,

    /// Receive nothing: only decode the stored frames again, and merge, export or show them
    #[arg(long, conflicts_with_all = ["recordings", "device", "timeout"])]
    no_radio: bool,

    /// Copy other readers' round files into this one
    #[arg(long, value_name = "FILE", num_args = 1..)]
    merge: Vec<PathBuf>,

    /// Also store, show and export meters that are not on the route
    #[arg(long)]
    keep_others: bool,

    /// Stop once every meter of the route is read
    #[arg(long)]
    until_complete: bool,

    /// Stop after this long, such as 90s, 10m or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_timeout)]
    timeout: Option<Duration>,

    /// Ring the terminal's bell for each meter read
    #[arg(long)]
    bell: bool,

    /// Print lines in place of the full-screen view, as when stdout is not a terminal
    #[arg(long)]
    plain: bool,

    /// At the end, write one row per meter to a .csv, .xlsx or .json file; - for CSV on stdout
    #[arg(long, value_name = "FILE", value_parser = destination(), help_heading = "Export")]
    export: Vec<Destination>,

    /// The same, with only the missing meters
    #[arg(long, value_name = "FILE", value_parser = destination(), help_heading = "Export")]
    export_missing: Vec<Destination>,

    /// Write CSV for a German or Polish Excel: semicolons, decimal commas and local time
    #[arg(long, help_heading = "Export")]
    excel: bool,

    #[command(flatten)]
    decode: DecodeArgs,

    #[command(flatten)]
    device: DeviceArgs,

    #[command(flatten)]
    recording: RecordingArgs,

    #[command(flatten)]
    receiver: ReceiverArgs,
}

fn destination() -> impl TypedValueParser<Value = Destination> {
    PathBufValueParser::new().try_map(Destination::new)
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let timeout = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => text.parse::<SignedDuration>().ok().and_then(|time| time.try_into().ok()),
    };
    timeout.ok_or("write a time such as 90s, 10m or 2h")
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let path = args.round_path();
    args.check_exports(&path)?;
    args.check_round(&path)?;
    let mut decoder = args.decode.decoder()?;
    let route = args.route.as_deref().map(|route| args.load_route(route, decoder.keys_mut()));
    let setup = Setup {
        route: route.transpose()?,
        keep_others: args.keep_others,
        merge: args.merge.clone(),
    };
    let verb = if path.exists() { "resuming" } else { "starting" };
    let mut round = Round::open_with(&path, setup)?;
    if args.until_complete && round.is_survey() {
        bail!(UsageError("--until-complete needs a --route, as a survey is never complete".into()));
    }
    round.decode_stored(&mut decoder)?;
    if !args.no_radio {
        say(format_args!("{verb} {}: {}", path.display(), round.summary()));
    }

    Session::new(&args, &mut round, &mut decoder).run()?;

    say(format_args!("{}: {}", path.display(), round.summary()));
    let redactor = Redactor::new(decoder.keys());
    for (destination, only_missing) in args.exports() {
        destination.write(&round, &redactor, Style { only_missing, for_excel: args.excel })?;
    }
    if args.exports().next().is_none() {
        say(format_args!(
            "to export it: wmbus-rx walk --round {path:?} --no-radio --export readings.xlsx"
        ));
    }
    let asks_for_all = args.until_complete || args.timeout.is_some();
    Ok(if asks_for_all && round.tally().missing() > 0 {
        EXIT_METERS_MISSING.into()
    } else {
        ExitCode::SUCCESS
    })
}

impl Args {
    fn round_path(&self) -> PathBuf {
        let beside_route = || Some(self.route.as_ref()?.with_extension("round"));
        self.round.clone().or_else(beside_route).unwrap_or_else(|| "survey.round".into())
    }

    /// Each destination, and whether it is for the missing meters only.
    fn exports(&self) -> impl Iterator<Item = (&Destination, bool)> {
        let all = self.export.iter().map(|destination| (destination, false));
        all.chain(self.export_missing.iter().map(|destination| (destination, true)))
    }

    fn exports_to_stdout(&self) -> bool {
        self.exports().any(|(destination, _)| destination.is_stdout())
    }

    fn is_full_screen(&self) -> bool {
        let is_office_work =
            self.no_radio && (self.exports().next().is_some() || !self.merge.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        io::stdout().is_terminal()
            && !(self.plain || is_office_work || is_dumb || self.exports_to_stdout())
    }

    /// Finds a slip in an export's name before the walk, and not after it.
    fn check_exports(&self, round: &Path) -> anyhow::Result<()> {
        let inputs = self.route.iter().chain(&self.merge).chain(&self.decode.key_files);
        let resolve = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let mut taken: Vec<_> = inputs.map(PathBuf::as_path).chain([round]).map(resolve).collect();
        for (destination, _) in self.exports() {
            let name = destination.path.display();
            if taken.contains(&resolve(&destination.path)) {
                bail!(UsageError(format!(
                    "exporting to {name} would overwrite another file of this command"
                )));
            }
            if !destination.folder().is_dir() {
                bail!("cannot export to {name}: there is no such folder");
            }
            taken.push(resolve(&destination.path));
        }
        Ok(())
    }

    fn check_round(&self, path: &Path) -> anyhow::Result<()> {
        let name = path.display();
        if !path.exists() {
            let has_content =
                !self.merge.is_empty() || self.route.is_some() && self.exports().next().is_none();
            if self.no_radio && !has_content {
                bail!("there is no round file {name}; name one with --round");
            }
        } else if self.round.is_none()
            && !self.no_radio
            && let Some(last) = Round::last_activity(path)?
            && Timestamp::now().duration_since(last).as_hours() >= 24 * RESUME_WITHIN_DAYS
        {
            bail!(UsageError(format!(
                "{name} holds a round of {}; give --round with a new name to start afresh, or with this one to resume it",
                last.strftime("%F")
            )));
        }
        Ok(())
    }

    fn load_route(&self, path: &Path, keys: &mut KeyStore) -> anyhow::Result<Route> {
        let (route, problems) = Route::load(path, keys)?;
        problems.iter().take(MAX_PROBLEMS_SHOWN).for_each(warn);
        if problems.len() > MAX_PROBLEMS_SHOWN {
            warn(format_args!("and {} more", problems.len() - MAX_PROBLEMS_SHOWN));
        }
        // The view would cover the warnings at once.
        let is_attended =
            self.is_full_screen() && io::stdin().is_terminal() && self.timeout.is_none();
        if !problems.is_empty() && is_attended {
            say("Press Enter to start all the same, or Ctrl-C to mend the route first.");
            io::stdin().read_line(&mut String::new())?;
        }
        Ok(route)
    }
}
