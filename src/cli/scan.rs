//! The `scan` command.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::ensure;

use super::wiring::{self, RadioArgs};
use crate::config::{
    self, Config, ConfigError, DecodeArgs, HistoryArgs, RecordingArgs, WebArgs, parse_time,
};
use crate::messages::{UsageError, count, say, warn};
use crate::mqtt::Pace;
use crate::run::{Model, Run};
use crate::scan::{self, ListFormat, MeterList};
use crate::screen::{ScanView, Screen};
use crate::setup::Setup;
use crate::web::{Subject, Web};

/// Find your meter among those within reach, and add it to the configuration
///
/// Keeps one row for each meter, strongest first. Type the number on your meter's label or dial to
/// find it, and press Enter to name it and give its key. Piped, or on recordings, the list is printed
/// at the end.
///
/// Without --config, the configuration is /etc/wmbus-rx/config.toml if there is one, and otherwise
/// ~/.config/wmbus-rx/config.toml.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sudo wmbus-rx scan
  wmbus-rx scan --timeout 5m --format json > meters.jsonl
  wmbus-rx scan demo/street_868.95M_250k.cu8 --find 612.886
  wmbus-rx scan demo/street_868.95M_250k.cu8 --interactive --config demo.toml")]
pub(super) struct Args {
    /// IQ recordings to scan in place of a radio; - for stdin
    #[arg(value_name = "RECORDING", conflicts_with_all = ["device", "source"])]
    recordings: Vec<PathBuf>,

    /// Print only the meters that this finds: a number on a label or dial, a make or a medium
    #[arg(long, value_name = "TEXT")]
    find: Option<String>,

    /// Stop after this long, such as 90s, 10m or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    timeout: Option<Duration>,

    /// Print the list at the end, as when stdout is not a terminal
    #[arg(long)]
    plain: bool,

    /// Show the full screen on recordings too, and keep it after their end
    #[arg(long, conflicts_with_all = ["plain", "find", "format"])]
    interactive: bool,

    /// How the list is printed
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: ListFormat,

    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    radio: RadioArgs,

    #[command(flatten)]
    recording: RecordingArgs,

    #[command(flatten)]
    web: WebArgs,
}

impl Args {
    fn is_live(&self) -> bool {
        self.recordings.is_empty()
    }

    fn is_full_screen(&self) -> bool {
        let wants_list = self.plain || self.find.is_some() || self.format != ListFormat::Table;
        let has_user = io::stdin().is_terminal() && io::stdout().is_terminal();
        self.interactive || self.is_live() && has_user && !wants_list
    }
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    ensure!(
        !args.interactive || io::stdout().is_terminal(),
        UsageError("--interactive needs a terminal".into())
    );
    let config = load_config(&args)?;
    let mut run =
        Run::new(wiring::model_with(&mut args.decoding, &config, &HistoryArgs::default())?);
    let setup = Setup::new(&config);
    run.add_sink(setup.clone());
    let link = Web::add_to(&mut run, &args.web, Subject::Scan)?;
    run.deadline = args.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    if args.is_live() {
        let receivers = args.radio.receivers(&config)?;
        receivers.start(&mut run, |_| Ok(None))?;
        if !args.is_full_screen() && args.timeout.is_none() && receivers.pace() == Pace::Live {
            say("the list is printed at the end: press Ctrl-C, or give --timeout");
        }
    }
    let is_watched = link.is_some() || args.is_full_screen();
    if args.is_full_screen() {
        run.add_sink(Screen::open(ScanView::new(setup.clone()), link)?);
    }
    if !args.is_live() {
        let _ = wiring::replay(
            &mut run,
            &args.recordings,
            args.recording,
            args.radio.receiver,
            &config,
        )?;
    }

    let mut outcome = run.receive().flatten();
    // A recording that breaks off has still told of its meters.
    if (outcome.is_ok() || MeterList::new(&run.model).len() > 0) && !args.is_full_screen() {
        outcome = outcome.and(print_list(&args, &run.model));
    }
    if is_watched {
        outcome = outcome.and_then(|()| run.linger("The recording has ended."));
    }
    let (_, finished) = run.finish();
    if setup.borrow().has_saved {
        say_what_is_next(&setup.borrow());
    }
    outcome.and(finished).map(|()| ExitCode::SUCCESS)
}

/// `scan` writes the file, so it needs one even if none is named, and it need not exist yet.
fn load_config(args: &Args) -> Result<Config, ConfigError> {
    let (named, system) = (args.decoding.config.as_ref(), Path::new(config::SYSTEM_PATH));
    // A folder that only root may enter gives an error, and not `false`.
    let default = match system.try_exists() {
        Ok(false) => {
            dirs::config_dir().map_or("wmbus-rx.toml".into(), |it| it.join("wmbus-rx/config.toml"))
        }
        _ => system.to_owned(),
    };
    let path = named.unwrap_or(&default);
    Config::load(path).or_else(|error| {
        match (error.io_kind(), named) {
            (Some(io::ErrorKind::NotFound), Some(_)) if !args.is_full_screen() => {
                warn(format_args!("{} does not exist yet", path.display()));
            }
            (Some(io::ErrorKind::NotFound), _) => {}
            (Some(io::ErrorKind::PermissionDenied), None) => {
                warn(format_args!("{error}; run scan with sudo to use and to change it"));
            }
            _ => return Err(error),
        }
        Ok(Config::empty(path))
    })
}

fn print_list(args: &Args, model: &Model) -> anyhow::Result<()> {
    let list = MeterList::new(model);
    let found = list.search(args.find.as_deref().unwrap_or_default());
    scan::print(&list.rows(&found.senders), args.format, io::stdout())?;
    let heard = count(list.len() as u64, "meter");
    match (&args.find, found.are_near) {
        (None, _) => say(format_args!("{heard} heard")),
        (Some(_), false) => say(format_args!("{heard} heard, {} found", found.senders.len())),
        (Some(_), true) => {
            say(format_args!(
                "{heard} heard and none matches exactly; these totals are within 1 %"
            ));
        }
    }
    if model.meters().forgotten() > 0 {
        warn(format_args!(
            "the list was full, and {} meters were forgotten",
            model.meters().forgotten()
        ));
    }
    let unheard: Vec<_> = list.unheard().iter().map(ToString::to_string).collect();
    if !unheard.is_empty() {
        say(format_args!("in the configuration, and not heard: {}", unheard.join(", ")));
    }
    Ok(())
}

fn say_what_is_next(setup: &Setup) {
    let path = &setup.config_path;
    say(format_args!("Saved in {}.", path.display()));
    // Loading it warns if others can read the keys in it.
    let _ = Config::load(path);
    if !setup.has_broker {
        say("It names no broker, so nothing is published until you set `url` under [mqtt].");
    }
    if path == Path::new(config::SYSTEM_PATH) {
        say("Start receiving, now and at every boot:\n  sudo systemctl enable --now wmbus-rx");
    } else {
        say(format_args!("Start receiving:\n  wmbus-rx listen --config {}", path.display()));
    }
}
