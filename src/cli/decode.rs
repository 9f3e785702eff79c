//! The `decode` command.

use std::path::PathBuf;
use std::process::ExitCode;

use super::wiring::{self, ResultsArgs};
use crate::config::HistoryArgs;
use crate::input::text;
use crate::mqtt::Pace;
use crate::run::Run;

/// Decode telegrams given as text, one a line
///
/// Takes hex with or without separators, CRCs and trailing level bytes, logs that are already
/// decrypted or have times and levels, wired long frames, rtl-wmbus lines, `telegram=` lines, and
/// the JSON of rtl_433 and of this program. Any other line is reported, and the rest go on.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx decode 0e4409077856341201077802133930
  wmbus-rx decode --explain '0E 44 09 07 78 56 34 12 01 07 78 02 13 39 30'
  wmbus-rx decode --keys meters.xlsx --format csv telegrams.log > readings.csv
  rtl_433 -f 868.95M -s 1200k -F json | wmbus-rx decode --format json")]
pub(super) struct Args {
    /// Telegrams, files of them, or - for stdin [default: -]
    #[arg(value_name = "HEX|FILE|-")]
    inputs: Vec<PathBuf>,

    /// Show each byte range with its meaning; on stderr unless the format is table
    #[arg(long)]
    explain: bool,

    #[command(flatten)]
    results: ResultsArgs,

    #[command(flatten)]
    history: HistoryArgs,
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let (mut run, config) = wiring::finite_run(&mut args.results.decoding, &args.history)?;
    (run.is_bare, run.explains) = (true, args.explain);
    wiring::publish(&mut run, &args.results.broker, &config, Pace::Occasional, false)?;
    run.add_sink(args.results.stdout(&config));
    let inputs = text::inputs(&args.inputs);
    Run::spawn(run.add_feed("log", "input"), move |feed| text::read_telegrams(feed, &inputs))?;
    run.run().map(|_| ExitCode::SUCCESS)
}
