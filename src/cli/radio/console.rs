//! A progress bar or status line on stderr that other output does not run into.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::say;

const REDRAW: Duration = Duration::from_millis(200);

/// The last line of a terminal. It stays empty during short runs, and whenever stderr is no terminal.
pub(in crate::cli) struct Console {
    template: &'static str,
    is_terminal: bool,
    drawn: Instant,
    line: Option<ProgressBar>,
}

impl Console {
    /// With a bar if the length is known, and otherwise with the message alone.
    pub fn new(has_length: bool) -> Self {
        let template = match has_length {
            true => "{bar:20} {percent:>3} % {eta:>3}  {wide_msg}",
            false => "{wide_msg}",
        };
        Self {
            template,
            is_terminal: io::stderr().is_terminal(),
            drawn: Instant::now(),
            line: None,
        }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Redraws, unless that was done a moment ago.
    pub fn show(&mut self, message: impl Display, position: u64, length: Option<u64>) {
        if !self.is_terminal || self.drawn.elapsed() < REDRAW {
            return;
        }
        self.drawn = Instant::now();
        let line = self.line.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(self.template).expect("the template is valid");
            ProgressBar::new(length.unwrap_or(u64::MAX)).with_style(style)
        });
        line.set_position(position);
        line.set_message(message.to_string());
    }

    /// Runs `write` with the line out of the way.
    pub fn above<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.line {
            Some(line) => line.suspend(write),
            None => write(),
        }
    }

    pub fn say(&self, text: impl Display) {
        self.above(|| say(text));
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        if let Some(line) = &self.line {
            line.finish_and_clear();
        }
    }
}
