//! Helpers for tests that run the real binary.

#![allow(dead_code, reason = "each test binary uses its own part")]

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{fs, thread};

use serde_json::Value;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_wmbus-rx");

/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(40);

/// A path in the repository.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A valid telegram from the water meter with this id, in hex.
pub fn telegram(id: u32) -> String {
    let id = u32::from_str_radix(&id.to_string(), 16).unwrap().swap_bytes();
    format!("14442e4f{id:08x}01077a01000000041339300000")
}

/// Sends a signal such as `TERM` to a child.
pub fn send_signal(name: &str, child_id: u32) {
    let kill = format!("kill -{name} {child_id}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// Polls until `condition` holds. False if it does not come to that.
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        if Instant::now() > deadline {
            return false;
        }
        thread::sleep(Duration::from_millis(5));
    }
    true
}

/// A temporary folder, in which the program runs and keeps its state. SoapySDR sees no module there.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// The program, with arguments that are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        self.command_as(PROGRAM, arguments)
    }

    pub fn command_as(&self, program: impl AsRef<OsStr>, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env("WMBUS_RX_STATE_DIR", self.path("state"))
            .env("SOAPY_SDR_ROOT", self.path("no-modules"))
            .env("SOAPY_SDR_PLUGIN_PATH", self.path("no-modules"));
        command
    }

    /// Runs the program to its end.
    pub fn run(&self, arguments: &str) -> Ended {
        Running::start(&mut self.command(arguments)).finish()
    }

    /// Runs the program on `input`, which is written in pieces of `piece_bytes`.
    pub fn pipe(&self, arguments: &str, input: &[u8], piece_bytes: usize) -> Ended {
        let mut running = Running::start(&mut self.command(arguments));
        // The program may rightly stop reading early.
        let _ = input.chunks(piece_bytes).try_for_each(|piece| running.stdin().write_all(piece));
        running.finish()
    }

    /// The samples of the telegrams from these meters, sent with the options of `synth`.
    pub fn synth(&self, ids: &[u32], options: &str) -> Vec<u8> {
        let telegrams: Vec<_> = ids.iter().map(|id| telegram(*id)).collect();
        self.run(&format!("synth {} {options} -o synth.raw", telegrams.join(" "))).succeeded();
        self.read("synth.raw")
    }
}

/// The program while it runs. It is killed if the test ends first.
pub struct Running {
    child: Child,
    stdout: Lines,
    stderr: Lines,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let stdout = Lines::of(child.stdout.take().unwrap());
        let stderr = Lines::of(child.stderr.take().unwrap());
        Self { child, stdout, stderr }
    }

    pub fn stdin(&mut self) -> &mut ChildStdin {
        self.child.stdin.as_mut().unwrap()
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.stdin().write_all(bytes).unwrap();
    }

    pub fn end_input(&mut self) {
        self.child.stdin = None;
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits until there have been `count` lines on stdout, and returns all so far.
    #[track_caller]
    pub fn await_lines(&mut self, count: usize) -> Vec<String> {
        while self.stdout.seen.lines().count() < count {
            self.await_stdout("");
        }
        self.stdout.so_far().lines().map(str::to_owned).collect()
    }

    /// Waits for a further line with `text` on stdout, and returns the lines before it.
    #[track_caller]
    pub fn await_stdout(&mut self, text: &str) -> Vec<String> {
        let is_printed = self.stdout.wait_for(text);
        assert!(is_printed, "no {text:?} in: {}{}", self.stdout.seen, self.stderr.so_far());
        let mut lines: Vec<_> = self.stdout.seen.lines().map(str::to_owned).collect();
        lines.pop();
        lines
    }

    /// Waits for a further line of `--format json` from this meter.
    #[track_caller]
    pub fn await_meter(&mut self, id: u32) {
        self.await_stdout(&format!(r#""id":"{id:08}""#));
    }

    /// Waits for a further line with `text` on stderr, and returns it.
    #[track_caller]
    pub fn await_stderr(&mut self, text: &str) -> String {
        assert!(self.stderr.wait_for(text), "no {text:?} on stderr: {}", self.stderr.so_far());
        self.stderr.seen.lines().last().unwrap_or_default().to_owned()
    }

    /// Sends a signal such as `TERM`, and waits for the end with stdin still open.
    pub fn signal(self, name: &str) -> Ended {
        send_signal(name, self.child.id());
        self.wait()
    }

    /// Closes stdin, and waits for the end.
    pub fn finish(mut self) -> Ended {
        self.end_input();
        self.wait()
    }

    /// Waits for the end with stdin still open.
    pub fn wait(mut self) -> Ended {
        let has_ended = eventually(|| self.child.try_wait().unwrap().is_some());
        assert!(has_ended, "still running: {}", self.stderr.so_far());
        let status = self.child.wait().unwrap();
        Ended { status, stdout: self.stdout.all(), stderr: self.stderr.all() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

struct Lines {
    arriving: Receiver<String>,
    seen: String,
}

impl Lines {
    fn of(pipe: impl Read + Send + 'static) -> Self {
        let (sender, arriving) = mpsc::channel();
        let mut lines = BufReader::new(pipe).lines().map_while(Result::ok);
        thread::spawn(move || lines.try_for_each(|line| sender.send(line + "\n")));
        Self { arriving, seen: String::new() }
    }

    fn wait_for(&mut self, text: &str) -> bool {
        let deadline = Instant::now() + PATIENCE;
        let left = || deadline.saturating_duration_since(Instant::now());
        while let Ok(line) = self.arriving.recv_timeout(left()) {
            self.seen += &line;
            if line.contains(text) {
                return true;
            }
        }
        false
    }

    fn so_far(&mut self) -> String {
        self.seen.extend(self.arriving.try_iter());
        self.seen.clone()
    }

    fn all(&mut self) -> String {
        self.seen.extend(self.arriving.iter());
        self.seen.clone()
    }
}

/// What the program left behind.
#[derive(Debug)]
pub struct Ended {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        self.exited_with(0)
    }

    #[track_caller]
    pub fn exited_with(self, code: i32) -> Self {
        assert_eq!(self.status.code(), Some(code), "{}", self.stderr);
        self
    }

    /// Asserts that stderr holds `text`.
    #[track_caller]
    pub fn said(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in: {}", self.stderr);
        self
    }

    /// The lines of `--format json`.
    pub fn json(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// One field of each line of `--format json`.
    pub fn field(&self, name: &str) -> Vec<Value> {
        self.json().into_iter().map(|mut line| line[name].take()).collect()
    }

    /// The meter ids in `--format json`.
    pub fn ids(&self) -> Vec<u32> {
        self.field("id").iter().map(|id| id.as_str().unwrap().parse().unwrap()).collect()
    }
}
