//! The `rtl_sdr` program as a child process, which needs no library at build time.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, bounded, never};
use wmbus_files::inert::terminal_text;

use super::link::{Connection, DRIVER_BUFFER_BYTES, Link, RadioError, rtl_config};
use super::selector::{ListedDongle, mistaken_index};
use super::settings::{Gain, Tuning};
use super::timed_pipe::TimedPipe;
use super::usb;
use super::usb::Obstacle;
use super::watchdog::Watchdog;
use crate::pipeline::Delivery;
use crate::source::Notifier;

const INSTALL: &str = "install the rtl-sdr package (`sudo apt install rtl-sdr`)";

/// How much of the program's messages is kept: their last lines, each cut to a length.
const KEPT_LINES: usize = 64;
const LINE_BYTES: u64 = 256;

/// How long the program gets to release the dongle before it is killed.
const EXIT_TIMEOUT: Duration = Duration::from_millis(500);

/// Listing opens each dongle for its serial, which a faulty one can hold up.
const LIST_TIMEOUT: Duration = Duration::from_secs(5);

struct Program {
    child: Child,
    samples: Option<TimedPipe>,
    /// Yields the last messages once the program has closed its stderr.
    messages: Receiver<Vec<String>>,
    dongle: Dongle,
}

/// A dongle that is ours until this is dropped, or we die. Its bias tee goes off then.
struct Dongle {
    selector: String,
    is_powered: bool,
    watchdog: Watchdog,
}

pub(super) fn start(
    selector: &str,
    tuning: &Tuning,
    notifier: &Notifier,
) -> Result<Connection, RadioError> {
    let config = rtl_config(tuning)?;
    let failed = |error: io::Error| cannot_run("rtl_sdr", &error);
    // Before version 2, rtl_sdr spins for ever once its stderr has no reader, so the watchdog holds one.
    let (stderr, to_stderr) = io::pipe().map_err(failed)?;
    let spare_reader = stderr.try_clone().map_err(failed)?.into();
    let powers = tuning.bias_tee == Some(true);
    let mut dongle = Dongle::take(unmistakable(selector)?, powers, spare_reader, notifier);
    if let Some(on) = tuning.bias_tee {
        dongle.switch_bias_tee(on)?;
    }
    // To rtl_sdr a gain of 0 means automatic. It picks the nearest step, which for 0.1 is 0.
    let gain_db = match tuning.gain {
        Gain::Auto => 0.0,
        Gain::Db(db) if db.abs() < 0.1 => 0.1,
        Gain::Db(db) => db,
    };
    let mut command = Command::new("rtl_sdr");
    command
        .args(["-d", &dongle.selector])
        .args(["-f", &config.center_hz.to_string()])
        .args(["-s", &config.sample_rate_hz.to_string()])
        .args(["-g", &gain_db.to_string()])
        .args(["-p", &tuning.ppm.unwrap_or(0).to_string()])
        .args(["-b", &DRIVER_BUFFER_BYTES.to_string(), "-"])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(to_stderr);
    let child = dongle.watchdog.spawn(&mut command).map_err(failed)?;
    let mut program = Program { child, samples: None, messages: never(), dongle };
    program.watch(stderr, notifier.clone()).map_err(failed)?;
    Ok(Connection {
        link: Box::new(program),
        name: format!("dongle {selector} through rtl_sdr"),
        config,
    })
}

/// The dongles that the program sees. `None` if it is not there, or says nothing of them.
pub(super) fn list() -> Option<Vec<ListedDongle>> {
    // It lists them before it looks for the one that was asked for.
    let mut command = Command::new("rtl_sdr");
    command.args(["-d", "only list the dongles", "-"]);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.spawn().ok()?;
    let messages = child.stderr.take().and_then(|stderr| collect_messages(stderr, drop).ok());
    let messages = messages.and_then(|messages| messages.recv_timeout(LIST_TIMEOUT).ok());
    let _ = child.kill();
    let _ = child.wait();
    let dongles: Vec<_> = messages?.iter().filter_map(|line| ListedDongle::parse(line)).collect();
    (!dongles.is_empty()).then_some(dongles)
}

/// The selector, or the index of its dongle where the program would open another.
fn unmistakable(selector: &str) -> Result<String, RadioError> {
    let at_risk = |index| list().filter(|dongles| index < dongles.len());
    let Some(dongles) = mistaken_index(selector).and_then(at_risk) else {
        return Ok(selector.to_owned());
    };
    let cure = match dongles.iter().find(|dongle| dongle.serial == selector) {
        Some(dongle) => return Ok(dongle.index.to_string()),
        None if dongles.iter().all(|dongle| dongle.serial.is_empty()) => Obstacle::NoPermission,
        None => Obstacle::NoMatch,
    };
    Err(RadioError::Unavailable(cure.to_string()))
}

fn cannot_run(program: &str, error: &io::Error) -> RadioError {
    RadioError::Unavailable(match (error.kind(), usb::obstacle().filter(Obstacle::is_certain)) {
        (ErrorKind::NotFound, Some(obstacle)) => {
            format!("{obstacle}. A dongle also needs the {program} program: {INSTALL}")
        }
        (ErrorKind::NotFound, None) => format!("the {program} program is not there: {INSTALL}"),
        _ => format!("cannot run {program}: {error}"),
    })
}

impl Dongle {
    fn take(selector: String, will_power: bool, held_open: Stdio, notifier: &Notifier) -> Self {
        let power_off = bias_tee_command(&selector, false);
        let watchdog =
            Watchdog::start(if will_power { &power_off } else { &[] }, held_open, notifier);
        Self { selector, is_powered: false, watchdog }
    }

    /// `rtl_sdr` has no flag for it, but leaves it as `rtl_biast` set it.
    fn switch_bias_tee(&mut self, on: bool) -> Result<(), RadioError> {
        let [program, arguments @ ..] = bias_tee_command(&self.selector, on);
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        let output = self.watchdog.spawn(&mut command).and_then(Child::wait_with_output);
        self.watchdog.child_has_ended();
        let output = output.map_err(|error| cannot_run(program, &error))?;
        if output.status.success() {
            self.is_powered = on;
            return Ok(());
        }
        let message = terminal_text(String::from_utf8_lossy(&output.stderr).trim()).into_owned();
        let reason = Obstacle::in_messages(&message).map_or(message, |it| it.to_string());
        let state = if on { "on" } else { "off" };
        Err(RadioError::Unavailable(format!("cannot turn {state} the bias tee: {reason}")))
    }
}

fn bias_tee_command(selector: &str, on: bool) -> [&str; 5] {
    ["rtl_biast", "-d", selector, "-b", if on { "1" } else { "0" }]
}

impl Drop for Dongle {
    fn drop(&mut self) {
        if self.is_powered {
            // This fails only if the dongle is gone, and its power with it.
            let _ = self.switch_bias_tee(false);
        }
    }
}

impl Program {
    /// A pipe cannot be read with a timeout, so each gets a thread that ends when it closes.
    fn watch(&mut self, stderr: io::PipeReader, notifier: Notifier) -> io::Result<()> {
        let stdout = self.child.stdout.take().ok_or(ErrorKind::NotConnected)?;
        self.samples = Some(TimedPipe::new(stdout)?);
        let warn = move |warning| notifier.tell(format!("rtl_sdr: {warning}"));
        self.messages = collect_messages(stderr, warn)?;
        Ok(())
    }

    fn why_it_ended(&self) -> RadioError {
        let messages = self.messages.recv_timeout(EXIT_TIMEOUT).unwrap_or_default();
        let last = messages.last().map_or("no message", String::as_str);
        RadioError::Unavailable(
            Obstacle::in_messages(&messages.join("\n"))
                .map_or_else(|| format!("rtl_sdr stopped: {last}"), |it| it.to_string()),
        )
    }
}

/// Yields the last messages once `stderr` is closed.
fn collect_messages(
    stderr: impl Read + Send + 'static,
    warn: impl Fn(String) + Send + 'static,
) -> io::Result<Receiver<Vec<String>>> {
    let (to_report, messages) = bounded(1);
    thread::Builder::new().spawn(move || to_report.send(last_messages(stderr, warn)))?;
    Ok(messages)
}

/// Warnings are passed on at once, as the program goes on after a setting has failed.
fn last_messages(stderr: impl Read, warn: impl Fn(String)) -> Vec<String> {
    let (mut stderr, mut messages) = (BufReader::new(stderr), Vec::new());
    let mut bytes = Vec::new();
    let is_unlocked = |line: &String| line.contains("PLL not locked");
    while let Ok(1..) = stderr.by_ref().take(LINE_BYTES).read_until(b'\n', &mut bytes) {
        let line = terminal_text(String::from_utf8_lossy(&bytes).trim()).into_owned();
        bytes.clear();
        if line.starts_with("WARNING") {
            warn(line.clone());
        }
        // Before the tuner has been given a frequency, a healthy one says this too.
        if line.starts_with("Tuned to") && messages.last().is_some_and(is_unlocked) {
            warn("the tuner did not lock on its frequency; check the dongle's power".to_owned());
        }
        if messages.len() == KEPT_LINES {
            messages.remove(0);
        }
        messages.extend((!line.is_empty()).then_some(line));
    }
    messages
}

impl Link for Program {
    fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Delivery, RadioError> {
        match self.samples.as_mut().map(|samples| samples.read(buffer, timeout)) {
            Some(Ok(read @ 1..)) => Ok(Delivery::Bytes(read)),
            Some(Err(error))
                if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) =>
            {
                Ok(Delivery::Nothing)
            }
            _ => Err(self.why_it_ended()),
        }
    }

    fn backlog_bytes(&self) -> usize {
        self.samples.as_ref().map_or(0, |samples| samples.backlog_bytes)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // With its pipe closed, a healthy rtl_sdr shuts the dongle down and exits.
        self.samples = None;
        let _ = self.messages.recv_timeout(EXIT_TIMEOUT);
        let _ = self.child.kill();
        let _ = self.child.wait();
        self.dongle.watchdog.child_has_ended();
    }
}
