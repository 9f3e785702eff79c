//! Options that choose where samples come from and how they are received.

use std::num::NonZeroUsize;
use std::path::Path;

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use wmbus_dsp::SampleFormat;

use super::table::{Mistake, Table};
use crate::input::samples::Demodulation;
use crate::messages::{UsageError, say};
use crate::signals;
use crate::source::radio::{self, Band, Device, Gain, Tuning};
use crate::source::{self, Description, Input, RecordingError, StartTime, parse_hz};

const DEFAULT_GAIN: Gain = Gain::Db(40.0);

// These structs have no doc comments, which clap would take for the help of a whole command.
#[derive(clap::Args, Clone, Copy, Default)]
#[command(next_help_heading = "Receiver")]
pub(crate) struct ReceiverArgs {
    /// Sample rate, such as 1600k or 2.4M; overrides what a header or file name says
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    rate: Option<f64>,

    /// Centre frequency, such as 868.95M; overrides what a header or file name says
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = parse_hz)]
    center: Option<f64>,

    /// Threads that decode bursts [default: one for each core]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    threads: Option<NonZeroUsize>,

    /// Drop frames that need their CRC to choose among several candidates
    #[arg(long)]
    no_repair: bool,
}

impl ReceiverArgs {
    pub(super) fn read(radio: &Table, decoding: &Table) -> Result<Self, Mistake> {
        Ok(Self {
            rate: radio.value("rate", parse_hz)?,
            center: radio.value("center", parse_hz)?,
            threads: decoding.value("threads", parse_threads)?,
            no_repair: decoding.switch("no_repair")?.unwrap_or(false),
        })
    }

    /// The file's rate and centre are the radio's, and must not override a recording's own.
    pub fn demodulation(self, file: Self) -> Demodulation {
        Demodulation {
            threads: self.threads.or(file.threads),
            no_repair: self.no_repair || file.no_repair,
        }
    }
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, &'static str> {
    let threads = text.parse::<NonZeroUsize>().ok();
    threads.filter(|threads| threads.get() <= 256).ok_or("give a number from 1 to 256")
}

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Recording")]
pub(crate) struct RecordingArgs {
    /// How samples are stored; overrides what a header or file name says
    #[arg(long, value_name = "FORMAT", value_parser = format_parser(), ignore_case = true)]
    sample_format: Option<SampleFormat>,

    /// When the recording began, such as 2026-01-05T09:30:00Z, or `now` to time frames as they
    /// arrive
    #[arg(long, value_name = "TIME")]
    start_time: Option<StartTime>,
}

/// The values of `--sample-format`.
pub(crate) fn format_parser() -> impl TypedValueParser<Value = SampleFormat> {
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

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Radio")]
pub(crate) struct DeviceArgs {
    /// The radio: a dongle's index or serial, rtl_tcp://HOST[:PORT], rtl_sdr[:INDEX], or SoapySDR
    /// arguments such as driver=airspy [default: the first one found]
    #[arg(long)]
    pub device: Option<Device>,

    /// Tuner gain in dB, or `auto`; levels can be compared only at a fixed gain [default: 40]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    gain: Option<Gain>,

    /// Error of the radio's crystal, in parts per million [default: 0, or an rtl_tcp server's own]
    #[arg(long, allow_negative_numbers = true, value_parser = parse_ppm)]
    ppm: Option<i32>,

    /// 868 receives T1, C1 and S1; 433 receives T1 and C1 on 434.475 MHz [default: 868]
    #[arg(long, value_name = "MHZ")]
    band: Option<Band>,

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

fn parse_ppm(text: &str) -> Result<i32, &'static str> {
    text.parse()
        .ok()
        .filter(|ppm| (-488..=488).contains(ppm))
        .ok_or("write a number from -488 to 488")
}

impl DeviceArgs {
    pub(super) fn read(radio: &Table) -> Result<Self, Mistake> {
        Ok(Self {
            device: radio.value("device", str::parse)?,
            gain: radio.value("gain", str::parse)?,
            ppm: radio.value("ppm", parse_ppm)?,
            band: radio.choice("band")?,
            bias_tee: radio.switch("bias_tee")?,
        })
    }

    /// Opens the radio that the flags, or else the `file`'s settings, describe. Once it has delivered
    /// samples, it is reopened whenever it is lost.
    pub fn open(
        &self,
        receiver: ReceiverArgs,
        file: (&Self, ReceiverArgs),
    ) -> anyhow::Result<Input> {
        let (file, file_receiver) = file;
        let band_center = self.band.map(Band::center_hz);
        let tuning = Tuning {
            center_hz: (receiver.center.or(band_center).or(file_receiver.center))
                .unwrap_or(file.band.unwrap_or(Band::Mhz868).center_hz()),
            sample_rate_hz: receiver.rate.or(file_receiver.rate),
            gain: self.gain.or(file.gain).unwrap_or(DEFAULT_GAIN),
            ppm: self.ppm.or(file.ppm),
            bias_tee: self.bias_tee.or(file.bias_tee),
        };
        // First, so that no signal can leave the bias tee on.
        signals::catch();
        let device = self.device.as_ref().or(file.device.as_ref());
        let input = radio::open(device.cloned().unwrap_or_default(), tuning)?;
        let (mhz, msps) = (input.config.center_hz / 1e6, input.config.sample_rate_hz / 1e6);
        say(format_args!(
            "listening to {} on {mhz} MHz at {msps} MS/s, gain {}",
            input.name, tuning.gain
        ));
        Ok(input)
    }
}
