//! Options that choose where samples come from and how they are received.

use std::num::NonZeroUsize;
use std::path::Path;

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use wmbus_dsp::SampleFormat;

use crate::cli::UsageError;
use crate::source::radio::{self, Band, Device, Gain, Tuning};
use crate::source::{self, Description, Input, RecordingError, StartTime, parse_hz};

// These structs have no doc comments, which clap would take for the help of a whole command.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Receiver")]
pub(in crate::cli) struct ReceiverArgs {
    /// Sample rate, such as 1600k or 2.4M; overrides what a header or file name says
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    rate: Option<f64>,

    /// Centre frequency, such as 868.95M; overrides what a header or file name says
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = parse_hz)]
    center: Option<f64>,

    /// Threads that decode bursts [default: one for each core]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    pub(in crate::cli) threads: Option<NonZeroUsize>,

    /// Drop frames that need their CRC to choose among several readings
    #[arg(long)]
    pub(super) no_repair: bool,
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, &'static str> {
    let threads = text.parse::<NonZeroUsize>().ok();
    threads.filter(|threads| threads.get() <= 256).ok_or("give a number from 1 to 256")
}

#[derive(clap::Args)]
#[command(next_help_heading = "Recording")]
pub(in crate::cli) struct RecordingArgs {
    /// How samples are stored; overrides what a header or file name says
    #[arg(long, value_name = "FORMAT", value_parser = format_parser(), ignore_case = true)]
    sample_format: Option<SampleFormat>,

    /// When the recording began, such as 2026-01-05T09:30:00Z, or `now` to time frames as they
    /// arrive
    #[arg(long, value_name = "TIME")]
    start_time: Option<StartTime>,
}

/// The values of `--sample-format`.
pub(in crate::cli) fn format_parser() -> impl TypedValueParser<Value = SampleFormat> {
    PossibleValuesParser::new(["cu8", "cs8", "cs16", "cf32"])
        .try_map(|name| source::format_named(&name).ok_or("not a sample format"))
}

impl RecordingArgs {
    /// Opens a recording, or stdin for `-`.
    pub fn open(&self, path: &Path, receiver: &ReceiverArgs) -> anyhow::Result<Input> {
        let given = Description {
            sample_rate_hz: receiver.rate,
            center_hz: receiver.center,
            encoding: self.sample_format.map(Into::into),
            start: self.start_time,
        };
        let input = source::open_recording(path, given).map_err(|error| match error {
            RecordingError::Unknown(_) | RecordingError::Terminal => {
                UsageError(error.to_string()).into()
            }
            error => anyhow::Error::new(error),
        });
        input.with_context(|| source::display_name(path))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Radio")]
pub(in crate::cli) struct DeviceArgs {
    /// The radio: a dongle's index or serial, rtl_tcp://HOST[:PORT], rtl_sdr[:INDEX], or SoapySDR
    /// arguments such as driver=airspy [default: the first one found]
    #[arg(long)]
    device: Option<Device>,

    /// Tuner gain in dB, or `auto`; levels can be compared only at a fixed gain
    #[arg(long, value_name = "DB", default_value = "40", allow_negative_numbers = true)]
    pub gain: Gain,

    /// Error of the radio's crystal, in parts per million [default: 0, or an rtl_tcp server's own]
    #[arg(long, allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(i32).range(-488..=488))]
    ppm: Option<i32>,

    /// 868 receives T1, C1 and S1; 433 receives T1 and C1 on 434.475 MHz
    #[arg(long, value_name = "MHZ", default_value = "868")]
    band: Band,

    /// Power an amplifier through the antenna cable until the program ends, or with `off` cut
    /// that power [default: leave it as it is]
    #[arg(long, value_name = "on|off", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "on", value_parser = parse_switch)]
    bias_tee: Option<bool>,
}

fn parse_switch(text: &str) -> Result<bool, &'static str> {
    match text.to_ascii_lowercase().as_str() {
        "on" | "true" => Ok(true),
        "off" | "false" => Ok(false),
        _ => Err("write `on` or `off`"),
    }
}

impl DeviceArgs {
    /// Opens the radio. Once it has delivered samples, it is reopened whenever it is lost.
    pub fn open(&self, receiver: &ReceiverArgs) -> anyhow::Result<Input> {
        let tuning = Tuning {
            center_hz: receiver.center.unwrap_or(self.band.center_hz()),
            sample_rate_hz: receiver.rate,
            gain: self.gain,
            ppm: self.ppm,
            bias_tee: self.bias_tee,
        };
        Ok(radio::open(self.device.clone().unwrap_or_default(), tuning)?)
    }
}
