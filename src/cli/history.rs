//! The `history` command.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use clap::builder::{PathBufValueParser, TypedValueParser};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use wmbus_files::inert::terminal_text;
use wmbus_telegram::keys::Redactor;
use wmbus_telegram::{MeterId, parse_id};
use wmbus_walk::history::{By, History, Query, Report, Silence};
use wmbus_walk::{Destination, Exchange, Format, RouteOptions, parse_date};

use super::lists;
use crate::config::{Config, DecodeArgs, HistoryArgs, HistoryContents};
use crate::history::unlock;
use crate::messages::{UsageError, count, say, warn};
use crate::output::consumption_table;
use crate::run::describe_meter;
use crate::scan::ListFormat;

/// As many as fit a wide terminal.
const PERIODS_IN_TABLE: u16 = 12;
const DAYS_IN_EXPORT: u16 = 427;

/// Show consumption by month or day from a history file
///
/// `listen --history FILE` writes the file, and may go on meanwhile. A month ends with the meter's
/// own value for that day, else with the total heard on it, else with the nearest one and a flag.
/// Nothing is interpolated.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx history house.history --route flats.xlsx
  wmbus-rx history house.history --route flats.xlsx --from 2026-01 --to 2026-12 --export 2026.xlsx
  wmbus-rx history house.history --by day --id 03002648
  wmbus-rx history house.history --exchange 12345678=130.5:87654321=0.2@2026-01-05
  wmbus-rx history house.history --backup copy.history")]
pub(super) struct Args {
    /// The history file [default: that of --config]
    #[arg(value_name = "FILE", required_unless_present = "config")]
    file: Option<PathBuf>,

    /// The length of the periods
    #[arg(long, value_name = "month|day", default_value = "month", value_parser = parse_by)]
    by: By,

    /// The first period, such as 2026, 2026-01 or 2026-01-05 [default: the last 12 in the table, all in an export]
    #[arg(long, value_name = "PERIOD", value_parser = parse_period)]
    from: Option<(Date, Date)>,

    /// The last period [default: the last with a value]
    #[arg(long, value_name = "PERIOD", value_parser = parse_period)]
    to: Option<(Date, Date)>,

    /// Write a row for each meter and period to a .csv, .xlsx or .json file, or as CSV to - for stdout
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(Destination::new))]
    export: Vec<Destination>,

    /// Write CSV with semicolons and decimal commas
    #[arg(long)]
    excel: bool,

    /// What is printed when there is no --export
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: ListFormat,

    #[command(flatten)]
    contents: HistoryContents,

    /// Enter an exchange: 12345678=130.5:87654321=0.2@2026-01-05. 12345678= takes it back
    #[arg(long, value_name = "OLD=FINAL:NEW=FIRST@DATE")]
    exchange: Vec<String>,

    /// Remove all that is stored of this meter, and exit
    #[arg(long, value_name = "ID", value_parser = parse_id, conflicts_with = "export")]
    erase: Vec<MeterId>,

    /// Write a whole copy of the file, even while a receiver writes to it, and exit
    #[arg(long, value_name = "FILE", conflicts_with = "export")]
    backup: Option<PathBuf>,

    #[command(flatten)]
    decoding: DecodeArgs,
}

fn parse_by(text: &str) -> Result<By, &'static str> {
    match text.to_ascii_lowercase().trim_end_matches('s') {
        "month" => Ok(By::Month),
        "day" => Ok(By::Day),
        _ => Err("write month or day"),
    }
}

fn parse_period(text: &str) -> Result<(Date, Date), &'static str> {
    By::parse(text).ok_or("write a year, a month or a day, such as 2026, 2026-01 or 2026-01-05")
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let config = Config::named(&args.decoding)?;
    let HistoryArgs { file, contents } =
        HistoryArgs { file: args.file.clone(), contents: args.contents.clone() }
            .or(&config.history);
    let file =
        file.ok_or_else(|| UsageError("name the history file; the configuration has none".into()))?;
    let (from, to) = (args.from.map(|it| it.0), args.to.map(|it| it.1));
    ensure!(
        from.zip(to).is_none_or(|(from, to)| from <= to),
        UsageError("--from lies after --to".into())
    );
    let exchanges =
        args.exchange.iter().map(|text| parse_exchange(text)).collect::<Result<Vec<_>, _>>()?;
    let history = History::open(&file)?;
    if let Some(copy) = &args.backup {
        history.back_up(copy)?;
        say(format_args!("{} is copied to {}", file.display(), copy.display()));
    }
    for id in &args.erase {
        ensure!(history.erase(*id)? > 0, "{} has no meter {id}", file.display());
        say(format_args!(
            "meter {id} is erased; a receiver that still lists it will store it again"
        ));
    }
    if args.backup.is_some() || !args.erase.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    args.contents.keep_days.map_or(Ok(()), |days| history.keep_days(days))?;
    exchanges
        .iter()
        .try_for_each(|(old, exchange)| history.set_exchange(*old, exchange.as_ref()))?;

    args.decoding = args.decoding.or(&config.decoding, contents.route.is_some());
    let inputs = [&file].into_iter().chain(&contents.route).chain(&args.decoding.key_files);
    let inputs: Vec<_> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
    let is_input = |it: &&Destination| {
        it.path().canonicalize().is_ok_and(|path| inputs.contains(&path)) || it.holds_keys()
    };
    if let Some(destination) = args.export.iter().filter(|it| !it.is_stdout()).find(is_input) {
        bail!(UsageError(format!(
            "exporting to {} would overwrite a list or its keys",
            destination.path().display()
        )));
    }
    let (mut decoder, route) = lists::load(
        &args.decoding,
        &config,
        contents.route.as_deref(),
        RouteOptions::default(),
        false,
    )?;
    unlock(&history, &mut decoder);

    let is_table = args.export.is_empty() && args.format == ListFormat::Table;
    let mut query = Query::default();
    (query.route, query.by, query.from, query.to) = (route.as_ref(), args.by, from, to);
    query.periods = if is_table {
        Some(PERIODS_IN_TABLE)
    } else {
        (args.by == By::Day).then_some(DAYS_IN_EXPORT)
    };
    let filter = args.decoding.filter();
    let is_wanted = |id| filter.admits(Some(id));
    query.only = (!filter.0.is_empty()).then_some(&is_wanted);
    let report = history.report(query)?;
    write(&report, &args, &Redactor::new(decoder.keys()))?;
    summarise(&report);
    Ok(ExitCode::SUCCESS)
}

/// No message quotes the text, which may be a key in the wrong place.
fn parse_exchange(text: &str) -> Result<(MeterId, Option<Exchange>), UsageError> {
    let parse = || {
        let (old, rest) = text.split_once('=')?;
        if rest.is_empty() {
            return Some((parse_id(old).ok()?, None));
        }
        let (values, date) = rest.split_once('@')?;
        let (final_reading, (new_id, first_reading)) =
            values.split_once(':').and_then(|it| Some((it.0, it.1.split_once('=')?)))?;
        Some((
            parse_id(old).ok()?,
            Some(Exchange::parse(final_reading, new_id, first_reading, parse_date(date)?)?),
        ))
    };
    parse().ok_or_else(|| UsageError("--exchange: write OLD=FINAL:NEW=FIRST@DATE, such as 12345678=130.5:87654321=0.2@2026-01-05".into()))
}

fn write(report: &Report, args: &Args, redactor: &Redactor) -> anyhow::Result<()> {
    for destination in &args.export {
        let failed = || format!("cannot export to {}", destination.path().display());
        match destination
            .write(&report.export(destination.format(), args.excel, redactor).with_context(failed)?)
        {
            Err(error) if destination.is_stdout() => return Err(error.into()),
            written => written.with_context(failed)?,
        }
    }
    let printed = match args.format {
        _ if !args.export.is_empty() => Vec::new(),
        ListFormat::Table => consumption_table(report, redactor).into_bytes(),
        ListFormat::Csv => report.export(Format::Csv, args.excel, redactor)?,
        ListFormat::Json => report.export(Format::Json, false, redactor)?,
    };
    Ok(io::stdout().write_all(&printed)?)
}

fn summarise(report: &Report) {
    for meter in &report.meters {
        let trouble = match meter.silence {
            None => continue,
            Some(Silence::NeverHeard) => "has never been heard".into(),
            Some(Silence::Since(day)) => format!("has been silent since {day}"),
            Some(Silence::NoKey) => {
                "is heard, but no key opens it; --keys fills in its past".into()
            }
        };
        let place = Some(meter.label()).filter(|label| !label.is_empty());
        let name = meter
            .id
            .parse()
            .map_or_else(|_| meter.id.clone(), |id| describe_meter(id, place.as_deref()));
        warn(format_args!("meter {name} {trouble}"));
    }
    let lines = report.meters.iter().flat_map(|meter| &meter.lines);
    let (all, exact) = (lines.clone().count(), lines.filter(|line| line.is_exact()).count());
    let heard = report.last_heard.map(|time| {
        TimeZone::system().to_datetime(time).strftime("; last heard on %F at %R").to_string()
    });
    say(terminal_text(&format!(
        "{}, {exact} of {all} periods exact{}",
        count(report.meters.len() as u64, "meter"),
        heard.unwrap_or_default()
    )));
}
