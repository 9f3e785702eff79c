//! The `replay` command.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use super::wiring::{self, ResultsArgs};
use crate::config::{HistoryArgs, ReceiverArgs, RecordingArgs};
use crate::input::Totals;
use crate::messages::{count, say, warn};
use crate::mqtt::Pace;

/// Read meters from IQ recordings or from stdin
///
/// Takes cu8, cs8, cs16, cf32, WAV and SigMF. Sample rate and centre frequency come from the header
/// or the file's name; stdin is cu8 at 1.6 MS/s on 868.95 MHz unless flags say otherwise. Every
/// mode whose channel lies in the recorded band is received.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx replay g001_868.95M_1200k.cu8
  wmbus-rx replay air.bin --rate 2.4M --center 868.625M --sample-format cs16 --format json
  rtl_sdr -f 868.95M -s 1.6M - | wmbus-rx replay - --keys keys.csv")]
pub(super) struct Args {
    /// Recordings, or - for stdin
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    results: ResultsArgs,

    #[command(flatten)]
    history: HistoryArgs,

    #[command(flatten)]
    recording: RecordingArgs,

    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let began = Instant::now();
    let (mut run, config) = wiring::finite_run(&mut args.results.decoding, &args.history)?;
    if config.broker.has_url() && !args.results.broker.is_given() {
        warn("the configuration's broker gets these readings as today's; --mqtt off prevents that");
    }
    wiring::publish(&mut run, &args.results.broker, &config, Pace::Recorded, true)?;
    run.add_sink(args.results.stdout(&config));
    let totals = wiring::replay(&mut run, &args.files, args.recording, args.receiver, &config)?;

    let (replayed, elapsed_s) = (run.receive(), began.elapsed().as_secs_f64());
    let (_, finished) = run.finish();
    if let (Ok(_), Totals { files: 1.., frames, failed, meters, air_s }) = (&replayed, totals()) {
        say(format_args!(
            "{} from {meters}, {}; {air_s:.2} s of air in {elapsed_s:.3} s ({:.0} times real time)",
            count(frames, "frame"),
            count(failed, "failed burst"),
            air_s / elapsed_s,
        ));
    }
    replayed.flatten().and(finished).map(|()| ExitCode::SUCCESS)
}
