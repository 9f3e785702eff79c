//! The program under the name `rtl_wmbus`: that program's flags, input and lines.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Parser;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use wmbus_dsp::{Config, Event, Frame, Mode, Receiver, SampleFormat};

use crate::input::samples::{self, Demodulation, Heard};
use crate::messages::say;
use crate::signals;
use crate::source::radio::Band;
use crate::source::{self, Clock};

/// wmbusmeters passes -f only if it finds the words `-f exit` here.
const USAGE: &str = "\
Usage: rtl_sdr -f 868.625M -s 1.6M - | rtl_wmbus -s

This is wmbus-rx in the place of rtl_wmbus. It reads unsigned 8-bit IQ on stdin.

  -d N  the sample rate is N times 800 kS/s; N is 1 to 12, and 2 by default
  -s    the input is centred on 868.625 MHz: receive S1 below it, and T1 and C1 above
  -p T  do not print T1 and C1
  -p S  do not print S1
  -f exit when no samples have come for 2 s
  -v    put t2a; in front of each line
  -V    print the version
  -h    print this text
  -o, -a, -r N and -t N are accepted, and have no effect";

const RATE_STEP_HZ: f64 = 800e3;
const INPUT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Parser)]
#[command(name = "rtl_wmbus", disable_help_flag = true, args_override_self = true)]
struct Args {
    #[arg(short = 'd', default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=12))]
    decimation: u8,
    #[arg(short = 's')]
    between_channels: bool,
    #[arg(short = 'p', value_parser = ["T", "t", "S", "s"])]
    turned_off: Vec<String>,
    #[arg(short = 'f')]
    exits_without_input: bool,
    #[arg(short = 'v')]
    names_demodulator: bool,
    #[arg(short = 'V', long)]
    version: bool,
    #[arg(short = 'h', long)]
    help: bool,
    #[arg(short = 'o')]
    _removes_dc: bool,
    #[arg(short = 'a')]
    _coarse_arctangent: bool,
    #[arg(short = 'r')]
    _run_length_demodulator: Option<u8>,
    #[arg(short = 't')]
    _time2_demodulator: Option<u8>,
}

pub(super) fn run() -> anyhow::Result<ExitCode> {
    let args = match Args::try_parse() {
        Ok(args) => args,
        Err(error) => return Ok(super::usage::report(&error)),
    };
    if args.help {
        // The original fails here too.
        writeln!(io::stdout(), "{USAGE}")?;
        return Ok(ExitCode::FAILURE);
    }
    if args.version {
        writeln!(io::stdout(), "rtl_wmbus: wmbus-rx {}", env!("CARGO_PKG_VERSION"))?;
        return Ok(ExitCode::SUCCESS);
    }
    print_frames(&args)
}

fn print_frames(args: &Args) -> anyhow::Result<ExitCode> {
    let rate_hz = RATE_STEP_HZ * f64::from(args.decimation);
    let tuned_to = |center_hz| Config::new(rate_hz, center_hz, SampleFormat::Cu8);
    let center_hz =
        if args.between_channels { Band::Mhz868.center_hz() } else { Mode::T1.frequency_hz() };
    let mut input = source::open_raw_stdin(tuned_to(center_hz))?;
    let lines = Lines { args, clock: input.clock.clone(), zone: TimeZone::system() };

    // Without -s the original takes every mode at the centre, wherever the dongle is tuned. A second
    // receiver serves those who have tuned it to the S channel.
    let mut s_at_center = None;
    if !args.between_channels && args.prints(Mode::S1) {
        s_at_center = Some(Receiver::new(tuned_to(Mode::S1.frequency_hz()))?);
        input.forward_samples();
    }
    let mut events = Vec::new();
    let (mut samples, mut flowed, mut has_stalled) = (0, Instant::now(), false);
    samples::receive(input, Demodulation::default(), |heard| {
        match (heard, &mut s_at_center) {
            (Heard::Frame { frame, .. }, _) => {
                lines.print(frame)?;
                // Time spent waiting for a slow reader of our lines is no fault of the input.
                flowed = Instant::now();
            }
            (Heard::Samples { bytes, .. }, Some(receiver)) => {
                receiver.push(&bytes, &mut events);
                lines.print_s1(&mut events)?;
                flowed = Instant::now();
            }
            (Heard::Status(status), _) => {
                if status.progress.samples > samples {
                    (samples, flowed) = (status.progress.samples, Instant::now());
                } else if args.exits_without_input && flowed.elapsed() > INPUT_TIMEOUT {
                    has_stalled = true;
                    signals::stop();
                }
            }
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    })?;
    if let Some(receiver) = &mut s_at_center {
        receiver.finish(&mut events);
        lines.print_s1(&mut events)?;
    }
    if has_stalled {
        // wmbusmeters restarts the pipeline on these words.
        say("rtl_wmbus: exiting, as no samples have come for 2 s");
        return Ok(ExitCode::FAILURE);
    }
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn prints(&self, mode: Mode) -> bool {
        let letter = if mode == Mode::S1 { "s" } else { "t" };
        !self.turned_off.iter().any(|off| off.eq_ignore_ascii_case(letter))
    }
}

/// Unlike `--format rtlwmbus`, these lines keep the original's local time and unsigned level, which
/// an existing set-up may rely on.
struct Lines<'a> {
    args: &'a Args,
    clock: Clock,
    zone: TimeZone,
}

impl Lines<'_> {
    fn print(&self, frame: &Frame) -> io::Result<()> {
        if !self.args.prints(frame.mode) {
            return Ok(());
        }
        let prefix = if self.args.names_demodulator { "t2a;" } else { "" };
        let time = self.clock.time_of(frame.start_sample).unwrap_or_else(Timestamp::now);
        let time = self.zone.to_datetime(time);
        let (date, time) = (time.date(), time.time());
        let amplitude_steps = (128.0 * 10_f32.powf(frame.rssi_dbfs / 20.0)).round() as u8;
        writeln!(
            io::stdout(),
            "{prefix}{};1;1;{date} {time:.6};{amplitude_steps};{amplitude_steps};{:08X};0x{}",
            frame.mode,
            samples::link_id(frame),
            hex::encode(&frame.bytes)
        )
    }

    fn print_s1(&self, events: &mut Vec<Event>) -> io::Result<()> {
        events.drain(..).try_for_each(|event| match event {
            Event::Frame(frame) if frame.mode == Mode::S1 => self.print(&frame),
            _ => Ok(()),
        })
    }
}
