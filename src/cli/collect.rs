//! The `collect` command.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::ensure;

use super::wiring::{self, Stores};
use crate::config::{
    Config, ConnectionArgs, DecodeArgs, HistoryArgs, OutputArgs, SourceArgs, WebArgs,
};
use crate::input;
use crate::messages::{UsageError, say};
use crate::mqtt::Publisher;
use crate::output::Stdout;
use crate::run::DEFAULT_WINDOW;
use crate::web::{Subject, Web};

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

    /// Seconds to wait for further copies; the receivers' clocks must agree within this [default: 3]
    #[arg(long, value_name = "SECONDS", value_parser = window)]
    window: Option<Duration>,

    #[command(flatten)]
    sources: SourceArgs,

    #[command(flatten)]
    connection: ConnectionArgs,

    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    history: HistoryArgs,

    #[command(flatten)]
    web: WebArgs,
}

fn window(text: &str) -> Result<Duration, &'static str> {
    // Any longer, and the receivers would give up waiting for their receipts.
    let seconds = text.trim_end_matches('s').parse().ok().filter(|it| (0.1..=10.0).contains(it));
    seconds.map(Duration::from_secs_f64).ok_or("expected 0.1 to 10 seconds")
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let config = Config::named(&args.decoding)?;
    let history = args.history.or(&config.history);
    let model = wiring::model_with(&mut args.decoding, &config, &history)?;
    let (settings, sources) =
        (args.connection.settings(&config.broker, true)?, args.sources.or(&config.sources)?);
    ensure!(
        settings.is_some() || !sources.list.is_empty(),
        UsageError(
            "give the broker as --mqtt, such as mqtt://localhost, or give a --source".into()
        )
    );
    let is_live = settings.is_some() || !sources.are_logs();
    let mut run = wiring::storing_run(
        model,
        &args.decoding,
        Stores { round: args.round.as_deref(), history: &history, is_live },
    )?;
    run.merge_copies(args.window.unwrap_or(DEFAULT_WINDOW));
    run.add_sink(Stdout::new(args.output.or(config.format)));
    Web::add_to(
        &mut run,
        &args.web.or(&config.web),
        Subject::OwnMeters { only_configured: false },
    )?;
    if let Some(settings) = settings {
        say(format_args!("collecting from {} under {}/", settings.broker, settings.prefix));
        Publisher::collect_for(&mut run, settings)?;
    }
    input::receive_from(&mut run, &sources.list, sources.ca.as_deref())?;

    let received = run.receive().flatten();
    say(run.model.describe_copies());
    received.and(run.finish().1).map(|()| ExitCode::SUCCESS)
}
