//! The `inspect` command.

use std::fs;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use wmbus_dsp::{Config, FailedBurst, Failure, Frame};

use crate::config::{ReceiverArgs, RecordingArgs};
use crate::diagnosis::{Burst, Mark, Status, Waterfall, write_picture};
use crate::input::samples::{self, Heard};
use crate::messages::{ProgressLine, UsageError, say};
use crate::source::format_name;

/// Bursts beyond these many are counted, but not listed or not drawn.
const LISTED_BURSTS: usize = 40;
const DRAWN_BURSTS: usize = 20_000;

/// Draw a recording as a waterfall, and say why frames are missing
///
/// Writes a PNG picture with decoded and failed bursts marked, and prints the bursts, the levels and
/// the diagnosis that `listen` would give.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx inspect cellar.sigmf-meta
  wmbus-rx inspect air.bin --rate 2.4M --center 868.625M --sample-format cu8 -o air.png")]
pub(super) struct Args {
    /// A recording, or - for stdin
    file: PathBuf,

    /// The picture to write [default: the recording's name with .png, in the current folder]
    #[arg(short, long, value_name = "PNG")]
    output: Option<PathBuf>,

    #[command(flatten)]
    recording: RecordingArgs,

    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut input = args.recording.open(&args.file, &args.receiver)?;
    input.forward_samples();
    let (config, total_samples) = (input.config, input.total_samples);
    let file_name = PathBuf::from(Path::new(&input.name).file_name().unwrap_or_default());
    let picture_path = args.output.unwrap_or_else(|| file_name.with_extension("png"));
    if picture_path.canonicalize().is_ok_and(|path| args.file.canonicalize().ok() == Some(path)) {
        return Err(UsageError("--output would overwrite the recording".to_owned()).into());
    }

    let mut waterfall = Waterfall::new(config.sample_format);
    let mut bursts = Vec::new();
    let mut progress = ProgressLine::new(total_samples);
    let status =
        samples::receive(input, args.receiver.demodulation(ReceiverArgs::default()), |heard| {
            match heard {
                Heard::Samples { first_sample, bytes } => waterfall.push(first_sample, &bytes),
                Heard::Frame { frame, .. } => bursts.push(decoded(frame, config)),
                Heard::Failed(burst) => bursts.push(failed(burst)),
                Heard::Notice(notice) => say(notice),
                Heard::Status(status) => progress.show(status, status.progress.samples),
            }
            bursts.truncate(DRAWN_BURSTS);
            Ok(ControlFlow::Continue(()))
        })?;
    drop(progress);
    bursts.sort_by_key(|burst| burst.samples.start);

    let title = format!(
        "{}: {:.3} s of {} at {} MS/s on {} MHz",
        file_name.display(),
        status.air_s(),
        format_name(config.sample_format),
        config.sample_rate_hz / 1e6,
        config.center_hz / 1e6
    );
    let mut picture = Vec::new();
    write_picture(&mut picture, &title, config, &waterfall, &bursts)?;
    fs::write(&picture_path, picture)
        .with_context(|| format!("cannot write {}", picture_path.display()))?;

    let mut out = io::stdout().lock();
    writeln!(out, "{title}\n{status}")?;
    write_bursts(&mut out, &bursts, &status, config)?;
    write_diagnosis(&mut out, &status)?;
    writeln!(out, "\nwaterfall: {}", picture_path.display())?;
    Ok(ExitCode::SUCCESS)
}

fn decoded(frame: &Frame, config: Config) -> Burst {
    let frequency_hz = frame.channel_hz + f64::from(frame.frequency_offset_hz);
    let mirrored_hz = 2.0 * config.center_hz - frequency_hz;
    Burst {
        samples: frame.start_sample..frame.end_sample,
        frequency_hz: if frame.iq_swapped { mirrored_hz } else { frequency_hz },
        is_decoded: true,
        label: label(
            &format!("{} {:08x}", frame.mode, samples::link_id(frame)),
            frame.snr_db,
            frame.frequency_offset_hz,
        ),
    }
}

fn failed(burst: &FailedBurst) -> Burst {
    let failure = match burst.failure {
        Failure::Crc(mode) => format!("{mode} bad CRC"),
        Failure::UnknownSync => "odd sync".to_owned(),
        _ => "no sync".to_owned(),
    };
    Burst {
        samples: burst.start_sample..burst.end_sample,
        frequency_hz: burst.channel_hz + f64::from(burst.frequency_offset_hz),
        is_decoded: false,
        label: label(&failure, burst.snr_db, burst.frequency_offset_hz),
    }
}

fn label(what: &str, snr_db: f32, offset_hz: f32) -> String {
    format!("{what:11} {snr_db:3.0} dB {:+4.0} kHz", offset_hz / 1e3)
}

fn write_bursts(
    out: &mut impl Write,
    bursts: &[Burst],
    status: &Status,
    config: Config,
) -> io::Result<()> {
    if !bursts.is_empty() {
        writeln!(
            out,
            "\n{:>10} {:>9}  {:11} {:>6} {:>8}",
            "start", "length", "burst", "SNR", "offset"
        )?;
    }
    for Burst { samples, label, .. } in bursts.iter().take(LISTED_BURSTS) {
        let start_s = samples.start as f64 / config.sample_rate_hz;
        let length_ms = 1e3 * (samples.end as f64 / config.sample_rate_hz - start_s);
        writeln!(out, "{start_s:8.3} s {length_ms:6.1} ms  {label}")?;
    }
    match (status.counts.frames + status.counts.failed()).saturating_sub(LISTED_BURSTS as u64) {
        0 => Ok(()),
        more => writeln!(out, "and {more} more"),
    }
}

fn write_diagnosis(out: &mut impl Write, status: &Status) -> io::Result<()> {
    let findings = status.findings_since(Mark::default());
    writeln!(out)?;
    if findings.is_empty() {
        writeln!(out, "no fault found in gain, clipping or tuning")?;
    }
    findings.iter().try_for_each(|finding| writeln!(out, "{finding}"))
}
