//! The `walk` command.

mod args;
mod entries;
mod filling;
mod progress;

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, bail};
use jiff::Timestamp;
use wmbus_files::inert::terminal_text;
use wmbus_walk::history::History;
use wmbus_walk::{Overview, Purpose, Round, RouteOptions, Setup, Style};

use super::{lists, wiring};
use crate::config::Config;
use crate::messages::{self, Importance, UsageError, say, warn};
use crate::mqtt::Pace;
use crate::run::{Model, Run};
use crate::screen::{Screen, View};
use crate::web::{Subject, Web};
pub(super) use args::Args;
use progress::Progress;

const EXIT_METERS_MISSING: u8 = 3;
/// A round that has rested longer is resumed only if it is named: next month's walk of the same
/// route must not start with last month's readings.
const RESUME_WITHIN_DAYS: i64 = 3;

/// Gives someone at the keyboard the chance to read the warnings that have come `since`, which the
/// full-screen view will cover.
fn pause_for_warnings(args: &Args, since: &mut Instant) -> io::Result<()> {
    let is_attended = args.is_full_screen() && io::stdin().is_terminal() && args.timeout.is_none();
    if is_attended && messages::recent(Importance::Warning).iter().any(|it| it.time >= *since) {
        say("Enter to continue, Ctrl-C to abort.");
        io::stdin().read_line(&mut String::new())?;
    }
    *since = Instant::now();
    Ok(())
}

fn say_inert(line: impl ToString) {
    say(terminal_text(&line.to_string()));
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let mut warnings_since = Instant::now();
    let config = Config::named(&args.decode)?;
    args.decode = args.decode.or(&config.decoding, args.route.is_some());
    let path = args.round_path();
    args.check_exports(&path)?;
    args.web.check()?;
    let entries = entries::parse(&args)?;
    let stored = if path.exists() { Round::overview(&path)? } else { None };
    check_round(&args, &path, stored.as_ref())?;

    let history = args.history.as_deref().map(History::open).transpose()?;
    let mut options = RouteOptions::default();
    (options.decimal_mark, options.unit, options.previous_date) =
        (args.decimal_mark, args.unit.clone(), args.previous_date);
    let (mut decoder, route) =
        lists::load(&args.decode, &config, args.route.as_deref(), options, true)?;
    let mut setup = Setup::default();
    if let (Some(route), Some(stored)) = (&route, &stored)
        && args.no_radio
        && !args.has_office_work()
    {
        // A check. The same route is also how a round is opened to be looked at and typed in.
        let is_same = route.is_same_period(&stored.route);
        setup.in_memory = !(is_same && (args.is_full_screen() || args.web.address.is_some()));
        if !is_same {
            warn(format_args!(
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
        pause_for_warnings(&args, &mut warnings_since)?;
    }
    setup.merge.extend(args.merge.iter().cloned());
    (setup.route, setup.keep_others) = (route, args.keep_others);
    (setup.max_age, setup.redecode) = (args.max_age, args.redecode);
    setup.billing_date = args.billing_date.and_then(|date| date.0);
    setup.forgets_billing_date = args.billing_date.is_some();
    let mut round = Round::open_with(&path, setup)?;
    if args.until_complete && round.is_survey() {
        bail!(UsageError("--until-complete needs a --route, as a survey is never complete".into()));
    }
    round.decode_stored(&mut decoder)?;
    history.as_ref().map_or(Ok(()), |history| filling::fill(&mut round, history, &mut decoder))?;
    round.take_remarks().into_iter().for_each(warn);
    if is_check {
        return report_check(&args, &round);
    }
    pause_for_warnings(&args, &mut warnings_since)?;
    if !args.no_radio {
        round.begin_reading(if args.is_script() { Purpose::Script } else { Purpose::Walk })?;
        say_inert(format_args!("{verb} {}: {}", path.display(), round.summary()));
        describe_age(&round).into_iter().for_each(say_inert);
    }
    entries::enter(entries, &args, &mut round, &mut decoder)?;

    if let Some(history) = history.filter(|_| !args.exchange.is_empty()) {
        round.fill_from(&history)?;
    }

    let mut model = Model::new(decoder, args.decode.filter(), config.listed());
    model.round = Some(round);
    let mut run = Run::new(model);
    let received = receive(&args, &config, &mut run);
    let (mut model, finished) = run.finish();
    if received.is_err() && (args.bell || args.is_full_screen()) {
        // The reader may be walking with the screen out of sight.
        let _ = io::stderr().write_all(b"\x07");
    }
    let (read, round) = (received?, model.round.as_mut().expect("the run was given one"));
    if !args.is_full_screen() && !args.exports_to_stdout() {
        let _ = progress::print(round.open_lines())?;
    }
    let code = finish(&args, round, read.is_ok())?;
    read.and(finished).map(|()| code)
}

/// The outer error costs the export. The inner one is that of a source among others that were read.
fn receive(args: &Args, config: &Config, run: &mut Run) -> anyhow::Result<anyhow::Result<()>> {
    let has_all =
        args.until_complete && run.model.round.as_ref().is_some_and(|it| !it.awaits_frames());
    let receivers = args.radio.receivers(config)?;
    let pace = if args.recordings.is_empty() { receivers.pace() } else { Pace::Recorded };
    wiring::publish(run, &args.broker, config, pace, false)?;
    run.add_sink(Progress {
        prints_news: !args.is_full_screen() && !args.exports_to_stdout(),
        rings: args.bell && !args.is_full_screen(),
        stops_when_complete: args.until_complete && !has_all,
    });
    let link = Web::add_to(run, &args.web, Subject::Round { gpsd: args.gpsd.as_deref() })?;
    let lingers =
        !args.until_complete && (link.is_some() || args.is_full_screen() && args.timeout.is_none());
    run.deadline = args.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    if args.recordings.is_empty() && !args.no_radio && !has_all {
        let advice = "no radio to walk with (--no-radio shows or exports a round without one)";
        let started = receivers.start(run, |_| Ok(None));
        if receivers.has_radio { started.context(advice)? } else { started? }
    }
    if let Some(mut view) =
        run.model.round.as_ref().filter(|_| args.is_full_screen()).map(View::new)
    {
        view.bell = args.bell;
        run.add_sink(Screen::open(view, link)?);
    }
    let totals = (!args.recordings.is_empty())
        .then(|| wiring::replay(run, &args.recordings, args.recording, args.radio.receiver, config))
        .transpose()?;
    let read = match run.receive()? {
        Err(error) if totals.is_some_and(|totals| totals().files == 0) => return Err(error),
        read => read,
    };
    if lingers {
        run.linger(if args.no_radio { "The radio is off." } else { "The recording has ended." })?;
    }
    Ok(read)
}

fn check_round(args: &Args, path: &Path, stored: Option<&Overview>) -> anyhow::Result<()> {
    let name = path.display();
    if !path.exists() {
        let has_content = !args.merge.is_empty()
            || args.history.is_some()
            || args.route.is_some() && args.exports().next().is_none();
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
        let _ = progress::print(round.open_lines())?;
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

fn finish(args: &Args, round: &mut Round, has_read_all: bool) -> anyhow::Result<ExitCode> {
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
    if !args.no_radio && has_read_all {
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
