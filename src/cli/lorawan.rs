//! The `lorawan` command.

mod downlink;

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::UsageError;
use super::common::{DecodeArgs, OutputArgs, warn};
use super::text_input::{self, InputName, LineKind, MAX_LINE_BYTES, MISPLACED_KEY};
use crate::lorawan::{DATA_PORT, Layout, Messages, Uplink, UplinkDecoder};
use crate::output::{Format, Printer};
use wmbus_telegram::telegram::IdFilter;

const PAYLOADS: LineKind = LineKind { noun: "payload", is_meant: Uplink::is_meant };

/// Decode the LoRaWAN payloads of Qalcosonic E3/E4 meters, or build their downlinks
///
/// Takes payloads in hex or base64, one a line, and the uplink JSON of The Things Stack and
/// ChirpStack. A line that is none of these is reported, and the rest go on.
#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
#[command(after_help = "Examples:
  wmbus-rx lorawan 61a0426204240e00006e050000d8c503001700009906004e09d30834120000100e0000
  mosquitto_sub -t 'application/+/device/+/event/up' | wmbus-rx lorawan --format json
  wmbus-rx lorawan downlink --send-period 8h")]
pub(super) struct Args {
    #[command(subcommand)]
    action: Option<Action>,

    /// Payloads, files of them, or - for stdin [default: -]
    #[arg(value_name = "PAYLOAD|FILE|-")]
    inputs: Vec<PathBuf>,

    /// The layout of the data payloads [default: the one announced, or the only one that fits]
    #[arg(long, value_enum, ignore_case = true)]
    layout: Option<Layout>,

    /// The port on which bare payloads came, such as 101 for layout telegrams
    #[arg(long)]
    port: Option<u8>,

    /// The port on which the meters send their data
    #[arg(long, value_name = "PORT", default_value_t = DATA_PORT)]
    data_port: u8,

    #[command(flatten)]
    decoding: DecodeArgs,

    #[command(flatten)]
    output: OutputArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    Downlink(downlink::Args),
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    if let Some(Action::Downlink(args)) = args.action {
        return downlink::run(args).map(|()| ExitCode::SUCCESS);
    }
    if args.output.format == Format::Rtlwmbus {
        return Err(UsageError("--format rtlwmbus takes only wireless frames".into()).into());
    }
    let (keys, profiles) = (args.decoding.keys()?, args.decoding.profiles()?);
    let mut run = Decoding {
        decoder: UplinkDecoder::new(keys, profiles, args.layout, args.data_port),
        port: args.port,
        filter: args.decoding.filter(),
        printer: args.output.printer(),
    };
    let mut unread = 0;
    for (index, input) in text_input::inputs(&args.inputs).iter().enumerate() {
        if let Err(cause) = run.input(index + 1, input)? {
            warn(cause);
            unread += 1;
        }
    }
    run.printer.flush()?;
    anyhow::ensure!(unread == 0, "{unread} of the inputs could not be read");
    Ok(ExitCode::SUCCESS)
}

struct Decoding {
    decoder: UplinkDecoder,
    port: Option<u8>,
    filter: IdFilter,
    printer: Printer,
}

impl Decoding {
    /// The outer error is the output's, and ends the command; the inner is the input's.
    fn input(&mut self, number: usize, input: &Path) -> io::Result<Result<(), String>> {
        let (origin, lines) = match PAYLOADS.open(input, number) {
            Ok(opened) => opened,
            Err(cause) => return Ok(Err(cause)),
        };
        for message in Messages::new(lines, MAX_LINE_BYTES) {
            let message = match message {
                Ok(message) => message,
                Err(error) => return Ok(Err(format!("{}: {error}", origin.name))),
            };
            let place = origin.place(message.number);
            match message.text {
                Ok(text) => self.message(&text, &origin, &place)?,
                Err(error) => warn(format_args!("{place}: {error}")),
            }
        }
        Ok(Ok(()))
    }

    fn message(&mut self, text: &str, origin: &InputName, place: &str) -> io::Result<()> {
        for uplink in Uplink::parse(text) {
            match uplink {
                Ok(mut uplink) => {
                    uplink.port = uplink.port.or(self.port);
                    let report = self.decoder.decode(&uplink);
                    if origin.may_be_key(text, &report.telegram) {
                        warn(format_args!("{place}: {MISPLACED_KEY}"));
                    } else if self.filter.passes(&report.telegram) {
                        self.printer.print(&report)?;
                    }
                }
                Err(cause) => warn(format_args!("{place}: {cause}")),
            }
        }
        self.printer.flush()
    }
}
