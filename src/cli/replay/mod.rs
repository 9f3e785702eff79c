//! The `replay` command.

mod ahead;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread;
use std::time::Instant;

use super::radio::{self, Console, Heard, ReceiverArgs, RecordingArgs, Results, ResultsArgs, say};
use crate::diagnosis::{Mark, Meters, Status, count};
use crate::source::{Input, ReadError};
use ahead::{Line, Received};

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
    recording: RecordingArgs,

    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let began = Instant::now();
    let mut results = args.results.open(false)?;
    let mut summary = Summary::default();
    let replayed = replay_files(&args, &mut results, &mut summary);
    let elapsed_s = began.elapsed().as_secs_f64();
    let finished = results.finish();
    if summary.files > 0 {
        let Summary { frames, failed, meters, air_s, .. } = summary;
        say(format_args!(
            "{} from {meters}, {}; {air_s:.2} s of air in {elapsed_s:.3} s ({:.0} times real time)",
            count(frames, "frame"),
            count(failed, "failed burst"),
            air_s / elapsed_s,
        ));
    }
    replayed.and(finished).map(|()| ExitCode::SUCCESS)
}

/// A file that cannot be read spoils no other. The last such error is returned, and the rest told.
fn replay_files(args: &Args, results: &mut Results, summary: &mut Summary) -> anyhow::Result<()> {
    thread::scope(|scope| {
        let mut failure = None;
        let files = args.files.iter().take_while(|_| !radio::interrupted());
        for (path, received) in files.zip(ahead::start(scope, args)) {
            if let Err(error) = replay_file(path, received, args, results, summary)?
                && let Some(earlier) = failure.replace(error)
            {
                say(format_args!("error: {earlier:#}"));
            }
        }
        failure.map_or(Ok(()), Err)
    })
}

/// The inner error is the file's fault; the outer one ends the command.
fn replay_file(
    path: &Path,
    received: Option<Received>,
    args: &Args,
    results: &mut Results,
    summary: &mut Summary,
) -> anyhow::Result<anyhow::Result<()>> {
    let (name, status) = match received {
        Some(Received { name, lines, status }) => {
            print_lines(lines, results)?;
            (name, status)
        }
        None => match args.recording.open(path, &args.receiver) {
            Ok(input) => (input.name.clone(), print_frames(input, &args.receiver, results)),
            Err(error) => return Ok(Err(error)),
        },
    };
    let status = match status {
        Ok(status) => status,
        Err(error) if error.is::<ReadError>() => return Ok(Err(error)),
        Err(error) => return Err(error),
    };
    if status.counts.frames == 0 {
        for finding in status.findings_since(Mark::default()) {
            say(format_args!("{name}: {finding}"));
        }
    }
    summary.add(status);
    Ok(Ok(()))
}

fn print_lines(lines: Vec<Line>, results: &mut Results) -> anyhow::Result<()> {
    let console = Console::new(false);
    for line in lines {
        match line {
            Line::Frame(bytes, reception) => results.add(&bytes, reception, &console)?,
            Line::Notice(notice) => console.say(notice),
        }
    }
    results.flush(&console)
}

fn print_frames(
    mut input: Input,
    receiver: &ReceiverArgs,
    results: &mut Results,
) -> anyhow::Result<Status> {
    input.has_screen = false;
    let total_samples = input.total_samples;
    let mut console = Console::new(total_samples.is_some());
    radio::receive(input, receiver, |heard| {
        match heard {
            Heard::Frame { frame, reception } => results.add(&frame.bytes, reception, &console)?,
            Heard::Notice(notice) => console.say(notice),
            Heard::Status(status) => {
                results.flush(&console)?;
                console.show(status, status.progress.samples, total_samples);
            }
            Heard::Failed(_) | Heard::Samples { .. } => {}
        }
        Ok(ControlFlow::Continue(()))
    })
}

#[derive(Default)]
struct Summary {
    files: usize,
    frames: u64,
    failed: u64,
    meters: Meters,
    air_s: f64,
}

impl Summary {
    fn add(&mut self, status: Status) {
        self.files += 1;
        self.frames += status.counts.frames;
        self.failed += status.counts.failed();
        self.air_s += status.air_s();
        self.meters.merge(status.meters);
    }
}
