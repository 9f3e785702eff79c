//! The view on a real terminal.

use std::ops::ControlFlow;

use super::View;
use crate::scan::Survey;
use crate::screen::{Notices, Tty};

/// Owns the terminal until it is dropped.
pub(crate) struct ListScreen {
    tty: Tty,
    view: View,
}

impl ListScreen {
    pub fn open(notices: Notices) -> anyhow::Result<Self> {
        let view = View { notices, ..View::default() };
        Ok(Self { tty: Tty::open()?, view })
    }

    pub fn set_status(&mut self, status: String) {
        self.view.status = status;
    }

    /// See [`Tty::repaint`].
    pub fn repaint(&mut self) {
        self.tty.repaint();
    }

    /// Acts on the keys pressed so far, and redraws. Breaks on quit, or when the terminal has gone.
    pub fn tick(&mut self, survey: &mut Survey) -> anyhow::Result<ControlFlow<()>> {
        while let Some(key) = self.tty.next_key()? {
            if self.view.press(key, survey).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.tty.draw_if_due(|frame| self.view.draw(frame, survey))?;
        Ok(if self.tty.is_closed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}
