//! The `scan` command.

mod session;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::ensure;

use super::common::{DecodeArgs, parse_timeout, warn};
use super::radio::{DeviceArgs, ReceiverArgs, RecordingArgs, say};
use super::{UsageError, configured};
use crate::config::{self, Config};
use crate::diagnosis::count;
use crate::scan::{self, ListFormat, MeterList, Survey};
use crate::web::WebArgs;
use session::ScanSession;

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
    #[arg(value_name = "RECORDING", conflicts_with = "device")]
    recordings: Vec<PathBuf>,

    /// Print only the meters that this finds: a number on a label or dial, a make or a medium
    #[arg(long, value_name = "TEXT")]
    find: Option<String>,

    /// Stop after this long, such as 90s, 10m or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_timeout)]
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
    device: DeviceArgs,

    #[command(flatten)]
    recording: RecordingArgs,

    #[command(flatten)]
    receiver: ReceiverArgs,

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

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    ensure!(
        !args.interactive || io::stdout().is_terminal(),
        UsageError("--interactive needs a terminal".into())
    );
    // Only a user without a home folder has no default.
    let fallback = Config::empty(Path::new("wmbus-rx.toml"));
    let config = configured::config().unwrap_or(&fallback);
    if args.decoding.names_config() && !args.is_full_screen() && !config.path.exists() {
        warn(format_args!("{} does not exist yet", config.path.display()));
    }
    let list = if args.is_live() { MeterList::live() } else { MeterList::recorded() };
    let decoder = args.decoding.decoder()?;
    let mut survey = Survey::new(list, decoder, args.decoding.filter(), config);

    let mut session = ScanSession::new(&args, &mut survey, args.web.start(None)?);
    let received = session.receive_all();
    // A recording that breaks off has still told of its meters.
    let has_list = received.is_ok() || session.list().len() > 0;
    let printed = match has_list && !args.is_full_screen() {
        true => print_list(&args, session.list()),
        false => Ok(()),
    };
    let outcome = received.and(printed).and_then(|()| session.linger());
    drop(session);
    if survey.has_saved() {
        say_what_is_next(&survey);
    }
    outcome.map(|()| ExitCode::SUCCESS)
}

fn print_list(args: &Args, list: &MeterList) -> anyhow::Result<()> {
    let found = list.rows(args.find.as_deref().unwrap_or_default(), 0..usize::MAX);
    scan::print(&found.rows, args.format, io::stdout())?;
    let heard = count(list.len() as u64, "meter");
    match (&args.find, found.are_near) {
        (None, _) => say(format_args!("{heard} heard")),
        (Some(_), false) => say(format_args!("{heard} heard, {} found", found.matching)),
        (Some(_), true) => {
            say(format_args!(
                "{heard} heard and none matches exactly; these totals are within 1 %"
            ));
        }
    }
    if list.forgotten() > 0 {
        warn(format_args!("the list was full, and {} meters were forgotten", list.forgotten()));
    }
    let unheard: Vec<_> = list.unheard().iter().map(ToString::to_string).collect();
    if !unheard.is_empty() {
        say(format_args!("in the configuration, and not heard: {}", unheard.join(", ")));
    }
    Ok(())
}

fn say_what_is_next(survey: &Survey) {
    let path = survey.config_path();
    say(format_args!("Saved in {}.", path.display()));
    config::Config::load(path).iter().for_each(super::configured::warn_of_exposed_files);
    if !survey.has_broker() {
        say("It names no broker, so nothing is published until you set `url` under [mqtt].");
    }
    if path == Path::new(config::SYSTEM_PATH) {
        say("Start receiving, now and at every boot:\n  sudo systemctl enable --now wmbus-rx");
    } else {
        say(format_args!("Start receiving:\n  wmbus-rx listen --config {}", path.display()));
    }
}
