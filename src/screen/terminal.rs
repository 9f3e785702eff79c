//! The view on a real terminal.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use anyhow::Context;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};

use super::View;
use wmbus_telegram::keys::KeyStore;
use wmbus_walk::{Round, Update};

/// Without news, the screen is drawn this often, for the ages and the radio's status.
const IDLE_REDRAW: Duration = Duration::from_millis(500);
const FAILED: &str = "the terminal failed";

/// What was printed before the view took over the terminal, which it shows on request.
#[derive(Default)]
pub(crate) struct Notices {
    pub at_start: Vec<String>,
    pub link: Option<String>,
    pub qr_code: String,
}

/// Owns the terminal until it is dropped.
pub(crate) struct Screen {
    terminal: DefaultTerminal,
    view: View,
    next_redraw: Instant,
}

impl Screen {
    pub fn open(round: &Round, bell: bool, notices: Notices) -> anyhow::Result<Self> {
        let view = View { bell, notices, ..View::new(round) };
        let terminal = ratatui::try_init().context("cannot take over the terminal; try --plain")?;
        Ok(Self { terminal, view, next_redraw: Instant::now() })
    }

    pub fn set_status(&mut self, status: String) {
        self.view.status = status;
    }

    /// Wipes out what others have written to the terminal, as SoapySDR and its drivers do.
    pub fn repaint(&mut self) -> anyhow::Result<()> {
        self.next_redraw = Instant::now();
        // Unlike `clear`, this does not ask the terminal where its cursor is, and wait for the answer.
        let size = self.terminal.size().context(FAILED)?;
        self.terminal.resize(size.into()).context(FAILED)
    }

    /// Shows `updates`, and acts on the keys pressed so far or within `key_wait`. Breaks on quit.
    pub fn tick(
        &mut self,
        round: &mut Round,
        updates: &[Update],
        keys: &KeyStore,
        mut key_wait: Duration,
    ) -> anyhow::Result<ControlFlow<()>> {
        if self.view.take_in(round, updates) {
            io::stdout().write_all(b"\x07").context(FAILED)?;
        }
        let mut changed = !updates.is_empty();
        while event::poll(std::mem::take(&mut key_wait)).context(FAILED)? {
            changed = true;
            if let Event::Key(key) = event::read().context(FAILED)?
                && key.kind != KeyEventKind::Release
                && self.view.press(key, round, keys)?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        if changed || Instant::now() >= self.next_redraw {
            self.terminal.draw(|frame| self.view.draw(frame, round)).context(FAILED)?;
            self.next_redraw = Instant::now() + IDLE_REDRAW;
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal that has gone needs no restoring.
        let _ = ratatui::try_restore();
    }
}
