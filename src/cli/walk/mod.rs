//! The `walk` command.

mod args;
mod entries;
mod session;

use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, bail};
use jiff::Timestamp;
use wmbus_files::inert::terminal_text;
use wmbus_telegram::Decoder;
use wmbus_walk::{Overview, Purpose, Round, Route, RouteOptions, Setup, Style};

use super::UsageError;
use super::common::warn;
use super::radio::say;
pub(super) use args::Args;
use session::WalkSession;

const EXIT_METERS_MISSING: u8 = 3;
/// A round that has rested longer is resumed only if it is named: next month's walk of the same
/// route must not start with last month's readings.
const RESUME_WITHIN_DAYS: i64 = 3;
const MAX_WARNINGS: usize = 200;

/// What is said before the walk. It is kept, because the full-screen view covers it.
#[derive(Default)]
struct OpeningReport {
    lines: Vec<String>,
    has_warnings: bool,
}

impl OpeningReport {
    fn say(&mut self, line: impl std::fmt::Display) {
        let line = terminal_text(&line.to_string()).into_owned();
        say(&line);
        self.lines.push(line);
    }

    fn warn(&mut self, warning: impl std::fmt::Display) {
        self.say(format_args!("warning: {warning}"));
        self.has_warnings = true;
    }

    /// Gives someone at the keyboard the chance to read the warnings so far.
    fn pause(&mut self, args: &Args) -> io::Result<()> {
        let is_attended =
            args.is_full_screen() && io::stdin().is_terminal() && args.timeout.is_none();
        if std::mem::take(&mut self.has_warnings) && is_attended {
            say("Press Enter to go on all the same, or Ctrl-C to mend that first.");
            io::stdin().read_line(&mut String::new())?;
        }
        Ok(())
    }
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let path = args.round_path();
    args.check_exports(&path)?;
    let entries = entries::parse(&args)?;
    let stored = if path.exists() { Round::overview(&path)? } else { None };
    check_round(&args, &path, stored.as_ref())?;

    let mut preamble = OpeningReport::default();
    let (mut decoder, route) = load_lists(&args, &mut preamble)?;
    let mut setup = Setup::default();
    if let (Some(route), Some(stored)) = (&route, &stored)
        && args.no_radio
        && !args.has_office_work()
    {
        // A check. The same route is also how a round is opened to be looked at and typed in.
        let is_same = route.is_same_period(&stored.route);
        setup.in_memory = !(is_same && (args.is_full_screen() || args.web.address.is_some()));
        if !is_same {
            preamble.warn(format_args!(
                "{} keeps the route that it has; walk with this --route and its options to use this one",
                path.display()
            ));
        }
        setup.merge.extend((setup.in_memory && is_same).then(|| path.clone()));
    }
    let (is_check, verb) =
        (setup.in_memory, if stored.is_some() { "resuming" } else { "starting" });
    drop(stored);
    if !is_check {
        preamble.pause(&args)?;
    }
    setup.merge.extend(args.merge.iter().cloned());
    (setup.route, setup.keep_others) = (route, args.keep_others);
    (setup.billing_date, setup.max_age, setup.redecode) =
        (args.billing_date, args.max_age, args.redecode);
    let mut round = Round::open_with(&path, setup)?;
    if args.until_complete && round.is_survey() {
        bail!(UsageError("--until-complete needs a --route, as a survey is never complete".into()));
    }
    round.decode_stored(&mut decoder)?;
    round.take_remarks().into_iter().for_each(|remark| preamble.warn(remark));
    if is_check {
        return report_check(&args, &round);
    }
    preamble.pause(&args)?;
    if !args.no_radio {
        round.begin_reading(if args.is_script() { Purpose::Script } else { Purpose::Walk })?;
        preamble.say(format_args!("{verb} {}: {}", path.display(), round.summary()));
        describe_age(&round).into_iter().for_each(|age| preamble.say(age));
    }
    entries::enter(entries, &args, &mut round, &mut decoder)?;

    let web = args.web.start(Some(&args.position))?;
    WalkSession::new(&args, &mut round, &mut decoder, web, preamble.lines).run()?;
    finish(&args, &mut round)
}

/// The decoder with all keys, and the route if one is given.
fn load_lists(
    args: &Args,
    preamble: &mut OpeningReport,
) -> anyhow::Result<(Decoder, Option<Route>)> {
    let mut options = RouteOptions::default();
    (options.choices, options.decimal_mark) = (args.decode.list_choices()?, args.decimal_mark);
    let mut decoder = args.decode.decoder_choosing(&options.choices)?;
    let loaded = args.route.as_deref().map(|path| Route::load(path, decoder.keys_mut(), &options));
    let loaded = loaded.transpose()?;
    options.choices.check().map_err(|error| UsageError(error.to_string()))?;
    let Some(loaded) = loaded else { return Ok((decoder, None)) };
    loaded.warnings.iter().take(MAX_WARNINGS).for_each(|warning| preamble.warn(warning));
    if loaded.warnings.len() > MAX_WARNINGS {
        preamble.warn(format_args!("and {} more", loaded.warnings.len() - MAX_WARNINGS));
    }
    loaded.understood.iter().for_each(|line| preamble.say(line));
    Ok((decoder, Some(loaded.route)))
}

fn check_round(args: &Args, path: &Path, stored: Option<&Overview>) -> anyhow::Result<()> {
    let name = path.display();
    if !path.exists() {
        let has_content =
            !args.merge.is_empty() || args.route.is_some() && args.exports().next().is_none();
        if args.no_radio && !has_content {
            bail!("there is no round file {name}; name one with --round");
        }
    } else if args.round.is_none()
        && !args.no_radio
        && let Some(last) = stored.and_then(|stored| stored.last_activity)
        && Timestamp::now().duration_since(last).as_hours() >= 24 * RESUME_WITHIN_DAYS
    {
        bail!(UsageError(format!(
            "{name} holds a round of {}; give --round with a new name to start afresh, or with this one to resume it",
            last.strftime("%F")
        )));
    }
    Ok(())
}

fn report_check(args: &Args, round: &Round) -> anyhow::Result<ExitCode> {
    if !args.is_full_screen() {
        let _ = session::print(&round.open_lines().collect::<Vec<_>>())?;
    }
    say(format_args!("checked: {}; {} is not changed", round.summary(), round.path().display()));
    Ok(exit_code(args, round))
}

/// Such as `the readings are 2 to 31 days old (…), and 3 are flagged as old`.
fn describe_age(round: &Round) -> Option<String> {
    let progress = round.progress();
    let flagged =
        Some(progress.old).filter(|old| *old > 0).map(|old| format!("; {old} flagged as old"));
    Some(progress.age? + &flagged.unwrap_or_default())
}

fn finish(args: &Args, round: &mut Round) -> anyhow::Result<ExitCode> {
    let path = round.path().to_owned();
    say(format_args!("{}: {}", path.display(), round.summary()));
    match round.progress().old {
        0 => describe_age(round).into_iter().for_each(say),
        _ => describe_age(round).into_iter().for_each(warn),
    }
    round.describe_flags().into_iter().for_each(say);

    let snapshot = round.snapshot();
    for (destination, scope) in args.exports() {
        let failed = || format!("cannot export to {}", destination.path().display());
        let content = snapshot.export(destination.format(), Style { scope, for_excel: args.excel });
        let content = content.with_context(failed)?;
        match destination.write(&content) {
            Err(error) if destination.is_stdout() => return Err(error.into()),
            written => written.with_context(failed)?,
        }
    }
    if args.exports().next().is_none() {
        say(format_args!(
            "to export it: wmbus-rx walk --round {path:?} --no-radio --export readings.xlsx"
        ));
    }
    if !args.no_radio {
        round.end_reading()?;
    }
    round.forget_held_frames(!args.export_next.is_empty())?;
    Ok(exit_code(args, round))
}

fn exit_code(args: &Args, round: &Round) -> ExitCode {
    if args.is_script() && !round.is_complete() {
        EXIT_METERS_MISSING.into()
    } else {
        ExitCode::SUCCESS
    }
}
