//! A child process whose output can be waited for, and which does not outlive its test.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::support::send_signal;

type Log = Arc<Mutex<Vec<String>>>;

pub struct Process {
    child: Child,
    stdout: Log,
    stderr: Log,
    readers: Vec<JoinHandle<()>>,
}

/// Polls until `condition` holds. False after a minute.
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        if Instant::now() > deadline {
            return false;
        }
        thread::sleep(Duration::from_millis(20));
    }
    true
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (stdout, stderr) = (Log::default(), Log::default());
        let readers = vec![
            follow(child.stdout.take().unwrap(), stdout.clone()),
            follow(child.stderr.take().unwrap(), stderr.clone()),
        ];
        Self { child, stdout, stderr, readers }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn end_input(&mut self) {
        self.child.stdin = None;
    }

    pub fn signal(&self, name: &str) {
        send_signal(name, self.child.id());
    }

    pub fn lines(&self) -> Vec<String> {
        self.stdout.lock().unwrap().clone()
    }

    pub fn stderr(&self) -> String {
        self.stderr.lock().unwrap().join("\n")
    }

    #[track_caller]
    pub fn wait_for_lines(&self, count: usize) {
        assert!(
            eventually(|| self.lines().len() >= count),
            "{:#?}\n{}",
            self.lines(),
            self.stderr()
        );
    }

    #[track_caller]
    pub fn wait_for_stderr(&self, text: &str) {
        assert!(eventually(|| self.stderr().contains(text)), "{}", self.stderr());
    }

    /// Ends the input, and checks the exit status.
    #[track_caller]
    pub fn exits_with(&mut self, code: i32) {
        self.end_input();
        assert!(eventually(|| self.child.try_wait().unwrap().is_some()), "{}", self.stderr());
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        assert_eq!(self.child.wait().unwrap().code(), Some(code), "{}", self.stderr());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if it has already gone.
        let _ = (self.child.kill(), self.child.wait());
    }
}

fn follow(pipe: impl Read + Send + 'static, log: Log) -> JoinHandle<()> {
    thread::spawn(move || {
        BufReader::new(pipe)
            .lines()
            .map_while(Result::ok)
            .for_each(|line| log.lock().unwrap().push(line));
    })
}
