//! A real terminal, taken over for a full-screen view.

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::time::{Duration, Instant};

use anyhow::Context;
use ratatui::crossterm::event::{self, Event, KeyEvent, KeyEventKind};
use ratatui::{DefaultTerminal, Frame};

/// Without news, the screen is drawn this often, for the ages and the radio's status.
const IDLE_REDRAW: Duration = Duration::from_millis(500);
const FAILED: &str = "the terminal failed";

/// Owns the terminal until it is dropped. One that has been closed takes no keys and shows nothing.
pub(crate) struct Tty {
    /// Its own `drop` panics when the terminal has gone.
    terminal: ManuallyDrop<DefaultTerminal>,
    next_redraw: Instant,
}

impl Tty {
    pub fn open() -> anyhow::Result<Self> {
        let terminal = ratatui::try_init().context("cannot take over the terminal; try --plain")?;
        Ok(Self { terminal: ManuallyDrop::new(terminal), next_redraw: Instant::now() })
    }

    pub fn is_closed(&self) -> bool {
        !io::stdout().is_terminal()
    }

    /// Has the screen drawn at the next chance.
    pub fn invalidate(&mut self) {
        self.next_redraw = Instant::now();
    }

    /// Wipes out what others have written to the terminal, as SoapySDR and its drivers do.
    pub fn repaint(&mut self) {
        self.invalidate();
        // Unlike `clear`, this does not ask the terminal where its cursor is, and wait for the answer.
        // If it fails, so does the next drawing.
        let _ = self.terminal.size().and_then(|size| self.terminal.resize(size.into()));
    }

    /// A key that has been pressed. It never waits, as crossterm would read a closed terminal for ever.
    pub fn next_key(&mut self) -> anyhow::Result<Option<KeyEvent>> {
        while !self.is_closed() && event::poll(Duration::ZERO).context(FAILED)? {
            self.invalidate();
            if let Event::Key(key) = event::read().context(FAILED)?
                && key.kind != KeyEventKind::Release
            {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }

    pub fn draw_if_due(&mut self, draw: impl FnOnce(&mut Frame)) -> anyhow::Result<()> {
        if Instant::now() < self.next_redraw {
            return Ok(());
        }
        let drawn = self.terminal.draw(draw).map(drop);
        self.next_redraw = Instant::now() + IDLE_REDRAW;
        if self.is_closed() { Ok(()) } else { drawn.context(FAILED) }
    }
}

impl Drop for Tty {
    fn drop(&mut self) {
        // A terminal that has gone needs no restoring.
        let _ = self.terminal.show_cursor();
        let _ = ratatui::try_restore();
    }
}
