//! The command line: arguments and wiring, one file per command.

mod broker;
mod collect;
mod common;
mod decode;
mod inspect;
mod listen;
mod lorawan;
mod manual;
mod mbus;
mod radio;
mod replay;
mod rtl_wmbus;
mod synth;
mod text_input;
mod walk;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Read Wireless M-Bus meters with a software-defined radio
///
/// Results go to stdout and everything else to stderr. The exit status is 0 when the input was read,
/// even if it held no frame, 1 on failure and 2 on wrong usage.
#[derive(Parser)]
#[command(name = "wmbus-rx", version)]
#[command(after_help = "Examples:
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
    Walk(walk::Args),
    Inspect(inspect::Args),
    Synth(synth::Args),
    Collect(collect::Args),
    Mbus(mbus::Args),
    Lorawan(lorawan::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

/// Wrong usage that shows only after the arguments are parsed. Exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UsageError(String);

/// Runs the program on the arguments of this process.
pub fn main() -> ExitCode {
    match run() {
        Ok(code) => code,
        Err(error) if is_closed_stdout(&error) => ExitCode::SUCCESS,
        Err(error) => {
            // With stderr closed there is nobody left to tell.
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
    }
}

fn run() -> anyhow::Result<ExitCode> {
    let program = std::env::args_os().next().unwrap_or_default();
    if Path::new(&program).file_stem() == Some("rtl_wmbus".as_ref()) {
        return rtl_wmbus::run();
    }
    match Cli::parse().command {
        Command::Replay(args) => replay::run(args),
        Command::Decode(args) => decode::run(args),
        Command::Listen(args) => listen::run(args),
        Command::Walk(args) => walk::run(args),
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
