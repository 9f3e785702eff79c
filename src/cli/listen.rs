//! The `listen` command.

use std::io::{self, Write};
use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::radio::{self, Console, DeviceArgs, Heard, ReceiverArgs, ResultsArgs, say};
use crate::diagnosis::Reviews;
use crate::scan::MeterList;
use crate::source;
use crate::source::sigmf::Recorder;
use crate::web::WebArgs;

/// Read meters live from a radio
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
  wmbus-rx listen --record cellar --bursts-only")]
pub(super) struct Args {
    /// List the radios that are found, and exit
    #[arg(long)]
    list_devices: bool,

    /// Also write the samples to NAME.sigmf-data and NAME.sigmf-meta, for replay and inspect
    #[arg(long, value_name = "NAME")]
    record: Option<PathBuf>,

    /// Record only the bursts, decoded or not, instead of 11 GB an hour
    #[arg(long, requires = "record")]
    bursts_only: bool,

    /// Print only the meters of the configuration, if it has any, as only they are published
    #[arg(long, requires = "config")]
    only_configured: bool,

    #[command(flatten)]
    results: ResultsArgs,

    #[command(flatten)]
    device: DeviceArgs,

    #[command(flatten)]
    receiver: ReceiverArgs,

    #[command(flatten)]
    web: WebArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    if args.list_devices {
        return list_devices();
    }
    let mut results = args.results.open(true)?;
    let decoding = args.results.decoding();
    if args.only_configured {
        results.printed = decoding.published();
    }
    let mut web = args.web.start(None)?;
    results.list =
        web.is_serving().then(|| MeterList::live().with_configured(decoding.configured_meters()));
    let mut input = radio::open(&args.device, &args.receiver)?;
    web.watch(&input);
    let mut recording = Recording::default();
    if let Some(path) = &args.record {
        recording.recorder = Some(Recorder::create(path, &input, args.bursts_only)?);
        input.forward_samples();
    }
    input.has_screen = false;
    radio::announce(&input, &args.device);

    let mut console = Console::new(false);
    let mut reviews = Reviews::new();
    let status = radio::receive(input, &args.receiver, |heard| {
        match heard {
            Heard::Frame { frame, reception } => {
                recording.keep(frame.start_sample..frame.end_sample);
                results.add(&frame.bytes, reception, &console)?;
            }
            Heard::Failed(burst) => recording.keep(burst.start_sample..burst.end_sample),
            Heard::Samples { first_sample, bytes } => recording.push(first_sample, bytes, &console),
            Heard::Notice(notice) => {
                web.show_notice(&notice);
                console.say(notice);
            }
            Heard::Status(status) => {
                results.flush(&console)?;
                console.show(status, 0, None);
                web.show_status(status);
                if let Some(list) = &results.list {
                    web.serve_list(list, Duration::ZERO);
                }
                if let Some(findings) = reviews.if_due(status) {
                    if !console.is_terminal() {
                        say(status);
                    }
                    findings.iter().for_each(|finding| console.say(finding));
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    });
    drop(console);
    let (recorded, published) = (recording.finish(), results.finish());
    let status = status?;
    say(format_args!("stopped after {:.1} s of air: {status}", status.air_s()));
    reviews.last(&status).iter().for_each(say);
    recorded.and(published).map(|()| ExitCode::SUCCESS)
}

fn list_devices() -> anyhow::Result<ExitCode> {
    let radios = source::radio::list()?;
    let width = radios.iter().map(|radio| radio.device.len()).max().unwrap_or(0);
    for radio in radios {
        writeln!(io::stdout(), "--device {:width$}  {}", radio.device, radio.description)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// A recording that may fail without taking reception down with it.
#[derive(Default)]
struct Recording {
    recorder: Option<Recorder>,
    failure: Option<anyhow::Error>,
}

impl Recording {
    fn keep(&mut self, burst: Range<u64>) {
        if let Some(recorder) = &mut self.recorder {
            recorder.keep(burst);
        }
    }

    fn push(&mut self, first_sample: u64, bytes: Vec<u8>, console: &Console) {
        if let Some(recorder) = &mut self.recorder
            && let Err(error) = recorder.push(first_sample, bytes)
        {
            console.say(format_args!("error: {error:#}; recording stops, and reception goes on"));
            self.recorder = None;
            self.failure = Some(error.context("the recording is incomplete"));
        }
    }

    fn finish(self) -> anyhow::Result<()> {
        self.recorder.map_or(Ok(()), Recorder::finish)?;
        self.failure.map_or(Ok(()), Err)
    }
}
