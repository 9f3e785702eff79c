//! The `listen` command.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::ensure;
use wmbus_files::inert::terminal_text;

use super::wiring::{self, RadioArgs, ResultsArgs, Stores};
use crate::config::{Config, HistoryArgs, WebArgs};
use crate::messages::UsageError;
use crate::mqtt::Pace;
use crate::source::sigmf::Recorder;
use crate::web::{Subject, Web};
use crate::{input, source};

/// Read meters live from a radio, a stick or a bridge
///
/// With no options, finds an RTL-SDR dongle and receives T1, C1 and S1 together until it is
/// stopped. A radio that stalls or is unplugged is opened again, and if nothing is received the
/// reason is given.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx listen
  wmbus-rx listen --config /etc/wmbus-rx/config.toml
  wmbus-rx listen --keys keys.csv --format json --ppm 32
  wmbus-rx listen --device rtl_tcp://localhost:1234 --mqtt mqtt://localhost
  wmbus-rx listen --source iu891a:/dev/ttyACM0 --source mqtt://localhost/wmbus/+/telegram
  wmbus-rx listen --record cellar --bursts-only")]
pub(super) struct Args {
    /// List the radios and the likely sticks, without opening any, and exit
    #[arg(long)]
    list_devices: bool,

    /// Also write the samples to NAME.sigmf-data and NAME.sigmf-meta, for replay and inspect
    #[arg(long, value_name = "NAME")]
    record: Option<PathBuf>,

    /// Record only the bursts, decoded or not, instead of 11 GB an hour
    #[arg(long, requires = "record")]
    bursts_only: bool,

    /// Also store every frame in this round file, which `walk` shows and exports
    #[arg(long, value_name = "FILE")]
    round: Option<PathBuf>,

    /// Print and show only the meters of the configuration, if it has any, as only they are published
    #[arg(long, requires = "config")]
    only_configured: bool,

    #[command(flatten)]
    results: ResultsArgs,

    #[command(flatten)]
    radio: RadioArgs,

    #[command(flatten)]
    history: HistoryArgs,

    #[command(flatten)]
    web: WebArgs,
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    if args.list_devices {
        return list_devices();
    }
    let config = Config::named(&args.results.decoding)?;
    let history = args.history.or(&config.history);
    let model = wiring::model_with(&mut args.results.decoding, &config, &history)?;
    let receivers = args.radio.receivers(&config)?;
    ensure!(
        receivers.has_radio || args.record.is_none(),
        UsageError("--record needs a radio: give --device too".into())
    );
    let stores = Stores {
        round: args.round.as_deref(),
        history: &history,
        is_live: receivers.pace() == Pace::Live,
    };
    let mut run = wiring::storing_run(model, &args.results.decoding, stores)?;
    let only_configured = args.only_configured || config.only_configured;
    wiring::publish(&mut run, &args.results.broker, &config, receivers.pace(), true)?;
    let mut stdout = args.results.stdout(&config);
    stdout.only_configured = only_configured;
    run.add_sink(stdout);
    let link =
        Web::add_to(&mut run, &args.web.or(&config.web), Subject::OwnMeters { only_configured })?;

    let record = |radio: &_| {
        args.record.as_ref().map(|path| Recorder::create(path, radio, args.bursts_only)).transpose()
    };
    receivers.start(&mut run, record)?;
    let mut outcome = run.receive().flatten();
    if link.is_some() && receivers.pace() != Pace::Live {
        outcome = outcome.and_then(|()| run.linger("The log has ended."));
    }
    outcome.and(run.finish().1).map(|()| ExitCode::SUCCESS)
}

fn list_devices() -> anyhow::Result<ExitCode> {
    let (radios, sticks) = (source::radio::list(), input::stick::likely_sticks());
    let radios = if sticks.is_empty() { radios? } else { radios.unwrap_or_default() };
    let radios =
        radios.into_iter().map(|radio| (format!("--device {}", radio.device), radio.description));
    let all: Vec<_> = radios
        .chain(sticks.into_iter().map(|(source, why)| (format!("--source {source}"), why)))
        .collect();
    let width = all.iter().map(|(option, _)| option.len()).max().unwrap_or(0);
    for (option, description) in all {
        writeln!(io::stdout(), "{}", terminal_text(&format!("{option:width$}  {description}")))?;
    }
    Ok(ExitCode::SUCCESS)
}
