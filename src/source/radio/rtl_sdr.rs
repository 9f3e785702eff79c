//! The `rtl_sdr` program as a child process, which needs no library at build time.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded, never};

use super::{Connection, DRIVER_BUFFER_BYTES, Gain, Link, RadioError, Tuning, rtl_config, usb};
use crate::output::terminal_text;
use crate::pipeline::Delivery;
use crate::source::Notifier;

const INSTALL: &str = "install the rtl-sdr package (`sudo apt install rtl-sdr`)";

/// How much of the program's messages is kept: their last lines, each cut to a length.
const KEPT_LINES: usize = 32;
const LINE_BYTES: u64 = 256;

/// How long the program gets to release the dongle before it is killed.
const EXIT_PATIENCE: Duration = Duration::from_millis(500);

struct Program {
    child: Child,
    chunks: Receiver<Vec<u8>>,
    chunk: Cursor<Vec<u8>>,
    /// Yields the last messages once the program has closed its stderr.
    messages: Receiver<Vec<String>>,
    /// The dongle whose bias tee has to be turned off again.
    powered_dongle: Option<String>,
}

pub(super) fn start(
    dongle: &str,
    tuning: &Tuning,
    notifier: &Notifier,
) -> Result<Connection, RadioError> {
    let config = rtl_config(tuning)?;
    if tuning.bias_tee {
        switch_bias_tee(dongle, true)?;
    }
    // To rtl_sdr a gain of 0 means automatic. It picks the nearest step, which for 0.1 is 0.
    let gain_db = match tuning.gain {
        Gain::Auto => 0.0,
        Gain::Db(db) if db.abs() < 0.1 => 0.1,
        Gain::Db(db) => db,
    };
    let mut command = Command::new("rtl_sdr");
    command
        .args(["-d", dongle])
        .args(["-f", &config.center_hz.to_string()])
        .args(["-s", &config.sample_rate_hz.to_string()])
        .args(["-g", &gain_db.to_string()])
        .args(["-p", &tuning.ppm.to_string()])
        .args(["-b", &DRIVER_BUFFER_BYTES.to_string(), "-"])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    // Ctrl-C must reach only us, or the child's end would look like a lost radio.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let child = command.spawn().map_err(|error| cannot_run("rtl_sdr", &error))?;
    let mut program = Program {
        child,
        chunks: never(),
        chunk: Cursor::default(),
        messages: never(),
        powered_dongle: tuning.bias_tee.then(|| dongle.to_owned()),
    };
    program.watch(notifier.clone()).map_err(|error| cannot_run("rtl_sdr", &error))?;
    Ok(Connection {
        link: Box::new(program),
        name: format!("dongle {dongle} through rtl_sdr"),
        config,
    })
}

fn cannot_run(program: &str, error: &io::Error) -> RadioError {
    RadioError::Unavailable(match (error.kind(), usb::obstacle()) {
        (ErrorKind::NotFound, Some(obstacle)) => {
            format!("{obstacle}. A dongle also needs the {program} program: {INSTALL}")
        }
        (ErrorKind::NotFound, None) => format!("the {program} program is not there: {INSTALL}"),
        _ => format!("cannot run {program}: {error}"),
    })
}

/// `rtl_sdr` has no flag for it, but leaves it as `rtl_biast` set it.
fn switch_bias_tee(dongle: &str, on: bool) -> Result<(), RadioError> {
    let output = Command::new("rtl_biast")
        .args(["-d", dongle, "-b", if on { "1" } else { "0" }])
        .output()
        .map_err(|error| cannot_run("rtl_biast", &error))?;
    if output.status.success() {
        return Ok(());
    }
    let message = terminal_text(String::from_utf8_lossy(&output.stderr).trim()).into_owned();
    let reason = usb::explain(&message).unwrap_or(message);
    Err(RadioError::Unavailable(format!("cannot turn on the bias tee: {reason}")))
}

impl Program {
    /// A pipe cannot be read with a timeout, so each gets a thread that ends when it closes.
    fn watch(&mut self, notifier: Notifier) -> io::Result<()> {
        let pipes = self.child.stdout.take().zip(self.child.stderr.take());
        let (stdout, stderr) = pipes.ok_or(ErrorKind::NotConnected)?;
        let (to_reader, chunks) = bounded(8);
        let (to_report, messages) = bounded(1);
        (self.chunks, self.messages) = (chunks, messages);
        thread::Builder::new()
            .spawn(move || pass_chunks(stdout, |chunk| to_reader.send(chunk).is_ok()))?;
        thread::Builder::new().spawn(move || to_report.send(last_messages(stderr, &notifier)))?;
        Ok(())
    }

    fn why_it_ended(&self) -> RadioError {
        let messages = self.messages.recv_timeout(EXIT_PATIENCE).unwrap_or_default();
        let last = messages.last().map_or("no message", String::as_str);
        RadioError::Unavailable(
            usb::explain(&messages.join("\n"))
                .unwrap_or_else(|| format!("rtl_sdr stopped: {last}")),
        )
    }
}

fn pass_chunks(mut stdout: ChildStdout, mut pass: impl FnMut(Vec<u8>) -> bool) {
    let mut buffer = vec![0; DRIVER_BUFFER_BYTES];
    loop {
        match stdout.read(&mut buffer) {
            Ok(read @ 1..) if pass(buffer[..read].to_vec()) => {}
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}

/// Warnings are passed on at once, as the program goes on after a setting has failed.
fn last_messages(stderr: ChildStderr, notifier: &Notifier) -> Vec<String> {
    let (mut stderr, mut messages) = (BufReader::new(stderr), Vec::new());
    let mut bytes = Vec::new();
    while let Ok(1..) = stderr.by_ref().take(LINE_BYTES).read_until(b'\n', &mut bytes) {
        let line = terminal_text(String::from_utf8_lossy(&bytes).trim()).into_owned();
        bytes.clear();
        if line.starts_with("WARNING") {
            notifier.tell(format!("rtl_sdr: {line}"));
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
        loop {
            if let Ok(read @ 1..) = self.chunk.read(buffer) {
                return Ok(Delivery::Bytes(read));
            }
            match self.chunks.recv_timeout(timeout) {
                Ok(chunk) => self.chunk = Cursor::new(chunk),
                Err(RecvTimeoutError::Timeout) => return Ok(Delivery::Nothing),
                Err(RecvTimeoutError::Disconnected) => return Err(self.why_it_ended()),
            }
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // With its pipe closed, a healthy rtl_sdr shuts the dongle down and exits.
        self.chunks = never();
        let _ = self.messages.recv_timeout(EXIT_PATIENCE);
        let _ = self.child.kill();
        let _ = self.child.wait();
        if let Some(dongle) = &self.powered_dongle {
            // This fails only if the dongle is gone, and its power with it.
            let _ = switch_bias_tee(dongle, false);
        }
    }
}
