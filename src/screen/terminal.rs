//! The view of a round on a real terminal.

use std::io::{self, Write};
use std::ops::ControlFlow;

use wmbus_telegram::KeyStore;
use wmbus_walk::{Round, Update};

use super::{Tty, View};

/// What was printed before the view took over the terminal, which it shows on request.
#[derive(Default)]
pub(crate) struct Notices {
    pub at_start: Vec<String>,
    pub link: Option<String>,
    pub qr_code: String,
}

/// Owns the terminal until it is dropped.
pub(crate) struct Screen {
    tty: Tty,
    view: View,
}

impl Screen {
    pub fn open(round: &Round, bell: bool, notices: Notices) -> anyhow::Result<Self> {
        Ok(Self { view: View { bell, notices, ..View::new(round) }, tty: Tty::open()? })
    }

    pub fn set_status(&mut self, status: String) {
        self.view.status = status;
    }

    /// See [`Tty::repaint`].
    pub fn repaint(&mut self) {
        self.tty.repaint();
    }

    /// Shows `updates`, and acts on the keys pressed so far. Breaks on quit, or when the terminal
    /// has gone.
    pub fn tick(
        &mut self,
        round: &mut Round,
        updates: &[Update],
        keys: &KeyStore,
    ) -> anyhow::Result<ControlFlow<()>> {
        if self.view.take_in(round, updates) {
            // If the bell fails, so does the drawing.
            let _ = io::stdout().write_all(b"\x07");
        }
        if !updates.is_empty() {
            self.tty.invalidate();
        }
        while let Some(key) = self.tty.next_key()? {
            if self.view.press(key, round, keys)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.tty.draw_if_due(|frame| self.view.draw(frame, round))?;
        Ok(if self.tty.is_closed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}
