//! The view on a real terminal.

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::Context;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};

use super::View;
use crate::scan::Survey;

/// Often enough for the ages, and seldom enough to read rows that change places.
const REDRAW: Duration = Duration::from_millis(500);
const FAILED: &str = "the terminal failed";

/// Owns the terminal until it is dropped.
pub(crate) struct Screen {
    /// Its own `drop` panics when the terminal has gone.
    terminal: ManuallyDrop<DefaultTerminal>,
    view: View,
    next_redraw: Instant,
}

impl Screen {
    /// `link` is that of the web page.
    pub fn open(link: Option<&str>) -> anyhow::Result<Self> {
        let terminal = ratatui::try_init().context("cannot take over the terminal; try --plain")?;
        let view = View { link: link.map(str::to_owned), ..View::default() };
        Ok(Self { terminal: ManuallyDrop::new(terminal), view, next_redraw: Instant::now() })
    }

    pub fn set_status(&mut self, status: String) {
        self.view.status = status;
    }

    /// Wipes out what others have written to the terminal, as SoapySDR and its drivers do.
    pub fn repaint(&mut self) {
        self.next_redraw = Instant::now();
        // Unlike `clear`, this does not ask the terminal where its cursor is, and wait for the answer.
        // If it fails, so does the next drawing.
        let _ = self.terminal.size().and_then(|size| self.terminal.resize(size.into()));
    }

    /// Acts on the keys pressed so far, and redraws. Breaks on quit, or when the terminal has gone.
    pub fn tick(&mut self, survey: &mut Survey) -> anyhow::Result<ControlFlow<()>> {
        // Crossterm would read a closed terminal for ever.
        if !io::stdout().is_terminal() {
            return Ok(ControlFlow::Break(()));
        }
        while event::poll(Duration::ZERO).context(FAILED)? {
            self.next_redraw = Instant::now();
            if let Event::Key(key) = event::read().context(FAILED)?
                && key.kind != KeyEventKind::Release
                && self.view.press(key, survey).is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        if Instant::now() >= self.next_redraw {
            self.terminal.draw(|frame| self.view.draw(frame, survey)).context(FAILED)?;
            self.next_redraw = Instant::now() + REDRAW;
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal that has gone needs no restoring.
        let _ = self.terminal.show_cursor();
        let _ = ratatui::try_restore();
    }
}
