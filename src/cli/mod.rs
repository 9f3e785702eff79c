//! The command line: arguments and wiring, one file per command.

mod collect;
mod decode;
mod history;
mod inspect;
mod listen;
mod lists;
mod lorawan;
mod manual;
mod mbus;
mod replay;
mod rtl_wmbus;
mod scan;
mod synth;
mod usage;
mod walk;
mod wiring;

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::config::ConfigError;
use crate::messages::{self, UsageError, say};
use crate::misplaced;

/// Read Wireless M-Bus meters with a software-defined radio
///
/// Results go to stdout and everything else to stderr. The exit status is 0 when the input was read,
/// even if it held no frame, 1 on failure and 2 on wrong usage.
#[derive(Parser)]
#[command(name = "wmbus-rx", version)]
#[command(after_help = "Examples:
  wmbus-rx scan
  wmbus-rx listen --keys keys.csv
  wmbus-rx replay g001_868.95M_1200k.cu8 --format json
  wmbus-rx decode 18442e4f0300262001027a09000000040360657100022b9f01 --explain
  wmbus-rx walk --route street.csv --export readings.xlsx")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

// Each command's help text is the doc comment of its `Args`.
#[derive(Subcommand)]
enum Command {
    Replay(replay::Args),
    Decode(decode::Args),
    Listen(listen::Args),
    Scan(scan::Args),
    Walk(Box<walk::Args>),
    History(history::Args),
    Inspect(inspect::Args),
    Synth(synth::Args),
    Collect(collect::Args),
    Mbus(mbus::Args),
    Lorawan(lorawan::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

/// Runs the program on the arguments of this process.
pub fn main() -> ExitCode {
    // A panic's own message may quote what was being handled, such as a key.
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        say(format_args!("error: a fault in this program, at {place}; please report it"));
    }));
    let outcome = run(std::env::args_os().collect());
    // The thread that reads the radio is never joined, and so may not have closed it yet.
    crate::source::radio::shut_down();
    match outcome {
        Ok(code) => code,
        Err(error) if is_closed_stdout(&error) => ExitCode::SUCCESS,
        Err(error) => {
            messages::error(&error);
            let is_usage = error.is::<UsageError>()
                || matches!(error.downcast_ref(), Some(ConfigError::Invalid { .. }));
            ExitCode::from(if is_usage { 2 } else { 1 })
        }
    }
}

fn run(arguments: Vec<OsString>) -> anyhow::Result<ExitCode> {
    misplaced::note(arguments.get(1..).unwrap_or_default());
    let program = arguments.first().and_then(|program| Path::new(program).file_stem());
    if program == Some("rtl_wmbus".as_ref()) {
        return rtl_wmbus::run();
    }
    misplaced::refuse_keys(&arguments).map_err(UsageError)?;
    let command = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli.command,
        Err(error) => return Ok(usage::report(&error)),
    };
    match command {
        Command::Replay(args) => replay::run(args),
        Command::Decode(args) => decode::run(args),
        Command::Listen(args) => listen::run(args),
        Command::Scan(args) => scan::run(args),
        Command::Walk(args) => walk::run(*args),
        Command::History(args) => history::run(args),
        Command::Inspect(args) => inspect::run(args),
        Command::Synth(args) => synth::run(args),
        Command::Collect(args) => collect::run(args),
        Command::Mbus(args) => mbus::run(args),
        Command::Lorawan(args) => lorawan::run(args),
        Command::Completions(args) => manual::completions(&args, Cli::command()),
        Command::Man(args) => manual::man(&args, Cli::command()),
    }
}

/// Only a bare `io::Error` counts: sockets and serial ports wrap theirs in their own error types.
fn is_closed_stdout(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
