//! The `lorawan` command.

mod downlink;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use super::wiring::ResultsArgs;
use crate::input::text::{self, LineKind, MAX_LINE_BYTES};
use crate::lorawan::{DATA_PORT, Layout, Messages, Uplink, UplinkDecoder};
use crate::output::Stdout;
use crate::run::{Content, Feed, Line, Run};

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
    results: ResultsArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    Downlink(downlink::Args),
}

pub(super) fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    if let Some(Action::Downlink(args)) = args.action {
        return downlink::run(args).map(|()| ExitCode::SUCCESS);
    }
    let (mut run, format) = args.results.run_for_other_links()?;
    run.add_sink(Stdout::new(format));
    let (keys, profiles) = (run.model.decoder.keys().clone(), run.model.decoder.profiles().clone());
    let mut decoder = UplinkDecoder::new(keys, profiles, args.layout, args.data_port);
    let (inputs, port) = (text::inputs(&args.inputs), args.port);
    Run::spawn(run.add_feed("log", "input"), move |feed| {
        let messages = |lines| Messages::new(lines, MAX_LINE_BYTES).map(|message| (message, true));
        PAYLOADS.read(feed, &inputs, messages, |feed, line| take(feed, &line, &mut decoder, port))
    })?;
    run.run().map(|_| ExitCode::SUCCESS)
}

fn take(
    feed: &mut Feed,
    line: &Line,
    decoder: &mut UplinkDecoder,
    port: Option<u8>,
) -> ControlFlow<()> {
    Uplink::parse(&line.text).into_iter().try_for_each(|uplink| {
        let mut uplink = match uplink {
            Ok(uplink) => uplink,
            Err(cause) => return feed.warn(format_args!("{}: {cause}", line.place())),
        };
        uplink.port = uplink.port.or(port);
        let (report, mut reception) = (decoder.decode(&uplink), text::text_reception(line));
        reception.time = uplink.received_at;
        match line.misplaced_key(&report.telegram) {
            Some(warning) => feed.warn(warning),
            None => feed.receive(Content::Decoded(report.into()), reception),
        }
    })
}
