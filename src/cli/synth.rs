//! The `synth` command.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use wmbus_dsp::synth::{Air, Fault, Transmitter};
use wmbus_dsp::{Config, FrameFormat, Mode, SampleFormat, link};
use wmbus_telegram::keys::KeyStore;
use wmbus_telegram::meters::Profiles;
use wmbus_telegram::oms::{Decoder, Pasted};
use wmbus_telegram::telegram::Link;

use crate::config::format_parser;
use crate::input::text::{self, TELEGRAMS};
use crate::messages::{UsageError, count, say};
use crate::source::{self, STDIN_CENTER_HZ, STDIN_RATE_HZ, Sink, parse_hz};

const MOST_TELEGRAMS: usize = 1_000_000;

/// The noise on I and on Q, unless bursts would then pass [`LOUDEST_BURST`] of full scale.
const NOISE_RMS: f64 = 4.0 / 128.0;
const LOUDEST_BURST: f64 = 0.75;

/// How much air is rendered at a time.
const PIECE_S: f64 = 0.05;

/// Turn telegrams into a synthetic IQ recording
///
/// Sends the telegrams one after another through white noise. The output's name chooses raw
/// samples, WAV or SigMF, and may give rate, centre and format as `replay` reads them. Options that
/// take a list apply their values to the telegrams in turn.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx synth 0E4409077856341201077802133930 -o one_868.95M_1600k.cu8
  wmbus-rx synth telegrams.txt --mode t1,c1,s1 --level 12 --offset -20k -o mixed.sigmf-data
  wmbus-rx synth telegrams.txt --fault extra-zero,echo -o faulty.sigmf-data
  wmbus-rx synth telegrams.txt --clock-error 2 -o - | wmbus-rx replay -")]
pub(super) struct Args {
    /// Telegrams in any form that `decode` takes, files of them, or - for stdin
    #[arg(value_name = "HEX|FILE|-", required = true)]
    inputs: Vec<PathBuf>,

    /// The recording to write, or - for stdout
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// How the telegrams are sent
    #[arg(long, value_delimiter = ',', default_value = "t1", ignore_case = true)]
    mode: Vec<AirMode>,

    /// Energy per chip over the noise density (Ec/N0), in dB
    #[arg(long, value_name = "DB", value_delimiter = ',', default_value = "25")]
    #[arg(allow_hyphen_values = true, value_parser = within(-30.0..=100.0))]
    level: Vec<f64>,

    /// Error of the carrier, such as -20k
    #[arg(long, value_name = "HZ", value_delimiter = ',', default_value = "0")]
    #[arg(allow_hyphen_values = true, value_parser = parse_offset)]
    offset: Vec<f64>,

    /// Error of the chip rate, in per cent
    #[arg(long, value_name = "PERCENT", value_delimiter = ',', default_value = "0")]
    #[arg(allow_hyphen_values = true, value_parser = within(-50.0..=50.0))]
    clock_error: Vec<f64>,

    /// Faults that every transmitter has, each in a size drawn from the seed
    #[arg(long, value_delimiter = ',', value_parser = fault_parser(), ignore_case = true)]
    fault: Vec<Fault>,

    /// Seconds of noise before, between and after the telegrams
    #[arg(long, value_name = "SECONDS", default_value = "0.03", value_parser = within(0.0..=3600.0))]
    gap: f64,

    /// Sample rate [default: from the output's name, or 1600k]
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    rate: Option<f64>,

    /// Centre frequency; near 434M, T1 and C1 go on 434.475M [default: from the name, or 868.95M]
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = parse_hz)]
    center: Option<f64>,

    /// How samples are stored [default: from the output's name, or cu8]
    #[arg(long, value_name = "FORMAT", value_parser = format_parser(), ignore_case = true)]
    sample_format: Option<SampleFormat>,

    /// Equal seeds give equal noise and faults
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AirMode {
    /// T1
    T1,
    /// C1 with frame format A
    #[value(alias = "c1a")]
    C1,
    /// C1 with frame format B
    C1b,
    /// S1 with the long preamble
    S1,
    /// S1-m, with the short preamble
    #[value(alias = "s1-m")]
    S1m,
}

fn fault_parser() -> impl TypedValueParser<Value = Fault> {
    PossibleValuesParser::new(Fault::ALL.iter().map(|fault| fault.name())).try_map(|name| {
        let fault = Fault::ALL.iter().find(|fault| fault.name().eq_ignore_ascii_case(&name));
        fault.copied().ok_or("not a fault")
    })
}

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number =
            text.trim_end_matches('%').parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}

fn parse_offset(text: &str) -> Result<f64, &'static str> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    match text.strip_prefix(['-', '+']).unwrap_or(text) {
        size if size.parse() == Ok(0.0) => Ok(0.0),
        size => parse_hz(size).map(|hz| sign * hz).map_err(|_| "write it like -20k or 13400"),
    }
}

pub(super) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let named =
        source::describe_name(&args.output.file_name().unwrap_or_default().to_string_lossy());
    let config = Config::new(
        args.rate.or(named.sample_rate_hz).unwrap_or(STDIN_RATE_HZ),
        args.center.or(named.center_hz).unwrap_or(STDIN_CENTER_HZ),
        args.sample_format
            .or(named.encoding.map(|named| named.format()))
            .unwrap_or(SampleFormat::Cu8),
    );
    let channels_hz = config.channels_hz().map_err(|error| UsageError(error.to_string()))?;
    let frames = read_frames(&args.inputs)?;

    // Everything is checked before the output is touched.
    let mut loudest_db = f64::MIN;
    for (index, frame) in frames.iter().enumerate() {
        let tx = args.transmitter(index, &channels_hz)?;
        let (number, bytes, format) = (index + 1, frame.len(), tx.format);
        let fits = link::add_crcs(frame, format).is_some();
        ensure!(
            fits,
            "telegram {number} has {bytes} bytes, which frame format {format} cannot carry"
        );
        if (tx.frequency_hz - config.center_hz).abs() >= config.sample_rate_hz / 2.0 {
            bail!(UsageError(
                "--offset or --fault puts the carrier outside the recorded band".to_owned()
            ));
        }
        loudest_db = loudest_db.max(tx.level_db);
    }
    let mut air = Air::new(config.sample_rate_hz, config.center_hz, args.seed);
    let loudest_to_noise = (10_f64.powf(loudest_db / 10.0) * 200e3 / config.sample_rate_hz).sqrt();
    air.set_noise_rms(NOISE_RMS.min(LOUDEST_BURST / loudest_to_noise));

    let mut sink = Sink::create(&args.output, config, "synthetic")?;
    let mut rendered_s = 0.0;
    let mut render = |air: &mut Air, until_s: f64| {
        while rendered_s < until_s {
            rendered_s = until_s.min(rendered_s + PIECE_S);
            sink.write(&air.render(rendered_s, config.sample_format))?;
        }
        anyhow::Ok(())
    };
    let mut start_s = args.gap;
    for (index, frame) in frames.iter().enumerate() {
        start_s = air.transmit(start_s, frame, &args.transmitter(index, &channels_hz)?)? + args.gap;
        render(&mut air, start_s).with_context(|| args.cannot_write())?;
    }
    sink.finish().with_context(|| args.cannot_write())?;
    say(format_args!(
        "{} in {start_s:.3} s of {} at {} MS/s on {} MHz",
        count(frames.len() as u64, "telegram"),
        source::format_name(config.sample_format),
        config.sample_rate_hz / 1e6,
        config.center_hz / 1e6,
    ));
    Ok(ExitCode::SUCCESS)
}

impl Args {
    /// The transmitter of a telegram, on the channel of its mode among those in the band.
    fn transmitter(&self, index: usize, channels_hz: &[f64]) -> Result<Transmitter, UsageError> {
        let in_turn = |values: &[f64]| values[index % values.len()];
        let air_mode = self.mode[index % self.mode.len()];
        let mut tx = Transmitter::new(match air_mode {
            AirMode::T1 => Mode::T1,
            AirMode::C1 | AirMode::C1b => Mode::C1,
            AirMode::S1 | AirMode::S1m => Mode::S1,
        });
        match air_mode {
            AirMode::C1b => tx.format = FrameFormat::B,
            AirMode::S1m => tx.preamble_pairs = 15,
            _ => {}
        }
        let is_s_channel = |hz: f64| hz == Mode::S1.frequency_hz();
        let channel_hz =
            channels_hz.iter().find(|hz| is_s_channel(**hz) == is_s_channel(tx.frequency_hz));
        let channel_hz = channel_hz.ok_or_else(|| {
            let (mode, mhz) = (tx.mode, tx.frequency_hz / 1e6);
            UsageError(format!(
                "{mode} is sent on {mhz} MHz, outside the band; change --center or --rate"
            ))
        })?;
        tx.frequency_hz = channel_hz + in_turn(&self.offset);
        tx.level_db = in_turn(&self.level);
        tx.clock_error = in_turn(&self.clock_error) / 100.0;
        let mut seeds = fastrand::Rng::with_seed(self.seed.rotate_left(32) ^ index as u64);
        self.fault.iter().for_each(|fault| fault.apply(&mut tx, seeds.u64(..)));
        Ok(tx)
    }

    fn cannot_write(&self) -> String {
        format!("cannot write to {}", self.output.display())
    }
}

/// One bad telegram stops the command, as the options would go to the wrong ones after it.
fn read_frames(inputs: &[PathBuf]) -> anyhow::Result<Vec<Vec<u8>>> {
    let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
    let mut frames = Vec::new();
    for (index, input) in text::inputs(inputs).iter().enumerate() {
        let (origin, lines) = TELEGRAMS.open(input, index + 1).map_err(anyhow::Error::msg)?;
        for line in lines {
            let line = line.with_context(|| origin.name.to_string())?;
            let place = || origin.place(line.number);
            let frame =
                line.text.map_err(Into::into).and_then(|text| frame_in(&text, &mut decoder));
            frames.extend(frame.with_context(place)?);
            ensure!(
                frames.len() <= MOST_TELEGRAMS,
                "{}: there are more than the limit of {MOST_TELEGRAMS} telegrams",
                place()
            );
        }
    }
    ensure!(!frames.is_empty(), "the input has no telegram to send");
    Ok(frames)
}

fn frame_in(line: &str, decoder: &mut Decoder) -> anyhow::Result<Option<Vec<u8>>> {
    let Some(pasted) = Pasted::parse(line)? else { return Ok(None) };
    if let Some(warning) = pasted.warning() {
        bail!(warning);
    }
    let telegram = decoder.decode_pasted(&pasted);
    ensure!(telegram.link == Link::Wireless, "this is not a wireless frame");
    let (stated, bytes) =
        (telegram.frame.first().map_or(0, |l| usize::from(*l) + 1), telegram.frame.len());
    ensure!(stated == bytes, "the L-field calls for {stated} bytes, but there are {bytes}");
    Ok(Some(telegram.frame))
}
