//! All that the program tells its user: on stderr, in a full-screen view and on the page.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use wmbus_files::inert::terminal_text;

use crate::misplaced;

const KEPT_MESSAGES: usize = 300;
const PROGRESS_REDRAW: Duration = Duration::from_millis(200);

/// Wrong usage that shows only after the arguments are parsed. Exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(pub String);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Importance {
    /// For stderr alone.
    Plain,
    /// Also for a view's status line, and for the page.
    Notice,
    /// Repeated on stderr once a full-screen view has closed.
    Warning,
}

#[derive(Clone)]
pub(crate) struct Message {
    pub text: String,
    pub importance: Importance,
    pub time: Instant,
}

struct Journal {
    messages: VecDeque<Message>,
    /// Since when a full-screen view has the terminal.
    covered_since: Option<Instant>,
    progress: Option<ProgressBar>,
}

fn journal() -> MutexGuard<'static, Journal> {
    static JOURNAL: Mutex<Journal> =
        Mutex::new(Journal { messages: VecDeque::new(), covered_since: None, progress: None });
    JOURNAL.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn say(line: impl Display) {
    tell(line.to_string(), Importance::Plain);
}

/// Tells of something that has happened, such as that a radio is lost.
pub(crate) fn notice(line: impl Display) {
    tell(terminal_text(&line.to_string()).into(), Importance::Notice);
}

/// Tells of something wrong that does not stop the command.
pub(crate) fn warn(message: impl Display) {
    tell(format!("warning: {}", terminal_text(&message.to_string())), Importance::Warning);
}

pub(crate) fn error(error: &anyhow::Error) {
    tell(format!("error: {error:#}"), Importance::Warning);
}

fn tell(text: String, importance: Importance) {
    let text = misplaced::conceal(text);
    let mut journal = journal();
    if journal.messages.len() == KEPT_MESSAGES {
        journal.messages.pop_front();
    }
    journal.messages.push_back(Message { text: text.clone(), importance, time: Instant::now() });
    if journal.covered_since.is_none() {
        drop(journal);
        above_progress(|| write_line(&text));
    }
}

/// With stderr closed there is nobody left to tell.
fn write_line(text: &str) {
    if cfg!(test) {
        // The test harness captures only what the macro prints.
        return eprintln!("{text}");
    }
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// The latest messages of at least this importance, the oldest first.
pub(crate) fn recent(importance: Importance) -> Vec<Message> {
    journal().messages.iter().filter(|it| it.importance >= importance).cloned().collect()
}

/// Keeps messages off the terminal for as long as it exists.
pub(crate) struct Cover(());

impl Cover {
    pub fn new() -> Self {
        journal().covered_since = Some(Instant::now());
        Self(())
    }
}

impl Drop for Cover {
    fn drop(&mut self) {
        let since = journal().covered_since.take();
        let missed = recent(Importance::Warning).into_iter().filter(|it| Some(it.time) >= since);
        missed.for_each(|message| write_line(&message.text));
    }
}

/// Runs `write` with the progress line out of the way.
pub(crate) fn above_progress<T>(write: impl FnOnce() -> T) -> T {
    let progress = journal().progress.clone();
    match progress {
        Some(progress) => progress.suspend(write),
        None => write(),
    }
}

/// The last line of a terminal. It stays empty during short runs, and whenever stderr is no terminal.
pub(crate) struct ProgressLine {
    length: Option<u64>,
    drawn: Instant,
    bar: Option<ProgressBar>,
}

impl ProgressLine {
    /// With a bar if the length is known, and otherwise with the message alone.
    pub fn new(length: Option<u64>) -> Self {
        Self { length, drawn: Instant::now(), bar: None }
    }

    /// Redraws, unless that was done a moment ago.
    pub fn show(&mut self, message: impl Display, position: u64) {
        if self.drawn.elapsed() < PROGRESS_REDRAW {
            return;
        }
        self.drawn = Instant::now();
        if !io::stderr().is_terminal() || journal().covered_since.is_some() {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let template = match self.length {
                Some(_) => "{bar:20} {percent:>3} % {eta:>3}  {wide_msg}",
                None => "{wide_msg}",
            };
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            let bar = ProgressBar::new(self.length.unwrap_or(u64::MAX)).with_style(style);
            journal().progress.insert(bar).clone()
        });
        bar.set_position(position);
        bar.set_message(message.to_string());
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if let Some(bar) = self.bar.take() {
            journal().progress = None;
            bar.finish_and_clear();
        }
    }
}

/// `1 frame`, `2 frames`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
